"""A particulate filter's regeneration, which raises RQ for a while by the soot that it burns."""

import math

from exhaustd.pipeline.monitors.steadiness import Steady

_SOOT_MOL_MOL = 0.0007  # about 40 g in 20 minutes, in the dry gas of a truck's engine
_LONGEST_S, _LEAST_BETWEEN_S = 1500, 3600
_LEAN_O2, _LEAST_CARBON = 0.03, 0.035  # it takes spare O2, and more heat than an idle has


class Soot:
    """By itself it stays within the limit. On top of a drier chiller it may not."""

    def __init__(self) -> None:
        self._first_s = self._last_s = -math.inf

    def explains(self, rise: float, point: Steady, ran_s: float) -> bool:
        """`rise` is what water and noise leave of a shift that is beyond the limit."""
        can_burn = point.o2 > _LEAN_O2 and point.carbon > _LEAST_CARBON
        if not can_burn or rise > _SOOT_MOL_MOL / point.carbon:
            return False
        if ran_s - self._last_s > _LEAST_BETWEEN_S:
            self._first_s = ran_s
        self._last_s = ran_s
        return ran_s - self._first_s < _LONGEST_S
