"""The carbon balance error of 1065.643, against the limits of 1065.543."""

from collections.abc import Sequence
from dataclasses import dataclass

from exhaustd.chemistry.constants import CARBON_LIMIT_G_PER_KW, CARBON_LIMIT_G_PER_KWH
from exhaustd.history.summary import Summary
from exhaustd.model.point import Point

_RELATIVE_LIMIT_PERCENT = 2.0


@dataclass(frozen=True)
class CarbonError:
    name: str
    unit: str
    value: float
    limit: float | None
    """None where it depends on a maximum power that the config does not give."""

    @property
    def within(self) -> bool | None:
        return None if self.limit is None else abs(self.value) <= self.limit


def carbon_errors(summary: Summary, max_power_kw: float | None) -> list[CarbonError]:
    """Empty if there is no balance. An interval passes if any one is within its limit."""
    if summary.carbon_in_g <= 0:
        return []
    error_g = summary.carbon_out_g - summary.carbon_in_g
    return [
        CarbonError(
            "Relative error", "%", 100 * error_g / summary.carbon_in_g, _RELATIVE_LIMIT_PERCENT
        ),
        CarbonError(
            "Absolute error", "g", error_g, max_power_kw and CARBON_LIMIT_G_PER_KW * max_power_kw
        ),
        CarbonError(
            "Error rate",
            "g/h",
            3600 * error_g / summary.carbon_s,
            max_power_kw and CARBON_LIMIT_G_PER_KWH * max_power_kw,
        ),
    ]


def cycle_carbon_errors(
    modes: Sequence[tuple[Point, Summary]], max_power_kw: float | None
) -> list[CarbonError]:
    """The same for a duty cycle, which passes on its composite or on all its modes."""
    if not all(summary.carbon_in_g > 0 for _, summary in modes):
        return []
    in_g = out_g = 0.0
    for mode, summary in modes:  # 1065.643(d)(4)
        weight = mode.weight / (1 if mode.kind == "run" else summary.carbon_s)
        in_g, out_g = in_g + weight * summary.carbon_in_g, out_g + weight * summary.carbon_out_g
    failing = sum(not any(e.within for e in carbon_errors(own, max_power_kw)) for _, own in modes)
    return [
        CarbonError("Relative error", "%", 100 * (out_g / in_g - 1), _RELATIVE_LIMIT_PERCENT),
        CarbonError("Modes beyond all their limits", "", failing, 0),
    ]
