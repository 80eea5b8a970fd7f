"""The last minute of steady ticks, each with its distance from the baseline."""

import math
from collections import deque

from exhaustd.pipeline.monitors.steadiness import Point


class Window:
    """What is judged every few ticks is also kept by column, since a replay judges thousands."""

    def __init__(self, ticks: int) -> None:
        self.points: deque[Point] = deque(maxlen=ticks)
        self.carbons: deque[float] = deque(maxlen=ticks)
        self.o2_excesses: deque[float] = deque(maxlen=ticks)
        self.scores: deque[float] = deque(maxlen=ticks)
        """Shares of the limit. A tick from before there was a baseline is part of it, so 0."""
        self._was_scored: deque[bool] = deque(maxlen=ticks)
        self.is_full = False

    def add(self, point: Point, score: float) -> None:
        """`score` is NaN while there is no baseline."""
        is_scored = not math.isnan(score)
        self.points.append(point)
        self.carbons.append(point.carbon)
        self.o2_excesses.append(point.o2_excess)
        self.scores.append(score if is_scored else 0.0)
        self._was_scored.append(is_scored)
        self.is_full = len(self.points) == self.points.maxlen

    @property
    def vouches_for_oldest(self) -> bool:
        """Whether a whole window has followed a tick that was held against the baseline."""
        return self.is_full and self._was_scored[0]
