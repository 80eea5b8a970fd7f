"""The command line. Each command imports what it needs as it runs, so that starting is quick."""

import sys
from typing import Annotated

import typer

from exhaustd.cli import baseline, calc, calibration
from exhaustd.cli.check import check
from exhaustd.cli.demo import demo
from exhaustd.cli.replay import replay
from exhaustd.cli.resend import resend
from exhaustd.cli.run import run
from exhaustd.cli.simulate import simulate
from exhaustd.cli.status import status
from exhaustd.errors import InputError, ServiceError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (demo, check, run, replay, status, simulate, resend):
    app.command()(command)
app.add_typer(baseline.app, name="baseline")
app.add_typer(calibration.app, name="calibration")
app.add_typer(calc.app, name="calc")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"exhaustd {version('exhaustd')}")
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
    try:
        app(prog_name="exhaustd")
    except (InputError, ServiceError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
