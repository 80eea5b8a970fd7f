"""The route of an interval of any length, as a few thousand points."""

from typing import NamedTuple

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, first_known, known
from exhaustd.history.elapsed import Elapsed
from exhaustd.model.position import POSITION
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples

EARTH_RADIUS_M = 6_371_009.0
_MOST_POINTS = 4000
_FASTEST_M_S = 150.0
_LONGEST_BRIDGED_S = 5.0
_RATES = ("nox_g_s", "co2_g_s")

# The rows of a table of positions. From the third on they are running sums, so that dropping a
# position loses nothing.
_LATITUDE, _LONGITUDE, _TIME_S, _FIXED_S, _MASS_G, _RATED_S, _PATH_M, _GAPS_M = range(8)


class Legs(NamedTuple):
    """Between each point and the next."""

    latitude_deg: Floats
    longitude_deg: Floats
    """Of the points. It runs on past 180, so that a route over that meridian stays whole."""
    rate_g_s: Floats
    """The mean, or NaN."""
    is_gap: Bools


def _distances_m(table: Floats) -> Floats:
    north, east = np.radians(table[:_TIME_S])
    haversine = np.sin(np.diff(north) / 2) ** 2
    haversine += np.cos(north[1:]) * np.cos(north[:-1]) * np.sin(np.diff(east) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(haversine.clip(0, 1))))


def _is_reachable(table: Floats) -> Bools:
    reach_m: Floats = _FASTEST_M_S * np.maximum(np.diff(table[_TIME_S]), 1)
    return _distances_m(table) <= reach_m


class Route:
    def __init__(self) -> None:
        self.has_channels = False
        self.rate: str | None = None
        """The field that the legs have the mean of."""
        self.sampled_s = 0.0
        self._elapsed = Elapsed()
        self._sums = np.zeros((3, 1))
        self._unjudged: Floats = np.empty((_PATH_M, 0))
        """The newest position, which waits for the next to bear it out."""
        self._is_borne_out = False
        self._points: Floats = np.empty((_GAPS_M + 1, 0))
        self._spacing_m = 0.0

    @property
    def fixed_s(self) -> float:
        return float(self._sums[0, 0])

    def add(self, rig: Rig, samples: Samples) -> None:
        t_s = self._elapsed.of(samples)
        self.sampled_s += len(samples) / rig.rate_hz
        north, east = (
            first_known([samples.get(channel.field) for channel in rig.sources(quantity)])
            for quantity in POSITION
        )
        if north is None or east is None:
            return
        self.has_channels = True
        self.rate = self.rate or next((n for n in _RATES if n in samples.columns), None)
        rate_g_s = samples.get(self.rate or "")
        is_fixed = known(north + east) & ((north != 0) | (east != 0))  # loggers write 0, 0 for none
        each = np.array([is_fixed, np.nan_to_num(rate_g_s), known(rate_g_s)]) / rig.rate_hz
        sums = self._sums + each.cumsum(axis=1)
        self._sums = sums[:, -1:]
        self._judge(np.vstack([north, east, t_s, sums])[:, is_fixed])

    def _judge(self, new: Floats) -> None:
        """Drops a position that is out of reach of both its neighbours."""
        table = np.hstack([self._unjudged, new])
        table = table[:, np.diff(table[:_TIME_S], prepend=np.nan).any(axis=0)]
        if table.shape[1]:
            from_before = np.r_[self._is_borne_out, _is_reachable(table)]
            self._keep(table[:, :-1][:, from_before[:-1] | from_before[1:]])
            self._unjudged, self._is_borne_out = table[:, -1:], bool(from_before[-1])

    def _extended(self, new: Floats) -> Floats:
        last = self._points[:, -1:]
        joined = np.hstack([last[:_PATH_M] if last.size else new[:, :1], new])
        steps_m = _distances_m(joined)
        is_gap = np.diff(joined[_TIME_S] - joined[_FIXED_S]) > _LONGEST_BRIDGED_S
        sums_m = np.array([steps_m, steps_m * (is_gap | ~_is_reachable(joined))]).cumsum(axis=1)
        sums_m += last[_PATH_M:] if last.size else 0
        return np.hstack([self._points, np.vstack([new, sums_m])])

    def _keep(self, new: Floats) -> None:
        self._points = self._extended(new)
        while self._points.shape[1] > _MOST_POINTS:
            # Doubling it leaves the points that a coarser spacing would have kept from the start.
            self._points = _thinned(self._points, self._spacing_m or 0.5)
            if self._points.shape[1] > _MOST_POINTS:
                self._spacing_m = 2 * self._spacing_m or 1.0

    def legs(self) -> Legs:
        is_last_kept = self._is_borne_out or not self._points.size
        points = self._extended(self._unjudged) if is_last_kept else self._points
        steps = np.diff(points)
        is_rated = steps[_RATED_S] > steps[_FIXED_S] / 2
        return Legs(
            points[_LATITUDE],
            np.unwrap(points[_LONGITUDE], period=360),
            steps[_MASS_G] / np.where(is_rated, steps[_RATED_S], np.nan),
            steps[_GAPS_M] > steps[_PATH_M] / 2,
        )


def _thinned(points: Floats, spacing_m: float) -> Floats:
    keep = np.diff(points[_PATH_M] // spacing_m, prepend=-1) > 0
    keep[-1] = True
    return points[:, keep]
