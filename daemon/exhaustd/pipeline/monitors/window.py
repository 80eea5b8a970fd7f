"""The last minute of steady ticks, each with its distance from the baseline."""

import math
from collections import deque
from typing import NamedTuple

from exhaustd.pipeline.monitors.steadiness import Steady


class Distance(NamedTuple):
    """In shares of RQ."""

    shift: float
    """Above the baseline."""
    limit: float
    """On that side."""
    water: float
    """The part of the limit that assumed water may take up."""
    noise: float


UNJUDGED = Distance(0.0, math.inf, 0.0, 0.0)
"""A tick from before there was a baseline is part of it."""


class Window:
    def __init__(self, ticks: int) -> None:
        self.points: deque[Steady] = deque(maxlen=ticks)
        self.distances: deque[Distance] = deque(maxlen=ticks)
        self.scores: deque[float] = deque(maxlen=ticks)
        """Shares of the limit."""

    def add(self, point: Steady, distance: Distance) -> None:
        self.points.append(point)
        self.distances.append(distance)
        self.scores.append(distance.shift / distance.limit)

    @property
    def is_full(self) -> bool:
        return len(self.points) == self.points.maxlen

    @property
    def oldest_was_judged(self) -> bool:
        """Whether a whole window has followed a tick that was held against the baseline."""
        return self.is_full and self.distances[0] is not UNJUDGED
