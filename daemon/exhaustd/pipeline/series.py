"""Running judgements of a series of samples or ticks, which come out the same however it is cut."""

from collections.abc import Iterator

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, Ints, floats, some


class Count:
    """How many ticks have counted since the last one that reset the count."""

    def __init__(self, start: int = 0) -> None:
        self._count = start

    def update(self, counts: Bools, resets: Bools | None = None) -> Ints:
        """By default every tick that does not count resets."""
        if len(counts) == 1:  # as it is live, where numpy's cost per call is all that counts
            is_reset = not counts[0] if resets is None else resets[0]
            self._count = 0 if is_reset else self._count + bool(counts[0])
            return np.array([self._count])
        total = counts.cumsum() + self._count
        at_reset = np.maximum.accumulate(np.where(~counts if resets is None else resets, total, 0))
        result: Ints = total - at_reset
        self._count = int(result[-1])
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
