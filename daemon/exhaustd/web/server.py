"""An HTTP server with limits, so that no client can take the daemon's memory or descriptors."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from exhaustd.config.service import split_address, url_of
from exhaustd.system.errors import ServiceError

MOST_REQUEST_BYTES = 16_384
MOST_CLIENTS = 64
_IDLE_S = 75.0

# It logs a traceback for each malformed request, which anyone could send all day.
_QUIET = logging.getLogger("exhaustd.aiohttp")
_QUIET.disabled = True


@asynccontextmanager
async def serve(app: web.Application, listen: str) -> AsyncIterator[str]:
    """Yields the URL that it serves. Raises ServiceError."""
    runner = web.AppRunner(
        app,
        access_log=None,
        logger=_QUIET,
        keepalive_timeout=_IDLE_S,
        shutdown_timeout=0.5,
        auto_decompress=False,
    )
    await runner.setup()

    def accept() -> web.RequestHandler:
        """Drops the oldest clients. Refusing new ones would let idlers lock Prometheus out."""
        assert runner.server
        clients = [client for client in runner.server.connections if client.transport]
        for client in clients[: max(len(clients) + 1 - MOST_CLIENTS, 0)]:
            assert client.transport
            client.transport.abort()
        return runner.server()

    host, port = split_address(listen)
    try:
        try:
            server = await asyncio.get_running_loop().create_server(accept, host, port, backlog=32)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise ServiceError(
                f"Cannot listen on {listen}: {reason}. Choose another address with listen under "
                "[http]."
            ) from None
        try:
            yield url_of(f"{listen.rpartition(':')[0]}:{server.sockets[0].getsockname()[1]}")
        finally:
            server.close()
    finally:
        await runner.cleanup()
