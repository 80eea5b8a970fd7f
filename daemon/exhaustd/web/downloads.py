"""Exports and reports. Each is made by a process of its own, which waits for a slow client."""

import asyncio
import json
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from urllib.parse import quote

from aiohttp import web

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
    async with request.app[DOWNLOADING].take(), _worker(order | query) as worker:
        assert worker.stdout
        heading = await _next_piece(request, worker.stdout, line=True)
        answer = json.loads(heading or '{"status": 500, "error": "The file could not be made."}')
        if "error" in answer:
            raise RefusalError(answer["status"], answer["error"])
        response = web.StreamResponse(headers=attachment(answer["name"]))
        response.content_type, response.charset = content_type, "utf-8"
        await response.prepare(request)
        if request.method == "HEAD":
            return response
        while piece := await _next_piece(request, worker.stdout):
            await send(request, response, piece)
        if await worker.wait():
            _hang_up(request)
    return response


async def _next_piece(
    request: web.Request, output: asyncio.StreamReader, *, line: bool = False
) -> bytes:
    """However long it takes, for as long as the client waits."""
    while request.transport and not request.transport.is_closing():
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOOK_EVERY_S):
                return await (output.readline() if line else output.read(_PIECE_BYTES))
    raise ConnectionResetError


@asynccontextmanager
async def _worker(order: dict[str, str]) -> AsyncIterator[asyncio.subprocess.Process]:
    pipe = asyncio.subprocess.PIPE
    worker = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", "exhaustd.web.worker", stdin=pipe, stdout=pipe
    )
    try:
        assert worker.stdin
        worker.stdin.write(json.dumps(order).encode())
        worker.stdin.close()
        yield worker
    finally:
        if worker.returncode is None:
            with suppress(ProcessLookupError):
                worker.terminate()
        await worker.communicate()
