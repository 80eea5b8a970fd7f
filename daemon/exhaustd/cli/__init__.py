"""The command line. Each command imports what it needs as it runs, so that starting is quick."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from exhaustd.cli import amend, baseline, calc, calibration, trip
from exhaustd.cli.align import align
from exhaustd.cli.capture import capture
from exhaustd.cli.check import check
from exhaustd.cli.control import reload, stop
from exhaustd.cli.demo import demo
from exhaustd.cli.export import export
from exhaustd.cli.gateway import gateway
from exhaustd.cli.init import init
from exhaustd.cli.replay import replay
from exhaustd.cli.report import report
from exhaustd.cli.resend import resend
from exhaustd.cli.run import run
from exhaustd.cli.simulate import simulate
from exhaustd.cli.status import status
from exhaustd.system.errors import InputError, ServiceError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    *(demo, init, check, run, status, reload, stop, replay, report, export, align),
    *(simulate, capture, resend, gateway),
):
    # Left to itself, the list of commands cuts each line short.
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)
app.add_typer(trip.app, name="trip")
app.add_typer(amend.app, name="amend")
app.add_typer(baseline.app, name="baseline")
app.add_typer(calibration.app, name="calibration")
app.add_typer(calc.app, name="calc")


def _show_version(wanted: bool) -> None:
    if wanted:
        from exhaustd.system.version import VERSION

        print(f"exhaustd {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Exhaust flow, RQ and a CO2 odometer from exhaust analyzers and fuel meters.

    Exit status: 0 done, 1 failed, 2 bad usage, config or input file.
    """


def main() -> None:
    # No matrix here is large, and a pool of threads for them costs start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # At the default of 700, searching for the little garbage takes a tenth of a short command.
    gc.set_threshold(10_000)
    # Windows gives a pipe or a file its old code page, which lacks most of the world's letters.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(prog_name="exhaustd")
    except (InputError, ServiceError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # or Python searches every module's objects again on its way out
