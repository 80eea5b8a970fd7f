"""Works out what a table's time columns hold, and reads them as seconds."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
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


def evenly_spaced(interval_s: float, blank: Column | None = None) -> Times:
    """A row with something in the column `blank` is no row of data."""
    count = 0

    def read(grid: Grid) -> NDArray[np.float64]:
        nonlocal count
        is_data = np.ones(len(grid.lines), dtype=bool)
        if blank:
            is_data = np.array([not cell.strip() for cell in grid.cells(blank)], dtype=bool)
        rows = count + np.cumsum(is_data) - 1
        count += int(is_data.sum())
        # Without the rounding, 3 * 0.1 would fall after a sample at 0.3.
        return np.where(is_data, np.round(rows * interval_s, 9), np.nan)

    return Times(read)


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
        if len(columns) > 2:
            return self._in_parts(columns)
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
        layout = self._table.layout
        if layout.interval_s and layout.data[0].holds(column.index) is Content.EMPTY:
            return evenly_spaced(layout.interval_s, blank=column)
        sample = self._sample(column)
        stamps = self._stamps(sample)
        if not stamps:
            return self._numeric(column, sample, self._settings.time_unit)
        if not any(stamp.fields for stamp in stamps):
            problem = f"{quote(sample[0][1])} in {column.label} is a date with no time of day."
            fix = f'Name both columns, as in time = ["{column.name}", "Time"], or use interval_s.'
            raise refusal(self._table.path, sample[0][0], f"{problem} {fix}")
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
            zoned=dated and kind.unit != "d" and not self._table.is_local_time,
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
            fix = 'Set time_zone, such as "America/Chicago" or "-06:00".'
            raise refusal(self._table.path, sample[0][0], f"{problem} {fix}")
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
        fix = 'Set time_unit to that of its last number: "s" or "min".'
        raise refusal(self._table.path, sample[0][0], f"{problem} {fix}")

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
        adds_on = False
        if stamps := self._stamps(sample):
            clock = self._stamped(column, sample, stamps, beside_date=True)
        else:
            unit = self._settings.time_unit or time_unit(column.unit)
            numbers = self._sample_numbers(column, sample)
            day_fraction = not unit and len(numbers) > 1 and 0 < numbers.max() < 1
            clock = self._numeric(column, sample, "d" if day_fraction else unit)
            adds_on = unit == "ms" and numbers.max() < 1000
        if clock.wrap_s == HOUR_S:
            self._findings.remark(
                f"The times in {column.label} have no hour, so dates are not used."
            )
        if clock.dated or clock.wrap_s == HOUR_S:
            return clock
        dates = self._dates(date)
        if not adds_on and (own_s := self._unrepeated_s(dates, clock, [date, column])).size:
            if np.ptp(own_s):
                self._findings.remark(
                    f"{date.label} has a time of day, which {column.label} does not repeat. Only "
                    "the first is used."
                )
                return dates
            # The start of the test, and the time since.
            adds_on = not clock.wrap_s and abs(self._sample_numbers(column, sample)[0]) < 1

        def read(grid: Grid) -> NDArray[np.float64]:
            dates_s = dates.read(grid)
            if not adds_on:
                # A spreadsheet's date cell may hide a time, which a clock column then repeats.
                dates_s = np.floor(dates_s / DAY_S) * DAY_S
            return dates_s + clock.read(grid)

        return Times(read, dated=True, zoned=clock.zoned)

    def _unrepeated_s(self, dates: Times, clock: Times, both: list[Column]) -> NDArray[np.float64]:
        """The first times of day in the date column, unless it has none or the clock agrees."""
        grids = self._table.grids(both, {}, Findings(self._table.path))
        own_s, apart_s = np.empty(0), np.empty(0)
        for grid in grids:
            own_s = np.r_[own_s, dates.read(grid) % DAY_S]
            apart_s = np.r_[apart_s, dates.read(grid) % DAY_S - clock.read(grid)]
            if len(own_s) >= _ROWS_SAMPLED:
                break
        own_s, apart_s = own_s[:_ROWS_SAMPLED], apart_s[:_ROWS_SAMPLED]
        own_s, apart_s = own_s[~np.isnan(apart_s)], apart_s[~np.isnan(apart_s)]
        return own_s if own_s.any() and abs(apart_s[0]) > 60 else np.empty(0)

    def _in_parts(self, columns: Sequence[Column]) -> Times:
        """A date if any, in one column or three; a clock, in one or three; milliseconds if any."""
        days: Callable[[Grid], NDArray[np.float64]] | None = None
        if len(columns) >= 6:
            days, columns = partial(self._days_s, columns[:3]), columns[3:]
        elif self._holds_written_dates(columns[0]):
            if self._stamps(self._sample(columns[1])):
                whole = self._with_date(columns[0], columns[1])
                return self._plus_milliseconds(whole, columns[2:])
            days, columns = self._dates(columns[0]).read, columns[1:]
        if len(columns) < 3:
            problem = "After the date, give a clock time, or hours, minutes and seconds."
            raise refusal(self._table.path, self._table.layout.header_line, problem)

        def read(grid: Grid) -> NDArray[np.float64]:
            hours = self._part(grid, columns[0], 0, 24 if days else 999)
            minutes = self._part(grid, columns[1], 0, 59)
            seconds = self._numbers[columns[2]].read(grid)[0]
            seconds = np.where((seconds >= 0) & (seconds < 61), seconds, np.nan)
            return (days(grid) if days else 0) + hours * HOUR_S + minutes * 60 + seconds

        clock = Times(read, dated=bool(days), wrap_s=None if days else DAY_S)
        return self._plus_milliseconds(clock, columns[3:])

    def _part(self, grid: Grid, column: Column, lowest: int, highest: int) -> NDArray[np.float64]:
        """Whole numbers within bounds, or else NaN."""
        numbers = self._numbers[column].read(grid)[0]
        is_part = (lowest <= numbers) & (numbers <= highest) & (numbers == np.floor(numbers))
        return np.where(is_part, numbers, np.nan)

    def _days_s(self, columns: Sequence[Column], grid: Grid) -> NDArray[np.float64]:
        """From a year, a month and a day."""
        dates = np.array([self._part(grid, column, 0, 9999) for column in columns]).T.tolist()
        texts = [f"{y:02.0f}-{m:.0f}-{d:.0f}" for y, m, d in dates]
        return StampColumn(dated=True, zoned=False, date_order="YMD").read(texts)

    def _plus_milliseconds(self, times: Times, columns: Sequence[Column]) -> Times:
        if not columns:
            return times
        if len(columns) > 1 or time_unit(columns[-1].unit or self._settings.time_unit) != "ms":
            problem = f"{columns[-1].label} follows the seconds, but is not marked as milliseconds."
            fix = 'Set time_unit = "ms" if it is, or else leave it out of time.'
            raise refusal(self._table.path, self._table.layout.header_line, f"{problem} {fix}")
        return times._replace(
            read=lambda grid: times.read(grid) + self._part(grid, columns[0], 0, 999) / 1000
        )
