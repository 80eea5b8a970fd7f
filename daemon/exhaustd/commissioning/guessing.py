"""Which quantity a column's header names. A doubt is reported, never settled."""

import re
import unicodedata
from typing import NamedTuple

from exhaustd.commissioning.locations import is_engine_out
from exhaustd.model.quantities import GASES, QUANTITIES
from exhaustd.model.units import Dimension
from exhaustd.tables import Column
from exhaustd.tables.cells import fold
from exhaustd.tables.columns import known_unit, split_name

_GAS = re.compile(
    rf"x?({'|'.join(sorted(GASES, key=len, reverse=True))}|hc)((?:[hl]|ir)?(?:d|w|dry|wet)?\d?)"
)
_NOT_A_MEASUREMENT = re.compile(
    r"set(point)?|sp|target|demand|cmd|commanded|desired|requested|limit|max|min|range|span|zero"
    r"|status|state|flag|valid|error|dev|std|ratio|factor|delay|ref|reference|bg|background|bag"
    r"|specific|volts?|voltage|current|heater|trim|trip|wind|fan|level"
)
_FOREIGN_UNIT = re.compile(
    r"m?v(olts?|dc)?|m?a(mps?)?|k?hz|k?ohms?|k?ω|counts?|bits?|mpg|km/l|deg|°(ca|kw)?|\W+[cf]"
    r"|[\w#μ]+ ?/ ?((100 ?)?(km|mi)|miles?|(kw|b?hp)-?hr?"
    r"|n?[cm]?m3|st(r|roke)?|hub|rev|cyc\w*|test)"
)
"""Units that exhaustd does not convert, and that none of its quantities comes in."""
_NOT_EXHAUST = {"amb", "ambient", "intake", "inlet", "air", "egr", "dilution", "room"}
_FILLERS = {"conc", "concentration", "wet", "raw", "exhaust", "engine", "mass", "measured"}
_FILLERS |= {"eng", "actual", "obd", "ecu", "can", "tailpipe", "direct", "instant", "calculated"}
_FILLERS |= {"sensor", "instantaneous"}
# A gas has a basis to say that it is dry. A flow is always taken with its water.
_GAS_FILLERS = _FILLERS | {"dry"}

# Each quantity's whole name, and what a name that may mean it holds; both without spaces.
_NAMES = {
    "lambda_sensor": (r"(lambda|λ)(sensor)?|uego", r"lambda|λ|uego"),
    "fuel_return_flow": (r"fuelreturn(flow)?(rate)?|returnfuel(flow)?", r"fuel.*ret|ret.*fuel"),
    "fuel_flow": (r"fuel(flow|rate|flowrate|consumption)", r"fuel|kraftstoff"),
    "def_flow": (r"(def|adblue|urea)(flow|rate|flowrate|dosing)", r"adblue|urea"),
    "exhaust_flow": (r"exh(aust)?(gas)?flow(rate)?", r"exh|abgas"),
    "air_flow": (
        r"(intake|inlet)?airflow(rate)?(fromflow)?|maf(airflow(rate)?)?|massairflow",
        r"air|maf|luft",
    ),
    "engine_speed": (r"(eng(ine)?)?(speed|spd|rpm|speedrpm)|drehzahl", r"rpm|speed|spd"),
    "vehicle_speed": (
        r"(veh(icle)?|gps|(gps)?ground|dyno|wheel(based.*)?)?(speed|spd)(gps)?|velocity|vss1?",
        r"speed|spd",
    ),
    "torque": (r"(brake)?torque|drehmoment", r"torque|trq"),
    "power": (r"(brake)?power|leistung", r"pow|pwr"),
    "intake_h2o": (r"(abs(olute)?|ambient|intake)humidity|intakeh2o", r"hum"),
    "humidity": (r"rel(ative)?(ambient)?humidity|humidity|rh", r"hum"),
    "air_temperature": (r"(amb(ient)?|(amb(ient)?|intake)?air)temp(erature)?", r"amb"),
    "air_pressure": (r"(amb(ient)?|air|baro(metric)?)press(ure)?|baro(meter)?", r"amb|baro"),
    "altitude": (r"(gps)?(alt(itude)?|elevation)(gps|msl)?", r"altitude"),
}


_POSITION = {"latitude": r"(gps)?lat(itude)?(deg)?", "longitude": r"(gps)?lo?n(g(t?itude)?)?(deg)?"}


