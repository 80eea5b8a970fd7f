"""From readings at any rate and delay to one value a channel on a common grid."""

from collections.abc import Iterable

import numpy as np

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


def to_us(t_s: Floats | float) -> Ints:
    return np.asarray(np.rint(t_s * _US), dtype=np.int64)


class Track:
    """One channel's recent readings, stamped with the moment that they describe."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self._t_us: Ints = np.empty(0, dtype=np.int64)
        self._value: Floats = np.empty(0)
        self._state: Codes = np.empty(0, dtype=np.uint8)
        self._flushed_us = np.iinfo(np.int64).min
        self.first_max_age_us = _FIRST_MAX_AGE_US

    def add(self, series: Series) -> None:
        t_us = to_us(series.t_s) - round(self.channel.delay_s * _US)
        t_us = np.maximum.accumulate(np.concatenate([self._t_us, t_us]))
        new_us, value, state = t_us[len(self._t_us) :], series.value, series.status
        if some(state) or some(~(np.abs(value) < LARGEST_STORED)) or new_us[0] < self._flushed_us:
            state = self._judge(new_us, value, state)
            value = np.clip(value, -LARGEST_STORED, LARGEST_STORED)
        self._t_us = t_us
        self._value = np.concatenate([self._value, value])
        self._state = np.concatenate([self._state, state], dtype=np.uint8, casting="unsafe")

    def _judge(self, t_us: Ints, value: Floats, status: Codes) -> Codes:
        state = status.astype(np.uint8)
        claimed_ok = status == State.OK
        state[claimed_ok & np.isnan(value)] = State.INVALID

        # Calibration gas is still in the line for a while after the valve has switched back.
        off_sample = status >= State.NOT_SAMPLING
        if off_sample.any() or t_us[0] < self._flushed_us:
            ends_us = np.where(
                off_sample, t_us + round(self.channel.flush_s * _US), self._flushed_us
            )
            flushed_us = np.maximum.accumulate(ends_us)
            state[claimed_ok & (t_us < flushed_us)] = State.NOT_SAMPLING
            self._flushed_us = int(flushed_us[-1])
        return state

    def sample(self, edges_us: Ints, frames: Frames, row: int) -> None:
        """Fill in a row for each period between two edges, its start left out."""
        if not len(self._t_us):
            return
        bounds = self._t_us.searchsorted(edges_us, side="right")
        latest = np.maximum(bounds[1:] - 1, 0)
        shown, extremes, state = frames.shown[row], frames.extremes[:, row], frames.state[row]
        extremes[:] = shown[:] = self._value[latest]
        state[:] = self._state[latest]
        # The mean of 179.9 and -179.9 degrees would be on the far side of the earth.
        if some(bounds[1:] - bounds[:-1] > 1) and self.channel.quantity not in POSITION:
            self._average(bounds, shown, extremes, state)
        state[self._too_old(edges_us[1:], latest)] = State.STALE
        if bounds[1] == 0:
            state[bounds[1:] == 0] = State.MISSING
        if self.channel.quantity in ("co2", "o2"):
            np.fmax(frames.slow_step, self._slow_step(latest, state), out=frames.slow_step)

        keep_from = max(int(bounds[-1]) - 1 - _PERIODS_REMEMBERED, 0)
        self._t_us = self._t_us[keep_from:]
        self._value = self._value[keep_from:]
        self._state = self._state[keep_from:]

    def _slow_step(self, latest: Ints, state: Codes) -> Floats:
        before = np.maximum(latest - 1, 0)
        is_slow = (self._t_us[latest] - self._t_us[before] > _SLOW_US) & (state == State.OK)
        step = (self._value[latest] - self._value[before]) * self.channel.conversion.factor
        return np.where(is_slow, np.abs(step), 0.0)

    def _average(self, bounds: Ints, shown: Floats, extremes: Floats, state: Codes) -> None:
        """A period's valid readings count, unless something other than exhaust was among them."""
        sizes = bounds[1:] - bounds[:-1]
        filled = sizes > 0
        starts, sizes = bounds[:-1][filled] - bounds[0], sizes[filled]
        values, states = self._value[bounds[0] : bounds[-1]], self._state[bounds[0] : bounds[-1]]
        counts = sizes
        if some(states):
            worst, best = (each.reduceat(states, starts) for each in (np.maximum, np.minimum))
            state[filled] = np.where(worst <= State.INVALID, best, worst)
            values = only(states == state[filled].repeat(sizes), values)
            counts = np.maximum(np.add.reduceat(known(values), starts, dtype=np.int64), 1)
        lowest = extremes[0, filled] = np.fmin.reduceat(values, starts)
        extremes[1, filled] = np.fmax.reduceat(values, starts)
        # Summing about the lowest value keeps a constant reading exactly constant.
        above = np.fmax(values - lowest.repeat(sizes), 0)
        shown[filled] = lowest + np.add.reduceat(above, starts) / counts

    def _too_old(self, grid_us: Ints, latest: Ints) -> Bools:
        age_us = grid_us - self._t_us[latest]
        if self.channel.max_age_s is not None:
            return age_us > self.channel.max_age_s * _US
        too_old = age_us > _LEAST_MAX_AGE_US
        if some(too_old):
            readings, row_of = np.unique(latest[too_old], return_inverse=True)
            max_age_us = np.array([self._max_age_us(index) for index in readings.tolist()])
            too_old[too_old] = age_us[too_old] > max_age_us[row_of]
        return too_old

    def _max_age_us(self, index: int) -> int:
        """The period is the median of the last six, so that a gap or a burst does not set it."""
        stamps_us = self._t_us[max(index - _PERIODS_REMEMBERED, 0) : index + 1].tolist()
        longest_first = sorted(map(int.__sub__, stamps_us[1:], stamps_us), reverse=True)
        if not longest_first:
            return self.first_max_age_us
        return _PERIODS_HELD * longest_first[: _PERIODS_REMEMBERED // 2][-1]


class Aligner:
    """Sample k stands at k / rate_hz and covers the period that ends there."""

    def __init__(self, channels: Iterable[Channel], rate_hz: float) -> None:
        self._tracks = {channel: Track(channel) for channel in channels}
        self._rate_hz = rate_hz
        self._next_sample = 0
        self.longest_delay_s = max([0.0, *(channel.delay_s for channel in self._tracks)])

    def add(self, channel: Channel, series: Series) -> None:
        if len(series.t_s):
            self._tracks[channel].add(series)

    def expect(self, channel: Channel, period_s: float) -> None:
        """A recording shows its period before the second reading comes."""
        held_us = round(_PERIODS_HELD * period_s * _US)
        self._tracks[channel].first_max_age_us = max(held_us, _FIRST_MAX_AGE_US)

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
        edges_us = to_us(edges_s)
        values = np.full((3, len(self._tracks), count), np.nan)
        state = np.full(values.shape[1:], State.MISSING, dtype=np.uint8)
        frames = Frames(values[0], values[1:], state, np.zeros(count))
        for row, track in enumerate(self._tracks.values()):
            track.sample(edges_us, frames, row)
        return edges_s[1:], frames
