"""`exhaustd amend`. Each command works whether or not the daemon is running."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from exhaustd.cli.intervals import ToTime, TripName
from exhaustd.cli.options import AsJson, ConfigFile, FromTime
from exhaustd.cli.output import number, print_json, progress, show, table
from exhaustd.system.errors import InputError

if TYPE_CHECKING:
    from exhaustd.config import Config
    from exhaustd.history.amending import Outcome

app = typer.Typer(help="Put a total right. The published counters stand.", no_args_is_help=True)


def _repeated(name: str, metavar: str, words: str) -> Any:
    return typer.Option(name, metavar=metavar, help=f"{words} May be given again.")


@app.command()
def add(
    config_file: ConfigFile,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")],
    from_time: FromTime = None,
    to_time: ToTime = None,
    trip: TripName = None,
    leave_out: Annotated[
        list[str] | None, _repeated("--leave-out", "CHANNEL", "Use none of its readings.")
    ] = None,
    take_back: Annotated[
        list[str] | None, _repeated("--take-back", "CHANNEL", "Use those that were held out.")
    ] = None,
    amounts: Annotated[
        list[str] | None,
        _repeated("--add", "TOTAL=AMOUNT", "Recompute nothing, and add this, like fuel_g=-250."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show it, and book nothing.")] = False,
    as_json: AsJson = False,
) -> None:
    """Recompute an interval or a trip under CONFIG as it is now, and book the difference."""
    from exhaustd.history.amending import amend_samples, state_amounts
    from exhaustd.history.choose import stored_seqs, stored_times_s

    config = _live_config(config_file)
    if amounts and (leave_out or take_back):
        raise InputError("--add", "A stated amount uses no channel. Make two amendments.")
    if amounts:
        times_s, trip_id = stored_times_s(config, from_time, to_time, trip)
        stated = dict(map(_amount, amounts))
        outcome = state_amounts(config, stated, reason, times_s, trip=trip_id, dry_run=dry_run)
    elif from_time or trip:
        seqs, trip_id = stored_seqs(config, from_time, to_time, trip)
        if not seqs:
            raise InputError(
                "--from",
                "No stored sample lies between this and --to. Check both times and their zone. "
                "If the samples have been dropped, state an amount with --add.",
            )
        with progress("Recomputing") as on_progress:
            outcome = amend_samples(
                config,
                seqs,
                reason,
                leave_out=leave_out or (),
                take_back=take_back or (),
                trip=trip_id,
                dry_run=dry_run,
                on_progress=on_progress,
            )
    else:
        raise InputError("--from", "Give --from or --trip, or state an amount with --add.")
    done = "Nothing is booked." if dry_run else f"Amendment {outcome.amendment.id} is booked."
    _print(outcome, done, as_json)


@app.command("list")
def list_amendments(config_file: ConfigFile, as_json: AsJson = False) -> None:
    """List every amendment, those that were revoked too."""
    from exhaustd.history.amending import amendments_of

    found = [each.plain() for each in amendments_of(_live_config(config_file)).all]
    if as_json:
        print_json(found)
        return
    rows = (
        (
            str(each["id"]),
            each["time"],
            f"{each['from']} to {each['to']}" if each["from"] else "",
            *(
                number(round(each["difference"].get(name, 0.0), 3) + 0.0, "g")
                for name in ("co2_g", "fuel_g")
            ),
            each["reason"] + (f" (revoked at {each['revoked']})" if each["revoked"] else ""),
        )
        for each in found
    )
    titles = ["ID", "Booked", "Interval", "CO2", "Fuel", "Reason"]
    show(table(rows, titles) or "There is no amendment.")


@app.command()
def revoke(
    config_file: ConfigFile,
    amendment_id: Annotated[int, typer.Argument(metavar="ID")],
    as_json: AsJson = False,
) -> None:
    """Undo an amendment. It stays on the list."""
    from exhaustd.history import amending

    outcome = amending.revoke(_live_config(config_file), amendment_id)
    _print(outcome, f"Amendment {amendment_id} is revoked.", as_json)


def _live_config(path: Path) -> "Config":
    from exhaustd.config import load_config
    from exhaustd.history.recorded import is_recording

    if is_recording(config := load_config(path)):
        raise InputError(str(path), "A recording has no odometer. Correct this and replay it.")
    return config


def _amount(text: str) -> tuple[str, float]:
    name, _, amount = text.partition("=")
    try:
        return name.strip(), float(amount)
    except ValueError:
        problem = (
            f'"{text}" is not understood. Give a total and a number in its unit, like co2_g=1200.'
        )
        raise InputError("--add", problem) from None


def _print(outcome: "Outcome", done: str, as_json: bool) -> None:
    from exhaustd.model.fields import TOTALS

    plain = outcome.amendment.plain()
    if as_json:
        print_json(plain | {"notes": outcome.notes})
        return
    old, new, is_stated = plain["old"], plain["new"], plain["kind"] == "stated"
    rows = (
        (
            TOTALS[name].meaning,
            *(() if is_stated else (number(old.get(name)), number(new.get(name)))),
            number(change, TOTALS[name].unit),
        )
        for name, change in plain["difference"].items()
        if abs(change) > 1e-6 * abs(old.get(name) or 0) and not plain["revoked"]
    )
    changes = table(rows, ["", *(() if is_stated else ("Was", "Is")), "Difference"])
    unchanged = None if plain["revoked"] else "No total changes."
    show(changes or unchanged, "\n".join([*outcome.notes, done]))
