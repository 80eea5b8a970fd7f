"""Logs with one name and value a row, as Car Scanner writes them. Each name becomes a column."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from exhaustd.system.errors import suggest
from exhaustd.tables.cells import Content, Source, content, fold
from exhaustd.tables.columns import Column, known_unit, split_name, unit_in_cell
from exhaustd.tables.findings import Findings, quote, refusal
from exhaustd.tables.grid import Grid
from exhaustd.tables.table import Table, TextTable

MAX_NAMES = 5000
_NAME = re.compile(
    r"(pid|signal|channel|kanal|param(eter)?|tag|variable|sensor|metric|field|key)?(name)?"
)
_VALUE = re.compile(r"(phys(ical)?|signal|mess)?(value|val|wert|valeur|valor|reading)")
_UNIT = re.compile(r"units?|einheit|uom")


class _Roles(NamedTuple):
    name: Column
    value: Column
    unit: Column | None


@dataclass(frozen=True, kw_only=True)
class LongTable(Table):
    """The file's own columns, and after them one for each name."""

    plain: TextTable
    roles: _Roles
    numeric_names: frozenset[str]

    def number_columns(self) -> list[Column]:
        return [column for column in self._named if column.name in self.numeric_names]

    @property
    def _named(self) -> list[Column]:
        return self.layout.columns[len(self.plain.layout.columns) :]

    def column(self, source: Source) -> Column:
        column = super().column(source)
        if column == self.roles.value and len(self._named) > 1:
            names = suggest("", [each.name for each in self._named])
            problem = f"The file has one name and value a row, so {column.label} mixes them all."
            fix = f"As source, give a name from {self.roles.name.label}. {names}"
            raise refusal(self.path, self.layout.header_line, f"{problem} {fix}")
        return column

    def grids(
        self, columns: Sequence[Column], marks: Mapping[Column, str], findings: Findings
    ) -> Iterator[Grid]:
        own = [column for column in columns if column in self.plain.layout.columns]
        named = {column.name: column for column in columns if column not in own}
        own_marks = {column: marks[column] for column in own if column in marks}
        for grid in self.plain.grids([*own, *filter(None, self.roles)], own_marks, findings):
            if named and all(column.is_time for column in own):
                names = grid.cells(self.roles.name)
                grid = grid.only(np.array([name.strip() in named for name in names], dtype=bool))
            self._check_units(grid, named)
            yield self._spread(grid)

    def _spread(self, grid: Grid) -> Grid:
        names = list(map(str.strip, grid.cells(self.roles.name)))

        def cells_at(index: int) -> list[str]:
            if index < len(self.plain.layout.columns):
                return grid.cells_at(index)
            wanted, values = self.layout.columns[index].name, grid.cells(self.roles.value)
            return [v if name == wanted else "" for name, v in zip(names, values, strict=True)]

        return grid._replace(cells_at=cache(cells_at))

    def _check_units(self, grid: Grid, named: Mapping[str, Column]) -> None:
        if self.roles.unit is None:
            return
        pairs = list(zip(grid.cells(self.roles.name), grid.cells(self.roles.unit), strict=True))
        for name, text in dict.fromkeys(pairs):
            column, now = named.get(name.strip()), known_unit(unit_in_cell(text))
            if column and now and known_unit(column.unit) not in (None, now):
                line = int(grid.lines[pairs.index((name, text))])
                problem = f'{quote(name)} changes from "{column.unit}" to {quote(text)}.'
                raise refusal(self.path, line, f"{problem} Split the file here.")


def _is_called(column: Column, pattern: re.Pattern[str]) -> bool:
    return bool(column.name and pattern.fullmatch(re.sub(r"[\W_]", "", fold(column.name))))


def _find_roles(table: TextTable) -> _Roles | None:
    """By the header's words, or else by names that take turns beside the only number."""
    columns, rows = table.layout.columns, table.layout.data
    unit = next((column for column in columns if _is_called(column, _UNIT)), None)
    numbers = [column for column in table.number_columns() if not column.is_time]
    called_value = [column for column in numbers if _is_called(column, _VALUE)]
    if len(values := called_value or numbers) != 1:
        return None
    for column in sorted(columns, key=lambda each: not _is_called(each, _NAME)):
        names = [row.cells[column.index] for row in rows if row.holds(column.index) is Content.TEXT]
        take_turns = 2 * sum(a != b for a, b in pairwise(names)) > len(rows) >= 2 * len(set(names))
        is_called = called_value and _is_called(column, _NAME) and 2 * len(names) > len(rows)
        # "Fuel [kg/h]" beside a state that keeps changing is no such log.
        if column != unit and (is_called or (take_turns and not values[0].unit)):
            return _Roles(column, values[0], unit)
    return None


def spread_by_name(table: TextTable, sources: Sequence[Source]) -> Table:
    """The table as it is, unless it has one name and value a row. Raises InputError."""
    roles = _find_roles(table)
    if roles is None:
        return table
    own = table.layout.columns
    units: dict[str, str | None] = {}
    numeric: set[str] = set()
    sought = set(sources) - {c.name for c in own if c != roles.value}
    sought -= set(range(len(own) + 1)) - {roles.value.number}
    for grid in table.grids([*filter(None, roles)], {}, Findings(table.path)):
        names = map(str.strip, grid.cells(roles.name))
        unit_cells = grid.cells(roles.unit) if roles.unit else [""] * len(grid.lines)
        for name, value, unit in zip(names, grid.cells(roles.value), unit_cells, strict=True):
            if name and name not in numeric:
                units[name] = unit_in_cell(unit) or split_name(name)[1]
                numeric |= {name} if content(value) is Content.NUMBER else set()
        if len(units) > MAX_NAMES:
            problem = f"{roles.name.label} holds over {MAX_NAMES:,} names. Export fewer."
            raise refusal(table.path, int(grid.lines[-1]), problem)
        if sources and sought <= units.keys():
            break
    named = [Column(n, *each, False) for n, each in enumerate(units.items(), len(own) + 1)]
    layout = replace(table.layout, columns=[*own, *named])
    return LongTable(
        table.path,
        layout,
        table.delimiter,
        plain=table,
        roles=roles,
        numeric_names=frozenset(numeric),
    )
