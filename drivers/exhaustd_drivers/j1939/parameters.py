"""The suspect parameters (SPNs) that the driver knows, after SAE J1939-71."""

import re
from typing import NamedTuple

from exhaustd.instruments import suggest


class Parameter(NamedTuple):
    """An unsigned little-endian number of whole bytes: value = raw * scale + offset."""

    meaning: str
    pgn: int
    first_byte: int
    """Counted from 1, as the standard does."""
    size: int
    scale: float
    unit: str
    offset: float = 0.0


PARAMETERS = {
    84: Parameter("wheel speed", 0xFEF1, 2, 2, 1 / 256, "km/h"),
    108: Parameter("barometer", 0xFEF5, 1, 1, 0.5, "kPa"),
    132: Parameter("intake air flow", 0xF00A, 3, 2, 0.05, "kg/h"),
    171: Parameter("ambient temperature", 0xFEF5, 4, 2, 0.03125, "degC", -273),
    174: Parameter("fuel temperature", 0xFEEE, 2, 1, 1, "degC", -40),
    182: Parameter("trip fuel", 0xFEE9, 1, 4, 0.5, "L"),
    183: Parameter("fuel rate", 0xFEF2, 1, 2, 0.05, "L/h"),
    190: Parameter("engine speed", 0xF004, 4, 2, 0.125, "rpm"),
    244: Parameter("trip distance", 0xFEE0, 1, 4, 0.125, "km"),
    245: Parameter("total distance", 0xFEE0, 5, 4, 0.125, "km"),
    250: Parameter("total fuel", 0xFEE9, 5, 4, 0.5, "L"),
    513: Parameter("actual torque", 0xF004, 3, 1, 1, "%", -125),
    514: Parameter("friction torque", 0xFEDF, 1, 1, 1, "%", -125),
    544: Parameter("reference torque", 0xFEE3, 20, 2, 1, "Nm"),
    917: Parameter("total distance, fine", 0xFEC1, 1, 4, 0.005, "km"),
    918: Parameter("trip distance, fine", 0xFEC1, 5, 4, 0.005, "km"),
    1039: Parameter("trip gaseous fuel", 0xFEAF, 1, 4, 0.5, "kg"),
    1040: Parameter("total gaseous fuel", 0xFEAF, 5, 4, 0.5, "kg"),
    1241: Parameter("gaseous fuel mass rate", 0xFE92, 5, 2, 0.05, "kg/h"),
    1440: Parameter("gaseous fuel volume rate", 0xFE81, 1, 2, 0.1, "m3/h"),
    1600: Parameter("fuel rate, fine", 0xFCE1, 1, 4, 0.001, "L/h"),
    1624: Parameter("tachograph speed", 0xFE6C, 7, 2, 1 / 256, "km/h"),
    2659: Parameter("EGR flow", 0xF00A, 1, 2, 0.05, "kg/h"),
    3216: Parameter("engine-out NOx", 0xF00E, 1, 2, 0.05, "ppm", -200),
    3217: Parameter("engine-out O2", 0xF00E, 3, 2, 0.000514, "%", -12),
    3226: Parameter("outlet NOx", 0xF00F, 1, 2, 0.05, "ppm", -200),
    3227: Parameter("outlet O2", 0xF00F, 3, 2, 0.000514, "%", -12),
    3236: Parameter("exhaust flow", 0xFEDF, 6, 2, 0.2, "kg/h"),
    3467: Parameter("gaseous fuel mass rate, system 2", 0xFDA2, 3, 2, 0.05, "kg/h"),
    3481: Parameter("fuel dosed into the aftertreatment", 0xFDA1, 3, 2, 0.05, "L/h"),
    4331: Parameter("DEF dosed", 0xF023, 1, 2, 0.3, "g/h"),
    4490: Parameter("specific humidity", 0xFDE0, 3, 2, 0.01, "g/kg"),
    5053: Parameter("trip fuel, fine", 0xFD09, 1, 4, 0.001, "L"),
    5054: Parameter("total fuel, fine", 0xFD09, 5, 4, 0.001, "L"),
    5833: Parameter("fuel mass rate", 0xFDC2, 5, 2, 0.005, "g/s"),
    6893: Parameter("engine fuel mass rate", 0xFC4B, 1, 2, 0.02, "g/s"),
    6894: Parameter("vehicle fuel mass rate", 0xFC4B, 3, 2, 0.02, "g/s"),
    6895: Parameter("engine exhaust flow", 0xFC4B, 5, 2, 0.2, "kg/h"),
}

ENGINE_SPEED, ACTUAL_TORQUE, FRICTION_TORQUE, REFERENCE_TORQUE = 190, 513, 514, 544

BRAKE_TORQUE, BRAKE_POWER = "brake torque", "brake power"
_DERIVED_UNITS = {BRAKE_TORQUE: "Nm", BRAKE_POWER: "kW"}

Source = int | str
"""An SPN, or the name of a value that is computed from several."""


def parse_source(source: str | int) -> Source:
    """Raises ValueError."""
    text = " ".join(str(source).lower().replace("_", " ").split())
    if text in _DERIVED_UNITS:
        return text
    match = re.fullmatch(r"(?:spn)? ?([0-9]{1,7})", text)
    if not match:
        choices = suggest(text, ["SPN 183", *_DERIVED_UNITS])
        raise ValueError(f'"{source}" is neither an SPN nor a value computed from SPNs. {choices}')
    if int(match[1]) not in PARAMETERS:
        raise ValueError(
            f'SPN {match[1]} is not built in: read it with driver = "dbc". '
            f"These are: {', '.join(map(str, PARAMETERS))}."
        )
    return int(match[1])


def unit_of(source: Source) -> str:
    return _DERIVED_UNITS[source] if isinstance(source, str) else PARAMETERS[source].unit


def pgns_of(source: Source) -> list[int]:
    """The parameter groups that a source needs."""
    torques = [ACTUAL_TORQUE, FRICTION_TORQUE, REFERENCE_TORQUE]
    return [PARAMETERS[spn].pgn for spn in (torques if isinstance(source, str) else [source])]
