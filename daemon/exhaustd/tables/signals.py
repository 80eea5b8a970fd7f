"""Named signals, each on a clock of its own, as one table with a row for each instant."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exhaustd.tables.cells import Source
from exhaustd.tables.columns import Column, time_unit, unit_in_cell
from exhaustd.tables.findings import Findings, refusal
from exhaustd.tables.grid import Grid
from exhaustd.tables.header import Layout
from exhaustd.tables.lines import BLOCK_LINES
from exhaustd.tables.table import Table

MAX_SIGNALS = 50_000
VALUES_AT_ONCE = 500_000
_FEWEST_SAMPLES_AT_ONCE = 4096

Read = Callable[[int, int], NDArray[Any]]
"""Numbers or texts, given the first sample and how many."""


@dataclass(frozen=True, eq=False)
class TimeBase:
    """The times of the signals that were sampled together."""

    name: str
    unit: str | None
    size: int
    read: Read | None
    """None where the file does not give them."""


class Signal(NamedTuple):
    name: str
    aliases: tuple[str, ...]
    unit: str
    is_number: bool
    time_base: TimeBase
    read: Read


class _Samples(NamedTuple):
    times: NDArray[np.float64]
    values: dict[int, NDArray[Any]]
    """By the column's index."""

    def part(self, rows: slice) -> "_Samples":
        return _Samples(self.times[rows], {i: each[rows] for i, each in self.values.items()})


