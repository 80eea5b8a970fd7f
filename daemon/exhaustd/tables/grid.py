"""A block of rows as columns, and the quick ways to cut a block whose lines are all alike."""

import csv
from collections.abc import Callable, Mapping
from functools import cache
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exhaustd.tables.columns import Column
from exhaustd.tables.dialect import SPACES, split
from exhaustd.tables.lines import BREAK

CellsAt = Callable[[int], list[str]]
"""The cells of the column with an index."""


class Grid(NamedTuple):
    """Some rows of data. A damaged row keeps its place, with every cell empty."""

    lines: NDArray[np.int64]
    cells_at: CellsAt
    floats: Mapping[Column, NDArray[np.float64]]
    """Columns that hold nothing but plain numbers, if they are already parsed."""
    progress: float | None
    empty: Mapping[Column, NDArray[np.bool_]] = {}
    """Where one of `floats` has no reading."""

    def cells(self, column: Column) -> list[str]:
        return self.cells_at(column.index)

    def only(self, keep: NDArray[np.bool_]) -> "Grid":
        if keep.all():
            return self
        rows = np.flatnonzero(keep).tolist()

        def cells_at(index: int) -> list[str]:
            return list(map(self.cells_at(index).__getitem__, rows))

        floats = {column: values[keep] for column, values in self.floats.items()}
        empty = {column: rows[keep] for column, rows in self.empty.items()}
        return Grid(self.lines[keep], cache(cells_at), floats, self.progress, empty)


def columns_of(rows: list[list[str]]) -> CellsAt:
    return cache(lambda index: [row[index] for row in rows])


def _split_quoted(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == SPACES:
        return [split(line, delimiter) for line in lines]
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _parse_floats(
    lines: list[str], delimiter: str, marks: Mapping[Column, str]
) -> dict[Column, NDArray[np.float64]]:
    """All of the columns or none of them. numpy does this at twice the speed of `float`."""
    if set(marks.values()) == {","} and delimiter not in ",.":
        lines = "\n".join(lines).replace(".", "?").replace(",", ".").split("\n")
    elif set(marks.values()) != {"."}:
        return {}
    indexes = [column.index for column in marks]
    try:
        table = np.loadtxt(lines, delimiter=delimiter, usecols=indexes, comments=None, ndmin=2)
    except ValueError:
        return {}
    return dict(zip(marks, table.T.copy(), strict=True)) if len(table) == len(lines) else {}


def cut_evenly(
    lines: list[str], delimiter: str, count: int, marks: Mapping[Column, str]
) -> tuple[CellsAt, dict[Column, NDArray[np.float64]]] | None:
    """The cells and floats of a `Grid`, or None unless each line is whole and has `count` cells.

    `marks` are the decimal marks of the columns that are likely to be plain numbers.
    """
    text = delimiter.join(lines)
    if BREAK in text or not text.strip():
        return None
    if '"' in text or delimiter == SPACES:
        rows = _split_quoted(lines, delimiter)
        even = len(rows) == len(lines) and set(map(len, rows)) == {count}
        return (columns_of(rows), {}) if even else None
    if set(map(str.count, lines, repeat(delimiter))) != {count - 1}:
        return None
    if floats := _parse_floats(lines, delimiter, marks):
        return cache(lambda i: [line.split(delimiter, i + 1)[i] for line in lines]), floats
    cells = text.split(delimiter)
    return cache(lambda index: cells[index::count]), {}
