"""`exhaustd replay`."""

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from exhaustd.cli.intervals import refuse_to_overwrite_input
from exhaustd.cli.options import AsJson, ConfigFile, Recording
from exhaustd.cli.output import print_json, progress, show

if TYPE_CHECKING:
    from exhaustd.history.interval import Stretch
    from exhaustd.model.samples import Samples


def replay(
    config_file: ConfigFile,
    recording: Recording = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Write every sample to a .csv, .parquet or .mf4 file."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a printable report.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run the pipeline over recorded files. It touches no state, broker or port."""
    from exhaustd.config import load_config
    from exhaustd.history.exports import export_to
    from exhaustd.history.recorded import recorded_interval, replayed
    from exhaustd.history.replay import Replay
    from exhaustd.history.summary import Summary, result_of

    config = load_config(config_file, recording)
    for path in filter(None, (out, report)):
        refuse_to_overwrite_input(path, config)
    with ExitStack() as stack:
        run = Replay(config, stack.enter_context(progress("Replaying")))
        interval, summary = recorded_interval(config), Summary(run.pipeline.odometer.totals)
        write = out and stack.enter_context(export_to(out, interval))

        def blocks() -> Iterator[tuple["Stretch", "Samples"]]:
            for samples in replayed(interval, run):
                summary.add(config.rig, samples)
                if write:
                    write(interval.stretches[0], samples)
                interval.note_times(interval.stretches[0], samples)
                yield interval.stretches[0], samples

        if report:
            from exhaustd.reports import write_report

            write_report(interval, report, blocks=blocks())
        else:
            deque(blocks(), maxlen=0)
    result = result_of(config.name, run.pipeline, summary, run.alerts, run.notes)
    if as_json:
        print_json(result)
    else:
        from exhaustd.cli.views import summary_view

        show(*summary_view(result))
