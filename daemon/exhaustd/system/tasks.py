"""Small asyncio tools."""

import asyncio
import signal
import sys
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

T = TypeVar("T")

_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 10.0
_TIMER_STEP_S = 0.001
_SIGNALS_SEEN_WITHIN_S = 0.25


def new_loop() -> asyncio.AbstractEventLoop:
    """Windows' default loop cannot watch a socket, as MQTT and the simulators need."""
    return asyncio.SelectorEventLoop()


def run_loop(job: Coroutine[Any, Any, T]) -> T:
    """In place of `asyncio.run`."""
    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(job)


def retry_delay_s(failures: int) -> float:
    """How long to wait after this many failures in a row."""
    return float(min(_FIRST_RETRY_S * 2 ** min(failures - 1, 16), _LONGEST_RETRY_S))


async def cancel(tasks: Iterable[asyncio.Task[Any]]) -> None:
    """Cancel until they end: on Python 3.11 `wait_for` can swallow one cancellation."""
    running = set(tasks)
    while running:
        for task in running:
            task.cancel()
        ended, running = await asyncio.wait(running, timeout=1)
        for task in ended:
            if not task.cancelled():
                task.exception()


@asynccontextmanager
async def running(*jobs: Coroutine[Any, Any, None]) -> AsyncIterator[list[asyncio.Task[None]]]:
    """The jobs as tasks, for as long as the block lasts."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        yield tasks
    finally:
        await cancel(tasks)


async def first_of(*jobs: Coroutine[Any, Any, Any]) -> None:
    """Run the jobs until one of them ends, and raise what it raised."""
    async with running(*jobs) as tasks:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in ended:
            task.result()


async def sleep_precisely(duration_s: float) -> None:
    """The loop's timers run up to a millisecond late, so it is held for the last one instead."""
    until_s = time.monotonic() + duration_s
    await asyncio.sleep(duration_s - _TIMER_STEP_S)
    time.sleep(min(max(until_s - time.monotonic(), 0), _TIMER_STEP_S))  # noqa: ASYNC251


async def wait_at_most(event: asyncio.Event, timeout_s: float | None) -> bool:
    """Whether the event is set."""
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
    return event.is_set()


def on_signals(**actions: Callable[[], None]) -> None:
    """Call each action, in the running loop, on the signal of its name if this system has it."""
    loop = asyncio.get_running_loop()
    if sys.platform == "win32":
        actions["SIGBREAK"] = actions["SIGINT"]
        _keep_waking(loop)
    for name, action in actions.items():
        if number := getattr(signal, name, None):
            try:
                loop.add_signal_handler(number, action)
            except NotImplementedError:
                signal.signal(number, lambda *_, act=action: loop.call_soon_threadsafe(act))


def _keep_waking(loop: asyncio.AbstractEventLoop) -> None:
    """On Windows a signal does not end the loop's wait."""
    loop.call_later(_SIGNALS_SEEN_WITHIN_S, _keep_waking, loop)
