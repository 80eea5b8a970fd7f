"""`[limits.NAME]`: the user's own alerts on the fields of a sample."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pydantic import Field

from exhaustd.config.channels import Channel
from exhaustd.config.validation import Findings, KeyedError, about
from exhaustd.instruments.settings import Settings
from exhaustd.model.fields import RESULTS
from exhaustd.model.units import Dimension, convert, split_value
from exhaustd.system.errors import suggest


class LimitSettings(Settings):
    field: str
    above: float | str | None = None
    below: float | str | None = None
    for_s: float = Field(default=0.0, ge=0, le=1e7)
    hysteresis: float | str = 0.0


@dataclass(frozen=True)
class Limit:
    """Its levels are in the field's own unit. A side with no limit is infinite."""

    field: str
    unit: str
    above: float
    below: float
    hysteresis: float
    for_s: float


def check_limits(
    limits: Mapping[str, LimitSettings], channels: Sequence[Channel], findings: Findings
) -> None:
    for name, settings in limits.items():
        with findings.at("limits", name):
            if not re.fullmatch(r"[\w-]{1,60}", name):
                raise ValueError("A limit's name goes into a topic. Use letters, digits, _ and -.")
            resolve_limit(settings, channels)


def resolve_limit(settings: LimitSettings, channels: Sequence[Channel]) -> Limit:
    """Raises ValueError."""
    with about("field"):
        unit = _unit_of(settings.field, channels)
    if settings.above is None and settings.below is None:
        raise ValueError("This limits nothing. Add above, below or both.")
    with about("above"):
        above = math.inf if settings.above is None else _level(settings.above, unit)
    with about("below"):
        below = -math.inf if settings.below is None else _level(settings.below, unit)
    with about("hysteresis"):
        hysteresis = _level(settings.hysteresis, unit, is_difference=True)
    if below >= above:
        raise KeyedError("below", "Every value would raise this. Make below less than above.")
    if not 0 <= 2 * hysteresis < above - below:
        raise KeyedError(
            "hysteresis", "Make this zero or more, and under half the way from below to above."
        )
    return Limit(settings.field, unit, above, below, hysteresis, settings.for_s)


def _unit_of(field: str, channels: Sequence[Channel]) -> str:
    units = {name: each.unit for name, each in RESULTS.items() if not each.choices}
    del units["time"]
    for channel in channels:
        dimension = channel.conversion.dimension
        units[channel.field] = "" if dimension is Dimension.NUMBER else dimension.value
    if field in units:
        return units[field]
    if field in RESULTS or field == "flags":
        raise ValueError(f"{field} is not a number. Choose a field that is.")
    of_channel = {channel.name: channel.field for channel in reversed(channels)}
    raise ValueError(f'"{field}" is not a field. {suggest(of_channel.get(field, field), units)}')


def _level(given: float | str, unit: str, *, is_difference: bool = False) -> float:
    if not isinstance(given, str):
        return given
    number, given_unit = split_value(given)
    if given_unit == unit:
        return number
    if not unit:
        raise ValueError("This field has no unit. Give a plain number, without quotes.")
    try:
        zero = convert(0, given_unit, unit)
    except ValueError as error:
        raise ValueError(f"{error} A plain number is taken in {unit}.") from None
    level = convert(number, given_unit, unit)
    return level - zero if is_difference else level
