"""Duty cycles: their modes, each with its weight, speed and load."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

SPEED, TORQUE, POWER = "engine_speed_rpm", "torque_nm", "brake_power_kw"
Kind = Literal["steady", "idle", "run"]
"""An idle's power counts as zero. A run is transient, and weighs by its mass and its work."""


@dataclass(frozen=True)
class Mode:
    label: str
    weight: float
    kind: Kind = "steady"
    full_load: str = ""
    """The operating point that its shares are of: "rated" or "intermediate"."""
    shares: Mapping[str, float] = field(default_factory=dict)
    """By field."""
    targets: Mapping[str, float] = field(default_factory=dict)
    """By field, as far as the config tells them."""


@dataclass(frozen=True)
class Cycle:
    name: str
    modes: tuple[Mode, ...]
    """They count from 1."""
    duration_s: float = 60.0
    """Of a point, unless it says otherwise. 1065.530(c)(1) samples a mode for a minute or more."""
    is_governed: bool = False
    """Whether a governor holds the speed, and lets it droop."""

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Cycle":
        return cls(**{**plain, "modes": tuple(Mode(**mode) for mode in plain["modes"])})

    def number_of(self, label: str) -> int | None:
        """Of the mode with this label, or that "3" or "mode 3" names. Raises ValueError."""
        for number, mode in enumerate(self.modes, 1):
            if mode.label.casefold() == label.casefold():
                return number
        if not (named := re.fullmatch(r"(?:mode\s*)?([0-9]{1,9})", label, re.IGNORECASE)):
            return None
        if not 1 <= int(named[1]) <= len(self.modes):
            raise ValueError(f"{self.name} has modes 1 to {len(self.modes)}, and no {named[1]}.")
        return int(named[1])


def _at(full_load: str, weights: Mapping[int, float]) -> tuple[Mode, ...]:
    """`weights` are by the percentage of the greatest torque at that speed."""
    return tuple(
        Mode(f"{full_load} {percent} %", weight, "steady", full_load, _shares(1, percent / 100))
        for percent, weight in weights.items()
    )


def _shares(speed: float, power: float) -> dict[str, float]:
    return {SPEED: speed, TORQUE: power / speed, POWER: power}


def _idle(weight: float) -> Mode:
    return Mode("idle", weight, "idle")


def _cold_and_hot(name: str, cold_weight: float, duration_s: float) -> Cycle:
    runs = Mode("cold", cold_weight, "run"), Mode("hot", 1 - cold_weight, "run")
    return Cycle(name, runs, duration_s)


_MARINE = {100: 0.2, 75: 0.5, 50: 0.15, 25: 0.15}
_PROPELLER_SPEEDS = {100: 1.0, 75: 0.91, 50: 0.8, 25: 0.63}
_SMALL = {100: 0.09, 75: 0.2, 50: 0.29, 25: 0.3, 10: 0.07}

_NAMED = (
    # ISO 8178-4
    Cycle(
        "C1",
        (
            *_at("rated", {100: 0.15, 75: 0.15, 50: 0.15, 10: 0.1}),
            *_at("intermediate", {100: 0.1, 75: 0.1, 50: 0.1}),
            _idle(0.15),
        ),
    ),
    Cycle(
        "C2",
        (
            *_at("rated", {25: 0.06}),
            *_at("intermediate", {100: 0.02, 75: 0.05, 50: 0.32, 25: 0.3, 10: 0.1}),
            _idle(0.15),
        ),
    ),
    Cycle("D1", _at("rated", {100: 0.3, 75: 0.5, 50: 0.2}), is_governed=True),
    Cycle("D2", _at("rated", {100: 0.05, 75: 0.25, 50: 0.3, 25: 0.3, 10: 0.1}), is_governed=True),
    Cycle("E2", _at("rated", _MARINE), is_governed=True),
    Cycle(
        "E3",
        tuple(
            Mode(f"power {n} %", weight, "steady", "rated", _shares(_PROPELLER_SPEEDS[n], n / 100))
            for n, weight in _MARINE.items()
        ),
    ),
    Cycle("G1", (*_at("intermediate", _SMALL), _idle(0.05))),
    Cycle("G2", (*_at("rated", _SMALL), _idle(0.05))),
    _cold_and_hot("FTP", 1 / 7, 1200),
    _cold_and_hot("NRTC-US", 0.05, 1238),
    _cold_and_hot("NRTC-EU", 0.1, 1238),
    _cold_and_hot("WHTC", 0.14, 1800),
)
CYCLES = {cycle.name: cycle for cycle in _NAMED}
