"""`exhaustd baseline`. Both commands work whether or not the daemon is running."""

from typing import Any

import typer

from exhaustd.cli import output
from exhaustd.cli.options import AsJson, ConfigFile

app = typer.Typer(help="Show or reset the drift baseline.", no_args_is_help=True)


@app.command()
def show(config_file: ConfigFile, as_json: AsJson = False) -> None:
    """Show the verdict on drift, and the baseline at each load."""
    from exhaustd.cli.client import NotRunningError, ask
    from exhaustd.config import load_config
    from exhaustd.live.stored import stored_monitors

    config = load_config(config_file)
    try:
        _print(ask(config, "baseline"), as_json)
    except NotRunningError:
        _print(_at_rest(stored_monitors(config).baseline()), as_json)


@app.command()
def reset(config_file: ConfigFile, as_json: AsJson = False) -> None:
    """Forget the baseline and learn a new one. Do this after a recalibration."""
    from exhaustd.cli.client import NotRunningError, ask
    from exhaustd.config import load_config
    from exhaustd.live.stored import reset_stored_baseline

    config = load_config(config_file)
    try:
        _print(ask(config, "baseline/reset", {}), as_json)
    except NotRunningError:
        _print(_at_rest(reset_stored_baseline(config).baseline()), as_json)


def _at_rest(baseline: dict[str, Any]) -> dict[str, Any]:
    return baseline | {"reason": "the daemon is not running", "for_s": None}


def _print(baseline: dict[str, Any], as_json: bool) -> None:
    from exhaustd.cli.views import describe_drift

    if as_json:
        output.print_json(baseline)
        return
    field, gas, titles = "rq", "co2_dry_mol_mol", ["Dry CO2", "Dry O2", "Baseline RQ"]
    if "water_quotient" in baseline:
        field, gas, titles = "water_quotient", "h2o_wet_mol_mol", ["Water", "Dry O2", "Baseline"]
    bands = (
        (
            f"{100 * band[gas]:.2f} %",
            f"{100 * band['o2_dry_mol_mol']:.2f} %",
            f"{band[field]:.4f}",
            f"{100 * (band[field] / band[f'{field}_expected'] - 1):+.1f} %",
        )
        for band in baseline["bands"]
    )
    header = [*titles, "From the fuel's"]
    output.show(
        describe_drift(baseline), output.table(bands, header) or "There is no baseline yet."
    )
