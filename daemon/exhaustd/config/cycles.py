"""`[test]`: the duty cycle, and the standards that its result is held against."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, create_model

from exhaustd.config.validation import KeyedError
from exhaustd.instruments.settings import Settings
from exhaustd.model.composite import COMBINED, REPORTED
from exhaustd.model.cycle import CYCLES, POWER, SPEED, TORQUE, Cycle, Kind, Mode
from exhaustd.model.point import MOST_POINTS
from exhaustd.model.units import Dimension, parse_value
from exhaustd.system.errors import suggest

_KW_PER_RPM_NM = math.tau / 60_000


def _amount(dimension: Dimension, given: object, *, may_be_zero: bool = False) -> float:
    if not isinstance(given, str):
        example = given if type(given) in (int, float) else 100
        raise ValueError(f'Give the number with its unit, like "{example} {dimension.value}".')
    # The regulations print "g/(kW·hr)".
    value = parse_value(re.sub(r"[ .·*-]*hr?\)?$", "h", given.replace("(", "")), dimension)
    if value < 0 or not (value or may_be_zero):
        raise ValueError("This must be above zero.")
    return value


def _named(given: str) -> str:
    if (name := given.strip().upper()) not in CYCLES:
        raise ValueError(f'"{given}" is not a known cycle. {suggest(name, CYCLES)}')
    return name


_Speed = Annotated[float, BeforeValidator(partial(_amount, Dimension.ROTATION))]
_Torque = Annotated[float, BeforeValidator(partial(_amount, Dimension.TORQUE))]
_Power = Annotated[float, BeforeValidator(partial(_amount, Dimension.POWER))]
_Standard = Annotated[float, BeforeValidator(partial(_amount, Dimension.MASS_PER_ENERGY))]
_STANDARDS: dict[str, Any] = dict.fromkeys([*REPORTED, *COMBINED], (_Standard | None, None))
StandardSettings = create_model("StandardSettings", __base__=Settings, **_STANDARDS)
"""In g/kWh."""


def standards_of(settings: Any) -> dict[str, float]:
    return dict(settings.model_dump(exclude_none=True))


def _load(dimension: Dimension) -> BeforeValidator:
    return BeforeValidator(partial(_amount, dimension, may_be_zero=True))


class ModeSettings(Settings):
    weight: float = Field(ge=0, le=1000)
    label: str | None = Field(default=None, min_length=1, max_length=80)
    speed: _Speed | None = None
    torque: Annotated[float, _load(Dimension.TORQUE)] | None = None
    power: Annotated[float, _load(Dimension.POWER)] | None = None
    transient: bool = False


class CycleSettings(Settings):
    cycle: Annotated[str, AfterValidator(_named)] | None = None
    modes: tuple[ModeSettings, ...] | None = Field(None, min_length=1, max_length=MOST_POINTS)
    duration_s: float | None = Field(default=None, gt=0, le=86_400)
    standards: StandardSettings = Field(default_factory=StandardSettings)
    rated_speed: _Speed | None = None
    rated_torque: _Torque | None = None
    rated_power: _Power | None = None
    intermediate_speed: _Speed | None = None
    intermediate_torque: _Torque | None = None
    idle_speed: _Speed | None = None

    def resolved(self) -> Cycle | None:
        """Raises ValueError."""
        if self.cycle and self.modes:
            raise KeyedError("modes", f"{self.cycle} has its own modes. Remove these, or cycle.")
        if self.rated_torque and self.rated_power:
            raise KeyedError("rated_power", "This follows from rated_torque. Give one of them.")
        if not self.cycle:
            for key in sorted(self.model_fields_set):
                if key.endswith(("_speed", "_torque", "_power")):
                    raise KeyedError(key, 'This serves a named cycle. Add one, like cycle = "C1".')
            cycle = _own_cycle(self.modes) if self.modes else None
        else:
            cycle = CYCLES[self.cycle]
            cycle = replace(cycle, modes=tuple(map(self._with_targets, cycle.modes)))
        return cycle and replace(cycle, duration_s=self.duration_s or cycle.duration_s)

    def _with_targets(self, mode: Mode) -> Mode:
        if mode.kind == "idle":
            return replace(mode, targets=_targets(self.idle_speed, 0.0, 0.0))
        full = _targets(self.intermediate_speed, self.intermediate_torque, None)
        if mode.full_load == "rated":
            full = _targets(self.rated_speed, self.rated_torque, self.rated_power)
        targets = {name: share * full[name] for name, share in mode.shares.items() if name in full}
        return replace(mode, targets=targets)


def _targets(
    speed_rpm: float | None, torque_nm: float | None, power_kw: float | None
) -> Mapping[str, float]:
    if speed_rpm and power_kw is None and torque_nm is not None:
        power_kw = speed_rpm * torque_nm * _KW_PER_RPM_NM
    if speed_rpm and torque_nm is None and power_kw is not None:
        torque_nm = power_kw / (speed_rpm * _KW_PER_RPM_NM)
    every = {SPEED: speed_rpm, TORQUE: torque_nm, POWER: power_kw}
    return {name: value for name, value in every.items() if value is not None}


def _own_cycle(given: tuple[ModeSettings, ...]) -> Cycle:
    modes = []
    for number, each in enumerate(given, 1):
        kind: Kind = "idle" if 0 in (each.torque, each.power) else "steady"
        targets = _targets(each.speed, each.torque, each.power)
        if each.transient and targets:
            raise KeyedError("modes", f"Mode {number} is transient. Remove its speed and load.")
        label = (each.label or "").strip() or f"mode {number}"
        modes.append(Mode(label, each.weight, "run" if each.transient else kind, targets=targets))
    if len({each.transient for each in given}) > 1:
        raise KeyedError(
            "modes", "Runs and modes are weighted differently. Make all or none transient."
        )
    if len({mode.label.casefold() for mode in modes}) < len(modes):
        raise KeyedError("modes", "Two modes have the same label. Give each its own.")
    if not any(mode.weight for mode in modes):
        raise KeyedError("modes", "No mode has any weight. Give some, adding up to 1.")
    return Cycle("The config's cycle", tuple(modes))
