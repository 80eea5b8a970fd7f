"""`exhaustd export`."""

from pathlib import Path
from typing import Annotated

import typer

from exhaustd.cli.intervals import Recompute, Selection, TripName, refuse_to_overwrite_input
from exhaustd.cli.option_groups import with_option_groups
from exhaustd.cli.options import AsJson
from exhaustd.cli.output import print_json


@with_option_groups
def export(
    out: Annotated[Path, typer.Option(metavar="PATH", help="A .csv, .parquet or .mf4 file.")],
    selection: Selection,
    trip: TripName = None,
    recompute: Recompute = False,
    as_json: AsJson = False,
) -> None:
    """Write a trip, the stored history or part of a log, to a file for other programs."""
    from exhaustd.history.exports import export_to

    config, count = selection.load_config(), 0
    refuse_to_overwrite_input(out, config)
    with (
        selection.open(config, trip=trip, recompute=recompute) as interval,
        export_to(out, interval) as write,
    ):
        for stretch, samples in interval.blocks():
            write(stretch, samples)
            count += len(samples)
    if as_json:
        print_json(
            {"out": str(out), "samples": count, "rigs": interval.applied(), "notes": interval.notes}
        )
    else:
        print(f"{out}: {count:,} samples.", *interval.notes, sep="\n")
