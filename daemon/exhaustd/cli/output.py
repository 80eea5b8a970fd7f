"""Printing results. Text from users and instruments is never taken for markup.

Every start loads this module, so rich and json are imported only once they are used.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.table import Table

_PIPE_WIDTH = 120


def console(*, stderr: bool = False) -> Console:
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else _PIPE_WIDTH
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def print_json(result: object) -> None:
    import json

    print(json.dumps(result, indent=2, allow_nan=False))


def show(*parts: RenderableType | None) -> None:
    """Print each part that there is, with a blank line between."""
    out = console()
    for index, part in enumerate(part for part in parts if part):
        if index:
            out.print()
        out.print(part)


def table(rows: Iterable[Sequence[RenderableType]], header: Sequence[str] = ()) -> Table | None:
    """None if there are no rows."""
    from rich.table import Table

    grid = Table(*header, box=None, show_header=bool(header), pad_edge=False)
    for row in rows:
        grid.add_row(*row)
    for column in grid.columns:
        column.overflow = "fold"
    return grid if grid.row_count else None


def number(value: float | None, unit: str = "", digits: int = 5) -> str:
    """To this many significant digits, but never without a whole digit."""
    if value is None:
        return "unknown"
    text = f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:,.{digits}g}"
    return f"{text} {unit}".rstrip()


def give_or_take(value: float | None, uncertainty: float | None, unit: str = "") -> str:
    if value is None or not uncertainty:
        return number(value, unit)
    return f"{number(value, unit)} +-{number(float(f'{uncertainty:.2g}'), unit)}"


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. It shows a bar only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=1)
        yield lambda share: bar.update(task, completed=share)
