"""`exhaustd align`."""

from typing import TYPE_CHECKING, Annotated

import typer

from exhaustd.cli.intervals import Selection
from exhaustd.cli.option_groups import with_option_groups
from exhaustd.cli.options import AsJson
from exhaustd.cli.output import print_json, show, table

if TYPE_CHECKING:
    from exhaustd.history.delays.estimate import Delay

_HISTORY_S = 86_400
_COARSE_RATE_HZ = 5
_CANNOT_TELL = "No delay can be told from this. Use ten minutes or more with sharp changes of load."


@with_option_groups
def align(
    selection: Selection,
    write: Annotated[
        bool, typer.Option("--write", help="Put the delays into CONFIG, keeping its comments.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Estimate each channel's delay from a log, or from the last day of stored history."""
    from dataclasses import asdict

    from exhaustd.commissioning.writing_delays import config_lines, write_delays
    from exhaustd.history.delays.estimate import estimate_delays, on_grid
    from exhaustd.history.recorded import is_recording

    config = selection.load_config()
    with selection.open(on_grid(config), recompute=True, last_s=_HISTORY_S) as interval:
        delays = estimate_delays(config, interval)
    found_s = {d.channel: round(d.delay_s, 1) + 0.0 for d in delays if d.delay_s is not None}
    delays_s = {
        (c.instrument, c.name): found_s[c.label] for c in config.channels if c.label in found_s
    }
    lines, notes = list(config_lines(config.source, delays_s)), interval.notes
    if write and delays_s:
        write_delays(selection.config_file, delays_s)
    if lines and is_recording(config) and config.settings.rate_hz < _COARSE_RATE_HZ:
        notes.append(
            "A log whose rows are one sample apart is moved by whole rows, rounded down. With "
            "rate_hz = 10 it is moved by the fractions too."
        )
    if as_json:
        print_json({"delays": list(map(asdict, delays)), "config_lines": lines, "notes": notes})
        return
    advice = "Put these in the config, all together, or add --write to have it done:"
    if write:
        advice = f"Wrote these into {selection.config_file}. A running daemon needs a reload."
    rows = ((delay.channel, f"{delay.configured_s:g} s", *_verdict(delay)) for delay in delays)
    show(
        table(rows, ["Channel", "In the config", "Delay", "Evidence"]),
        "\n".join(notes),
        advice if lines else _CANNOT_TELL,
    )
    if lines:
        print("", *lines, sep="\n")


def _verdict(delay: "Delay") -> tuple[str, str]:
    """With its evidence."""
    if delay.state == "found":
        return (
            f"{delay.delay_s:.1f} +-{delay.uncertainty_s:.2f} s",
            f"+-{delay.evidence_uncertainty_s:.2f} s against {delay.evidence}, which explains "
            f"{delay.explained_percent} % of its changes in {delay.segments} segments",
        )
    if delay.state == "reference":
        unplaced = f"; it has no place among the flows: {delay.reason}" if delay.reason else ""
        return "reference", f"taken as configured{unplaced}"
    return "cannot tell", str(delay.reason)
