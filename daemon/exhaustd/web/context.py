"""What the handlers share: the station, the query, and turns at expensive work."""

import asyncio
import json
import sqlite3
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing

from aiohttp import web

from exhaustd.live.commands import arguments
from exhaustd.live.station import Station
from exhaustd.store import schema
from exhaustd.store.reader import Reader
from exhaustd.system.errors import ServiceError


class RefusalError(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Turns:
    """So many may work at once, so many more may wait, and the rest are refused."""

    def __init__(self, working: int, waiting: int, busy: str) -> None:
        self._semaphore = asyncio.Semaphore(working)
        self._places = working + waiting
        self._busy = busy

    @asynccontextmanager
    async def take(self) -> AsyncIterator[None]:
        if not self._places:
            raise RefusalError(429, self._busy)
        self._places -= 1
        try:
            async with self._semaphore:
                yield
        finally:
            self._places += 1


STATION = web.AppKey("station", Station)
READING = web.AppKey("reading", Turns)
DOWNLOADING = web.AppKey("downloading", Turns)


def query_of(request: web.Request, *known: str) -> dict[str, str]:
    try:
        return arguments(dict(request.query), known)
    except ValueError as error:
        raise RefusalError(400, str(error)) from None


async def json_from_store(
    request: web.Request, question: Callable[[Reader], object]
) -> web.Response:
    """The answer is encoded in the thread too, since a long history takes a while."""

    def encoded(reader: Reader) -> str:
        return json.dumps(question(reader), separators=(",", ":"))

    return web.json_response(text=await text_from_store(request, encoded))


async def text_from_store(request: web.Request, question: Callable[[Reader], str]) -> str:
    """Asked in a thread and on a connection of its own, so that no sample or commit waits.

    `question` may raise ValueError.
    """
    path = request.app[STATION].config.state_dir / schema.FILE_NAME

    def ask() -> str:
        # Not `read_store`: it opens the file itself, and closing that undoes the writer's locks.
        with closing(schema.open_to_read(path)) as connection:
            return question(Reader(connection))

    async with request.app[READING].take():
        try:
            return await asyncio.to_thread(ask)
        except (sqlite3.Error, OSError, UnicodeError, ServiceError):
            raise RefusalError(503, "The store cannot be read now.") from None
        except ValueError as error:
            raise RefusalError(400, str(error)) from None
