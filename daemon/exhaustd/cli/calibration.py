"""`exhaustd calibration`."""

from typing import Annotated

import typer

from exhaustd.cli.intervals import ModesFile, Recompute, Selection, TripName
from exhaustd.cli.option_groups import with_option_groups
from exhaustd.cli.options import AsJson, ConfigFile
from exhaustd.cli.output import number, print_json, show, table
from exhaustd.system.errors import InputError

app = typer.Typer(help="Zero and span checks, and the drift correction.", no_args_is_help=True)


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
