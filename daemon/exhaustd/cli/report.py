"""`exhaustd report`."""

from pathlib import Path
from typing import Annotated

import typer

from exhaustd.cli.intervals import Recompute, TripName, reading, refuse_to_overwrite_input
from exhaustd.cli.options import AsJson, ConfigFile, FromTime, Recording, ToTime


def report(
    config_file: ConfigFile,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The report.")],
    recording: Recording = None,
    from_time: FromTime = None,
    to_time: ToTime = None,
    trip: TripName = None,
    recompute: Recompute = False,
    as_json: AsJson = False,
) -> None:
    """Write a printable report on a trip, the stored history or part of a log."""
    from exhaustd.cli.output import print_json, progress
    from exhaustd.config import load_config
    from exhaustd.reports import write_report
    from exhaustd.reports.trip import write_trip_report

    config = load_config(config_file, recording)
    refuse_to_overwrite_input(out, config)
    if trip is None:
        with reading(config, from_time, to_time, recompute=recompute) as interval:
            found = write_report(interval, out).plain()
    else:
        with progress("Reading") as on_progress:
            found = write_trip_report(
                config, trip, out, from_time, to_time, recompute=recompute, on_progress=on_progress
            )
    if as_json:
        print_json({"out": str(out), **found})
    else:
        print(f"{out}: a report on {found['samples']:,} samples.", *found["notes"], sep="\n")
