"""Works out what a table's time columns hold, and reads them as seconds."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exhaustd.tables.cells import Content, content
from exhaustd.tables.columns import Column, time_unit
from exhaustd.tables.findings import Findings, quote, refusal
from exhaustd.tables.grid import Grid
from exhaustd.tables.numbers import NumberColumn
from exhaustd.tables.numeric_time import LARGEST_TIME, find_numeric_time
from exhaustd.tables.settings import TableSettings
from exhaustd.tables.stamp_column import StampColumn, find_date_order
from exhaustd.tables.stamps import DAY_S, HOUR_S, Stamp, parse_stamp
from exhaustd.tables.table import Table

_ROWS_SAMPLED = 2000
_STAMPS_SAMPLED = 50

_Sample = list[tuple[int, str]]
"""The line and text of a column's first filled cells."""


class Times(NamedTuple):
    """How to read the time of each row."""

    read: Callable[[Grid], NDArray[np.float64]]
    """Seconds; NaN for a row with no readable time."""
    dated: bool = False
    zoned: bool = False
    """Whether dates are already in UTC, whatever `time_zone` says."""
    wrap_s: int | None = None


class TimeFinder:
    """Looks at the first rows of the time columns, and further where they leave a doubt."""

    def __init__(
        self,
        table: Table,
        settings: TableSettings,
        numbers: Mapping[Column, NumberColumn],
        findings: Findings,
    ) -> None:
        self._table = table
        self._settings = settings
        self._numbers = numbers
        self._findings = findings

    def find(self, columns: Sequence[Column]) -> Times:
        if len(columns) == 1:
            return self._alone(columns[0])
        # The two may come in either order. A count of seconds can pass for a serial date.
        for holds_dates in (self._holds_written_dates, self._holds_serial_dates):
            for date, clock in (columns, columns[::-1]):
                if holds_dates(date):
                    return self._with_date(date, clock)
        line, cell = self._sample(columns[0])[0]
        problem = f"{quote(cell)} in {columns[0].label} is not a date. Give time as one column."
        raise refusal(self._table.path, line, problem)

    def _sample(self, column: Column) -> _Sample:
        filled = ((line, cell) for line, (cell,) in self._table.rows([column]) if cell.strip())
        sample = list(islice(filled, _ROWS_SAMPLED))
        if not sample:
            problem = (
                f"There is no time in {column.label}. Name another as time, or use interval_s."
            )
            raise refusal(self._table.path, self._table.layout.header_line, problem)
        return sample

    @staticmethod
    def _stamps(sample: _Sample, *, dots_are_date: bool = False) -> list[Stamp]:
        """Stamps from all over the sample; none unless they outnumber its plain numbers."""
        cells = [cell for _, cell in sample[:: 1 + len(sample) // _STAMPS_SAMPLED]]
        stamps = [s for cell in cells if (s := parse_stamp(cell, dots_are_date=dots_are_date))]
        if not dots_are_date:  # 20240315 is as likely a count of milliseconds
            stamps = [stamp for stamp in stamps if stamp.fields or not stamp.date.isdigit()]
        numbers = sum(content(cell) is Content.NUMBER for cell in cells)
        return stamps if 2 * len(stamps) > numbers else []

    def _alone(self, column: Column) -> Times:
        sample = self._sample(column)
        stamps = self._stamps(sample)
        if not stamps:
            return self._numeric(column, sample, self._settings.time_unit)
        if not any(stamp.fields for stamp in stamps):
            problem = f"{quote(sample[0][1])} in {column.label} is a date with no time of day."
            mend = f'Name both columns, as in time = ["{column.name}", "Time"], or use interval_s.'
            raise refusal(self._table.path, sample[0][0], f"{problem} {mend}")
        return self._stamped(column, sample, stamps, beside_date=False)

    def _numeric(self, column: Column, sample: _Sample, unit: str | None) -> Times:
        reader = self._numbers[column]
        numbers = self._sample_numbers(column, sample)
        if not numbers.size:
            line, cell = sample[0]
            problem = f"{quote(cell)} in {column.label} is not a number, a date or a clock time."
            raise refusal(
                self._table.path, line, f"{problem} Name another time, or use interval_s."
            )
        kind = find_numeric_time(column, unit, numbers, sample[0], self._findings)
        dated = kind.epoch_s is not None
        return Times(
            lambda grid: kind.seconds(reader.read(grid)[0]),
            dated=dated,
            zoned=dated and kind.unit != "d",
            wrap_s=DAY_S if kind.unit in ("hhmmss", "d") and not dated else None,
        )

    def _sample_numbers(self, column: Column, sample: _Sample) -> NDArray[np.float64]:
        lines, cells = zip(*sample, strict=True)
        numbers, _ = self._numbers[column].read_cells(lines, list(cells))
        return numbers[np.abs(numbers) < LARGEST_TIME]

    def _stamped(
        self, column: Column, sample: _Sample, stamps: list[Stamp], beside_date: bool
    ) -> Times:
        dated = 2 * sum(bool(stamp.date) for stamp in stamps) > len(stamps)
        zoned = 2 * sum(stamp.offset_s is not None for stamp in stamps) > len(stamps)
        if dated and stamps[0].unknown_zone and not self._settings.time_zone:
            problem = (
                f"The time zone of {quote(sample[0][1])} is not one that exhaustd can be sure of."
            )
            mend = 'Set time_zone, such as "America/Chicago" or "-06:00".'
            raise refusal(self._table.path, sample[0][0], f"{problem} {mend}")
        pair_unit_s = self._pair_unit_s(column, sample, stamps, beside_date)
        reader = StampColumn(dated, zoned, self._date_order(column) if dated else "", pair_unit_s)
        no_hours = pair_unit_s == 1 and all(len(stamp.fields) == 2 for stamp in stamps)
        wrap_s = None if dated else HOUR_S if no_hours else DAY_S
        return Times(lambda grid: reader.read(grid.cells(column)), dated, zoned, wrap_s)

    def _pair_unit_s(
        self, column: Column, sample: _Sample, stamps: list[Stamp], beside_date: bool
    ) -> int:
        """Whether "10:15" ends in minutes (60) or in seconds (1)."""
        pairs = [stamp for stamp in stamps if len(stamp.fields) == 2]
        label = f"{column.name} {column.unit}".lower()
        if self._settings.time_unit in ("s", "min"):
            return 1 if self._settings.time_unit == "s" else 60
        if any(stamp.time_of_day for stamp in stamps) or re.search(r"h:m+\b(?!:)", label):
            return 60
        if any(stamp.fraction or stamp.fields[0] > 24 for stamp in pairs):
            return 1
        if len(pairs) < len(stamps) or re.search(r"m:s|min:s", label):
            return 60 if beside_date and "h:" in label else 1
        if beside_date:
            return 60
        problem = f"{quote(sample[0][1])} could be minutes and seconds, or hours and minutes."
        mend = 'Set time_unit to that of its last number: "s" or "min".'
        raise refusal(self._table.path, sample[0][0], f"{problem} {mend}")

    def _date_order(self, column: Column) -> str:
        return self._settings.date_order or find_date_order(self._table, column)

    def _holds_written_dates(self, column: Column) -> bool:
        return any(stamp.date for stamp in self._stamps(self._sample(column), dots_are_date=True))

    def _holds_serial_dates(self, column: Column) -> bool:
        sample = self._sample(column)
        has_numbers = self._sample_numbers(column, sample).size > 0
        return has_numbers and self._numeric(column, sample, "d").dated

    def _dates(self, column: Column) -> Times:
        if not self._holds_written_dates(column):
            return self._numeric(column, self._sample(column), "d")
        order = self._date_order(column)
        reader = StampColumn(dated=True, zoned=False, date_order=order, dots_are_date=True)
        return Times(lambda grid: reader.read(grid.cells(column)), dated=True)

    def _with_date(self, date: Column, column: Column) -> Times:
        sample = self._sample(column)
        within_second = False
        if stamps := self._stamps(sample):
            clock = self._stamped(column, sample, stamps, beside_date=True)
        else:
            unit = self._settings.time_unit or time_unit(column.unit)
            numbers = self._sample_numbers(column, sample)
            day_fraction = not unit and len(numbers) > 1 and 0 < numbers.max() < 1
            clock = self._numeric(column, sample, "d" if day_fraction else unit)
            within_second = unit == "ms" and numbers.max() < 1000
        if clock.wrap_s == HOUR_S:
            self._findings.remark(
                f"The times in {column.label} have no hour, so dates are not used."
            )
        if clock.dated or clock.wrap_s == HOUR_S:
            return clock
        dates = self._dates(date)

        def read(grid: Grid) -> NDArray[np.float64]:
            dates_s = dates.read(grid)
            if not within_second:
                # A spreadsheet's date cell may hide a time, which a clock column then repeats.
                dates_s = np.floor(dates_s / DAY_S) * DAY_S
            return dates_s + clock.read(grid)

        return Times(read, dated=True, zoned=clock.zoned)
