"""`exhaustd report`."""

from pathlib import Path
from typing import Annotated

import typer

from exhaustd.cli.intervals import Recompute, reading, refuse_to_overwrite_input
from exhaustd.cli.options import AsJson, ConfigFile, FromTime, Recording, ToTime


def report(
    config_file: ConfigFile,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The report.")],
    recording: Recording = None,
    from_time: FromTime = None,
    to_time: ToTime = None,
    recompute: Recompute = False,
    as_json: AsJson = False,
) -> None:
    """Write a printable report on the stored history, or on part of a log."""
    from exhaustd.cli.output import print_json
    from exhaustd.config import load_config
    from exhaustd.reports import write_report

    config = load_config(config_file, recording)
    refuse_to_overwrite_input(out, config)
    with reading(config, from_time, to_time, recompute=recompute) as interval:
        findings = write_report(interval, out)
    if as_json:
        print_json({"out": str(out), **findings.plain()})
    else:
        print(f"{out}: a report on {findings.tally.samples:,} samples.", *interval.notes, sep="\n")
