"""The routes that look back: history and trips. A docstring is its line in the docs."""

import math
from contextlib import suppress
from typing import Any

from aiohttp import web

from exhaustd.history.exports.trips import trips_csv
from exhaustd.model.times import parse_time
from exhaustd.store.extents import USUAL
from exhaustd.store.overview import charted
from exhaustd.store.reader import Reader
from exhaustd.store.records import END
from exhaustd.store.strips import strips
from exhaustd.store.trips import find_trip, list_trips
from exhaustd.system.errors import suggest
from exhaustd.web.context import STATION, RefusalError, json_from_store, query_of, text_from_store
from exhaustd.web.downloads import attachment

_USUAL_TRIPS = 100
_MOST_FIELDS = 50
_LARGEST = 1e12


async def get_history(request: web.Request) -> web.Response:
    """The low, mean and high in each `step_s`, between `from` and `to`, of the main fields or of
    up to 50 `fields`: any channel's, with commas between."""
    query = query_of(request, "from", "to", "step_s", "fields")
    names = [*dict.fromkeys(query["fields"].split(","))] if "fields" in query else USUAL
    if len(names) > _MOST_FIELDS:
        raise RefusalError(400, f"Ask for at most {_MOST_FIELDS} fields at once.")
    fields = request.app[STATION].pipeline.fields
    step_s = _positive(query, "step_s")

    def question(reader: Reader) -> object:
        from_s, to_s = (parse_time(query[key]) if key in query else None for key in ("from", "to"))
        offered = charted(reader, range(END)) if "fields" in query else USUAL
        offered = [*offered, *(field.name for field in fields.values() if field.charted)]
        for name in set(names) - set(offered):
            raise ValueError(f'The field "{name}" is not charted. {suggest(name, offered)}')
        return strips(reader, from_s, to_s, step_s, names)

    return await json_from_store(request, question)


async def get_trips(request: web.Request) -> web.Response:
    """The newest 100 trips, or `limit`, whose name, note or number has the words of `search`."""
    query = query_of(request, "limit", "search")
    most = math.ceil(_positive(query, "limit") or _USUAL_TRIPS)
    words = query.get("search", "").casefold().split()

    def matches(trip: dict[str, Any]) -> bool:
        text = f"trip {trip['id']} {trip['name']} {trip['note']}".casefold()
        return all(word in text for word in words)

    def question(reader: Reader) -> object:
        return [*filter(matches, list_trips(reader))][:most] if words else list_trips(reader, most)

    return await json_from_store(request, question)


async def get_trips_csv(request: web.Request) -> web.Response:
    """Every trip with its totals, for a spreadsheet."""
    text = await text_from_store(request, lambda reader: trips_csv(list_trips(reader)))
    name = f"{request.app[STATION].config.name}-trips.csv"
    return web.Response(text=text, content_type="text/csv", headers=attachment(name))


async def get_trip(request: web.Request) -> web.Response:
    """A trip by its number, its name or `last`, with its points and what made it."""
    wanted, config = request.match_info["trip"], request.app[STATION].config

    def question(reader: Reader) -> object:
        from exhaustd.history.of_trip import as_amended  # which the daemon seldom needs

        return as_amended(config, reader, find_trip(reader, wanted))

    return await json_from_store(request, question)


def _positive(query: dict[str, str], key: str) -> float | None:
    if key not in query:
        return None
    with suppress(ValueError):
        if 0 < (number := float(query[key])) < _LARGEST:
            return number
    raise RefusalError(400, f"{key} must be a number above 0.")
