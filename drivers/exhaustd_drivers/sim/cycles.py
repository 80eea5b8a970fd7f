"""What the operator asks of the engine and of the analyzers, written an hour at a time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exhaustd.instruments import Status, suggest
from exhaustd_drivers.sim.noise import Array, generator

CYCLES = ("transient", "shift", "steady", "off")

_HOUR_S = 3600.0
_WARM_UP_S = 90.0
_TOP_KM_H = 110.0
_CALIBRATION_STEPS_S = np.cumsum([0.0, 10.0, 40.0, 40.0, 10.0])
_CALIBRATION_STATES = np.array(
    [Status.OK, Status.NOT_SAMPLING, Status.ZERO, Status.SPAN, Status.NOT_SAMPLING, Status.OK],
    dtype=np.uint8,
)


class Demand(NamedTuple):
    """All but the last run from 0 to 1."""

    speed: Array
    """From idle to rated speed."""
    load: Array
    fuelling: Array
    """0 in a fuel cut."""
    running: Array
    cold: Array
    vehicle_km_h: Array


class Cycle:
    def __init__(self, name: str, seed: int) -> None:
        """Raises ValueError."""
        if name not in CYCLES:
            raise ValueError(f'"{name}" is not a cycle. {suggest(name, CYCLES)}')
        self._name = name
        self._seed = seed
        self._knots = lru_cache(maxsize=4)(self._write_hour)
        self._km_by_hour = [0.0]

    def demand(self, t_s: Array) -> Demand:
        """Before its start, a cycle stays as it begins."""
        knots = np.concatenate([self._knots(hour) for hour in _hours(t_s)], axis=1)
        return Demand(*(np.interp(t_s, knots[0], row) for row in knots[1:]))

    def driven_km(self, t_s: Array) -> Array:
        driven_km = np.zeros(len(t_s))
        for hour in _hours(t_s):
            for earlier in range(len(self._km_by_hour) - 1, hour):
                self._km_by_hour.append(self._km_in(earlier, np.array([np.inf])).item())
            later = t_s >= hour * _HOUR_S
            driven_km[later] = self._km_in(hour, t_s[later])
        return driven_km

    def _km_in(self, hour: int, t_s: Array) -> Array:
        """From the start of the cycle. Speed runs straight from knot to knot."""
        knots_s, km_h = self._knots(hour)[[0, -1]]
        t_s = t_s.clip(knots_s[0], knots_s[-1])
        to_knots = np.r_[0, (np.diff(knots_s) * (km_h[1:] + km_h[:-1]) / 2).cumsum()]
        last = np.searchsorted(knots_s, t_s, side="right") - 1
        since = (t_s - knots_s[last]) * (km_h[last] + np.interp(t_s, knots_s, km_h)) / 2
        return np.asarray(self._km_by_hour[hour] + (to_knots[last] + since) / _HOUR_S)

    def analyzer_status(self, t_s: Array) -> NDArray[np.uint8]:
        """Which gas the analyzers' valves let in: sample, purge air, zero gas or span gas."""
        status = np.zeros(len(t_s), np.uint8)
        if self._name != "shift":
            return status
        for hour in _hours(t_s):
            within_s = generator(self._seed, "calibration", hour).integers(2400, 3300)
            status += calibration_status(t_s, float(hour * _HOUR_S + within_s))
        return status

    def _write_hour(self, hour: int) -> Array:
        script = _Script(generator(self._seed, "cycle", hour))
        if self._name == "steady":
            script.begin(speed=0.5, load=0.5, vehicle_km_h=80.0)
        elif self._name == "off":
            script.begin(fuelling=0.0, running=0.0)
        elif self._name == "shift":
            script.work_shift(first=hour == 0)
        else:
            script.begin()
            script.drive(_HOUR_S, show_off=hour == 0)
        knots = script.knots()
        knots[0] += hour * _HOUR_S
        return knots


def calibration_status(t_s: Array, start_s: float) -> NDArray[np.uint8]:
    return _CALIBRATION_STATES[np.searchsorted(start_s + _CALIBRATION_STEPS_S, t_s, side="right")]


