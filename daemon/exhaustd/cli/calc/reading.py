"""Turns the text of an argument into numbers and fuels, or into an error that names it."""

import math
import re
from collections.abc import Mapping
from typing import TypeVar

from exhaustd.chemistry import FUELS, Fuel, h2o_from_humidity_ratio
from exhaustd.chemistry.thermo import COLDEST_K, HOTTEST_K
from exhaustd.cli.options import blame
from exhaustd.model import fuel_text
from exhaustd.model.units import (
    Dimension,
    is_relative_humidity,
    parse_unit,
    parse_value,
    split_value,
)
from exhaustd.system.errors import InputError, suggest

T = TypeVar("T")
_LARGEST = 1e9


def one_of(options: Mapping[str, T | None]) -> tuple[str, T]:
    given = [(name, value) for name, value in options.items() if value is not None]
    if len(given) != 1:
        raise InputError(", ".join(options), "Give exactly one of these.")
    return given[0]


def number(place: str, value: str | float, *, zero_allowed: bool = True) -> float:
    """A plain number that is not negative."""
    try:
        result = float(value)
    except ValueError:
        result = math.nan
    if not (1 / _LARGEST <= result <= _LARGEST or (zero_allowed and result == 0)):
        wanted = "0 or more" if zero_allowed else "above 0"
        raise InputError(place, f'"{value}" cannot be right. Give a plain number, {wanted}.')
    return result


def quantity(place: str, text: str, *dimensions: Dimension) -> tuple[float, Dimension]:
    """A number with a unit of one of the dimensions, in that dimension's own unit."""
    with blame(place):
        try:
            unit_text = split_value(text)[1]
        except ValueError:
            units = "%, ppm" if dimensions[0] is Dimension.FRACTION else dimensions[0].value
            raise ValueError(
                f'"{text}" is not a number followed by its unit, such as {units}.'
            ) from None
        found = parse_unit(unit_text).dimension
        dimension = found if found in dimensions else dimensions[0]
        value = parse_value(text, dimension)
        if abs(value) > _LARGEST:
            raise ValueError(f"{text} is too large. Check the number and its unit.")
    return value, dimension


def amount(place: str, text: str, *dimensions: Dimension) -> tuple[float, Dimension]:
    """A quantity that is not negative."""
    value, dimension = quantity(place, text, *dimensions)
    if value < 0:
        raise InputError(place, f"{text} is negative. Give 0 or more.")
    return value, dimension


def fraction(place: str, text: str) -> float:
    """In mol/mol. An analyzer near its zero may read slightly below it."""
    value = 0.0 if text == "0" else quantity(place, text, Dimension.FRACTION)[0]
    if not -0.002 <= value < 1:
        raise InputError(place, f"{text} is impossible. Give at least 0 and less than 100 %.")
    return value


def water(place: str, text: str) -> float:
    """In mol/mol of moist gas, from that or from mass per mass of dry air."""
    if text == "0":
        return 0.0
    value, dimension = amount(place, text, Dimension.FRACTION, Dimension.MASS_RATIO)
    if is_relative_humidity(split_value(text)[1]):
        raise InputError(place, "A relative humidity is not enough. Give mmol/mol or g/kg.")
    h2o = value if dimension is Dimension.FRACTION else float(h2o_from_humidity_ratio(value))
    if h2o > 0.3:
        raise InputError(
            place, f"{text} would be steam. Give the water's share of the gas, not of saturation."
        )
    return h2o


def temperature_k(place: str, text: str) -> float:
    value = quantity(place, text, Dimension.TEMPERATURE)[0]
    if not COLDEST_K <= value <= HOTTEST_K:
        raise InputError(
            place, f"{text} is outside {COLDEST_K:g} to {HOTTEST_K:g} K. Check the unit."
        )
    return value


def fuel(text: str, **options: str | None) -> Fuel:
    """`options` are properties that were given as options of their own, such as --lhv."""
    place = f'fuel "{text}"'
    items = [item.partition("=") for item in text.split(",")]
    pairs = [(key.strip(), value.strip()) for key, equals, value in items if equals]
    names = [name.strip() for name, equals, _ in items if not equals]
    pairs += [(key, value) for key, value in options.items() if value is not None]
    stated = dict(pairs)
    with blame(place):
        if len(names) > 1 or len(stated) < len(pairs):
            raise ValueError('Give each thing once, with commas between: "CH1.85,lhv=43MJ/kg".')
        if stated.keys() >= {"lhv", "hhv"}:
            raise ValueError(fuel_text.ONE_HEATING_VALUE)
        result = _named(names[0]) if names else _analysed(stated)
        if key := next((key for key in stated if key not in fuel_text.PROPERTIES), None):
            raise ValueError(f'"{key}" is not a property. {suggest(key, fuel_text.PROPERTIES)}')
        fuel_text.check_burns(result)
    for key, apply in fuel_text.PROPERTIES.items():
        if key in stated:
            with blame(place if options.get(key) is None else f"--{key}"):
                result = apply(result, stated[key])
    return result


def _named(name: str) -> Fuel:
    looks_like_formula = name[:1] == "(" or (name[:1].isupper() and not re.search("[a-z]{2}", name))
    if looks_like_formula and fuel_text.preset_name(name) not in FUELS:
        return Fuel.from_formula(name)
    if re.fullmatch(r"([chons][\d.]*)+", name):
        raise ValueError(f'A formula is written in capitals: "{name.upper()}".')
    return fuel_text.preset(name)


def _analysed(stated: dict[str, str]) -> Fuel:
    """Takes the composition out of what was stated."""
    by_mass = "C" in stated or "H" in stated
    properties = fuel_text.PROPERTIES.keys() - ({"ash", "moisture"} if by_mass else set())
    percent = {}
    for key in [key for key in stated if key not in properties]:
        text = stated.pop(key)
        try:
            percent[key] = float(text.removesuffix("%"))
        except ValueError:
            raise ValueError(f'{key} is "{text}". Give it in percent, like {key}=12.5.') from None
    if not percent:
        raise ValueError('The composition is missing. Start with it: "diesel,lhv=43MJ/kg".')
    return Fuel.from_mass_percent(percent) if by_mass else Fuel.from_mole_percent(percent)
