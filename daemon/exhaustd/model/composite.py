"""The weighted composite of modes or of runs, by 40 CFR 1065.650(g)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from exhaustd.model.budget import Effects, combined, of_ratio
from exhaustd.model.cycle import POWER
from exhaustd.model.fields import CORRECTED_NAMES, INTEGRALS
from exhaustd.model.point import Point
from exhaustd.model.quantities import GASES

MASS_RATES = {total.rate: total.field for total in INTEGRALS if total.field.unit == "g"}
_ORDER = ("nox", "nmhc", "thc", "co")
REPORTED = {
    **{gas: CORRECTED_NAMES[gas] for gas in (*_ORDER, *CORRECTED_NAMES)},
    "co2": "CO2",
}
"""The gases of a result, with their labels."""
COMBINED = {"nox_nmhc": ("nox", "nmhc"), "nox_thc": ("nox", "thc")}


@dataclass(frozen=True)
class Composite:
    g_h: float | None
    g_kwh: float | None


def reported_rate(gas: str, fields: Collection[str]) -> str | None:
    """The field with every correction that the config asked for."""
    best = "co2_tailpipe_g_s" if gas == "co2" else f"{gas}_corrected_g_s"
    return next((name for name in (best, f"{gas}_g_s") if name in fields), None)


def label_of(gas: str) -> str:
    return "+".join(REPORTED.get(part) or GASES[part].label for part in COMBINED.get(gas, [gas]))


def fields_of(points: Sequence[Point]) -> set[str]:
    return {name for point in points for name in point.moments}


def modes_of(points: Sequence[Point]) -> list[Point]:
    """The points that count: the last of each mode or label, unless it has no weight."""
    last = {point.mode or point.label: point for point in points if point.state != "cancelled"}
    counted = (point for point in last.values() if point.weight)
    return sorted(counted, key=lambda point: (point.mode is None, point.mode or 0))


def _shares(modes: Sequence[Point]) -> list[tuple[float, Point]]:
    """Weighting a run's mass and work, by (g)(1), weights its mean rates by its duration too."""
    are_runs = all(mode.kind == "run" and mode.sampled_s for mode in modes)
    weights = [mode.weight * (mode.sampled_s if are_runs else 1) for mode in modes]
    return [(weight / sum(weights), mode) for weight, mode in zip(weights, modes, strict=True)]


def weighted_mean(modes: Sequence[Point], name: str, *, signed: bool = False) -> float | None:
    """None if any mode lacks the field. A negative mean counts as zero, unless it is `signed`."""
    weighted = 0.0
    for share, mode in _shares(modes):
        if name == POWER and mode.kind == "idle":  # 1065.650(e)(2)
            continue
        if (mean := mode.mean(name)) is None:
            return None
        weighted += share * (mean if signed else max(mean, 0.0))
    return weighted if modes else None


def composite(modes: Sequence[Point], rate: str, *, signed: bool = False) -> Composite:
    """sum(WF * mass rate) / sum(WF * power). Drift is judged on `signed` masses."""
    g_s, power_kw = weighted_mean(modes, rate, signed=signed), weighted_mean(modes, POWER)
    if g_s is None:
        return Composite(None, None)
    return Composite(3600 * g_s, 3600 * g_s / power_kw if power_kw else None)


def composites(points: Sequence[Point]) -> dict[str, Composite]:
    """By the name of the mass rate."""
    modes = modes_of(points)
    fields = fields_of(modes)
    return {rate: composite(modes, rate) for rate in MASS_RATES if rate in fields}


def effects_on(modes: Sequence[Point], rate: str) -> tuple[Effects | None, Effects | None]:
    """On the composite's g/h and its g/kWh. An error is the same in every mode."""
    g_h, power_kw = composite(modes, rate).g_h, weighted_mean(modes, POWER)
    if g_h is None or any(mode.effects is None for mode in modes):
        return None, None
    shares = [(share, mode, mode.effects or {}) for share, mode in _shares(modes)]
    on_g_h = combined((3600 * share, effects.get(rate, {})) for share, _, effects in shares)
    on_power = combined(
        (share, effects.get(POWER, {}))
        for share, mode, effects in shares
        if mode.kind != "idle" and (mode.mean(POWER) or 0) > 0
    )
    return on_g_h, of_ratio(g_h, on_g_h, power_kw, on_power) if power_kw else None