def _hours(t_s: Array) -> list[int]:
    """Those that the times fall in, which may lie far apart."""
    first, last = (max(int(t // _HOUR_S), 0) for t in (t_s.min(), t_s.max()))
    if last - first < 2:
        return list(range(first, last + 1))
    return [int(hour) for hour in np.unique(np.maximum(t_s // _HOUR_S, 0))]


class _Script:
    """One hour as straight lines between knots. It ends at warm idle, where the next begins."""

    def __init__(self, random: np.random.Generator) -> None:
        self._uniform = random.uniform
        self._random = random
        self._t_s = 0.0
        self._state = dict.fromkeys(Demand._fields, 0.0) | {"fuelling": 1.0, "running": 1.0}
        self._rows: list[tuple[float, ...]] = []
        self._warm_at_s = 0.0

    def knots(self) -> Array:
        self._move(_HOUR_S - self._t_s)
        return np.array(self._rows).T

    def begin(self, **state: float) -> None:
        self._move(0.0, **state)

    def work_shift(self, *, first: bool) -> None:
        if first:
            self.begin(fuelling=0.0, running=0.0)
            self._move(45.0)
            self._start_cold()
        else:
            self.begin()
        self.drive(self._uniform(900, 1800))
        self._move(0.3, fuelling=0.0)
        self._move(1.5, running=0.0)
        self._move(self._uniform(120, 420))
        self._start_cold()
        self.drive(_HOUR_S)

    def drive(self, until_s: float, *, show_off: bool = False) -> None:
        """From idle to idle. `show_off` puts a bit of everything into the first minute."""
        self._move(4.0)
        if show_off:
            self._accelerate(self._uniform(0.8, 0.95), load=1.0)
            self._cruise(self._uniform(0.55, 0.7), self._uniform(15, 22))
            self._coast(self._uniform(0.5, 0.7))
            self._cruise(self._uniform(0.3, 0.5), self._uniform(100, 140))
        while (left_s := until_s - self._t_s - 60) > 0:
            self._drive_stage(left_s)
        self._halt()

    def _drive_stage(self, most_s: float) -> None:
        """A stop, or a change of pace and a cruise. A pace is a share of the top speed."""
        moving = self._state["vehicle_km_h"] > 0
        if moving and self._uniform() < 0.2:
            self._halt()
            self._move(min(self._uniform(10, 70), most_s))
            return
        pace = self._uniform(0.2, 1.0)
        if pace * _TOP_KM_H > self._state["vehicle_km_h"]:
            self._accelerate(pace, load=self._uniform(0.7, 1.0))
        else:
            self._coast(pace)
        duration_s = 20 * 10 ** self._uniform()
        self._cruise(0.05 + 0.6 * pace * self._uniform(0.5, 1.25), min(duration_s, most_s))

    def _accelerate(self, pace: float, *, load: float) -> None:
        midway_km_h = (self._state["vehicle_km_h"] + pace * _TOP_KM_H) / 2
        self._move(1.0, load=load)
        self._move(self._uniform(4, 8), speed=0.5 + 0.5 * pace, vehicle_km_h=midway_km_h)
        self._move(0.5, load=0.1, speed=0.1 + 0.4 * pace)  # a gear change
        self._move(0.7, load=load)
        self._move(self._uniform(4, 8), speed=0.15 + 0.6 * pace, vehicle_km_h=pace * _TOP_KM_H)

    def _coast(self, pace: float) -> None:
        self._move(0.6, load=0.0, fuelling=0.0)
        self._move(self._uniform(4, 12), speed=0.15 + 0.6 * pace, vehicle_km_h=pace * _TOP_KM_H)
        self._move(0.4, fuelling=1.0)

    def _cruise(self, load: float, duration_s: float) -> None:
        """No foot and no road is quite steady."""
        self._move(1.5, load=load)
        steps = max(round(duration_s / 6), 1)
        for wobble in self._random.normal(1.0, 0.015, steps).tolist():
            self._move(duration_s / steps, load=load * wobble)

    def _halt(self) -> None:
        if self._state["vehicle_km_h"] > 0:
            self._coast(0.1)
            self._move(3.0, speed=0.0, vehicle_km_h=0.0)

    def _start_cold(self) -> None:
        self._warm_at_s = self._t_s + 1.0 + _WARM_UP_S
        self._move(1.0, fuelling=1.0, running=1.0)
        for _ in range(3):
            self._move(10.0)

    def _move(self, duration_s: float, **changes: float) -> None:
        """Adds a knot so much later, at which the named parts of the `Demand` have changed."""
        self._t_s += duration_s
        cold = max(self._warm_at_s - self._t_s, 0.0) / _WARM_UP_S
        self._state.update(changes, cold=cold**2)
        self._rows.append((self._t_s, *self._state.values()))