@dataclass(frozen=True, kw_only=True)
class SignalTable(Table):
    """Column 1 is the time, and the signals follow."""

    signals: Sequence[Signal]
    sources: Sequence[Source]
    damage: str | None

    def number_columns(self) -> list[Column]:
        pairs = zip(self.layout.columns[1:], self.signals, strict=True)
        return [column for column, signal in pairs if signal.is_number]

    def grids(
        self, columns: Sequence[Column], marks: Mapping[Column, str], findings: Findings
    ) -> Iterator[Grid]:
        if self.damage:
            findings.remark(self.damage)
        wanted = {c.index: self.signals[c.index - 1] for c in columns if c.index}
        # The time column alone is that of the config's signals.
        configured = (c.index - 1 for c in map(self.column, self.sources) if c.index)
        timing = [*wanted.values()] or [self.signals[i] for i in configured] or self.signals[:1]
        bases = list(dict.fromkeys(signal.time_base for signal in timing))
        if self.sources:
            self._check_times(timing, uses_time=self.layout.columns[0] in columns)
        count = max(VALUES_AT_ONCE // (len(wanted) + len(bases)), _FEWEST_SAMPLES_AT_ONCE)
        streams = [_stream(base, wanted, count) for base in bases]
        line, done, total = 1, 0, sum(base.size for base in bases)
        for parts in self._in_step(streams):
            done += sum(len(part.times) for part in parts)
            grid = _grid(parts, columns, line, done / total)
            line += len(grid.lines)
            yield grid

    def _check_times(self, signals: Sequence[Signal], *, uses_time: bool) -> None:
        first = signals[0]
        for signal in signals:
            base, both = signal.time_base, f'"{first.name}" and "{signal.name}"'
            if uses_time and base.read is None:
                problem = f'The file has no times for "{signal.name}". Use interval_s.'
            elif not uses_time and base is not first.time_base:
                problem = f'{both} were not sampled together. Set time = "time".'
            elif time_unit(base.unit) != time_unit(first.time_base.unit):
                problem = f"The times of {both} differ in kind. Give each an instrument of its own."
            else:
                continue
            raise refusal(self.path, None, problem)

    def _in_step(self, streams: list[Iterator[_Samples]]) -> Iterator[list[_Samples]]:
        """What each time base has up to a common instant, again and again."""
        held = {stream: samples for stream in streams if (samples := next(stream, None))}
        while held:
            heads = [samples.times[:BLOCK_LINES] for samples in held.values()]
            if len(streams) > 1 and not all((np.diff(times) >= 0).all() for times in heads):
                problem = "The time of a group runs back. Give each group an instrument of its own."
                raise refusal(self.path, None, problem)
            until = min(times[-1] for times in heads)
            parts = []
            for (stream, samples), times in zip(list(held.items()), heads, strict=True):
                stop = int((~(times > until)).sum()) if len(streams) > 1 else len(times)
                parts.append(samples.part(slice(stop)))
                if stop < len(samples.times):
                    held[stream] = samples.part(slice(stop, None))
                elif following := next(stream, None):
                    held[stream] = following
                else:
                    del held[stream]
            yield parts


def _stream(base: TimeBase, wanted: Mapping[int, Signal], count: int) -> Iterator[_Samples]:
    for first in range(0, base.size, count):
        size = min(count, base.size - first)
        times = base.read(first, size) if base.read else np.arange(first, first + size)
        own = {i: each.read(first, size) for i, each in wanted.items() if each.time_base is base}
        if size := min(map(len, (times, *own.values()))):  # a file may be cut off
            yield _Samples(times.astype(np.float64), own).part(slice(size))


def _grid(parts: list[_Samples], columns: Sequence[Column], line: int, progress: float) -> Grid:
    times = parts[0].times
    places: list[NDArray[np.intp]] = [np.arange(len(times))]
    if len(parts) > 1:
        times = np.unique(np.concatenate([part.times for part in parts]))
        places = [np.searchsorted(times, part.times) for part in parts]
    found = {0: (np.arange(len(times)), times)}
    for part, rows in zip(parts, places, strict=True):
        found |= {index: (rows, values) for index, values in part.values.items()}
    floats, empty = {}, {}
    for column in columns:
        if column.index in found and (pair := found[column.index])[1].dtype.kind in "biuf":
            floats[column], empty[column] = np.zeros(len(times)), np.ones(len(times), dtype=bool)
            floats[column][pair[0]], empty[column][pair[0]] = pair[1], False
    lines = np.arange(line, line + len(times))
    return Grid(lines, cache(partial(_cells, found, len(times))), floats, progress, empty)


def _cells(
    found: Mapping[int, tuple[NDArray[np.intp], NDArray[Any]]], count: int, index: int
) -> list[str]:
    cells = [""] * count
    if index in found:
        rows, values = found[index]
        values = values.astype(np.uint8) if values.dtype.kind == "b" else values
        for row, value in zip(rows.tolist(), values.tolist(), strict=True):
            text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
            cells[row] = text.strip("\0")
    return cells


def signal_table(
    path: Path,
    signals: Sequence[Signal],
    sources: Sequence[Source],
    *,
    is_local_time: bool = False,
    damage: str | None = None,
) -> SignalTable:
    """Raises InputError."""
    if not signals:
        problem = 'It holds no signal. Raw CAN frames need driver = "j1939", "obd" or "dbc".'
        raise refusal(path, None, problem)
    if len(signals) > MAX_SIGNALS:
        problem = f"It holds over {MAX_SIGNALS:,} signals. Export those that you need."
        raise refusal(path, None, problem)
    columns = [
        Column(number, signal.name, unit_in_cell(signal.unit), False, signal.aliases)
        for number, signal in enumerate(signals, 2)
    ]

    def table_for(time_bases: Sequence[TimeBase]) -> SignalTable:
        names = tuple(dict.fromkeys(signal.time_base.name for signal in signals))
        time = Column(1, "time", time_bases[0].unit, time_bases[0].read is not None, names)
        count = len(columns) + 1
        layout = Layout(None, [time, *columns], count, count, count, [], [])
        return SignalTable(
            path, layout, "\t", ".", is_local_time, signals=signals, sources=sources, damage=damage
        )

    # Which unit the time column has depends on which signals are read.
    table = table_for([max((s.time_base for s in signals), key=lambda base: base.size)])
    used = [signals[c.index - 1].time_base for c in map(table.column, sources) if c.index]
    return table_for(used) if used else table
