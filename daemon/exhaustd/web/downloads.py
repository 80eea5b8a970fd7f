"""Exports and reports. Each is made by a process of its own, which waits for a slow client."""

import asyncio
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from io import BufferedReader
from typing import Self, cast
from urllib.parse import quote

from aiohttp import web

from exhaustd.system import windows
from exhaustd.web.context import DOWNLOADING, STATION, RefusalError, query_of

_PIECE_BYTES = 1 << 16
_STALLED_AFTER_S = 60.0
_LOOK_EVERY_S = 0.5


async def get_export(request: web.Request) -> web.StreamResponse:
    """The samples as CSV: those of a `trip`, or between `from` and `to`."""
    return await _download(request, "csv", "text/csv")


async def get_report(request: web.Request) -> web.StreamResponse:
    """The report on a `trip`, or on the time between `from` and `to`."""
    return await _download(request, "html", "text/html")


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}


async def send(request: web.Request, response: web.StreamResponse, data: bytes) -> None:
    """In pieces, so that a slow client holds little memory. One that stalls is dropped."""
    try:
        for start in range(0, len(data), _PIECE_BYTES):
            async with asyncio.timeout(_STALLED_AFTER_S):
                await response.write(data[start : start + _PIECE_BYTES])
    except TimeoutError:
        _hang_up(request)


def _hang_up(request: web.Request) -> None:
    """The only way left to say that a file is not whole."""
    if request.transport:
        request.transport.abort()
    raise ConnectionResetError


async def _download(request: web.Request, suffix: str, content_type: str) -> web.StreamResponse:
    query, config = query_of(request, "trip", "from", "to"), request.app[STATION].config
    order = {"path": str(config.source.path), "text": config.source.text, "suffix": suffix}
    async with request.app[DOWNLOADING].take(), _Worker(order | query) as worker:
        heading = await _while_awaited(request, worker.read_line())
        answer = json.loads(heading or '{"status": 500, "error": "The file could not be made."}')
        if "error" in answer:
            raise RefusalError(answer["status"], answer["error"])
        response = web.StreamResponse(headers=attachment(answer["name"]))
        response.content_type, response.charset = content_type, "utf-8"
        await response.prepare(request)
        if request.method == "HEAD":
            return response
        while piece := await _while_awaited(request, worker.read_piece()):
            await send(request, response, piece)
        if await worker.exit_status():
            _hang_up(request)
    return response


async def _while_awaited(request: web.Request, piece: asyncio.Future[bytes]) -> bytes:
    """However long it takes, for as long as the client waits."""
    while request.transport and not request.transport.is_closing():
        await asyncio.wait([piece], timeout=_LOOK_EVERY_S)
        if piece.done():
            return piece.result()
    raise ConnectionResetError


class _Worker:
    """The process, tended by a thread, since on Windows the event loop cannot watch a pipe."""

    def __init__(self, order: dict[str, str]) -> None:
        self._order = json.dumps(order).encode()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="download")

    async def __aenter__(self) -> Self:
        self._process = subprocess.Popen(  # noqa: ASYNC220
            [sys.executable, "-P", "-m", "exhaustd.web.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            creationflags=windows.IN_BACKGROUND,
        )
        self._output = cast(BufferedReader, self._process.stdout)
        self._thread.submit(self._give_order)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._process.terminate()
        self._thread.submit(self._output.close)
        ended = self.exit_status()
        self._thread.shutdown(wait=False)
        await asyncio.shield(ended)

    def _give_order(self) -> None:
        assert self._process.stdin
        with self._process.stdin as orders:
            orders.write(self._order)

    def read_line(self) -> asyncio.Future[bytes]:
        return asyncio.wrap_future(self._thread.submit(self._output.readline))

    def read_piece(self) -> asyncio.Future[bytes]:
        return asyncio.wrap_future(self._thread.submit(self._output.read1, _PIECE_BYTES))

    def exit_status(self) -> asyncio.Future[int]:
        return asyncio.wrap_future(self._thread.submit(self._process.wait))
