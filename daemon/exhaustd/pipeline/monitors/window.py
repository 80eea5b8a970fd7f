"""The last minute of steady ticks, each with its distance from the baseline."""

import math
from collections import deque

from exhaustd.pipeline.monitors.steadiness import Steady


class Window:
    def __init__(self, ticks: int) -> None:
        self.points: deque[Steady] = deque(maxlen=ticks)
        self.scores: deque[float] = deque(maxlen=ticks)
        """Shares of the limit. NaN while there was no baseline."""

    def add(self, point: Steady, score: float) -> None:
        self.points.append(point)
        self.scores.append(score)

    @property
    def is_full(self) -> bool:
        return len(self.points) == self.points.maxlen

    @property
    def oldest_was_judged(self) -> bool:
        """Whether a whole window has followed a tick that was held against the baseline."""
        return self.is_full and not math.isnan(self.scores[0])
