"""What the quotient read at each load while the analyzers were known to be good.

A rig's fixed errors make it depend on excess air, so one number will not do. Each band of excess
air is learned and then frozen. Between and beyond the bands, the straight line that such errors
make carries the baseline over, and says how far it can be trusted there.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence, Sized
from typing import NamedTuple

import numpy as np

from exhaustd.chemistry.numbers import median, some
from exhaustd.pipeline.monitors.steadiness import Steady

_BAND_RATIO = 1.25
_BAND_WIDTH = math.log(_BAND_RATIO)
_LEAN_O2 = 0.03
_MOST_LAG_ERROR = 0.015
CHUNK_S = 10
_CHUNKS_TO_USE = 9
_CHUNKS_TO_KNOW_NOISE = 24
_CHUNKS_TO_FREEZE = 60

# Standard deviations, as shares of the quotient. Those "per carbon" are divided by `Steady.carbon`.
_RIG_ERROR = 0.05
_RIG_ERROR_PER_CARBON = 0.002
_CURVATURE = 0.002
_LEARNING_ERROR = 0.0015
_LEARNING_ERROR_PER_CARBON = 0.00008


class Expectation(NamedTuple):
    """Within one band, `o2_excess` should be `level + slope / carbon`."""

    level: float
    slope: float
    sigma: float
    """One standard deviation."""


def band_of(carbon: float) -> int:
    return math.floor(math.log(carbon) / _BAND_WIDTH)


def median_point(points: Sequence[Steady]) -> Steady:
    return Steady(*(median(column) for column in zip(*points, strict=True)))


class Baseline:
    def __init__(self, ticks_per_chunk: int) -> None:
        self._ticks_per_chunk = ticks_per_chunk
        self.chunks: dict[int, list[Steady]] = {}
        self._anchors: dict[int, Steady] = {}
        self._strays: dict[int, list[float]] = {}
        self._gathering: defaultdict[int, list[Steady]] = defaultdict(list)
        self._regression: _Regression | None = None
        self._expectations: dict[int, Expectation] = {}
        self.air: Steady | None = None
        """What plain air read."""
        self.wander = 0.0
        """One standard deviation of `o2_excess` times `carbon`, in lean gas: this rig's noise."""
        self.progress = 0.0
        """It can be used from 1 on."""

    @property
    def knows_its_noise(self) -> bool:
        return sum(map(len, self.chunks.values())) >= _CHUNKS_TO_KNOW_NOISE

    def is_learning_at(self, carbon: float) -> bool:
        return len(self.chunks.get(band_of(carbon), ())) < _CHUNKS_TO_FREEZE

    def before(self, t_s: float) -> "Baseline":
        """Without what was learned from then on."""
        earlier = Baseline(self._ticks_per_chunk)
        for chunk in (c for chunks in self.chunks.values() for c in chunks if not c.t_s >= t_s):
            earlier.add_chunk(chunk)
        earlier.air = None if self.air and self.air.t_s >= t_s else self.air
        return earlier

    def learn(self, point: Steady) -> None:
        if not self.is_learning_at(point.carbon) or point.lag_error > _MOST_LAG_ERROR:
            return
        band = band_of(point.carbon)
        gathered = self._gathering[band]
        gathered.append(point)
        if len(gathered) >= self._ticks_per_chunk:
            self.add_chunk(median_point(self._gathering.pop(band)))

    def add_chunk(self, chunk: Steady) -> None:
        band = band_of(chunk.carbon)
        self.chunks.setdefault(band, []).append(chunk)
        self._anchors[band] = median_point(self.chunks[band])
        self._regression = None
        self._expectations.clear()
        anchor, chunks = self._anchors[band], self.chunks[band]
        if anchor.o2 > _LEAN_O2 and len(chunks) > 2:
            self._strays[band] = [abs(c.o2_excess - anchor.o2_excess) * c.carbon for c in chunks]
            self.wander = 1.5 * median([s for strays in self._strays.values() for s in strays])
        self.progress = min(sum(map(len, self.chunks.values())) / _CHUNKS_TO_USE, 1.0)

    def anchors(self) -> list[Steady]:
        """A point for each band, leanest first."""
        return [self._anchors[band] for band in sorted(self._anchors)]

    def nearest_chunks(self, carbon: float) -> list[Steady]:
        band = band_of(carbon)
        return self.chunks[min(self.chunks, key=lambda learned: abs(learned - band))]

    def expect(self, carbon: float) -> tuple[float, float]:
        """The `o2_excess` of a healthy rig at this load, and its standard deviation."""
        band = band_of(carbon)
        if band not in self._expectations:
            self._regression = self._regression or _Regression(self._anchors, self.chunks)
            self._expectations[band] = self._regression.at(band)
        level, slope, sigma = self._expectations[band]
        return level + slope / carbon, sigma


class _Regression:
    """Bayesian regression: a line in 1 / carbon, from which each band may stray a little."""

    def __init__(self, anchors: Mapping[int, Steady], chunks: Mapping[int, Sized]) -> None:
        bands = sorted(anchors)
        self._bands = np.array(bands)
        self._lean = lean = 1 / np.array([anchors[band].carbon for band in bands])
        filled = np.array([len(chunks[band]) for band in bands]) / _CHUNKS_TO_USE
        noise = (_LEARNING_ERROR**2 + (_LEARNING_ERROR_PER_CARBON * lean) ** 2) / filled**0.5
        # Rounding is the same all through a steady load, so no length of learning averages it out.
        rounding = np.fmax([anchors[band].rounding for band in bands], 0) / 2
        self._covariance = _RIG_ERROR**2 + _RIG_ERROR_PER_CARBON**2 * np.outer(lean, lean)
        self._covariance += np.diag(_CURVATURE**2 + noise + rounding**2)
        self._weights = np.linalg.solve(self._covariance, [anchors[b].o2_excess for b in bands])

    def at(self, band: int) -> Expectation:
        is_here = self._bands == band
        level_share = _RIG_ERROR**2 + _CURVATURE**2 * is_here
        slope_share = _RIG_ERROR_PER_CARBON**2 * self._lean
        lean = float(self._lean[is_here][0]) if some(is_here) else _BAND_RATIO ** -(band + 0.5)
        shared = level_share + slope_share * lean
        unlearned = _RIG_ERROR**2 + _CURVATURE**2 + (_RIG_ERROR_PER_CARBON * lean) ** 2
        variance = unlearned - shared @ np.linalg.solve(self._covariance, shared)
        level, slope = float(level_share @ self._weights), float(slope_share @ self._weights)
        return Expectation(level, slope, math.sqrt(variance))
