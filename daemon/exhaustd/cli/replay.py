"""`exhaustd replay`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from exhaustd.cli.options import AsJson, ConfigFile, Recording
from exhaustd.errors import InputError


def replay(
    config_file: ConfigFile,
    recording: Recording = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Write every sample to a .csv file.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run the pipeline over recorded files. It touches no state, broker or port."""
    from exhaustd.cli.output import print_json, progress, show
    from exhaustd.cli.views import summary_view
    from exhaustd.config import load_config
    from exhaustd.exports import export_to
    from exhaustd.replay import Replay
    from exhaustd.summary import Summary

    config = load_config(config_file, recording)
    inputs = [each.file.resolve() for each in config.instruments.values() if each.file]
    if out and out.resolve() in inputs:
        raise InputError(str(out), "This is the recording itself. Name another file for --out.")
    with ExitStack() as stack:
        outputs = Replay(config, stack.enter_context(progress("Replaying")))
        summary = Summary(outputs.pipeline)
        write = out and stack.enter_context(export_to(out, outputs.pipeline.fields))
        for output in outputs:
            summary.add(output)
            if write:
                write(output.samples)
    result = summary.result(outputs.notes)
    if as_json:
        print_json(result)
    else:
        show(*summary_view(result))
