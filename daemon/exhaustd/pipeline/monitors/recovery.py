"""Whether the fault behind an alarm has gone, or only hides at this load or in this weather."""

import math
from typing import NamedTuple

from exhaustd.chemistry.numbers import median
from exhaustd.pipeline.monitors.steadiness import Steady
from exhaustd.pipeline.monitors.window import Window

_HEALTHY, _FALL = 0.5, 0.65  # shares of the limit
_FADES_IN_S = 1800
_LEAN_O2 = 0.02


class Shown(NamedTuple):
    """How far the fault has lately moved RQ, and at what load."""

    shift: float
    carbon: float
    o2: float

    def least_share_at(self, point: Steady) -> float:
        """Of the shift, whichever fault it is. Errors of zero and of O2 fade in richer gas."""
        share = self.carbon / point.carbon
        return min(1.0, share, share * point.o2 / self.o2 if self.o2 > _LEAN_O2 else 1.0)

    def has_gone(self, window: Window) -> bool:
        """A repair is sudden. What fades slowly is the weather, working against the fault."""
        if not self.shift:  # saved by a version that kept only the load
            return is_healthy(window) and self.least_share_at(window.points[-1]) > _HEALTHY
        side = math.copysign(1, self.shift)
        falls = [
            side * (self.shift * self.least_share_at(point) - distance.shift) / distance.limit
            for point, distance in zip(window.points, window.distances, strict=True)
        ]
        return is_healthy(window) and median(falls) > _FALL

    def faded(self, window: Window, duration_s: float) -> "Shown":
        if not self.shift:
            return self
        share = max(self.least_share_at(window.points[-1]), 0.0)
        miss = window.distances[-1].shift - share * self.shift
        return self._replace(shift=self.shift + share * miss * min(duration_s / _FADES_IN_S, 1))


def is_healthy(window: Window) -> bool:
    return abs(median(window.scores)) < _HEALTHY


def is_recovering(window: Window) -> bool:
    """Just after a repair, the window's older part is still beyond the limit."""
    return abs(median(list(window.scores)[len(window.scores) // 2 :])) < 1
