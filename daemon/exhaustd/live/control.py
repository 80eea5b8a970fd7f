"""Requests to stop the daemon or reload its config, whether by signal or over HTTP."""

import asyncio
from collections.abc import Awaitable, Callable


class Control:
    def __init__(self) -> None:
        self.stop = asyncio.Event()
        self._reload = asyncio.Event()
        self._waiting: list[asyncio.Future[str | None]] = []

    def reload(self) -> asyncio.Future[str | None]:
        """Its result is why the config was rejected, if it was."""
        self._waiting.append(asyncio.get_running_loop().create_future())
        self._reload.set()
        return self._waiting[-1]

    async def keep_reloading(self, reload: Callable[[], Awaitable[str | None]]) -> None:
        """A request is answered by a reading of the file that began after it."""
        while True:
            await self._reload.wait()
            self._reload.clear()
            waiting, self._waiting = self._waiting, []
            rejection = await reload()
            for answer in waiting:
                if not answer.done():
                    answer.set_result(rejection)
