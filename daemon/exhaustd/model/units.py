"""Units as engineers type them, and their conversion to the one unit used for each dimension."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from exhaustd.system.errors import suggest


class Dimension(StrEnum):
    """What a unit measures. The value is the unit that exhaustd computes in."""

    NUMBER = "1"
    FRACTION = "mol/mol"
    MASS_RATIO = "g/g"
    MASS = "g"
    VOLUME = "L"
    AMOUNT = "mol"
    MASS_FLOW = "g/s"
    VOLUME_FLOW = "L/s"
    MOLAR_FLOW = "mol/s"
    DENSITY = "g/L"
    TEMPERATURE = "K"
    PRESSURE = "kPa"
    ROTATION = "rpm"
    TORQUE = "Nm"
    POWER = "kW"
    ENERGY = "MJ"
    SPECIFIC_ENERGY = "MJ/kg"
    MASS_PER_ENERGY = "g/kWh"
    SPEED = "km/h"
    DISTANCE = "km"
    HEIGHT = "m"
    ANGLE = "deg"
    TIME = "s"

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Unit:
    """`reading * factor + offset` is in the dimension's own unit."""

    dimension: Dimension
    factor: float
    offset: float = 0.0
    carbon_atoms: int = 1
    """Above 1 where a hydrocarbon is counted as propane or hexane; `factor` includes it."""


_POUND_G = 453.59237
_US_GALLON_L = 3.785411784
_CUBIC_FOOT_L = 28.316846592
_MILE_KM = 1.609344
_HORSEPOWER_KW = 0.745699872

_FACTORS: dict[Dimension, dict[str, float]] = {
    Dimension.NUMBER: {"1 - lambda": 1},
    Dimension.FRACTION: {
        "mol/mol": 1,
        "% vol% %vol %v/v percent pct %RH cmol/mol": 1e-2,
        "mmol/mol": 1e-3,
        "ppm ppmv vpm umol/mol ppmC ppmC1": 1e-6,
        "ppb nmol/mol": 1e-9,
    },
    Dimension.MASS_RATIO: {"grains/lb gr/lb": 1 / 7000},
    Dimension.MASS: {"mg": 1e-3, "g gram grams": 1, "kg": 1e3, "t": 1e6, "lb lbs lbm": _POUND_G},
    Dimension.VOLUME: {
        "mL cm3 cc": 1e-3,
        "L dm3 NL SL liter liters litre litres ltr": 1,
        "m3 Nm3 Sm3": 1e3,
        "gal USgal gallon gallons": _US_GALLON_L,
        "UKgal": 4.54609,
        "ft3 scf": _CUBIC_FOOT_L,
    },
    Dimension.AMOUNT: {"mmol": 1e-3, "mol": 1, "kmol": 1e3},
    Dimension.VOLUME_FLOW: {
        "lpm slpm slm nlpm": 1 / 60,
        "lps": 1,
        "lph slph nlph": 1 / 3600,
        "ccps ccs sccs": 1e-3,
        "ccm sccm ccpm": 1e-3 / 60,
        "ccph": 1e-3 / 3600,
        "cmh m3ph": 1e3 / 3600,
        "cfm scfm acfm": _CUBIC_FOOT_L / 60,
        "cfh scfh acfh": _CUBIC_FOOT_L / 3600,
        "gpm": _US_GALLON_L / 60,
        "gph": _US_GALLON_L / 3600,
    },
    # "gps" is left out: it is grams to some and gallons to others.
    Dimension.MASS_FLOW: {"kgps": 1e3, "kgph kgh": 1 / 3.6, "pph lbph": _POUND_G / 3600},
    Dimension.PRESSURE: {
        "Pa": 1e-3,
        "hPa mbar": 0.1,
        "kPa": 1,
        "bar bara": 100,
        "atm": 101.325,
        "psi psia": 6.894757293,
        "mmHg torr": 101.325 / 760,
        "inHg": 3.386389,
    },
    Dimension.ROTATION: {"rpm 1/min U/min tr/min r/min rev/min min-1": 1, "rad/s": 30 / math.pi},
    Dimension.TORQUE: {
        "Nm N.m N*m N-m": 1,
        "kNm": 1e3,
        "lbf.ft lbf-ft lbft lb-ft ft-lb ft-lbs ft-lbf ftlb": 1.355817948,
    },
    Dimension.POWER: {"W": 1e-3, "kW": 1, "MW": 1e3, "hp bhp": _HORSEPOWER_KW, "PS": 0.73549875},
    Dimension.ENERGY: {
        "J": 1e-6,
        "kJ": 1e-3,
        "MJ": 1,
        "GJ": 1e3,
        "kcal": 4.1868e-3,
        "Btu": 1.05505585262e-3,
        "kWh kW.h kW-h kW-hr": 3.6,
        "hph hp.h hp-h hp-hr bhp-hr": 3.6 * _HORSEPOWER_KW,
    },
    Dimension.SPEED: {"kph kmh kmph": 1, "mps": 3.6, "mph": _MILE_KM, "knots knot kn kt": 1.852},
    Dimension.DISTANCE: {
        "m meters metres": 1e-3,
        "ft feet": 0.3048e-3,
        "km": 1,
        "mi mile miles": _MILE_KM,
    },
    Dimension.ANGLE: {"deg degrees": 1},
    Dimension.TIME: {"ms": 1e-3, "s sec": 1, "min": 60, "h hr hour": 3600, "d day days": 86400},
}

