"""Puts rows on one rising time axis: time zones, clocks that wrap, and time that jumps."""

import math
from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from exhaustd.tables.findings import Findings, quote, refusal
from exhaustd.tables.settings import TableSettings, parse_zone
from exhaustd.tables.stamps import DAY_S, HOUR_S
from exhaustd.tables.times import Times

MAX_JUMP_DAYS = 31
_WRAP_GAP_SHARE = 1 / 6
"""A clock has wrapped if that leaves a gap of no more than this share of its round."""
_ZONE_GRAIN_S = 900
_EPOCH = datetime(1970, 1, 1)


class LocalTime:
    """Turns a zone's wall clock into UTC. The hour that autumn repeats goes by the rows' order."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._last_s = -math.inf
        self._repeat_ends_s = -math.inf

    def _offsets_s(self, local_s: float) -> list[float]:
        local = _EPOCH + timedelta(seconds=min(max(local_s, 0), 2e11))
        offsets = (self._zone.utcoffset(local.replace(fold=fold)) for fold in (0, 1))
        return [offset.total_seconds() if offset else 0.0 for offset in offsets]

    def to_utc(self, local_s: NDArray[np.float64]) -> NDArray[np.float64]:
        grains, grain_of_row = np.unique(local_s // _ZONE_GRAIN_S, return_inverse=True)
        offsets_s = np.array([self._offsets_s(grain * _ZONE_GRAIN_S) for grain in grains.tolist()])
        utc_s: NDArray[np.float64] = local_s - offsets_s[grain_of_row, 0]
        later_s = local_s - offsets_s[grain_of_row, 1]
        for row in np.flatnonzero(later_s > utc_s).tolist():
            before_s = utc_s[row - 1] if row else self._last_s
            if before_s - utc_s[row] > 60 or later_s[row] < self._repeat_ends_s:
                utc_s[row] = later_s[row]
                self._repeat_ends_s = later_s[row] + HOUR_S
        self._last_s = float(utc_s[-1])
        return utc_s


class Timeline:
    """Takes the stamps of a file's rows in order."""

    def __init__(
        self, times: Times, settings: TableSettings, findings: Findings, *, mixes_names: bool
    ) -> None:
        """`mixes_names`: each row is of one signal, and several signals are read."""
        self._times = times
        self._mixes_names = mixes_names
        self._backwards = settings.time_backwards
        self._findings = findings
        zone = parse_zone(settings.time_zone) if settings.time_zone else None
        self._local = LocalTime(zone) if zone and times.dated and not times.zoned else None
        if zone and not times.dated:
            findings.remark("time_zone has no effect, since the times have no date.")
        self._shift_s = 0.0
        self._last_s = math.nan
        self._last_line = 0
        self._last_step_s = 0.0

    def place(
        self, stamps_s: NDArray[np.float64], lines: NDArray[np.int64], cell: Callable[[int], str]
    ) -> NDArray[np.float64]:
        """Each row's time, or NaN if it is to be skipped. `cell` gives a row's stamp as written."""
        if not stamps_s.size:
            return stamps_s
        if self._local:
            stamps_s = self._local.to_utc(stamps_s)
        t_s = stamps_s + self._shift_s
        steps_s = np.diff(t_s, prepend=t_s[0] if math.isnan(self._last_s) else self._last_s)
        if steps_s.min() < 0 or steps_s.max() > (self._times.wrap_s or DAY_S) / 2:
            rows = enumerate(zip(stamps_s.tolist(), lines.tolist(), strict=True))
            return np.array([self._place(s, line, cell(row)) for row, (s, line) in rows])
        if steps_s.any():
            self._last_step_s = float(steps_s[steps_s > 0][-1])
        self._last_s, self._last_line = float(t_s[-1]), int(lines[-1])
        return t_s

    def _place(self, stamp_s: float, line: int, cell: str) -> float:
        shift_s = self._shift_s + self._turn_s(stamp_s)
        step_s = stamp_s + shift_s - self._last_s
        if step_s > MAX_JUMP_DAYS * DAY_S:
            raise refusal(
                self._findings.path,
                line,
                f"Time leaps ahead by {step_s / DAY_S:,.0f} days from line {self._last_line} to "
                f"{quote(cell)}. A gap of over {MAX_JUMP_DAYS} days is taken for a broken "
                "stamp. Correct or delete the row, or check date_order and time_unit.",
            )
        if step_s < 0:
            if self._backwards == "refuse":
                raise refusal(self._findings.path, line, self._went_back(-step_s, cell))
            if self._backwards == "skip":
                self._findings.count("Skipped {rows} where time ran backwards", line, cell)
                return math.nan
            self._findings.count("Carried the time on at {rows} where it ran backwards", line, cell)
            shift_s += self._last_step_s - step_s
        elif step_s > 0:
            self._last_step_s = step_s
        self._shift_s, self._last_line = shift_s, line
        self._last_s = max(stamp_s + shift_s, self._last_s)
        return self._last_s

    def _turn_s(self, stamp_s: float) -> float:
        """The round that the clock has completed since the last row, if any."""
        wrap_s, last_stamp_s = self._times.wrap_s, self._last_s - self._shift_s
        if not wrap_s or not (0 <= stamp_s < wrap_s and last_stamp_s <= wrap_s + 1):
            return 0
        step_s = stamp_s - last_stamp_s
        if step_s + wrap_s <= wrap_s * _WRAP_GAP_SHARE:
            return wrap_s
        if self._shift_s and step_s > wrap_s - 60:  # a late row from just before the wrap
            return -wrap_s
        from_twelve_to_one = last_stamp_s // HOUR_S == 12 and stamp_s // HOUR_S == 1
        return DAY_S / 2 if from_twelve_to_one and step_s + DAY_S / 2 <= 600 else 0

    def _went_back(self, back_s: float, cell: str) -> str:
        problem = f"Time runs back by {back_s:.6g} s from line {self._last_line} to {quote(cell)}."
        if self._times.dated and not self._times.zoned and abs(back_s - HOUR_S) < 300:
            problem += ' If summer time ended, set time_zone, such as "Europe/Berlin".'
        if self._mixes_names:
            problem += (
                " If the rows are grouped by name, sort them by time or give each channel an "
                "instrument of its own: time_backwards would not line them up."
            )
        return (
            f'{problem} Set time_backwards = "continue" if the clock started again, or "skip" to '
            "drop rows that are out of order; or use interval_s in place of time."
        )
