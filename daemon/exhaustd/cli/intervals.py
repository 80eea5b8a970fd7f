"""What the commands that look back over an interval share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from exhaustd.errors import InputError

if TYPE_CHECKING:
    from exhaustd.analysis.interval import Interval
    from exhaustd.config import Config

TripName = Annotated[
    str | None, typer.Option("--trip", metavar="TRIP", help='Its number, its name, or "last".')
]
Recompute = Annotated[
    bool,
    typer.Option(
        "--recompute",
        help="Run the stored history through CONFIG again. The record stays as it is.",
    ),
]


@contextmanager
def reading(
    config: "Config",
    from_time: str | None = None,
    to_time: str | None = None,
    *,
    trip: str | None = None,
    recompute: bool = False,
    last_s: float | None = None,
) -> Iterator["Interval"]:
    """The interval, with a progress bar."""
    from exhaustd.analysis.choose import open_interval
    from exhaustd.cli.output import progress

    with (
        progress("Reading") as on_progress,
        open_interval(
            config,
            from_time,
            to_time,
            trip=trip,
            recompute=recompute,
            last_s=last_s,
            on_progress=on_progress,
        ) as interval,
    ):
        yield interval


def refuse_to_overwrite_input(out: Path, config: "Config") -> None:
    inputs = (config.source.path, *(each.file for each in config.instruments.values()))
    if any(path and path.exists() and out.exists() and out.samefile(path) for path in inputs):
        raise InputError(str(out), "This is the recording or the config itself. Name another file.")
