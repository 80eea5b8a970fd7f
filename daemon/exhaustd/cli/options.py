"""The arguments and options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from exhaustd.system.errors import InputError

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The TOML config.")]
Recording = Annotated[
    Path | None, typer.Argument(metavar="[FILE]", help="Replaces the config's one file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Duration = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", min=0.1, max=1e9, help="Stop after this much simulated time."),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME",
        help='Inject a fault, such as co2-span or "o2-zero:at=600s,over=1h". May be repeated.',
    ),
]
Cycle = Annotated[
    str, typer.Option(metavar="NAME", help="transient, shift, steady, off, or one like C1.")
]
FromTime = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help='Like 2026-03-01T08:30Z or "2h ago".')
]


@contextmanager
def blame(option: str) -> Iterator[None]:
    """Turn a ValueError into an error about a command-line option."""
    try:
        yield
    except ValueError as error:
        raise InputError(option, str(error)) from None
