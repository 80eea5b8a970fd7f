"""`exhaustd demo`."""

from typing import Annotated, Literal

import typer

from exhaustd.cli.options import AsJson, Cycle, Duration, Faults
from exhaustd.cli.output import print_json, show


def demo(
    duration: Duration = None,
    speed: Annotated[
        float, typer.Option(metavar="N", min=0.1, max=200, help="Run N times as fast as life.")
    ] = 1.0,
    faults: Faults = None,
    cycle: Cycle = "transient",
    fuel: Annotated[
        Literal["diesel", "hydrogen", "ammonia"], typer.Option(help="What the engine burns.")
    ] = "diesel",
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="By default 127.0.0.1:9655, or any free port."),
    ] = None,
    mqtt: Annotated[
        str | None,
        typer.Option(metavar="URL", help="By default a private mosquitto, if one is installed."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run the real daemon on simulated instruments, and end on a summary."""
    from exhaustd.cli.demo_run import DemoOptions, run_demo
    from exhaustd.cli.views import summary_view
    from exhaustd.system.tasks import run_loop

    options = DemoOptions(duration, speed, faults or [], cycle, fuel, listen, mqtt, quiet=as_json)
    summary = run_loop(run_demo(options))
    if as_json:
        print_json(summary)
    else:
        show(*summary_view(summary))
