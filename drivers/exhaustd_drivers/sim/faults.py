"""Faults, and their text form: NAME[:size=3%,at=120s,over=1h,for=10min,on=bench.co2]."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exhaustd.instruments import convert, suggest
from exhaustd.testing import RigPlan, Sensor
from exhaustd_drivers.sim.noise import Array
from exhaustd_drivers.sim.specs import GASES, SPECS, analyzers_among

_DEFAULT_ONSET = "360s"


class _Kind(NamedTuple):
    quantities: Sequence[str]
    """What it can strike, in order of preference."""
    size: float | None = None
    """The default, unless it is all or nothing."""
    size_limits: tuple[float, float] = (-1.0, 10.0)


_ANY = list(dict.fromkeys(["co2", "o2", "fuel_flow", "air_flow", *SPECS]))
FAULTS = {
    "co2-span": _Kind(["co2"], -0.04),
    "co2-zero": _Kind(["co2"], 0.004, (-0.2, 0.2)),
    "o2-span": _Kind(["o2"], -0.03),
    "o2-zero": _Kind(["o2"], 0.006, (-0.2, 0.2)),
    "h2o-span": _Kind(["h2o"], -0.04),
    "h2o-zero": _Kind(["h2o"], 0.008, (-0.2, 0.2)),
    "wet-dry": _Kind([gas for gas in GASES if gas != "h2o"], 1.0, (0.0, 1.0)),
    "fuel-change": _Kind([], 0.15, (-0.5, 1.0)),
    "sample-leak": _Kind(list(GASES), 0.1, (0.0, 1.0)),
    "fuel-meter": _Kind(["fuel_flow", "fuel_total"], 0.08),
    "air-meter": _Kind(["air_flow", "exhaust_flow", "dilute_flow"], -0.08),
    "bottle": _Kind(list(GASES), -1.0),
    "humidity": _Kind([], 0.0035, (-0.05, 0.05)),
    "chiller": _Kind([], 0.003, (-0.05, 0.05)),
    "frozen": _Kind(_ANY),
    "pinned": _Kind(["o2", *_ANY], 1.0, (0.0, 1.0)),
    "impossible": _Kind(_ANY),
    "fault-code": _Kind(_ANY),
    "silence": _Kind(_ANY),
}


@dataclass(frozen=True)
class Fault:
    name: str
    size: float
    at_s: float
    over_s: float
    until_s: float
    sensors: Sequence[Sensor]

    def is_on(self, t_s: float) -> bool:
        return self.at_s <= t_s < self.until_s

    def size_at(self, t_s: Array) -> Array:
        grown = np.clip((t_s - self.at_s) / self.over_s, 0, 1) if self.over_s else t_s >= self.at_s
        return self.size * grown * (t_s < self.until_s)


def total_size(faults: Iterable[Fault], t_s: Array) -> Array | float:
    return sum((fault.size_at(t_s) for fault in faults), 0.0)


def parse_fault(text: str, plan: RigPlan) -> Fault:
    """Raises ValueError."""
    name, _, rest = (part.strip() for part in text.partition(":"))
    if name not in FAULTS:
        raise ValueError(f'"{name}" is not a fault. {suggest(name, FAULTS)}')
    try:
        options = _options(rest, name)
        at_s = _seconds("at", options.get("at", _DEFAULT_ONSET))
        return Fault(
            name=name,
            size=_size(name, options.get("size"), plan),
            at_s=at_s,
            over_s=_seconds("over", options.get("over", "0s")),
            until_s=at_s + _seconds("for", options["for"]) if "for" in options else math.inf,
            sensors=_struck(name, options.get("on"), plan.sensors),
        )
    except ValueError as error:
        raise ValueError(f'Fault "{text}": {error}') from None


def _options(text: str, name: str) -> dict[str, str]:
    kind = FAULTS[name]
    known = ["at", "for"]
    if kind.size:
        known += ["size", "over"]
    if kind.quantities:
        known.append("on")
    options: dict[str, str] = {}
    for option in text.split(",") if text else ():
        key, _, value = (part.strip() for part in option.partition("="))
        if not value:
            raise ValueError(f'Write each option as key=value, like "{name}:at=120s,for=10min".')
        if key not in known:
            raise ValueError(f'{name} takes no "{key}". {suggest(key, known)}')
        if key in options:
            raise ValueError(f'Give "{key}" once.')
        options[key] = value
    return options


def _number(text: str, unit: str, fix: str) -> float:
    match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+))\s*([^\d.].*)", text)
    if match:
        with suppress(ValueError):
            return convert(float(match[1]), match[2], unit)
    raise ValueError(f'"{text}" is not understood. {fix}')


def _seconds(key: str, text: str) -> float:
    seconds = _number(text, "s", f"Give a time with its unit, like {key}=90s, 10min or 1h.")
    if seconds < 0:
        raise ValueError(f'"{key}" cannot be negative. Remove the sign.')
    return seconds


def _size(name: str, text: str | None, plan: RigPlan) -> float:
    kind = FAULTS[name]
    if text is None:
        # Nothing has more hydrogen than methane, so a gas can only change the other way.
        sign = -1 if name == "fuel-change" and plan.fuels[""].alpha > 3 else 1
        return sign * (kind.size or 1.0)
    size = _number(text, "mol/mol", "Give a size in % or ppm, like size=3%.")
    lowest, highest = kind.size_limits
    if not lowest <= size <= highest:
        raise ValueError(f"Give a size from {100 * lowest:g}% to {100 * highest:g}%.")
    return size


def _struck(name: str, on: str | None, sensors: Sequence[Sensor]) -> list[Sensor]:
    """The sensors that a fault acts on."""
    if not FAULTS[name].quantities:
        return []
    candidates = _candidates(name, sensors)
    if on is not None:
        places = [place for each in candidates for place in (each.label, each.instrument)]
        if on not in places:
            raise ValueError(f'{name} cannot strike "{on}". {suggest(on, places)}')
        candidates = [each for each in candidates if on in (each.label, each.instrument)]
    first = candidates[0]
    if name == "sample-leak":
        return candidates
    if name == "wet-dry":
        return [each for each in candidates if each.basis == first.basis]
    if name == "fuel-meter":  # a meter's counter adds up its own flow
        return [c for c in candidates if (c.instrument, c.fuel) == (first.instrument, first.fuel)]
    return [first]


def _candidates(name: str, sensors: Sequence[Sensor]) -> list[Sensor]:
    quantities = FAULTS[name].quantities
    need = f"a channel of {' or '.join(quantities)}"
    if name in ("sample-leak", "wet-dry"):
        sensors, need = analyzers_among(sensors), "a gas analyzer on a sample line"
    elif name == "pinned":
        sensors = [each for each in sensors if each.full_scale or each.quantity in GASES]
        need = "a gas channel, or one with a full_scale"
    fitting = [sensor for sensor in sensors if sensor.quantity in quantities]
    if not fitting:
        raise ValueError(f"It needs {need}. Add one to the config, or choose another fault.")
    return sorted(fitting, key=lambda sensor: quantities.index(sensor.quantity))
