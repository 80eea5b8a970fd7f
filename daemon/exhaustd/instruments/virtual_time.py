"""An event loop that skips every wait, so that a driver runs fast and the same each time."""

import asyncio
import selectors
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from exhaustd.system.clock import Clock

_TURN_S = 1e-8
"""What a turn of the loop takes, so that a wait too short for a float to hold still ends."""


class _SkippingSelector(selectors.SelectSelector):
    now_s = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        self.now_s += timeout or _TURN_S
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    """Its time starts at 0. It does no I/O."""

    def __init__(self) -> None:
        self._skipper = _SkippingSelector()
        super().__init__(self._skipper)

    def time(self) -> float:
        return self._skipper.now_s

    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> Any:  # type: ignore[override]
        """At once, or time would race ahead of the thread."""
        future = self.create_future()
        try:
            future.set_result(func(*args))
        except Exception as error:
            future.set_exception(error)
        return future


class VirtualClock(Clock):
    """The time of the running loop, in whole microseconds."""

    def __init__(self, start_wall_s: float = 0.0) -> None:
        super().__init__()
        self._start_wall_s = start_wall_s

    def now_s(self) -> float:
        return round(asyncio.get_running_loop().time(), 6)

    def wall_s(self) -> float:
        return self._start_wall_s + self.now_s()

    async def sleep(self, duration_s: float) -> None:
        await asyncio.sleep(max(duration_s, 1e-6))

    async def sleep_until(self, t_s: float) -> None:
        await asyncio.sleep(t_s - asyncio.get_running_loop().time())


@contextmanager
def closing_loop(loop: asyncio.AbstractEventLoop) -> Iterator[asyncio.AbstractEventLoop]:
    """Unlike `asyncio.run`, it ends even if a driver ignores its cancellation."""
    try:
        yield loop
    finally:
        if tasks := asyncio.all_tasks(loop):
            for task in tasks:
                task.cancel()
            loop.run_until_complete(asyncio.wait(tasks, timeout=1))
        loop.run_until_complete(loop.shutdown_asyncgens())
        loop.close()
