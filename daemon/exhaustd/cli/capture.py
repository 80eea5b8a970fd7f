"""`exhaustd capture`."""

from pathlib import Path
from typing import Annotated

import typer

from exhaustd.cli.options import AsJson, ConfigFile
from exhaustd.cli.output import print_json, show


def capture(
    config_file: ConfigFile,
    instrument: Annotated[str, typer.Argument(help="Its name in the config.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The capture to write.")],
    duration: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.1, max=1e6, help="Ctrl-C stops it sooner.")
    ] = 30,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Save a live instrument's traffic, to replay it or to attach to a bug report."""
    from dataclasses import asdict

    from exhaustd.commissioning.capturing import capture_to
    from exhaustd.config import load_config

    # The capture carries the settings, and their paths must hold from any folder.
    config = load_config(config_file.absolute())
    tally = capture_to(out, config, instrument, duration, force=force)
    if as_json:
        print_json({"file": str(out), **asdict(tally)})
    else:
        show(
            f"{out} holds {tally.duration_s:.1f} s of {instrument}: {tally.sent} sent, "
            f"{tally.received} received, {tally.readings} readings.",
            "\n".join(tally.failures),
            f"Replay it with: exhaustd replay {config_file} {out}",
        )
    raise typer.Exit(0 if tally.sent or tally.received else 1)
