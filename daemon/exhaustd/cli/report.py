"""`exhaustd report`."""

from pathlib import Path
from typing import Annotated

import typer

from exhaustd.cli.intervals import (
    ModesFile,
    Recompute,
    Selection,
    TripName,
    refuse_to_overwrite_input,
)
from exhaustd.cli.option_groups import with_option_groups
from exhaustd.cli.options import AsJson
from exhaustd.cli.output import print_json, progress, show


@with_option_groups
def report(
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The report.")],
    selection: Selection,
    trip: TripName = None,
    modes: ModesFile = None,
    recompute: Recompute = False,
    as_json: AsJson = False,
) -> None:
    """Write a printable report on a trip, the stored history or part of a log."""
    from exhaustd.reports import write_report
    from exhaustd.reports.trip import write_trip_report

    config = selection.load_config()
    refuse_to_overwrite_input(out, config)
    if trip is None:
        with selection.open_test(config, None, modes, recompute=recompute) as (interval, marks):
            found = write_report(interval, out, marks=marks).plain()
    else:
        with progress("Reading") as on_progress:
            found = write_trip_report(
                config,
                trip,
                out,
                selection.from_time,
                selection.to_time,
                modes=modes,
                recompute=recompute,
                on_progress=on_progress,
            )
    if as_json:
        print_json({"out": str(out), **found})
    else:
        from exhaustd.cli.trip_views import result_view

        print(f"{out}: a report on {found['samples']:,} samples.", *found["notes"], sep="\n")
        show(result_view(found["result"]), "\n".join(found["doubts"]))