class Guess(NamedTuple):
    quantity: str
    column: Column
    is_sure: bool
    """Whether the whole name says so, and not only a part of it."""
    is_commanded: bool = False


def guess(column: Column) -> Guess | None:
    """By whichever of its names says most."""
    whole = "".join(_words(split_name(column.name)[0]))
    if fold(column.unit or "deg") in ("deg", "°", "degrees"):
        for quantity, pattern in _POSITION.items():
            if re.fullmatch(pattern, whole):
                return Guess(quantity, column, True)
    is_foreign = _FOREIGN_UNIT.fullmatch(fold(column.unit or "")) and not known_unit(column.unit)
    if column.is_time or is_foreign:
        return None
    found = (_guess_by(name, column) for name in (column.name, *column.aliases))
    return max(filter(None, found), key=lambda each: each.is_sure, default=None)


def _guess_by(name: str, column: Column) -> Guess | None:
    stem, stated = split_name(name)
    # The unit of "Engine RPM" is half of its name.
    words = _words(stem if known_unit(stated) and not name.lower().endswith("rpm") else name)
    # An equivalence ratio is 1 / lambda, except in OBD-II.
    if "equiv" in name.lower() and fold(column.unit or "") in ("lambda", "λ"):
        return Guess("lambda_sensor", column, True, is_commanded="commanded" in words)
    is_average = "average" in words and "speed" in words  # over the trip so far
    if is_average or any(map(_NOT_A_MEASUREMENT.fullmatch, words)):
        return None
    if "o2" in words and "lambda" in fold(f"{name} {column.unit}"):  # "O2 sensor lambda"
        return Guess("lambda_sensor", column, True) if _fits("lambda_sensor", column) else None
    if gases := [match for word in words if (match := _GAS.fullmatch(word))]:
        return _guess_gas(column, gases, words)
    whole = "".join(words)
    spellings = (whole, "".join(w for w in words if w not in _FILLERS), whole.replace("mass", ""))
    fitting = [quantity for quantity in _NAMES if _fits(quantity, column)]
    # The fullest spelling decides: "Engine speed" is not also a plain "speed".
    named = ([q for q in fitting if re.fullmatch(_NAMES[q][0], each)] for each in spellings)
    sure: list[str] = next(filter(None, named), [])
    if whole == "fuel" and known_unit(column.unit) and "fuel_flow" in fitting:
        sure = ["fuel_flow"]
    if "dyno" in words and not known_unit(column.unit):  # an engine dyno's is in rpm
        sure = []
    if sure:
        # "Speed" with no unit may be the engine's or the vehicle's.
        return Guess(sure[0], column, len(sure) == 1)
    has_unit = known_unit(column.unit) is not None
    loose = (q for q in fitting if re.search(_NAMES[q][1], whole))
    return next((Guess(q, column, False) for q in loose if has_unit or _is_flow(q, whole)), None)


def _words(name: str) -> list[str]:
    """The words of "CalCO2_dry" are cal, co2 and dry."""
    name = re.sub("N[Oo]x", "NOX", unicodedata.normalize("NFKC", name))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z0-9])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W_]+", name.lower())


def _is_flow(quantity: str, name: str) -> bool:
    return quantity.endswith("_flow") and ("flow" in name or name == "fuel")


def _fits(quantity: str, column: Column) -> bool:
    unit = known_unit(column.unit)
    if unit and quantity == "intake_h2o" and unit.dimension is Dimension.FRACTION:
        return unit.factor != 0.01  # humidity in % is relative
    return unit is None or unit.dimension in QUANTITIES[quantity].dimensions


def _guess_gas(column: Column, gases: list[re.Match[str]], words: list[str]) -> Guess | None:
    quantity, suffix = gases[0].groups()
    quantity = "thc" if quantity == "hc" else quantity
    # "Col 1", "Now" and "No." are not gases.
    is_word = (suffix or quantity == "no") and quantity.upper() not in column.name
    is_before = is_engine_out("table", column.name)
    elsewhere = _NOT_EXHAUST - {"intake", "inlet"} if is_before else _NOT_EXHAUST
    if len(gases) > 1 or elsewhere.intersection(words) or not _fits(quantity, column):
        return None
    if is_word and quantity in ("co", "no") and not known_unit(column.unit):
        return None
    return Guess(quantity, column, not set(words) - _GAS_FILLERS - {gases[0][0]})
