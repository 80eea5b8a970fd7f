"""The commands about trips. Each takes JSON, may raise ValueError, and answers once committed."""

import asyncio
import math
import unicodedata
from collections.abc import Mapping
from typing import Any

from exhaustd.live.commands import arguments
from exhaustd.live.station import Station
from exhaustd.store.trips import StoredTrip, find_trip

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
    """Stop the trip, if it is number `trip`. The answer waits up to 10 s for delayed channels."""
    station.trips.check_running(_whole(arguments(request, ("trip",)), "trip"))
    trip, ended = station.trips.stop(*station.now())
    await station.commit()
    await asyncio.wait([ended], timeout=_STOP_ANSWERS_WITHIN_S)
    if ended.done():
        trip = ended.result()
        await station.commit()
    return trip.plain(None)


async def take_point(station: Station, request: object) -> dict[str, Any]:
    """Average the next `duration_s` under a `label` and a `weight`, or as the cycle's next mode."""
    given = arguments(request, ("label", "duration_s", "weight", "trip"))
    station.trips.check_running(_whole(given, "trip"))
    label, weight = _text(given, "label", _LONGEST_NAME), None
    if cycle := station.trips.cycle:
        given = {"duration_s": cycle.duration_s} | given
    elif not label:
        raise ValueError('Give the point a label, such as "mode 1".')
    two_samples_s = 2 / station.config.settings.rate_hz
    duration_s = _number(
        given, "duration_s", two_samples_s, _LONGEST_POINT_S, "Average for {} seconds."
    )
    if "weight" in given:
        weight = _number(given, "weight", 0, _HEAVIEST, "Give a weight from {}.")
    point = station.trips.take_point(label, weight, duration_s, *station.now())
    await station.commit()
    return {"trip": point.trip_id, **point.heading()}


async def cancel_point(station: Station, request: object) -> dict[str, Any]:
    """Cancel the point that is being averaged, if it is `number` of `trip`. It does not count."""
    given = arguments(request, ("trip", "number"))
    station.trips.check_running(_whole(given, "trip"))
    point = station.trips.cancel_point(_whole(given, "number"))
    await station.commit()
    return {"trip": point.trip_id, **point.heading()}


async def rename_trip(station: Station, request: object) -> dict[str, Any]:
    """Give the trip of number `trip` another `name`, another `note`, or both."""
    given = arguments(request, ("trip", "name", "note"))
    longest = {"name": _LONGEST_NAME, "note": _LONGEST_NOTE}
    texts = {key: _text(given, key, most) for key, most in longest.items() if key in given}
    if (trip_id := _whole(given, "trip")) is None or not texts:
        raise ValueError("Give the trip's number as trip, and a name or a note.")
    station.trips.rename((await _committed(station, trip_id)).trip, texts)
    return (await _committed(station, trip_id)).heading()


async def _committed(station: Station, trip_id: int) -> StoredTrip:
    await station.commit()
    found = await station.recorder.read(lambda reader: find_trip(reader, str(trip_id)))
    if found is None or station.recorder.problem:
        raise ValueError("The store cannot be used now. Try again once its alert has cleared.")
    if found.trip.id != trip_id:  # one that has this number as its name
        raise ValueError(f"There is no trip {trip_id}.")
    return found


def _whole(given: Mapping[str, Any], key: str) -> int | None:
    number: int | None = given.get(key)
    if key in given and (type(number) is not int or number < 1):
        raise ValueError(f"{key} must be a whole number from 1.")
    return number


def _text(given: Mapping[str, Any], key: str, longest: int) -> str:
    text = given.get(key, "")
    if not isinstance(text, str):
        raise ValueError(f"The {key} must be text.")
    if len(text) > longest:
        raise ValueError(f"The {key} has {len(text)} characters. Shorten it to at most {longest}.")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
        raise ValueError(f"The {key} must be one line, with no control characters.")
    return text.strip()


def _number(given: Mapping[str, Any], key: str, least: float, most: float, advice: str) -> float:
    """`advice` is for a person's mistake, who never saw the key."""
    number: Any = given.get(key)
    bounds = f"{least:g} to {most:g}"
    if type(number) is not int and not (type(number) is float and math.isfinite(number)):
        raise ValueError(f"{key} must be a number from {bounds}.")
    if not least <= number <= most:
        raise ValueError(advice.format(bounds))
    return float(number)
