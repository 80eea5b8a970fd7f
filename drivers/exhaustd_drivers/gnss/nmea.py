"""NMEA 0183: the sentences RMC, GGA and VTG, from any satellite system."""

import math
import re
from collections.abc import Mapping
from functools import reduce
from operator import xor

from exhaustd_drivers.gnss.fixes import NO_FIX, Fix
from exhaustd_drivers.gnss.settings import Source
from exhaustd_drivers.wire.text import parse_number

KM_H_PER_KNOT = 1.852
_LONGEST_SENTENCE = 200  # the standard allows 82, which precise receivers pass
# A talker that starts with P is a maker's own: Garmin's PGRMC holds settings.
_SENTENCE = re.compile(rb"\$([A-OQ-Z][A-Z](?:RMC|GGA|VTG),[\w,.+ -]{0,180})\*([0-9A-Fa-f]{2})")
_NOT_MEASURED = ("N", "E", "M", "S")  # none, estimated, entered by hand, simulated
_MEASURED_QUALITIES = ("1", "2", "3", "4", "5", "9")
_TOO_FEW_FOR_ALTITUDE = (1, 2, 3)


def sentence(body: str) -> bytes:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


class Decoder:
    def __init__(self) -> None:
        self._rest = b""
        self._has_rmc = False

    def feed(self, data: bytes) -> list[Fix]:
        heard, end, fixes = self._rest + data, 0, []
        for match in _SENTENCE.finditer(heard):
            end = match.end()
            if reduce(xor, match[1]) == int(match[2], 16):
                fixes += self._read(match[1].decode()[2:].split(","))
        self._rest = heard[end:][-_LONGEST_SENTENCE:]
        return fixes

    def _read(self, fields: list[str]) -> list[Fix]:
        match fields:
            case ["RMC", time, status, lat, north, lon, east, knots, *rest]:
                self._has_rmc = True
                if status != "A" or "".join(rest[4:5]) in _NOT_MEASURED:
                    return [Fix(time, NO_FIX)]
                return [Fix(time, {**_position(lat, north, lon, east), "speed": _km_h(knots)})]
            case ["GGA", time, lat, north, lon, east, quality, satellites, _, height, unit, *_]:
                if quality not in _MEASURED_QUALITIES:
                    return [Fix(time, NO_FIX)]
                # With a fix in two dimensions a receiver goes on showing its last altitude.
                is_measured = unit == "M" and parse_number(satellites) not in _TOO_FEW_FOR_ALTITUDE
                altitude_m = parse_number(height) if is_measured else math.nan
                return [Fix(time, {**_position(lat, north, lon, east), "altitude": altitude_m})]
            case ["VTG", _, _, _, _, knots, _, _, _, *mode] if not self._has_rmc:
                is_measured = "".join(mode[:1]) not in _NOT_MEASURED
                return [Fix("", {"speed": _km_h(knots) if is_measured else math.nan})]
        return []


def _km_h(knots: str) -> float:
    return parse_number(knots) * KM_H_PER_KNOT


def _position(lat: str, north: str, lon: str, east: str) -> Mapping[Source, float]:
    """Both or neither."""
    latitude, longitude = _degrees(lat, north, "NS", 90), _degrees(lon, east, "EW", 180)
    if math.isnan(latitude + longitude):
        latitude = longitude = math.nan
    return {"latitude": latitude, "longitude": longitude}


def _degrees(text: str, side: str, sides: str, most: float) -> float:
    """4807.038 is 48 degrees and 7.038 minutes."""
    match = re.fullmatch(r"(\d{0,3})([0-5]\d\.\d*)", text)
    if not match or side not in tuple(sides):
        return math.nan
    degrees = int(match[1] or 0) + float(match[2]) / 60
    return math.nan if degrees > most else degrees if side == sides[0] else -degrees
