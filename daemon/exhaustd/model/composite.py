"""The weighted composite of steady-state points, by 40 CFR 1065.650(g)(2)."""

from collections.abc import Sequence
from dataclasses import dataclass

from exhaustd.model.fields import INTEGRALS
from exhaustd.model.point import Point

POWER = "brake_power_kw"
MASS_RATES = {total.rate: total.field for total in INTEGRALS if total.field.unit == "g"}


@dataclass(frozen=True)
class Composite:
    g_h: float | None
    g_kwh: float | None


def modes_of(points: Sequence[Point]) -> list[Point]:
    """The points that count: the last of each label, unless it has no weight."""
    last = {point.label: point for point in points if point.state != "cancelled"}
    return [point for point in last.values() if point.weight]


def weighted_mean(modes: Sequence[Point], name: str) -> float | None:
    """None if any mode lacks the field. A negative mass rate or power counts as zero."""
    weighted = 0.0
    for mode in modes:
        if (mean := mode.mean(name)) is None:
            return None
        weighted += mode.weight * max(mean, 0.0)
    return weighted / sum(mode.weight for mode in modes) if modes else None


def composites(points: Sequence[Point]) -> dict[str, Composite]:
    """By the name of the mass rate: sum(WF * mass rate) / sum(WF * power)."""
    modes = modes_of(points)
    power_kw = weighted_mean(modes, POWER)
    found = {}
    for rate in MASS_RATES:
        if any(rate in mode.moments for mode in modes):
            g_s = weighted_mean(modes, rate)
            g_h = None if g_s is None else 3600 * g_s
            found[rate] = Composite(g_h, g_h / power_kw if g_h is not None and power_kw else None)
    return found
