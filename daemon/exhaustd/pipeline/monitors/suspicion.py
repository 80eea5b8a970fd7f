"""A shift of RQ too small for an alarm, and yet worth a check with gas.

Assumed water moves RQ most in lean gas, and a span error alike at every load. So the loads of the
last minutes are fitted with both, and only the part that is alike at every load counts.
"""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from exhaustd.pipeline.monitors.baseline import Baseline, band_of, median_point
from exhaustd.pipeline.monitors.steadiness import Steady
from exhaustd.pipeline.monitors.ticks import Ticker
from exhaustd.pipeline.monitors.water import AssumedWater

_BLOCK_S, _LEAST_AT_A_LOAD_S = 600, 30
_BLOCKS = 3  # longer than a filter's regeneration
_LEAST_SHIFT, _SIGMAS = 0.007, 2.2
_NOISE, _NOISE_PER_CARBON = 0.001, 0.00006


class Suspicion:
    def __init__(self, ticker: Ticker, waters: Sequence[AssumedWater]) -> None:
        self._waters = waters
        self._block_ticks = ticker.count(_BLOCK_S, least=20)
        self._least_ticks = ticker.count(_LEAST_AT_A_LOAD_S, least=3)
        self._points: list[Steady] = []
        self._shifts: deque[tuple[float, float]] = deque(maxlen=_BLOCKS)
        self.excused = 0.0
        """A shift that a check has shown not to be the analyzers'."""

    @property
    def shift(self) -> float | None:
        """As a share of RQ, if it is suspect."""
        sides = {
            math.copysign(1, shift - self.excused) * (abs(shift - self.excused) > limit)
            for shift, limit in self._shifts
        }
        agree = len(self._shifts) == _BLOCKS and sides in ({1}, {-1})
        return sum(shift for shift, _ in self._shifts) / _BLOCKS if agree else None

    def excuse(self) -> None:
        self.excused = self.shift or self.excused
        self._shifts.clear()

    def see(self, point: Steady, baseline: Baseline) -> None:
        self._points.append(point)
        if len(self._points) < self._block_ticks:
            return
        by_band: defaultdict[int, list[Steady]] = defaultdict(list)
        for each in self._points:
            by_band[band_of(each.carbon)].append(each)
        self._points = []
        loads = [median_point(ps[::3]) for ps in by_band.values() if len(ps) >= self._least_ticks]
        if loads:
            self._shifts.append(self._fit(loads, baseline))

    def _fit(self, loads: Sequence[Steady], baseline: Baseline) -> tuple[float, float]:
        """The shift that all loads share, and how large it must be to be suspect."""
        healthy, sigma = np.array([baseline.expect(load.carbon) for load in loads]).T
        noise = [
            math.hypot(
                _NOISE, max(_NOISE_PER_CARBON, baseline.wander / 2) / load.carbon, load.rounding / 2
            )
            for load in loads
        ]
        covariance = np.diag(sigma**2 + np.square(noise))
        for water in self._waters:
            usual = np.array([load.effect_of(water) for load in loads]) * water.swing / 2
            covariance += np.outer(usual, usual)
        weights = np.linalg.solve(covariance, np.ones(len(loads)))
        shifts = (healthy - [load.o2_excess for load in loads]) / (1 + healthy)
        limit = max(_LEAST_SHIFT, _SIGMAS / math.sqrt(weights.sum()))
        return float(weights @ shifts / weights.sum()), limit
