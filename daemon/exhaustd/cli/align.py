"""`exhaustd align`."""

from dataclasses import asdict

from exhaustd.cli.intervals import reading
from exhaustd.cli.options import AsJson, ConfigFile, FromTime, Recording, ToTime

_HISTORY_S = 86_400
_COARSE_RATE_HZ = 5


def align(
    config_file: ConfigFile,
    recording: Recording = None,
    from_time: FromTime = None,
    to_time: ToTime = None,
    as_json: AsJson = False,
) -> None:
    """Estimate each channel's delay from a log, or from the last day of stored history."""
    from exhaustd.analysis.delays.estimate import config_lines, estimate_delays, on_grid
    from exhaustd.analysis.recorded import is_recording
    from exhaustd.cli.output import print_json, show, table
    from exhaustd.config import load_config

    config = load_config(config_file, recording)
    with reading(
        on_grid(config), from_time, to_time, recompute=True, last_s=_HISTORY_S
    ) as interval:
        delays = estimate_delays(config, interval)
    lines, notes = list(config_lines(config, delays)), interval.notes
    if lines and is_recording(config) and config.settings.rate_hz < _COARSE_RATE_HZ:
        notes.append(
            "A log whose rows are one sample apart is moved by whole rows, rounded down. With "
            "rate_hz = 10 it is moved by the fractions too."
        )
    if as_json:
        print_json({"delays": list(map(asdict, delays)), "config_lines": lines, "notes": notes})
        return

    rows = []
    for delay in delays:
        if delay.state == "found":
            verdict = f"{delay.delay_s:.1f} +-{delay.uncertainty_s:.2f} s"
            detail = (
                f"+-{delay.evidence_uncertainty_s:.2f} s against {delay.evidence}, which explains "
                f"{delay.explained_percent} % of its changes in {delay.segments} segments"
            )
        elif delay.state == "reference":
            verdict, detail = "reference", "taken as configured"
            detail += f"; it has no place among the flows: {delay.reason}" * bool(delay.reason)
        else:
            verdict, detail = "cannot tell", str(delay.reason)
        rows.append((delay.channel, f"{delay.configured_s:g} s", verdict, detail))
    show(
        table(rows, ["Channel", "In the config", "Delay", "Evidence"]),
        "\n".join(notes),
        "Put these in the config, all together:"
        if lines
        else "No delay can be told from this. Use ten minutes or more with sharp changes of load.",
    )
    if lines:
        print("", *lines, sep="\n")
