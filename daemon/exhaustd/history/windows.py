"""The moving windows of 40 CFR 1036.530(c), summed by bin in one pass and in constant memory."""

import math

import numpy as np

from exhaustd.chemistry.numbers import Floats

WINDOW_S = 300
_VOIDING_GAP_S = 600
_MOST_OF_BIN_1_PERCENT = 6.0
_SECONDS_AT_ONCE = 20_000


class Windows:
    """Takes the seconds that are not excluded, in order, as the columns of a table.

    Row 0 numbers them, row 1 is the CO2 or the work, and any further rows are summed alike.
    """

    def __init__(self, rows: int, full_load_per_s: float | None) -> None:
        """With no `full_load_per_s` there are no windows, only `whole`."""
        self._full_load_per_s = full_load_per_s
        self._waiting: list[Floats] = []
        self._waiting_s = 0
        self._last_second = -math.inf
        self._tail = np.empty((rows, 0))
        """The seconds that have yet to start a window."""
        self.whole = np.zeros(rows)
        self.bins = np.zeros((2, rows))
        """Row 0 of each sum counts its seconds, or its windows."""
        self.void = self.lone_s = 0

    def add(self, seconds: Floats) -> None:
        self._waiting.append(seconds)
        self._waiting_s += seconds.shape[1]
        if self._waiting_s > _SECONDS_AT_ONCE:
            table = np.concatenate(self._waiting, axis=1)
            self._waiting, self._waiting_s = [table[:, -1:]], 1
            self._take(table[:, :-1], table[0, -1])

    def finish(self) -> None:
        if self._waiting_s:
            self._take(np.concatenate(self._waiting, axis=1), math.inf)
        self._waiting, self._waiting_s = [], 0

    def _take(self, table: Floats, next_second: float) -> None:
        follows = np.diff(table[0], prepend=self._last_second, append=next_second) == 1
        self._last_second = table[0, -1]
        paired = follows[:-1] | follows[1:]  # (c)(3)(vii)
        self.lone_s += int((~paired).sum())
        table = table[:, paired]
        self.whole += [table.shape[1], *table[1:].sum(axis=1)]
        if self._full_load_per_s:
            run = np.concatenate([self._tail, table], axis=1)
            self._tail = run[:, 1 - WINDOW_S :]
            if run.shape[1] >= WINDOW_S:
                self._bin(run, self._full_load_per_s)

    def _bin(self, run: Floats, full_load_per_s: float) -> None:
        sums = np.pad(run, ((0, 0), (1, 0))).cumsum(axis=1)
        windows = sums[:, WINDOW_S:] - sums[:, :-WINDOW_S]
        windows[0] = 1
        steps_s, count = np.diff(run[0]), windows.shape[1]
        starts = steps_s[:count] == 1  # (c)(2)(ii)
        gaps = np.pad(steps_s > _VOIDING_GAP_S, (1, 0)).cumsum()
        valid = gaps[WINDOW_S - 1 :] == gaps[:count]  # (c)(2)(i)
        self.void += int((starts & ~valid).sum())
        is_low = load_percent(windows[1], full_load_per_s, WINDOW_S) <= _MOST_OF_BIN_1_PERCENT
        self.bins += [windows[:, starts & valid & own].sum(axis=1) for own in (is_low, ~is_low)]


def load_percent(amount: Floats, full_load_per_s: float, duration_s: float) -> Floats:
    """Eq. 1036.530-2 for CO2, or -6 for work."""
    return np.round(100 * amount / (full_load_per_s * duration_s), 2)
