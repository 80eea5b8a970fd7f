"""Columns of dates and clock times: what their spelling means, and their seconds."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exhaustd.tables.columns import Column
from exhaustd.tables.findings import quote, refusal
from exhaustd.tables.stamps import DAY_S, MAX_STAMP_CHARACTERS, Stamp, date_readings, parse_stamp
from exhaustd.tables.table import Table

_SHAPES_TRIED = 8
_MAX_EXACT_DIGITS = 15
_ZERO = ord("0")


def _usual_orders(date: str) -> set[str]:
    """Dots put the day first everywhere. A short year leads only between dashes."""
    usual = {"DMY"} if "." in date else {"DMY", "MDY"} if "/" in date else {"DMY", "MDY", "YMD"}
    return usual & date_readings(date).keys() or set(date_readings(date))


def find_date_order(table: Table, column: Column) -> str:
    """Reads on until a date fits only one order, or follows the last in only one."""
    orders: set[str] = set()
    doubt: tuple[int, str] | None = None
    last = ""
    for line, (cell,) in table.rows([column]):
        if last and cell.startswith(f"{last} "):
            continue
        stamp = parse_stamp(cell, dots_are_date=True)
        if not stamp or not stamp.date or stamp.date == last:
            continue
        days, days_before = date_readings(stamp.date), date_readings(last)
        if "" in days:
            if not last:
                return ""
            continue
        orders = orders & days.keys() or orders or _usual_orders(stamp.date)
        next_day = {
            o for o in orders & days.keys() & days_before.keys() if days[o] - days_before[o] == 1
        }
        orders = next_day or orders
        if len(orders) == 1:
            return orders.pop()
        if not doubt and len({days.get(order) for order in orders}) > 1:
            doubt = line, cell
        last = stamp.date
    if doubt:
        choices = " or ".join(f'date_order = "{order}"' for order in sorted(orders))
        problem = f"{quote(doubt[1])} does not show which number is the day and which the month."
        raise refusal(table.path, doubt[0], f"{problem} Set {choices}.")
    return min(orders, default="")


@dataclass(frozen=True)
class StampColumn:
    """Reads stamps as seconds: NaN where a cell is not of the column's kind."""

    dated: bool
    zoned: bool
    """Whether the stamps state their offset from UTC."""
    date_order: str = ""
    pair_unit_s: int = 60
    """The unit of the second number in "10:15"."""
    dots_are_date: bool = False

    def read(self, cells: list[str]) -> NDArray[np.float64]:
        width = min(max(map(len, cells), default=0), MAX_STAMP_CHARACTERS) + 1
        codes = np.array(cells, dtype=f"U{width}").view(np.uint32).reshape(len(cells), width)
        shapes = np.where(codes - _ZERO < 10, _ZERO, codes)
        seconds = np.empty(len(cells))
        left = np.arange(len(cells))
        for _ in range(_SHAPES_TRIED):
            if not left.size:
                break
            alike = (shapes[left] == shapes[left[0]]).all(axis=1)
            rows, left = left[alike], left[~alike]
            seconds[rows] = self._read_alike(cells, rows, codes[rows])
        seconds[left] = self._read_singly([cells[row] for row in left])
        return seconds

    def _read_singly(self, cells: list[str]) -> list[float]:
        seconds = {cell: self._seconds(cell) for cell in set(cells)}
        return [seconds[cell] for cell in cells]

    def _read_alike(
        self, cells: list[str], rows: NDArray[np.intp], codes: NDArray[np.uint32]
    ) -> NDArray[np.float64]:
        """Cells that differ only in digits. Each minute is parsed once, and its seconds added."""
        stamp = parse_stamp(cells[rows[0]], dots_are_date=self.dots_are_date)
        if not stamp or not stamp.seconds_span or len(stamp.fraction) + 2 > _MAX_EXACT_DIGITS:
            return np.array(self._read_singly([cells[row] for row in rows.tolist()]))
        start, stop = stamp.seconds_span
        places = [place for place in range(start, stop) if cells[rows[0]][place].isdigit()]
        ticks = (codes[:, places].astype(np.int64) - _ZERO) @ 10 ** np.arange(len(places))[::-1]
        seconds = ticks / 10 ** len(stamp.fraction)
        codes[:, places] = _ZERO
        new_minute = np.r_[True, (codes[1:] != codes[:-1]).any(axis=1)]
        minutes = (
            np.ascontiguousarray(codes[new_minute]).view(f"U{codes.shape[1]}").ravel().tolist()
        )
        minutes_s = np.array(self._read_singly(minutes))[np.cumsum(new_minute) - 1]
        return np.where(seconds < 61, minutes_s + seconds, np.nan)

    def _seconds(self, cell: str) -> float:
        stamp = parse_stamp(cell, dots_are_date=self.dots_are_date)
        if (
            not stamp
            or bool(stamp.date) != self.dated
            or (stamp.offset_s is not None) != self.zoned
        ):
            return math.nan
        whole_s = stamp.days * DAY_S - (stamp.offset_s or 0)
        if self.dated:
            readings = date_readings(stamp.date)
            day = readings.get("", readings.get(self.date_order))
            if day is None or stamp.fields[:1] > (24,):
                return math.nan
            whole_s += day * DAY_S
        minutes_s, seconds = self._clock(stamp)
        return (whole_s + minutes_s + seconds) * (-1 if stamp.negative else 1)

    def _clock(self, stamp: Stamp) -> tuple[int, float]:
        if not stamp.fields:
            return 0, 0.0
        last = float(f"{stamp.fields[-1]}.{stamp.fraction}")
        if len(stamp.fields) == 3:
            return stamp.fields[0] * 3600 + stamp.fields[1] * 60, last
        return stamp.fields[0] * 60 * self.pair_unit_s, last * self.pair_unit_s
