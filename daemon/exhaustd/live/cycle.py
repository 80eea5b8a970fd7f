"""A duty cycle as it is being run: which mode is next, and whether the engine has reached it."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Floats, known
from exhaustd.config import Config
from exhaustd.model.composite import REPORTED, reported_rate
from exhaustd.model.cycle import POWER, SPEED, TORQUE, Cycle
from exhaustd.model.point import Point
from exhaustd.model.samples import Samples
from exhaustd.model.trip import Trip
from exhaustd.model.validation import doubts_of_point, missing_modes
from exhaustd.pipeline import outline_of

_WATCHED_S = 10.0
_CONDITIONS = (SPEED, TORQUE, POWER)


def _taken(trip: Trip | None) -> list[Point]:
    return [Point(**saved) for saved in trip.taken] if trip else []


def cycle_of(trip: Trip | None, config_cycle: Cycle | None) -> Cycle | None:
    """A trip keeps the cycle of its first mode, whatever the config says later."""
    return Cycle.from_plain(trip.cycle) if trip and trip.cycle else config_cycle


def placed(point: Point, weight: float | None, trip: Trip, cycle: Cycle) -> Point:
    """The mode that its label names, or else the next; with a weight, none. Raises ValueError."""
    if number := cycle.number_of(point.label):
        return point.as_mode(cycle, number, weight)
    taken = _taken(trip)
    number = next((each.mode for each in taken if each.label == point.label), None)
    if not number and point.label and weight is not None:
        return point
    if not (number := number or next(iter(missing_modes(taken, cycle)), None)):
        raise ValueError(
            "Every mode has been taken. Give one's number to redo it, or a label and a weight of 0."
        )
    mode = point.as_mode(cycle, number, weight)
    return replace(mode, label=point.label or mode.label)


def with_point(trip: Trip, ended: Point) -> Trip:
    """A mode that was cut short is to be taken again."""
    taken = [saved for saved in trip.taken if saved["mode"] != ended.mode]
    if ended.state == "done":
        moments = {name: ended.moments[name] for name in _CONDITIONS if name in ended.moments}
        taken.append(asdict(replace(ended, moments=moments, effects=None)))
    return replace(trip, taken=tuple(taken))


class LastSeconds:
    """Just the fields that a mode is judged by."""

    def __init__(self, config: Config) -> None:
        fields = outline_of(config.rig).valued
        rates = (reported_rate(gas, fields) for gas in REPORTED)
        wanted = (*_CONDITIONS, "fuel_g_s", "exhaust_mol_s", *rates)
        self._names = [name for name in wanted if name and name in fields]
        self._count = max(math.ceil(_WATCHED_S * config.rig.rate_hz), 2)
        self._blocks: deque[Floats] = deque()
        self._held = 0

    def see(self, samples: Samples) -> None:
        block = np.array([samples.get(name) for name in self._names]).reshape(-1, len(samples))
        self._blocks.append(block)
        self._held += len(samples)
        while self._held - self._blocks[0].shape[1] >= self._count:
            self._held -= self._blocks.popleft().shape[1]

    def status(self, cycle: Cycle, trip: Trip | None) -> dict[str, Any]:
        taken = _taken(trip)
        number = next(iter(missing_modes(taken, cycle)), None)
        doubts = self._doubts(cycle, number, taken) if number else []
        modes = [
            {
                "number": own,
                **{key: getattr(mode, key) for key in ("label", "weight", "kind")},
                "speed_rpm": mode.targets.get(SPEED),
                "torque_nm": mode.targets.get(TORQUE),
                "power_kw": mode.targets.get(POWER),
                "taken": any(point.mode == own for point in taken),
            }
            for own, mode in enumerate(cycle.modes, 1)
        ]
        return {
            "name": cycle.name,
            "duration_s": cycle.duration_s,
            "modes": modes,
            "next": number,
            "ready": bool(number) and not doubts,
            "doubts": doubts,
        }

    def _doubts(self, cycle: Cycle, number: int, taken: Sequence[Point]) -> list[str]:
        if self._held < self._count:
            return [f"has not been watched for {_WATCHED_S:g} s yet"]
        table, moments = np.concatenate(self._blocks, axis=1)[:, -self._count :], {}
        for name, row in zip(self._names, table, strict=True):
            if len(values := row[known(row)]):
                moments[name] = (
                    len(values),
                    float(values.mean()),
                    float(values.var() * len(values)),
                )
        now = Point(0, 0, "", 0, 0, None, "done", samples=self._count, moments=moments)
        return doubts_of_point(now.as_mode(cycle, number, None), taken, cycle, self._names)