_OTHER_UNITS = {
    "K": Unit(Dimension.TEMPERATURE, 1),
    "degC C": Unit(Dimension.TEMPERATURE, 1, 273.15),
    "degF F": Unit(Dimension.TEMPERATURE, 5 / 9, 459.67 * 5 / 9),
    "degR R": Unit(Dimension.TEMPERATURE, 5 / 9),
    "ppmpropane ppmC3 ppmC3H8": Unit(Dimension.FRACTION, 3e-6, carbon_atoms=3),
    "ppmhexane ppmC6 ppmC6H14": Unit(Dimension.FRACTION, 6e-6, carbon_atoms=6),
}

_UNITS = {
    name: Unit(dimension, factor)
    for dimension, factors in _FACTORS.items()
    for names, factor in factors.items()
    for name in names.split()
} | {name: unit for names, unit in _OTHER_UNITS.items() for name in names.split()}

# Case is forgiven, but "mW" is not taken for "MW", nor "Mg" for "mg".
_ANY_CASE = {name.lower(): unit for name, unit in _UNITS.items() if name != "MW"}

_QUOTIENTS = {
    (Dimension.MASS, Dimension.TIME): (Dimension.MASS_FLOW, 1),
    (Dimension.VOLUME, Dimension.TIME): (Dimension.VOLUME_FLOW, 1),
    (Dimension.AMOUNT, Dimension.TIME): (Dimension.MOLAR_FLOW, 1),
    (Dimension.DISTANCE, Dimension.TIME): (Dimension.SPEED, 3600),
    (Dimension.MASS, Dimension.VOLUME): (Dimension.DENSITY, 1),
    (Dimension.MASS, Dimension.MASS): (Dimension.MASS_RATIO, 1),
    (Dimension.ENERGY, Dimension.MASS): (Dimension.SPECIFIC_ENERGY, 1000),
    (Dimension.MASS, Dimension.ENERGY): (Dimension.MASS_PER_ENERGY, 3.6),
}

_SPELLINGS = str.maketrans(
    {"\N{DEGREE SIGN}": "deg", "\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u"}
    | {"\N{SUPERSCRIPT THREE}": "3", "\N{MIDDLE DOT}": ".", "^": None, " ": None}
    | {"\N{DEGREE CELSIUS}": "degC", "\N{DEGREE FAHRENHEIT}": "degF"}
)
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d,].*)?")


def _look_up(name: str) -> Unit | None:
    if name in _UNITS or name == "Mg":
        return _UNITS.get(name)
    return _ANY_CASE.get(name.lower())


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit:
    """The unit that `text` names, such as "kg/h" or "ppm propane". Raises ValueError."""
    name = text.translate(_SPELLINGS)
    if unit := _look_up(name):
        return unit
    above, _, below = name.partition("/")
    top, bottom = _look_up(above), _look_up(below)
    if top and bottom and (top.dimension, bottom.dimension) in _QUOTIENTS:
        dimension, factor = _QUOTIENTS[top.dimension, bottom.dimension]
        return Unit(dimension, factor * top.factor / bottom.factor)
    quotients = ["kg/h", "g/s", "L/h", "L/min", "m3/h", "mol/s", "km/h", "g/kg", "g/L", "kg/m3"]
    quotients += ["MJ/kg", "Btu/lb", "g/kWh"]
    raise ValueError(f'"{text}" is not a known unit. {suggest(name, [*quotients, *_UNITS])}')


def is_relative_humidity(unit_text: str) -> bool:
    """Whether this is "%RH": a share of saturation, where any other "%" is a share of the gas."""
    return unit_text.translate(_SPELLINGS).lower() == "%rh"


def surely_differ(unit_text: str, other_text: str) -> bool:
    """Text that is no known unit may be another spelling of anything, but "mV" is not "V"."""
    try:
        units = parse_unit(unit_text), parse_unit(other_text)
        # A bare "deg" may well be of temperature.
        return units[0] != units[1] and all(u.dimension is not Dimension.ANGLE for u in units)
    except ValueError:
        short, long = sorted((t.translate(_SPELLINGS) for t in (unit_text, other_text)), key=len)
        return bool(short) and long[1:] == short and long[0] in "numkM"


def split_value(text: str) -> tuple[float, str]:
    """The number and the unit text of "835 g/L". Raises ValueError."""
    match = _NUMBER_AND_UNIT.fullmatch(text)
    if not match or not match[2] or not match[2].strip() or not math.isfinite(float(match[1])):
        raise ValueError(f'"{text}" is not a number followed by its unit, like "12.5 kg/h".')
    return float(match[1]), match[2].strip()


def parse_value(text: str, dimension: Dimension) -> float:
    """A number with its unit, such as "20 degC", in the dimension's own unit."""
    number, unit_text = split_value(text)
    return convert(number, unit_text, dimension.value)


def convert(value: float, from_unit: str, to_unit: str) -> float:
    """`value` in another unit of the same dimension. Raises ValueError."""
    source, target = parse_unit(from_unit), parse_unit(to_unit)
    if source.dimension is not target.dimension:
        raise ValueError(
            f'"{from_unit}" is a unit of {source.dimension.label}. '
            f'Use a unit of {target.dimension.label}, such as "{to_unit}".'
        )
    return (value * source.factor + source.offset - target.offset) / target.factor
