"""The commands about trips. Each takes JSON, may raise ValueError, and answers once committed."""

import asyncio
import unicodedata
from collections.abc import Mapping
from typing import Any

from exhaustd.live.commands import arguments
from exhaustd.live.station import Station

_LONGEST_NAME, _LONGEST_NOTE = 80, 1000
_LONGEST_POINT_S = 86_400
_HEAVIEST = 1000
_STOP_ANSWERS_WITHIN_S = 10.0


async def start_trip(station: Station, request: object) -> dict[str, Any]:
    """Start a trip, with a `name` and a `note` if wanted."""
    given = arguments(request, ("name", "note"))
    name, note = _text(given, "name", _LONGEST_NAME), _text(given, "note", _LONGEST_NOTE)
    trip = station.trips.start(name, note, *station.now())
    await station.commit()
    return trip.plain(None)


async def stop_trip(station: Station, request: object) -> dict[str, Any]:
    """Stop the trip. The answer waits up to 10 s for delayed channels to reach this moment."""
    arguments(request, ())
    trip, ended = station.trips.stop(*station.now())
    await station.commit()
    await asyncio.wait([ended], timeout=_STOP_ANSWERS_WITHIN_S)
    if ended.done():
        trip = ended.result()
        await station.commit()
    return trip.plain(None)


async def take_point(station: Station, request: object) -> dict[str, Any]:
    """Average the next `duration_s` as a point of the trip, under a `label` and a `weight`."""
    given = {"weight": 1.0} | arguments(request, ("label", "duration_s", "weight"))
    if not (label := _text(given, "label", _LONGEST_NAME)):
        raise ValueError('Give the point a label, such as "mode 1".')
    two_samples_s = 2 / station.config.settings.rate_hz
    duration_s = _number(given, "duration_s", two_samples_s, _LONGEST_POINT_S)
    weight = _number(given, "weight", 0, _HEAVIEST)
    point = station.trips.take_point(label, weight, duration_s, *station.now())
    await station.commit()
    return {"trip": point.trip_id, **point.heading()}


def _text(given: Mapping[str, Any], key: str, longest: int) -> str:
    text = given.get(key, "")
    if not isinstance(text, str) or len(text) > longest:
        raise ValueError(f"The {key} must be text of at most {longest} characters.")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
        raise ValueError(f"The {key} must be one line, with no control characters.")
    return text.strip()


def _number(given: Mapping[str, Any], key: str, least: float, most: float) -> float:
    number: Any = given.get(key)
    if type(number) not in (int, float) or not least <= number <= most:
        raise ValueError(f"{key} must be a number from {least:g} to {most:g}.")
    return float(number)
