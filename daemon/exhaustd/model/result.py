"""A test's result: each gas weighted and corrected, with its uncertainty, beside its standard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from exhaustd.model.budget import Effects, bound, combined, listed
from exhaustd.model.composite import (
    COMBINED,
    REPORTED,
    composite,
    effects_on,
    fields_of,
    label_of,
    reported_rate,
)
from exhaustd.model.cycle import POWER, SPEED, TORQUE, Cycle
from exhaustd.model.point import Point
from exhaustd.model.rig import Rig
from exhaustd.model.validation import doubts_of_point, doubts_of_test

_OF_A_MODE = ("g_kwh", "uncertainty_g_kwh", "g_h")


@dataclass(frozen=True)
class GasResult:
    label: str
    rates: tuple[str, ...]
    """The fields that it adds up."""
    g_h: float | None
    g_kwh: float | None
    on_g_h: Effects | None
    on_g_kwh: Effects | None
    standard_g_kwh: float | None
    drift: Literal["pass", "fail", "not_checked"] = "not_checked"
    drift_required: bool = True

    @property
    def uncertainty_g_kwh(self) -> float | None:
        return None if self.on_g_kwh is None else bound(self.on_g_kwh)

    @property
    def uncertainty_g_h(self) -> float | None:
        return None if self.on_g_h is None else bound(self.on_g_h)

    @property
    def against_standard(self) -> Literal["below", "above", "too_close"] | None:
        if self.g_kwh is None or self.standard_g_kwh is None:
            return None
        if abs(self.g_kwh - self.standard_g_kwh) <= (self.uncertainty_g_kwh or 0.0):
            return "too_close"
        return "below" if self.g_kwh < self.standard_g_kwh else "above"

    def plain(self) -> dict[str, Any]:
        keys = (
            *("g_kwh", "uncertainty_g_kwh", "standard_g_kwh", "against_standard"),
            *("drift", "drift_required", "g_h", "uncertainty_g_h"),
        )
        return {key: getattr(self, key) for key in keys}


def gas_results(
    modes: Sequence[Point], standards_g_kwh: Mapping[str, float], *, signed: bool = False
) -> dict[str, GasResult]:
    """By gas. A standard that nothing measures has an empty result.

    Only a composite sets negative masses to zero, so a single interval is `signed` (1065.650(a)).
    """
    fields, results = fields_of(modes), {}
    for gas in (*COMBINED, *REPORTED):
        rates = tuple(reported_rate(part, fields) or "" for part in COMBINED.get(gas, [gas]))
        if gas not in standards_g_kwh and (gas == "nox_thc" or not all(rates)):
            continue
        parts = [composite(modes, rate, signed=signed) for rate in rates]
        on_g_h, on_g_kwh = zip(*(effects_on(modes, rate) for rate in rates), strict=True)
        results[gas] = GasResult(
            label_of(gas),
            rates,
            _sum([part.g_h for part in parts]),
            _sum([part.g_kwh for part in parts]),
            _together(on_g_h),
            _together(on_g_kwh),
            standards_g_kwh.get(gas),
        )
    return results


def plain_result(
    results: Mapping[str, GasResult],
    modes: Sequence[Point],
    cycle: Cycle | None,
    rigs: Sequence[Rig],
) -> dict[str, Any]:
    """What a report's JSON has of it."""

    def of_mode(mode: Point) -> dict[str, Any]:
        own = gas_results([mode], {}, signed=True)
        return mode.heading() | {
            **{name: mode.mean(name) for name in (SPEED, TORQUE, POWER)},
            **{key: {gas: getattr(r, key) for gas, r in own.items()} for key in _OF_A_MODE},
            "doubts": doubts_of_point(mode, modes, cycle),
        }

    return {
        "result": {
            gas: each.plain() | {"budget": listed(each.on_g_kwh or {}, rigs)}
            for gas, each in results.items()
        },
        "cycle": cycle.name if cycle and modes else None,
        "modes": [*map(of_mode, modes)],
        "doubts": doubts_of_test(modes, cycle) if modes else [],
    }


def _sum(values: Sequence[float | None]) -> float | None:
    return None if None in values else sum(value or 0.0 for value in values)


def _together(effects: Sequence[Effects | None]) -> Effects | None:
    return None if None in effects else combined((1, each or {}) for each in effects)
