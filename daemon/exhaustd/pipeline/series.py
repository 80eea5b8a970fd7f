"""Running judgements of a series of samples or ticks, which come out the same however it is cut."""

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import TypeVar, cast

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, Ints, floats, known, some

K = TypeVar("K", bound=Hashable)


def ticks_in(duration_s: float, period_s: float, least: int = 1) -> int:
    return max(least, math.ceil(duration_s / period_s - 1e-9))


class Seconds:
    """Judging about once a second, whatever the rate. A verdict stands until the next.

    The seconds go by `seq`, so that a recompute has the same ones as the daemon had.
    """

    def __init__(self, rate_hz: float) -> None:
        self._samples = max(1, round(rate_hz))
        self.period_s = self._samples / rate_hz
        self._earlier: Floats | None = None
        self._standing: set[Hashable] = set()

    def count(self, duration_s: float, least: int = 1) -> int:
        return ticks_in(duration_s, self.period_s, least)

    def ends(self, seq: Floats) -> Ints:
        """The samples that complete a second."""
        return np.flatnonzero(seq % self._samples == self._samples - 1)

    def means(self, table: Floats, ends: Ints) -> Floats:
        """Of each row. Summing about the last value keeps a constant reading exactly constant."""
        if self._earlier is None:
            self._earlier = np.full((len(table), self._samples - 1), np.nan)
        joined = np.concatenate([self._earlier, table], axis=1)
        self._earlier, last = joined[:, table.shape[1] :], table[:, ends]
        if not len(ends):
            return last
        seconds = joined[:, ends[:, None] + np.arange(self._samples)]
        return floats(last + (seconds - last[..., None]).mean(axis=2))

    def spread(self, verdicts: Mapping[K, Bools], ends: Ints, count: int) -> dict[K, Bools]:
        """From each second to each sample, for the verdicts that hold for any."""
        before = cast(set[K], self._standing)
        if not len(ends):
            return {key: np.ones(count, dtype=bool) for key in before}
        self._standing = {key for key, each in verdicts.items() if each[-1]}
        return {
            key: np.append(key in before, each).repeat(np.diff(ends, prepend=0, append=count))
            for key, each in verdicts.items()
            if key in before or some(each)
        }


class Previous:
    """The last known value before each."""

    def __init__(self, last: float = math.nan) -> None:
        self.last = last

    def update(self, values: Floats) -> Floats:
        return self._held(values)[:-1]

    def including(self, values: Floats) -> Floats:
        """Or each itself, where it is known."""
        return self._held(values)[1:]

    def _held(self, values: Floats) -> Floats:
        joined = np.concatenate([[self.last], values])
        joined = joined[np.maximum.accumulate(known(joined) * np.arange(len(joined)))]
        self.last = float(joined[-1])
        return joined


class Count:
    """How many ticks have counted since the last one that reset the count."""

    def __init__(self, start: int = 0) -> None:
        self.count = start

    def update(self, counts: Bools, resets: Bools | None = None) -> Ints:
        """By default every tick that does not count resets."""
        if len(counts) == 1:  # as it is live, where numpy's cost per call is all that counts
            is_reset = not counts[0] if resets is None else resets[0]
            self.count = 0 if is_reset else self.count + bool(counts[0])
            return np.array([self.count])
        total = counts.cumsum() + self.count
        at_reset = np.maximum.accumulate(np.where(~counts if resets is None else resets, total, 0))
        result: Ints = total - at_reset
        self.count = int(result[-1])
        return result


class Spread:
    """The range of the last few ticks. Unknown while any of them is."""

    def __init__(self, ticks: int) -> None:
        self._ticks = ticks
        self._earlier = np.full(ticks - 1, np.nan)

    def update(self, values: Floats) -> Floats:
        joined = np.concatenate([self._earlier, values])
        self._earlier = joined[len(values) :]
        windows = np.array([joined[lag : lag + len(values)] for lag in range(self._ticks)])
        spread: Floats = windows.max(axis=0) - windows.min(axis=0)
        return spread


class Change:
    """The difference from a few ticks before."""

    def __init__(self, ticks: int) -> None:
        self._earlier = np.full(ticks, np.nan)

    def update(self, values: Floats) -> Floats:
        joined = np.concatenate([self._earlier, values])
        self._earlier = joined[len(values) :]
        return floats(values - joined[: len(values)])


class Mean:
    """Of the last few ticks, in which those before the first count as zero."""

    def __init__(self, ticks: int) -> None:
        self._ticks = ticks
        self._earlier = np.zeros(ticks)

    def update(self, values: Floats) -> Floats:
        joined = np.concatenate([self._earlier, values])
        self._earlier, sums = joined[len(values) :], joined.cumsum()
        return floats((sums[self._ticks :] - sums[: len(values)]) / self._ticks)


class Latch:
    """An alert's state, set by one condition and reset by another."""

    def __init__(self) -> None:
        self.active = False

    def changes(self, sets: Bools, resets: Bools) -> Iterator[tuple[int, bool]]:
        """The index of each tick at which the state changes, and the new state."""
        if not some(resets if self.active else sets):
            return
        start = 0
        while (ahead := (resets & ~sets if self.active else sets)[start:]).any():
            start += int(ahead.argmax())
            self.active = not self.active
            yield start, self.active
