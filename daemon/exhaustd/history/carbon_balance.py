"""The carbon balance error of 1065.643, against the limits of 1065.543."""

from dataclasses import dataclass

from exhaustd.chemistry.constants import CARBON_LIMIT_G_PER_KW, CARBON_LIMIT_G_PER_KWH
from exhaustd.history.summary import Summary

_RELATIVE_LIMIT = 0.020


@dataclass(frozen=True)
class CarbonError:
    name: str
    unit: str
    value: float
    limit: float | None
    """None where it depends on a maximum power that the config does not give."""

    @property
    def within(self) -> bool:
        return self.limit is not None and abs(self.value) <= self.limit


def carbon_errors(summary: Summary, max_power_kw: float | None) -> list[CarbonError]:
    """Empty if there is no balance. An interval passes if any one is within its limit."""
    if summary.carbon_in_g <= 0:
        return []
    error_g = summary.carbon_out_g - summary.carbon_in_g
    return [
        CarbonError(
            "Relative error", "%", 100 * error_g / summary.carbon_in_g, 100 * _RELATIVE_LIMIT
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
