"""A running mean of the O2 that the gas has used per carbon, which transients barely move."""

import math
from typing import NamedTuple

import numpy as np

from exhaustd.chemistry.numbers import Floats, only

_MEMORY_S = 10.0
_CHANGE_OVER_S = 2.0
# Analyzers differ in response time, so a sample counts for half once CO2 or O2 is changing by this
# share of the fuel's carbon. It never counts for nothing, or a noisy analyzer would tell no fuel.
_HALF_WEIGHT_CHANGE = 0.03
_LEAST_WEIGHT = 0.01
_LEAST_FILLED = 0.05  # half a second of steady gas


class Recent(NamedTuple):
    """After each sample. NaN until enough has been seen."""

    carbon: Floats
    demands: Floats
    """O2 per carbon, which is 1/RQ: a row for each of the two fuels that the gas was read with."""
    scatter: Floats
    """How far samples stray from the first row on average. A fuel cut would swamp a variance."""


class RecentGas:
    """It goes a sample at a time, so blocks do not matter. It holds while nothing burns."""

    def __init__(self, period_s: float) -> None:
        self._gain = -math.expm1(-period_s / _MEMORY_S)
        self._change_gain = -math.expm1(-period_s / _CHANGE_OVER_S)
        self._co2 = self._o2 = math.nan
        self._sums = (0.0, 0.0, 0.0, 0.0, 0.0)

    def follow(self, co2: Floats, o2: Floats, carbon: Floats, demands: Floats) -> Recent:
        rows = zip(co2.tolist(), o2.tolist(), carbon.tolist(), *demands.tolist(), strict=True)
        sums = np.array([self._add(*row) for row in rows]).reshape(-1, len(self._sums)).T
        filled, carbon = sums[0], only(sums[0] >= _LEAST_FILLED, sums[1])
        return Recent(carbon / filled, sums[2:4] / carbon, sums[4] / carbon)

    def _add(
        self, co2: float, o2: float, carbon: float, first: float, second: float
    ) -> tuple[float, ...]:
        change = self._change(co2, o2)
        if math.isfinite(change + first + second):
            weight = 1 / (1 + (change / carbon / _HALF_WEIGHT_CHANGE) ** 4)
            gain = self._gain * max(weight, _LEAST_WEIGHT)
            filled, carbons, firsts, seconds, strays = self._sums
            stray = abs(first - firsts / carbons) if carbons else 0.0
            self._sums = (
                filled + gain * (1 - filled),
                carbons + gain * (carbon - carbons),
                firsts + gain * (carbon * first - firsts),
                seconds + gain * (carbon * second - seconds),
                strays + gain * (carbon * stray - strays),
            )
        return self._sums

    def _change(self, co2: float, o2: float) -> float:
        """How far either gas is from where it has lately been."""
        if not math.isfinite(co2 + o2):
            return math.nan
        if math.isnan(self._co2):
            self._co2, self._o2 = co2, o2
        co2_change, o2_change = co2 - self._co2, o2 - self._o2
        self._co2 += self._change_gain * co2_change
        self._o2 += self._change_gain * o2_change
        return max(abs(co2_change), abs(o2_change))
