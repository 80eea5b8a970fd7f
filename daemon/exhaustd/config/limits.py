"""`[limits.NAME]`: the user's own alerts on the fields of a sample."""

import math
import re
from collections.abc import Mapping, Sequence

from pydantic import Field

from exhaustd.config.validation import ConfigErrors, KeyedError, about
from exhaustd.instruments.settings import Settings
from exhaustd.model.channel import Channel
from exhaustd.model.fields import RESULTS
from exhaustd.model.rig import Limit, Rig
from exhaustd.model.units import convert, split_value
from exhaustd.pipeline import outline_of
from exhaustd.system.errors import suggest


class LimitSettings(Settings):
    field: str
    above: float | str | None = None
    below: float | str | None = None
    for_s: float = Field(default=0.0, ge=0, le=1e7)
    hysteresis: float | str = 0.0


def resolve_limits(
    given: Mapping[str, LimitSettings], channels: Sequence[Channel], findings: ConfigErrors
) -> dict[str, Limit]:
    limits = {}
    for name, settings in given.items():
        with findings.at("limits", name):
            if not re.fullmatch(r"[\w-]{1,60}", name):
                raise ValueError("A limit's name goes into a topic. Use letters, digits, _ and -.")
            limits[name] = _resolve(settings, channels)
    return limits


def check_limits_can_be_raised(rig: Rig, findings: ConfigErrors) -> None:
    outline = outline_of(rig)
    valued = {"seq", "t_s", *outline.valued, *(["co2_total_g"] if outline.co2_methods else [])}
    for name, limit in rig.limits.items():
        if limit.field not in valued:
            findings.add(
                ["limits", name, "field"],
                f"These channels never give {limit.field}. Add those that it needs, or choose "
                "another field.",
            )


def _resolve(settings: LimitSettings, channels: Sequence[Channel]) -> Limit:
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
    units |= {channel.field: channel.field_unit for channel in channels}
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
