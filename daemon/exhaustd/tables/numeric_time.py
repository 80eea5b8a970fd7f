"""What a time column of plain numbers counts, and from when."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exhaustd.chemistry.numbers import median
from exhaustd.tables.columns import Column, time_unit
from exhaustd.tables.findings import Findings, quote, refusal
from exhaustd.tables.stamps import DAY_S

LARGEST_TIME = 1e20
"""Above the nanoseconds since 1970 of any log."""

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SECONDS_EACH = {"min": 60.0, "h": 3600.0, "d": float(DAY_S)}
_YEAR_2000_S, _YEAR_2065_S, _YEAR_2100_S = 946_684_800, 3e9, 4_102_444_800
_EXCEL_EPOCH_S = -25569 * DAY_S
_LABVIEW_EPOCH_S = -24107 * DAY_S
_MIN_STEP_S = 9e-4
"""No log of exhaust steps by less, but a count of days with a row each minute or faster does."""
_STEPS_LIKE_DAYS = np.array([2, 5, 10, 15, 30, 60]) * 60 / DAY_S
_STEPS_LIKE_MS = np.array([100, 200, 250, 500, 1000, 2000, 5000, 10_000, 100_000, 1_000_000])
_SLOW_STEP_S = 10


@dataclass(frozen=True)
class NumericTime:
    unit: str
    """A value of `time_unit`, or "hhmmss"."""
    epoch_s: float | None = None

    def seconds(self, numbers: NDArray[np.float64]) -> NDArray[np.float64]:
        numbers = np.where(np.abs(numbers) < LARGEST_TIME, numbers, np.nan)
        if self.unit == "hhmmss":
            return numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
        if self.unit in _PER_SECOND:
            return numbers / _PER_SECOND[self.unit] + (self.epoch_s or 0)
        # A second is no round number of days; a spreadsheet keeps time to the millisecond.
        return np.round(numbers * _SECONDS_EACH[self.unit] + (self.epoch_s or 0), 3)


def _epoch_s(first: float, unit: str) -> float | None:
    """The zero from which `first` is a date of this century, if there is one."""
    if unit == "d":
        is_date = _YEAR_2000_S <= first * DAY_S + _EXCEL_EPOCH_S < _YEAR_2100_S
        return _EXCEL_EPOCH_S if is_date else None
    if unit not in _PER_SECOND:
        return None
    if not _YEAR_2000_S <= first / _PER_SECOND[unit] < 1.1 * _YEAR_2100_S:
        return None
    return _LABVIEW_EPOCH_S if unit == "s" and first > _YEAR_2065_S else 0


def _is_hhmmss(numbers: NDArray[np.float64]) -> bool:
    """Whether the numbers leap from 59 to 100, as a clock without its colons does."""
    on_clock = (
        (numbers >= 0) & (numbers < 240_000) & (numbers % 100 < 60) & (numbers % 10_000 < 6000)
    )
    steps_s = np.diff(NumericTime("hhmmss").seconds(numbers)) % DAY_S
    new_minute = np.diff(numbers // 100) != 0
    within_s = steps_s[~new_minute & (steps_s > 0)]
    if not (on_clock.all() and new_minute.any() and within_s.size):
        return False
    return median(steps_s[new_minute].tolist()) <= 2 * median(within_s.tolist()) <= 2 * _SLOW_STEP_S


def _guess_unit(numbers: NDArray[np.float64], step: float) -> str | None:
    """The unit of numbers that state none; None if they look like something other than seconds."""
    first = float(numbers[0])
    for unit in _PER_SECOND:
        if _epoch_s(first, unit) is not None:
            return unit
    serial_date = _epoch_s(first, "d") is not None
    if step < _MIN_STEP_S:
        return "d" if serial_date else None
    if serial_date and np.isclose(step, _STEPS_LIKE_DAYS, rtol=1e-3).any():
        return None
    if len(numbers) >= 5 and np.isclose(step, _STEPS_LIKE_MS, rtol=0.05).any():
        return None
    return "hhmmss" if _is_hhmmss(numbers) else "s"


def find_numeric_time(
    column: Column,
    unit: str | None,
    numbers: NDArray[np.float64],
    example: tuple[int, str],
    findings: Findings,
) -> NumericTime:
    """`unit` is the config's; `numbers` are the column's first; `example` is a line and cell."""
    if not unit and re.search("hhmmss", f"{column.name} {column.unit}", re.IGNORECASE):
        return NumericTime("hhmmss")
    unit = unit or time_unit(column.unit)
    if unit is None:
        steps = np.diff(numbers)
        step = median(steps[steps > 0].tolist()) if (steps > 0).any() else 1.0
        unit = _guess_unit(numbers, step)
        doubt = f"The time in {column.label} steps by {step:.6g} and has no known unit"
        if unit is None:
            fix = 'Set time_unit to "s", "ms", "us", "min", "h" or "d".'
            raise refusal(findings.path, example[0], f"{doubt}, from {quote(example[1])} on. {fix}")
        if unit == "s" and (step >= _SLOW_STEP_S or column.unit) and numbers[0] < _YEAR_2000_S:
            findings.remark(f"{doubt}. It was taken for seconds; if it is not, set time_unit.")
    return NumericTime(unit, _epoch_s(float(numbers[0]), unit))
