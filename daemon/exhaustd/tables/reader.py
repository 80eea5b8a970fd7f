"""Reads a table as a recording: blocks of readings, then notes on what was wrong with it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from exhaustd.instruments import Block, Note, Series, Status
from exhaustd.model.quantities import AUX, QUANTITIES, Kind
from exhaustd.tables.channels import NO_READING, StateColumn, ValueColumn, ceiling, check_unit
from exhaustd.tables.columns import Column
from exhaustd.tables.findings import Findings, quote, refusal
from exhaustd.tables.grid import Grid
from exhaustd.tables.long_format import LongTable
from exhaustd.tables.numbers import NumberColumn, find_decimal_marks
from exhaustd.tables.opening import open_table
from exhaustd.tables.settings import TableSettings
from exhaustd.tables.signals import SignalTable
from exhaustd.tables.spreading import Rows, Spreader
from exhaustd.tables.table import Table
from exhaustd.tables.timeline import Timeline
from exhaustd.tables.times import TimeFinder, Times, evenly_spaced
from exhaustd.tables.workbook import is_workbook

_GASES = {name for name, quantity in QUANTITIES.items() if quantity.kind is Kind.GAS}
_FIRST_ROWS = 4000
_KEYS_FOR_TEXT = {"encoding", "delimiter", "header_line", "decimal"}
_NO_TIME = "Skipped {rows} with no readable time"


class _Recording:
    def __init__(self, table: Table, settings: TableSettings) -> None:
        self._table = table
        self._settings = settings
        self._findings = findings = Findings(table.path)
        self._time_columns = [table.column(source) for source in settings.time_sources]
        channels = {name: table.column(c.source) for name, c in settings.channels.items()}
        self._columns = [*self._time_columns, *channels.values()]
        if decimal := table.decimal or settings.decimal:
            self._marks = dict.fromkeys(self._columns, str(decimal))
        else:
            ceilings = {channels[name]: ceiling(c) for name, c in settings.channels.items()}
            self._marks = find_decimal_marks(table, self._columns, ceilings)
        self._values = []
        for name, column in channels.items():
            channel = settings.channels[name]
            check_unit(table, column, name, channel, findings)
            numbers = self._numbers(column, channel.unit, is_aux=channel.quantity == AUX)
            self._values.append(ValueColumn(column, numbers, findings))
        self._states = None
        if settings.status:
            self._columns.append(table.column(settings.status.source))
            self._states = StateColumn(self._columns[-1], settings.status, findings)
        self._is_gas = np.array([(c.quantity or n) in _GASES for n, c in settings.channels.items()])
        self._timed_rows = 0
        self._times = self._find_times()
        mixes_names = isinstance(table, LongTable) and len(set(channels.values())) > 1
        self._timeline = Timeline(self._times, settings, findings, mixes_names=mixes_names)

    def _numbers(self, column: Column, unit: str | None, *, is_aux: bool = False) -> NumberColumn:
        mark, is_set = self._marks[column], bool(self._table.decimal or self._settings.decimal)
        return NumberColumn(self._table, column, mark, mark_is_set=is_set, unit=unit, is_aux=is_aux)

    def _find_times(self) -> Times:
        if self._settings.interval_s:
            return evenly_spaced(self._settings.interval_s)
        unit = self._settings.time_unit or "s"
        numbers = {column: self._numbers(column, unit) for column in self._time_columns}
        finder = TimeFinder(self._table, self._settings, numbers, self._findings)
        return finder.find(self._time_columns)

    def read(self) -> Iterator[Block | Note]:
        spreader = Spreader(self._findings, " and ".join(c.label for c in self._time_columns))
        for grid in self._table.grids(self._columns, self._marks, self._findings):
            yield from self._block(spreader.take(self._rows(grid)), grid.progress)
        yield from self._block(spreader.finish(), progress=1.0)
        self._finish()
        yield from self._findings.notes()

    def first_times(self) -> tuple[NDArray[np.float64], bool]:
        stamps_s = np.empty(0)
        for grid in self._table.grids(self._columns, self._marks, self._findings):
            stamps_s = np.r_[stamps_s, self._times.read(grid)]
            if len(stamps_s) >= _FIRST_ROWS:
                break
        readable_s = stamps_s[:_FIRST_ROWS][~np.isnan(stamps_s[:_FIRST_ROWS])]
        is_mostly_read = 2 * len(readable_s) > len(stamps_s[:_FIRST_ROWS])
        return readable_s if is_mostly_read else np.empty(0), self._times.dated

    def _stamp_text(self, grid: Grid, row: int) -> str:
        return " ".join(grid.cells(column)[row] for column in self._time_columns)

    def _timed(self, grid: Grid) -> tuple[Grid, NDArray[np.float64]]:
        """The rows that have a time, and their times."""
        stamps_s = self._times.read(grid)
        readable = ~np.isnan(stamps_s)
        for row in np.flatnonzero(~readable).tolist():
            if any(grid.cells(column)[row].strip() for column in self._columns):
                line, text = int(grid.lines[row]), self._stamp_text(grid, row)
                self._findings.count(_NO_TIME, line, text)
        stamped = grid.only(readable)
        self._timed_rows += len(stamped.lines)
        t_s = self._timeline.place(
            stamps_s[readable], stamped.lines, lambda row: self._stamp_text(stamped, row)
        )
        placed = ~np.isnan(t_s)
        return stamped.only(placed), t_s[placed]

    def _rows(self, grid: Grid) -> Rows:
        grid, t_s = self._timed(grid)
        columns = [column.read(grid) for column in self._values]
        values, status = (np.array(arrays) for arrays in zip(*columns, strict=True))
        if self._states:
            sound_gas = self._is_gas[:, np.newaxis] & (status == Status.OK)
            status = np.where(sound_gas, self._states.read(grid), status)
        return Rows(grid.lines, t_s, values, status)

    def _block(self, rows: Rows | None, progress: float | None) -> Iterator[Block]:
        if rows is None or not rows.t_s.size:
            return
        series = {}
        for name, values, status in zip(
            self._settings.channels, rows.values, rows.status, strict=True
        ):
            filled = status != NO_READING
            series[name] = Series(rows.t_s[filled], values[filled], status[filled])
        yield Block(series, float(rows.t_s[-1]), self._times.dated, progress)

    def _finish(self) -> None:
        layout = self._table.layout
        if (untimed := self._findings.counted(_NO_TIME)) and untimed.rows > self._timed_rows:
            problem = f"Most rows have no readable time, the first of them {quote(untimed.text)}."
            fix = "Check time and date_order, or use interval_s."
            raise refusal(self._table.path, untimed.line, f"{problem} {fix}")
        for column in self._values:
            column.finish()
        if not any(column.has_numbers for column in self._values):
            problem = "No channel has a single reading. Check source and delimiter."
            raise refusal(self._table.path, layout.first_line, problem)
        if self._states:
            self._states.finish()
        for row in layout.strays:
            self._findings.count("Skipped {rows} of numbers above the header", row.line, row.text)
        unfilled = layout.columns[layout.cell_count : layout.named_count]
        if any(column.name.lower() not in ("", "comment") for column in unfilled):
            self._findings.remark(
                f"The header has {layout.named_count} cells and most rows have {layout.cell_count}."
                " Names were matched to columns from the left."
            )


def first_times(table: Table, settings: TableSettings) -> tuple[NDArray[np.float64], bool]:
    """The first rows' seconds as written, and whether they are dates. Raises InputError."""
    return _Recording(table, settings).first_times()


def read_table(settings: TableSettings) -> Iterator[Block | Note]:
    """Raises InputError."""
    sources = [*settings.time_sources, *(channel.source for channel in settings.channels.values())]
    if settings.status:
        sources.append(settings.status.source)
    table = open_table(settings.file, settings, sources)
    yield from _Recording(table, settings).read()
    if isinstance(table, SignalTable):
        for key in sorted(settings.model_fields_set & _KEYS_FOR_TEXT):
            yield Note(f"{settings.file}: {key} has no effect, since this is no text file.")
    if settings.sheet is not None and not is_workbook(settings.file):
        yield Note(f"{settings.file}: sheet has no effect, since this is no workbook.")
