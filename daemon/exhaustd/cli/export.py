"""`exhaustd export`."""

from pathlib import Path
from typing import Annotated

import typer

from exhaustd.cli.intervals import Recompute, TripName, reading, refuse_to_overwrite_input
from exhaustd.cli.options import AsJson, ConfigFile, FromTime, Recording, ToTime


def export(
    config_file: ConfigFile,
    out: Annotated[Path, typer.Option(metavar="PATH", help="A .csv, .parquet or .mf4 file.")],
    recording: Recording = None,
    from_time: FromTime = None,
    to_time: ToTime = None,
    trip: TripName = None,
    recompute: Recompute = False,
    as_json: AsJson = False,
) -> None:
    """Write a trip, the stored history or part of a log, to a file for other programs."""
    from exhaustd.cli.output import print_json
    from exhaustd.config import load_config
    from exhaustd.exports import export_to

    config, count = load_config(config_file, recording), 0
    refuse_to_overwrite_input(out, config)
    with (
        reading(config, from_time, to_time, trip=trip, recompute=recompute) as interval,
        export_to(out, interval.fields) as write,
    ):
        for _, samples in interval.blocks():
            write(samples)
            count += len(samples)
    if as_json:
        print_json({"out": str(out), "samples": count, "notes": interval.notes})
    else:
        print(f"{out}: {count:,} samples.", *interval.notes, sep="\n")
