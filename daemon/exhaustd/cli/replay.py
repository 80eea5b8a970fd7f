"""`exhaustd replay`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from exhaustd.cli.intervals import Span, refuse_to_overwrite_input
from exhaustd.cli.options import AsJson, ConfigFile, Recording
from exhaustd.cli.output import print_json, progress, show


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
    from exhaustd.history.replay import Replay
    from exhaustd.history.summary import Summary

    config = load_config(config_file, recording)
    for path in filter(None, (out, report)):
        refuse_to_overwrite_input(path, config)
    with ExitStack() as stack:
        outputs = Replay(config, stack.enter_context(progress("Replaying")))
        summary = Summary(outputs.pipeline)
        write = out and stack.enter_context(export_to(out, outputs.pipeline.fields))
        for output in outputs:
            summary.add(output)
            if write:
                write(output.samples)
    if report:
        from exhaustd.reports import write_report

        with Span(config_file).open(config) as interval:
            write_report(interval, report)
    result = summary.result(outputs.notes)
    if as_json:
        print_json(result)
    else:
        from exhaustd.cli.views import summary_view

        show(*summary_view(result))
