"""`exhaustd calibration`."""

import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from exhaustd.cli.intervals import ModesFile, Recompute, Selection, TripName
from exhaustd.cli.option_groups import with_option_groups
from exhaustd.cli.options import AsJson, ConfigFile
from exhaustd.cli.output import number, print_json, show, table
from exhaustd.system.errors import InputError, ServiceError

if TYPE_CHECKING:
    from exhaustd.config import Config

_ASK_EVERY_S = 0.2

app = typer.Typer(help="Zero and span checks, and the drift correction.", no_args_is_help=True)


@app.command()
def run(config_file: ConfigFile, as_json: AsJson = False) -> None:
    """Have the daemon run a zero and span, and wait for the result. Ctrl-C gives it up."""
    from exhaustd.cli.client import ask
    from exhaustd.config import load_config

    config = load_config(config_file)
    check_id = ask(config, "calibration/run", {})["id"]
    try:
        result, unfinished = _wait_for_check(config, check_id)
    except KeyboardInterrupt:
        with suppress(InputError):  # it has ended already
            ask(config, "calibration/cancel", {})
        raise
    if as_json:
        print_json(result)
    else:
        rows = (
            (
                key,
                *(_percent(each[name]) for name in ("zero_percent", "span_percent")),
                each["finding"],
            )
            for key, each in result["channels"].items()
        )
        show(table(rows, ["Channel", "Zero, of span", "Span", ""]), result["message"])
    if unfinished:
        raise ServiceError(unfinished)
    if result["outcome"] in ("failed", "cancelled"):
        raise typer.Exit(1)


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:+z.2f} %"


def _wait_for_check(config: "Config", check_id: int) -> tuple[dict[str, Any], str]:
    """Its result, and what is said of any instrument that is not back on sample gas."""
    from exhaustd.cli.client import status_from_daemon
    from exhaustd.cli.views import describe_checks

    said = ""
    while True:
        status = status_from_daemon(config)
        checks, last = status["calibration"], status["calibration"]["last"]
        unfinished = " ".join(
            alert["message"]
            for name, alert in status["alerts"].items()
            if name.startswith("check_unfinished") and alert["active"]
        )
        if checks["id"] != check_id:
            if not last or last["id"] < check_id:
                raise ServiceError("exhaustd was restarted before the check began. Run it again.")
            is_returning = checks["state"] == "returning" and not unfinished
            if not (last["amending"] or is_returning):
                return last, unfinished
        elif unfinished and checks["state"] == "returning" and unfinished != said:
            print(said := unfinished, file=sys.stderr, flush=True)
        elif not unfinished and (doing := describe_checks(checks)) != said:
            print(said := doing, file=sys.stderr, flush=True)
        time.sleep(_ASK_EVERY_S)


@app.command()
def gas(
    config_file: ConfigFile,
    flowing: Annotated[str, typer.Argument(metavar="GAS", help="zero, span, purge or sample.")],
    instrument: Annotated[str | None, typer.Option(help="By default, every analyzer.")] = None,
    as_json: AsJson = False,
) -> None:
    """Tell the daemon what gas is flowing, for analyzers that cannot say so themselves."""
    from exhaustd.cli.client import ask
    from exhaustd.config import load_config

    answer = ask(
        load_config(config_file), "calibration", {"gas": flowing, "instrument": instrument}
    )
    if as_json:
        print_json(answer)
    else:
        print(f"{', '.join(answer['instruments'])}: now taken to be on {answer['gas']} gas.")


@app.command("list")
def list_checks(config_file: ConfigFile, as_json: AsJson = False) -> None:
    """List the stored zero and span checks."""
    from exhaustd.config import load_config
    from exhaustd.store.reader import read_store

    config = load_config(config_file)
    with read_store(config.state_dir) as reader:
        checks = [check.plain() for check in reader.checks()]
    if as_json:
        print_json(checks)
        return
    channels = {channel.key: channel for channel in config.channels}

    def shown(key: str, value: float | None) -> str:
        if value is None:
            return "unknown"
        return channels[key].show(value) if key in channels else f"{value:.4g} mol/mol"

    rows = (
        (
            *(check[key] for key in ("time", "channel", "gas")),
            *(shown(check["channel"], check[key]) for key in ("bottle", "as_found", "as_left")),
            {True: "passed", False: "failed", None: "no verdict"}[check["passed"]],
        )
        for check in checks
    )
    header = ["Ended", "Channel", "Gas", "Bottle", "As found", "As left", ""]
    show(table(rows, header) or "No zero or span check has been seen.")


@app.command()
@with_option_groups
def correct(
    selection: Selection,
    trip: TripName = None,
    modes: ModesFile = None,
    recompute: Recompute = False,
    as_json: AsJson = False,
) -> None:
    """Correct a log, a trip or the history for drift (1065.672), and judge it (1065.550)."""
    from exhaustd.history.drift_correction import Applied
    from exhaustd.history.evaluation import evaluate

    config = selection.load_config()
    with selection.open_test(config, trip, modes, recompute=recompute) as (interval, marks):
        correction = evaluate(interval, marks).drift
    if correction is None:
        raise InputError(
            interval.source,
            "There is no zero or span check to correct by. A log needs a status column that names "
            "them; a daemon takes them from the analyzer, or from `exhaustd calibration gas`.",
        )
    notes = [*correction.notes, *interval.notes]
    if as_json:
        print_json(correction.plain() | {"notes": notes})
        return
    results = (
        (
            each.name,
            *(number(value, each.unit) for value in (each.uncorrected, each.corrected)),
            each.change_text,
            each.verdict_text,
        )
        for each in correction.results
    )
    show(
        table(results, ["", "Uncorrected", "Corrected", "Change", "Within 4 %"]),
        table((each.cells() for each in correction.stretches), Applied.HEADER),
        "\n".join(notes),
    )
