"""Columns of numbers: which decimal mark they use, and their values."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from exhaustd.tables.cells import parse_number, possible_marks, split_unit, tidy
from exhaustd.tables.columns import Column, known_unit
from exhaustd.tables.findings import quote, refusal
from exhaustd.tables.grid import Grid
from exhaustd.tables.table import Table

_ROWS_SEARCHED = 200
_OTHER_MARK = {".": ",", ",": "."}
_SWITCH = {"false": 0.0, "off": 0.0, "true": 1.0, "on": 1.0}
_SET_DECIMAL = 'Set decimal = "." or decimal = ",".'


def _marks_shown(cell: str, ceiling: float) -> str:
    text = split_unit(tidy(cell))[0]
    marks = possible_marks(text)
    return "".join(mark for mark in marks if abs(parse_number(text, mark) or 0) <= ceiling) or marks


def find_decimal_marks(
    table: Table, wanted: Sequence[Column], ceilings: Mapping[Column, float]
) -> dict[Column, str]:
    """A column's mark is the one that its own cells show, or else the one that the others agree on.

    "1,234" shows neither, so the search goes on through the file for as long as it must.
    It does show the mark in a column whose ceiling is below 1234, such as one in percent.
    """
    shown: dict[Column, str] = {}
    doubts: dict[Column, tuple[int, str]] = {}
    columns = table.layout.columns
    for count, (line, cells) in enumerate(table.rows(columns), 1):
        for column, cell in zip(columns, cells, strict=True):
            if ("." in cell or "," in cell) and column not in shown:
                marks = _marks_shown(cell, ceilings.get(column, math.inf))
                if len(marks) == 1:
                    shown[column] = marks
                elif marks and column in wanted and (table.delimiter != "," or "," in cell):
                    doubts.setdefault(column, (line, cell))
        if count >= _ROWS_SEARCHED and (
            all(column in shown for column in wanted)
            or len(set(shown.values())) == 1
            or (table.delimiter == "," and not doubts)
        ):
            break
    agreed = set(shown.values())
    for column, (line, cell) in doubts.items():
        if column not in shown and len(agreed) != 1:
            problem = f"{quote(cell)} in {column.label} could have decimals or thousands."
            raise refusal(table.path, line, f"{problem} {_SET_DECIMAL}")
    return {column: shown.get(column, "," if agreed == {","} else ".") for column in wanted}


class NumberColumn:
    """Reads a column's cells as floats: NaN where a cell is empty or holds no number."""

    def __init__(
        self,
        table: Table,
        column: Column,
        mark: str,
        *,
        mark_is_set: bool,
        unit: str | None,
        is_aux: bool = False,
    ) -> None:
        """A cell may end in `unit`, as "12.5 %" does. An aux channel may be a switch."""
        self._path = table.path
        self._column = column
        self._mark = mark
        self._mark_is_set = mark_is_set
        self._unit = known_unit(unit) or unit
        self._words = _SWITCH if is_aux else {}

    def read(self, grid: Grid) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The values, and which cells are filled."""
        if (empty := grid.empty.get(self._column)) is not None:
            return np.where(empty, np.nan, grid.floats[self._column]), ~empty
        if self._column in grid.floats:
            return grid.floats[self._column], np.ones(len(grid.lines), dtype=bool)
        return self.read_cells(grid.lines, grid.cells(self._column))

    def read_cells(
        self, lines: Sequence[int] | NDArray[np.int64], cells: list[str]
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        values = self._read_plain(cells)
        if values is not None:
            return values, np.ones(len(cells), dtype=bool)
        cells = list(map(str.strip, cells))
        filled = np.fromiter(map(bool, cells), dtype=bool, count=len(cells))
        texts = list(filter(None, cells))
        plain = self._read_plain(texts)
        values = np.full(len(cells), np.nan)
        if plain is None:
            known: dict[str, float] = {}
            for line, text in zip(compress(lines, cells), texts, strict=True):
                if text not in known:
                    known[text] = self._read_cell(line, text)
            values[filled] = list(map(known.__getitem__, texts))
        else:
            values[filled] = plain
        return values, filled

    def _read_plain(self, cells: list[str]) -> NDArray[np.float64] | None:
        text = "\n".join(cells)
        if _OTHER_MARK[self._mark] in text or "_" in text:  # float() takes "1_0" for 10
            return None
        if "," in text:
            cells = text.replace(",", ".").split("\n")
        try:
            return np.fromiter(map(float, cells), dtype=np.float64, count=len(cells))
        except ValueError:
            return None

    def _read_cell(self, line: int, cell: str) -> float:
        if _OTHER_MARK[self._mark] not in cell and "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        text = tidy(cell)
        if (state := self._words.get(text.lower())) is not None:
            return state
        number, unit = split_unit(text)
        if unit and (known_unit(unit) or unit) == self._unit:
            text = number
        value = parse_number(text, self._mark)
        if value is None and not self._mark_is_set and possible_marks(text):
            raise refusal(
                self._path,
                line,
                f'{quote(cell)} in {self._column.label} lacks the decimal "{self._mark}" of the '
                f"other numbers. {_SET_DECIMAL} The other kind then counts as unreadable.",
            )
        return math.nan if value is None else value
