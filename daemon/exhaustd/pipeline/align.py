"""From readings at any rate and delay to one value a channel on a common grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from exhaustd.chemistry.numbers import Bools, Codes, Floats, Ints, known, only, some
from exhaustd.instruments.readings import Series
from exhaustd.model.channel import Channel
from exhaustd.model.frames import Frames, State
from exhaustd.model.position import POSITION
from exhaustd.model.samples import LARGEST_STORED

# Time is kept in whole microseconds, so that a reading on a grid line never falls either side.
_US = 1_000_000
_LEAST_MAX_AGE_US = 1 * _US
_FIRST_MAX_AGE_US = 10 * _US
_SLOW_US = 1_200_000
_PERIODS_HELD = 3
_PERIODS_REMEMBERED = 6

Rows = NDArray[np.uint16]
"""Places among a rig's channels."""


def to_us(t_s: Floats) -> Ints:
    return np.rint(t_s * _US).astype(np.int64)


class Aligner:
    """Sample k stands at k / rate_hz and covers the period that ends there.

    All channels' recent readings lie in one array, so that a block takes as many numpy calls for
    a thousand channels as for one. A reading's key is the moment that it describes, counted from
    its channel's own zero. The zeros lie far apart, so the keys sort by channel and then by time.
    """

    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        self._row_of = {channel: row for row, channel in enumerate(channels)}
        self._rate_hz = rate_hz
        self._next_sample = 0
        self.longest_delay_s = max([0.0, *(channel.delay_s for channel in channels)])

        self._furthest_us = (1 << 60) // len(channels)
        self._rows = np.arange(len(channels), dtype=np.uint16)
        self._zero_us = 4 * self._furthest_us * self._rows.astype(np.int64)
        self._earliest_us = self._zero_us - 2 * self._furthest_us
        # Each channel starts with a reading that stands for none.
        self._key_us, self._flushed_us = self._earliest_us, self._earliest_us
        self._value = np.full(len(channels), np.nan)
        self._state = np.full(len(channels), State.MISSING, dtype=np.uint8)
        self._keep_from: Ints = np.zeros(len(channels), dtype=np.int64)
        self._added: list[tuple[Rows, Floats, Floats, Codes]] = []

        self._shift_us = self._zero_us - to_us(np.array([c.delay_s for c in channels]))
        self._flush_us = to_us(np.array([c.flush_s for c in channels]))
        self._max_age_us = np.array([[c.max_age_s or 0.0] for c in channels]) * _US
        self._surely_fresh_us = np.where(self._max_age_us, self._max_age_us, _LEAST_MAX_AGE_US)
        self._first_max_age_us = np.full(len(channels), _FIRST_MAX_AGE_US)
        # The mean of 179.9 and -179.9 degrees would be on the far side of the earth.
        self._most_unaveraged = np.array(
            [[np.inf if c.quantity in POSITION else 1] for c in channels]
        )
        self._of_rq = np.flatnonzero([c.quantity in ("co2", "o2") for c in channels])
        self._factors = np.array([[c.conversion.factor] for c in channels])[self._of_rq]

    def add(self, channel: Channel, series: Series) -> None:
        self.add_rows(np.full(len(series.t_s), self._row_of[channel], dtype=np.uint16), series)

    def add_rows(self, rows: Rows, series: Series) -> None:
        """Readings of several channels, each with its channel's place in the rig."""
        self._added.append((rows, *series))

    def expect(self, channel: Channel, period_s: float) -> None:
        """A recording shows its period before the second reading comes."""
        held_us = round(_PERIODS_HELD * period_s * _US)
        self._first_max_age_us[self._row_of[channel]] = max(held_us, _FIRST_MAX_AGE_US)

    @property
    def next_t_s(self) -> float:
        return self._next_sample / self._rate_hz

    def samples_before(self, t_s: float) -> int:
        """How many samples, not yet taken, stand before `t_s`."""
        limit_us = round(t_s * _US)
        end = max(int(t_s * self._rate_hz) - 1, self._next_sample)
        while round(end / self._rate_hz * _US) < limit_us:
            end += 1
        return end - self._next_sample

    def take(self, count: int) -> tuple[Floats, Frames]:
        edges_s = np.arange(self._next_sample - 1, self._next_sample + count) / self._rate_hz
        self._next_sample += count
        if self._added:
            self._sort_in()
        edges_us = self._zero_us[:, None] + to_us(edges_s)
        bounds = self._key_us.searchsorted(edges_us, side="right")
        latest = bounds[:, 1:] - 1
        self._keep_from = latest[:, -1] - _PERIODS_REMEMBERED
        values, state = self._value[latest][None].repeat(3, axis=0), self._state[latest]
        sizes = bounds[:, 1:] - bounds[:, :-1]
        if some(several := sizes > self._most_unaveraged):
            values[:, several], state[several] = self._averages(
                bounds[:, :-1][several], sizes[several]
            )
        age_us = edges_us[:, 1:] - self._key_us[latest]
        if some(old := age_us > self._surely_fresh_us):
            old &= state != State.MISSING
            if some(unsure := old & (self._max_age_us == 0)):
                readings, index = np.unique(latest[unsure], return_inverse=True)
                old[unsure] = age_us[unsure] > self._usual_max_age_us(readings)[index]
            state[old] = State.STALE
        return edges_s[1:], Frames(values[0], values[1:], state, self._slow_step(latest, state))

    def _sort_in(self) -> None:
        """Join the readings that were added to those that are still needed."""
        rows, t_s, value, status = map(np.concatenate, zip(*self._added, strict=True))
        self._added.clear()
        key_us = to_us(_within(t_s, self._furthest_us / _US)) + self._shift_us[rows]
        kept = np.flatnonzero(np.arange(len(self._rows)) >= self._keep_from[self._rows])
        all_rows = np.concatenate([self._rows[kept], rows])
        order = all_rows.argsort(kind="stable")
        self._rows = all_rows[order]
        self._key_us = np.maximum.accumulate(np.concatenate([self._key_us[kept], key_us])[order])
        self._value = np.concatenate([self._value[kept], _within(value, LARGEST_STORED)])[order]
        self._state = np.concatenate([self._state[kept], status], dtype=np.uint8, casting="unsafe")[
            order
        ]
        if some(status >= State.NOT_SAMPLING) or some(key_us < self._flushed_us[rows]):
            self._flush(is_new=order >= len(kept))
        if some(np.isnan(value)):
            self._state[np.isnan(self._value) & (self._state == State.OK)] = State.INVALID

    def _flush(self, is_new: Bools) -> None:
        """Calibration gas is still in the line for a while after the valve has switched back."""
        rows, key_us, state = self._rows, self._key_us, self._state
        off_sample = is_new & (state >= State.NOT_SAMPLING)
        ends_us = np.where(off_sample, key_us + self._flush_us[rows], self._flushed_us[rows])
        flushed_us = np.maximum.accumulate(ends_us)
        state[is_new & (state == State.OK) & (key_us < flushed_us)] = State.NOT_SAMPLING
        self._flushed_us = flushed_us[np.bincount(rows).cumsum() - 1]

    def _averages(self, firsts: Ints, sizes: Ints) -> tuple[Floats, Codes]:
        """The mean, lowest and highest of each run of readings, and its state.

        Its valid readings count, unless something other than exhaust was among them.
        """
        starts = sizes.cumsum() - sizes
        index = np.arange(starts[-1] + sizes[-1]) + (firsts - starts).repeat(sizes)
        values, states, counts = self._value[index], self._state[index], sizes
        state = np.maximum.reduceat(states, starts)
        if some(state):
            state = np.where(state <= State.INVALID, np.minimum.reduceat(states, starts), state)
            values = only(states == state.repeat(sizes), values)
            counts = np.maximum(np.add.reduceat(known(values), starts, dtype=np.int64), 1)
        lowest = np.fmin.reduceat(values, starts)
        # Summing about the lowest value keeps a constant reading exactly constant.
        above = np.add.reduceat(np.fmax(values - lowest.repeat(sizes), 0), starts) / counts
        return np.array([lowest + above, lowest, np.fmax.reduceat(values, starts)]), state

    def _usual_max_age_us(self, readings: Ints) -> Ints:
        """The period is the median of the last six, so that a gap or a burst does not set it."""
        rows = self._rows[readings]
        keys_us = self._key_us[
            np.maximum(readings[:, None] - np.arange(_PERIODS_REMEMBERED + 1), 0)
        ]
        is_own = keys_us[:, 1:] > self._earliest_us[rows, None]
        periods_us = np.sort((keys_us[:, :-1] - keys_us[:, 1:]) * is_own)
        counts = np.minimum(is_own.sum(axis=1), _PERIODS_REMEMBERED // 2)
        period_us = periods_us[np.arange(len(rows)), -counts]
        return np.where(counts, _PERIODS_HELD * period_us, self._first_max_age_us[rows])

    def _slow_step(self, latest: Ints, state: Codes) -> Floats:
        latest = latest[self._of_rq]
        is_slow = self._key_us[latest] - self._key_us[latest - 1] > _SLOW_US
        if not some(is_slow):
            return np.zeros(state.shape[1])
        step = np.abs((self._value[latest] - self._value[latest - 1]) * self._factors)
        most: Floats = np.fmax.reduce(
            step * (is_slow & (state[self._of_rq] == State.OK)), initial=0
        )
        return most


def _within(values: Floats, most: float) -> Floats:
    """As np.clip, which costs four times as much on a few values."""
    return np.maximum(np.minimum(values, most), -most)
