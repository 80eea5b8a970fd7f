"""`exhaustd trip`. `list` and `show` work whether or not the daemon is running."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from exhaustd.cli.options import AsJson, ConfigFile, blame
from exhaustd.cli.output import print_json, show
from exhaustd.system.errors import InputError, ServiceError

if TYPE_CHECKING:
    from exhaustd.config import Config

app = typer.Typer(help="Start, stop and list trips, and take points.", no_args_is_help=True)

_ASK_EVERY_S = 0.5


@app.command()
def start(
    config_file: ConfigFile,
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="By default, Trip N.")] = "",
    note: Annotated[str, typer.Option(metavar="TEXT", help="Shown in the report.")] = "",
    as_json: AsJson = False,
) -> None:
    """Start a trip."""
    from exhaustd.cli.client import ask
    from exhaustd.config import load_config

    trip = ask(load_config(config_file), "trips/start", {"name": name, "note": note})
    if as_json:
        print_json(trip)
    else:
        print(f'Trip {trip["id"]}, "{trip["name"]}", is running.')


@app.command()
def stop(config_file: ConfigFile, as_json: AsJson = False) -> None:
    """Stop the trip, and show its totals once the delayed channels have caught up."""
    from exhaustd.cli.client import ask
    from exhaustd.config import load_config

    config = load_config(config_file)
    trip = ask(config, "trips/stop", {})
    _print_trip(_wait_for(config, trip["id"], lambda now: now["state"] == "ended"), as_json)


@app.command()
def point(
    config_file: ConfigFile,
    label: Annotated[str, typer.Argument(help="A label that is used again replaces that point.")],
    seconds: Annotated[float, typer.Option(metavar="N", help="How long to average.")] = 30.0,
    weight: Annotated[float, typer.Option(metavar="WF", help="In the composite.")] = 1.0,
    as_json: AsJson = False,
) -> None:
    """Average the next seconds as a steady-state point of the trip, and wait for the result."""
    from exhaustd.cli.client import ask
    from exhaustd.cli.trip_views import points_view
    from exhaustd.config import load_config

    config = load_config(config_file)
    asked = ask(config, "trips/point", {"label": label, "duration_s": seconds, "weight": weight})

    def finished(trip: dict[str, Any]) -> list[dict[str, Any]]:
        own = (each for each in trip["points"] if each["number"] == asked["number"])
        return [each for each in own if each["state"] != "averaging"]

    (taken,) = finished(_wait_for(config, asked["trip"], finished))
    if as_json:
        print_json(taken)
    else:
        show(points_view([taken]))
    if taken["state"] == "cancelled":
        raise ServiceError("The point was cancelled.")
    if taken["state"] != "done":
        raise ServiceError("The point was cut short, by the end of its trip or by a restart.")


@app.command("list")
def list_(
    config_file: ConfigFile,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV for a spreadsheet.")] = False,
    as_json: AsJson = False,
) -> None:
    """List every trip with its totals, the newest first."""
    from exhaustd.cli.client import NotRunningError, ask
    from exhaustd.cli.trip_views import trips_view
    from exhaustd.config import load_config
    from exhaustd.history.exports.trips import trips_csv
    from exhaustd.store.reader import NoStoreError, read_store
    from exhaustd.store.trips import list_trips

    if as_csv and as_json:
        raise InputError("--csv", "Give --csv or --json, not both.")
    config = load_config(config_file)
    try:
        trips = ask(config, "trips?limit=1e9")
    except NotRunningError:
        try:
            with read_store(config.state_dir) as reader:
                trips = list_trips(reader)
        except NoStoreError:
            trips = []
    if as_json:
        print_json(trips)
    elif as_csv:
        typer.echo(trips_csv(trips).encode(), nl=False)
    else:
        show(trips_view(trips) or "There is no trip yet.")


@app.command("show")
def show_(
    config_file: ConfigFile,
    trip: Annotated[str, typer.Argument(help='Its number, its name, or "last".')] = "last",
    as_json: AsJson = False,
) -> None:
    """Show a trip's totals, its points and what made it."""
    from urllib.parse import quote

    from exhaustd.cli.client import NotRunningError, ask
    from exhaustd.config import load_config
    from exhaustd.store.reader import read_store
    from exhaustd.store.trips import find_trip

    config = load_config(config_file)
    try:
        found = ask(config, f"trips/{quote(trip, safe='', errors='replace')}")
    except NotRunningError:
        with read_store(config.state_dir) as reader, blame("TRIP"):
            found = find_trip(reader, trip).plain()
    _print_trip(found, as_json)


def _wait_for(config: "Config", number: int, is_ready: Callable[[Any], object]) -> dict[str, Any]:
    """The trip of that number, once it is ready."""
    from exhaustd.cli.client import ask

    while not is_ready(trip := dict(ask(config, f"trips/{number}"))):
        if ask(config, "status")["alerts"].get("store_unwritable", {}).get("active"):
            raise ServiceError("That was done, but is only in memory until the store is mended.")
        time.sleep(_ASK_EVERY_S)
    return trip


def _print_trip(trip: dict[str, Any], as_json: bool) -> None:
    from exhaustd.cli.trip_views import trip_view

    if as_json:
        print_json(trip)
    else:
        show(*trip_view(trip))
