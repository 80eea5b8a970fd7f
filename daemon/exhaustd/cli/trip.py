"""`exhaustd trip`. `list` and `show` work whether or not the daemon is running."""

import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from exhaustd.cli.options import AsJson, ConfigFile, blame
from exhaustd.cli.output import print_json, show
from exhaustd.system.errors import InputError, ServiceError

if TYPE_CHECKING:
    from exhaustd.config import Config

app = typer.Typer(help="Start, stop and list trips, and take points.", no_args_is_help=True)

_ASK_EVERY_S = 0.5
_USUAL_POINT_S = 30.0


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
    label: Annotated[
        str,
        typer.Argument(
            metavar="[LABEL]",
            help="By default, the cycle's next mode. A label or a mode's number that is used "
            "again replaces that point.",
        ),
    ] = "",
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="How long to average: the cycle's, or 30.")
    ] = None,
    weight: Annotated[
        float | None, typer.Option(metavar="WF", help="In the composite: the cycle's, or 1.")
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="Take each mode left, once the engine holds it steady.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Average the next seconds as a steady-state point of the trip, and wait for the result."""
    from exhaustd.cli.trip_views import point_view
    from exhaustd.config import load_config

    if every and (label or weight is not None):
        raise InputError("--all", "The cycle gives each label and weight. Leave them out.")
    config, taken = load_config(config_file), []
    if seconds is None and not config.cycle:
        seconds = _USUAL_POINT_S
    given = {"label": label, "duration_s": seconds, "weight": weight}
    for _ in _modes_when_ready(config) if every else [None]:
        taken.append(_take(config, {key: each for key, each in given.items() if each is not None}))
        if not as_json:
            show(*point_view(taken[-1]))
        if taken[-1]["state"] != "done":
            break
    if as_json:
        print_json(taken if every else taken[0])
    if taken and taken[-1]["state"] == "cancelled":
        raise ServiceError("The point was cancelled.")
    if taken and taken[-1]["state"] != "done":
        raise ServiceError("The point was cut short, by the end of its trip or by a restart.")


def _take(config: "Config", request: dict[str, Any]) -> dict[str, Any]:
    from exhaustd.cli.client import ask

    asked = ask(config, "trips/point", request)

    def finished(trip: dict[str, Any]) -> list[dict[str, Any]]:
        own = (each for each in trip["points"] if each["number"] == asked["number"])
        return [each for each in own if each["state"] != "averaging"]

    return finished(_wait_for(config, asked["trip"], finished))[0]


def _modes_when_ready(config: "Config") -> Iterator[None]:
    from exhaustd.cli.client import ask

    said = None
    while True:
        status = ask(config, "status")
        if not (status["trip"] and status["trip"]["state"] == "running"):
            raise InputError("--all", "A point belongs to a trip. Start one first.")
        cycle = status.get("cycle")
        if not cycle or any(m["torque_nm"] is m["power_kw"] is None for m in cycle["modes"]):
            raise InputError(
                "--all",
                "This needs a cycle whose loads are known. Under [test], add cycle, rated_torque "
                "and any intermediate_torque, and reload.",
            )
        if not cycle["next"]:
            return
        if cycle["ready"]:
            yield None
            continue
        # Its figures change all the time, and what is amiss seldom does.
        waiting = (cycle["next"], [doubt.split()[:2] for doubt in cycle["doubts"]])
        if waiting != said:
            said, mode = waiting, cycle["modes"][cycle["next"] - 1]
            doubts = " and ".join(cycle["doubts"])
            typer.echo(f"Waiting: mode {mode['number']} ({mode['label']}) {doubts}.", err=True)
        time.sleep(_ASK_EVERY_S)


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
    from exhaustd.history.of_trip import as_amended
    from exhaustd.store.reader import read_store
    from exhaustd.store.trips import find_trip

    config = load_config(config_file)
    try:
        found = ask(config, f"trips/{quote(trip, safe='', errors='replace')}")
    except NotRunningError:
        with read_store(config.state_dir) as reader, blame("TRIP"):
            found = as_amended(config, reader, find_trip(reader, trip))
    _print_trip(found, as_json)


def _wait_for(config: "Config", number: int, is_ready: Callable[[Any], object]) -> dict[str, Any]:
    """The trip of that number, once it is ready."""
    from exhaustd.cli.client import ask

    while not is_ready(trip := dict(ask(config, f"trips/{number}"))):
        if ask(config, "status")["alerts"].get("store_unwritable", {}).get("active"):
            raise ServiceError(
                "That was done, but is only in memory until the store can be written."
            )
        time.sleep(_ASK_EVERY_S)
    return trip


def _print_trip(trip: dict[str, Any], as_json: bool) -> None:
    from exhaustd.cli.trip_views import trip_view

    if as_json:
        print_json(trip)
    else:
        show(*trip_view(trip))
