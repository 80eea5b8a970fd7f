"""What the commands that look back over an interval share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from exhaustd.cli.options import ConfigFile, FromTime, Recording
from exhaustd.cli.output import progress
from exhaustd.system.errors import InputError

if TYPE_CHECKING:
    from exhaustd.config import Config
    from exhaustd.history.averages import Marks
    from exhaustd.history.interval import Interval

ToTime = Annotated[str | None, typer.Option("--to", metavar="TIME", help="By default, now.")]
TripName = Annotated[
    str | None, typer.Option("--trip", metavar="TRIP", help='Its number, its name, or "last".')
]
ModesFile = Annotated[
    Path | None,
    typer.Option("--modes", metavar="FILE", help="A CSV of mode,from,to and perhaps weight."),
]
Recompute = Annotated[
    bool,
    typer.Option(
        "--recompute",
        help="Run the stored history through CONFIG again. The record stays as it is.",
    ),
]


class Selection(NamedTuple):
    """Part of a config's log or stored history, as the command line names it."""

    config_file: ConfigFile
    recording: Recording = None
    from_time: FromTime = None
    to_time: ToTime = None

    def load_config(self) -> "Config":
        from exhaustd.config import load_config

        return load_config(self.config_file, self.recording)

    @contextmanager
    def open(
        self,
        config: "Config",
        *,
        trip: str | None = None,
        recompute: bool = False,
        last_s: float | None = None,
    ) -> Iterator["Interval"]:
        """The interval, with a progress bar."""
        from exhaustd.history.choose import open_interval

        with (
            progress("Reading") as on_progress,
            open_interval(
                config,
                self.from_time,
                self.to_time,
                trip=trip,
                recompute=recompute,
                last_s=last_s,
                on_progress=on_progress,
            ) as interval,
        ):
            yield interval

    @contextmanager
    def open_test(
        self, config: "Config", trip: str | None, modes: Path | None, *, recompute: bool
    ) -> Iterator[tuple["Interval", "Marks"]]:
        """The same with its modes."""
        from exhaustd.history.choose import open_test

        with (
            progress("Reading") as on_progress,
            open_test(
                config,
                self.from_time,
                self.to_time,
                trip=trip,
                modes=modes,
                recompute=recompute,
                on_progress=on_progress,
            ) as test,
        ):
            yield test


def refuse_to_overwrite_input(out: Path, config: "Config") -> None:
    if out.exists() and any(path.exists() and out.samefile(path) for path in config.files):
        raise InputError(str(out), "This is the recording or the config itself. Name another file.")
