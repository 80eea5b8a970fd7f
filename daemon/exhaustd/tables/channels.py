"""From cells to a channel's readings: values, missing values, units and the analyzer's state."""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from exhaustd.instruments import ChannelSettings, Status
from exhaustd.model.quantities import AUX, QUANTITIES, Kind
from exhaustd.model.units import Dimension, is_relative_humidity, surely_differ
from exhaustd.tables.cells import Content, content, keyword
from exhaustd.tables.columns import Column, known_unit, split_name
from exhaustd.tables.findings import Findings, quote, refusal
from exhaustd.tables.grid import Grid
from exhaustd.tables.numbers import NumberColumn
from exhaustd.tables.settings import StatusColumn
from exhaustd.tables.table import Table

NO_READING = 255
"""In place of a `Status`, for an empty cell."""

# What loggers write for "no value". SCPI instruments write 9.9e37 and 9.91e37.
_PLACEHOLDERS = (-999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_OVERFLOW = 9e37
_CONFUSED_DIMENSIONS = (
    {Dimension.MASS_FLOW, Dimension.VOLUME_FLOW, Dimension.MOLAR_FLOW},
    {Dimension.FRACTION, Dimension.MASS_RATIO},
    {Dimension.MASS, Dimension.VOLUME},
)
_STATES_LISTED = 10


def check_unit(
    table: Table, column: Column, name: str, channel: ChannelSettings, findings: Findings
) -> None:
    """Refuses a unit that the file contradicts, since every result would be off by a factor."""
    stated, configured = known_unit(column.unit), known_unit(channel.unit)
    if {"scale", "offset"} & channel.model_fields_set:
        return
    problem = f'The file gives {column.label} in "{column.unit}", but {name} has "{channel.unit}".'
    if not stated or not configured:
        if channel.quantity == AUX and surely_differ(column.unit or "", channel.unit or ""):
            fix = f'Set unit = "{column.unit}", or add the scale that converts it.'
            raise refusal(table.path, table.layout.header_line, f"{problem} {fix}")
        return
    quantity = QUANTITIES.get(channel.quantity or name)
    if quantity and quantity.kind is Kind.WATER and is_relative_humidity(column.unit or ""):
        raise refusal(
            table.path,
            table.layout.header_line,
            f"The file gives {column.label} as a relative humidity, which {name} is not. Use the "
            "quantity humidity, or add scale = 1 if the file's label is wrong.",
        )
    # A plain "ppm" does not say which hydrocarbon it counts.
    factor = stated.factor * (configured.carbon_atoms if stated.carbon_atoms == 1 else 1)
    dimensions = {stated.dimension, configured.dimension}
    same_size = math.isclose(factor, configured.factor, rel_tol=1e-6)
    if len(dimensions) == 1 and same_size and stated.offset == configured.offset:
        return
    confused = len(dimensions) == 1 or any(dimensions <= group for group in _CONFUSED_DIMENSIONS)
    # In "O2_CC" or "CO2 (d)", what looks like a unit of something else is more likely a tag.
    in_name = split_name(column.name)[1] == column.unit
    tag = in_name and (column.name[-1].isalnum() or len(column.unit or "") == 1)
    if confused or not tag:
        fix = f'Set unit = "{column.unit}"' if confused else "Check source"
        fix += ", or add scale = 1 if the file's label is wrong."
        raise refusal(table.path, table.layout.header_line, f"{problem} {fix}")
    findings.remark(f"{problem} Check that it is the right column.")


def ceiling(channel: ChannelSettings) -> float:
    """The most that a cell can hold: a fraction cannot pass the whole."""
    unit = known_unit(channel.unit)
    is_fraction = unit and unit.dimension is Dimension.FRACTION and channel.scale == 1
    return 1 / unit.factor if unit and is_fraction else math.inf


class ValueColumn:
    """The values and statuses of one channel."""

    def __init__(self, column: Column, numbers: NumberColumn, findings: Findings) -> None:
        self.has_numbers = False
        self._column = column
        self._numbers = numbers
        self._findings = findings
        self._first_unreadable: tuple[int, str] | None = None

    def read(self, grid: Grid) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
        values, filled = self._numbers.read(grid)
        valid = np.abs(values) < _OVERFLOW
        if (values <= _PLACEHOLDERS[0]).any():
            valid &= ~np.isin(values, _PLACEHOLDERS)
        self.has_numbers |= bool(valid.any())
        flawed = np.flatnonzero(filled & ~valid).tolist()
        if flawed:
            self._count_flaws(grid, flawed, values)
        status = np.where(valid, Status.OK, np.where(filled, Status.INVALID, NO_READING))
        return np.where(valid, values, np.nan), status.astype(np.uint8)

    def _count_flaws(self, grid: Grid, rows: list[int], values: NDArray[np.float64]) -> None:
        cells = grid.cells(self._column)
        first_rows = {cells[row]: row for row in reversed(rows)}
        for cell, times in Counter(cells[row] for row in rows).items():
            line = int(grid.lines[first_rows[cell]])
            unreadable = (
                math.isnan(values[first_rows[cell]]) and content(cell) is not Content.MISSING
            )
            if unreadable and not self._first_unreadable:
                self._first_unreadable = line, cell
            flaw = "Could not read" if unreadable else "No value for"
            self._findings.count(f"{flaw} {self._column.label} in {{rows}}", line, cell, times)

    def finish(self) -> None:
        """Text throughout is the wrong column; no value throughout is an instrument left off."""
        if self.has_numbers:
            return
        problem = f"There is no number in {self._column.label}"
        if self._first_unreadable:
            line, cell = self._first_unreadable
            fix = "Check source, unit, delimiter and decimal."
            raise refusal(
                self._findings.path, line, f"{problem}, only {quote(cell)} and such. {fix}"
            )
        self._findings.remark(f"{problem}, so its channel has no readings. Check source.")


class StateColumn:
    """The analyzer's state in each row. An empty cell keeps the state of the row above."""

    def __init__(self, column: Column, settings: StatusColumn, findings: Findings) -> None:
        self._column = column
        self._findings = findings
        listed = {
            Status.OK: settings.sample,
            Status.ZERO: settings.zero,
            Status.SPAN: settings.span,
        }
        self._states = {keyword(text): state for state, texts in listed.items() for text in texts}
        self._last = Status.NOT_SAMPLING.value
        self._sampled = False
        self._others: dict[str, None] = {}

    def read(self, grid: Grid) -> NDArray[np.uint8]:
        cells = grid.cells(self._column)
        by_text = {text: self._state(text) for text in dict.fromkeys(cells)}
        states = np.array([self._last, *map(by_text.__getitem__, cells)], dtype=np.uint8)
        stated_rows = np.where(states == NO_READING, 0, np.arange(len(states)))
        states = states[np.maximum.accumulate(stated_rows)]
        self._last = int(states[-1])
        self._sampled |= Status.OK in by_text.values()
        return states[1:]

    def _state(self, text: str) -> int:
        word = keyword(text)
        if word in self._states:
            return self._states[word]
        if word and len(self._others) < _STATES_LISTED:
            self._others[quote(text)] = None
        return Status.NOT_SAMPLING if word else NO_READING

    def finish(self) -> None:
        if self._others:
            texts = ", ".join(self._others)
            self._findings.remark(f"Took {texts} in {self._column.label} as not sampling.")
        if not self._sampled:
            self._findings.remark(
                f"No row of {self._column.label} says that the analyzer is sampling, so no gas "
                "reading is used. Check status.sample."
            )
