"""Keeping drivers running: reconnecting, backing off, and shielding each from the others."""

import asyncio
import importlib
import json
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

from exhaustd.instruments import wires
from exhaustd.instruments.contract import HUNG_AFTER_S, AnyDriver, CanFilter, Link
from exhaustd.instruments.links import SharedLink
from exhaustd.instruments.readings import Asleep, Faults, Note, Reading, Report, Status
from exhaustd.system.clock import Clock
from exhaustd.system.errors import InputError, InstrumentError
from exhaustd.system.logs import QuietLog
from exhaustd.system.tasks import new_loop, retry_delay_s, running

_MOST_QUEUED_READINGS = 200_000
_RECOVERED_AFTER_S = 5.0
_STOP_WITHIN_S = 3.0
_MOST_AHEAD_S = 60.0
_PAUSE_EVERY_S = 0.05

T = TypeVar("T")


class Supervised:
    """One instrument. Its driver's thread writes these attributes, and the service reads them."""

    def __init__(self, name: str, driver: AnyDriver) -> None:
        self.name = name
        self.driver = driver
        self.error: str | None = None
        self.asleep: str | None = None
        self.faults: tuple[str, ...] = ()
        self.last_reading_s: float | None = None
        self.failures = 0
        self.dropped_readings = 0
        self._queue: deque[Reading] = deque()
        self._log = QuietLog(name)
        ages_s = [channel.max_age_s or 0.0 for channel in driver.settings.channels.values()]
        self._hung_after_s = max(HUNG_AFTER_S, *ages_s)

    def take_readings(self) -> list[Reading]:
        return [self._queue.popleft() for _ in range(len(self._queue))]

    async def run(self, link: Link) -> None:
        in_a_row = 0
        while True:
            started_s = time.monotonic()
            try:
                await self._read(link)
                self._fail("its driver stopped")
            except (InstrumentError, InputError) as error:
                self._fail(str(error))
            except TimeoutError:
                self._fail("its driver stopped answering")
            except BaseException as error:  # a driver's own exit or cancellation too
                if (task := asyncio.current_task()) and task.cancelling():
                    raise
                self._fail(f"its driver failed with {error!r}", error)
            in_a_row = 1 if time.monotonic() - started_s > _RECOVERED_AFTER_S else in_a_row + 1
            await asyncio.sleep(retry_delay_s(in_a_row))

    def _fail(self, reason: str, bug: BaseException | None = None) -> None:
        self.error = reason
        self.failures += 1
        self._log.warning(reason, bug)

    async def _read(self, link: Link) -> None:
        loop, batches = asyncio.get_running_loop(), self.driver.read(link)
        paused_s = -math.inf
        try:
            async with asyncio.timeout(self._hung_after_s) as watchdog:
                async for batch in batches:
                    self._accept(batch, link.clock.now_s())
                    # A driver that never waits must not hold up the others on its line.
                    if self.asleep or time.monotonic() - paused_s > _PAUSE_EVERY_S:
                        paused_s = -math.inf if self.asleep else time.monotonic()
                        hung_at_s = loop.time() + _PAUSE_EVERY_S + self._hung_after_s
                        watchdog.reschedule(None if self.asleep else hung_at_s)
                        await asyncio.sleep(0)
        finally:
            if close := getattr(batches, "aclose", None):
                await close()

    def _accept(self, batch: Sequence[Report], now_s: float) -> None:
        channels, latest_s = self.driver.settings.channels, now_s + _MOST_AHEAD_S
        for report in batch:
            if not isinstance(report, Reading):
                self._accept_remark(report)
                continue
            # Whatever a driver got wrong must fail here, not in the pipeline that all share.
            channel, t_s, value, status = report
            if channel not in channels:
                raise KeyError(f"{channel} is not one of its channels")
            if not -1e9 < t_s < latest_s:
                raise ValueError("a reading's time is not from link.clock.now_s()")
            if not (type(t_s) is type(value) is float and type(status) is Status):
                report = Reading(channel, float(t_s), float(value), Status(status))
            if len(self._queue) < _MOST_QUEUED_READINGS:
                self._queue.append(report)
            else:
                self.dropped_readings += 1
            if self.error or self.asleep or self.last_reading_s is None:
                self._log.info("reading")
            self.error = self.asleep = None
            self.last_reading_s = report.t_s

    def _accept_remark(self, report: Report) -> None:
        if isinstance(report, Faults):
            self.faults = tuple(map(str, report.messages))
        elif isinstance(report, Asleep):
            self.asleep, self.error = str(report.reason), None
            self._log.info(f"asleep: {report.reason}")
        elif isinstance(report, Note):
            self._log.warning(report.message)
        else:
            raise TypeError(f"{report!r} is not a report")


class _Line:
    """The instruments on one port or bus.

    They have a thread and an event loop of their own, so that a driver that blocks holds up
    neither the pipeline nor any other line.
    """

    def __init__(self, drivers: Mapping[str, AnyDriver], clock: Clock) -> None:
        self.instruments = {name: Supervised(name, driver) for name, driver in drivers.items()}
        self.link = SharedLink(clock, _can_filters(drivers))
        self._is_stopped = False
        self._loop = new_loop()
        self._stop, self._command_lock = asyncio.Event(), asyncio.Lock()
        self._thread = threading.Thread(target=self._main, name="+".join(drivers), daemon=True)
        self._thread.start()

    def _main(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._run())

    async def _run(self) -> None:
        async with running(*(each.run(self.link) for each in self.instruments.values())):
            await self._stop.wait()

    async def command(self, job: Callable[[Link], Awaitable[T]]) -> T:
        async def in_turn() -> T:
            # A command outlives a caller that is cancelled, so the next cannot overtake it.
            async with self._command_lock, asyncio.timeout(HUNG_AFTER_S):
                return await job(self.link)

        if self._is_stopped:
            raise InstrumentError("It is not connected.")
        running = asyncio.wrap_future(asyncio.run_coroutine_threadsafe(in_turn(), self._loop))
        running.add_done_callback(lambda done: done.cancelled() or done.exception())
        await asyncio.wait([running], timeout=2 * HUNG_AFTER_S)
        if not running.done() or running.cancelled():
            raise InstrumentError("Its driver stopped answering.")
        try:
            return running.result()
        except InstrumentError:
            raise
        except Exception as error:
            raise InstrumentError(f"Its driver failed with {error!r}.") from error

    def runs(self, drivers: Mapping[str, AnyDriver]) -> bool:
        own = {name: each.driver.settings for name, each in self.instruments.items()}
        return not self._is_stopped and own == {n: each.settings for n, each in drivers.items()}

    async def stop(self) -> None:
        self._is_stopped = True
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._stop.set)
        await asyncio.to_thread(self._thread.join, _STOP_WITHIN_S)


class Supervisor:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._lines: dict[str, _Line] = {}

    @property
    def instruments(self) -> dict[str, Supervised]:
        return {n: each for line in self._lines.values() for n, each in line.instruments.items()}

    @property
    def dropped(self) -> int:
        """Readings and CAN frames for which a queue had no room."""
        frames = sum(line.link.dropped_frames for line in self._lines.values())
        return frames + sum(each.dropped_readings for each in self.instruments.values())

    async def command(self, name: str, job: Callable[[Link], Awaitable[T]]) -> T:
        """Run a job on an instrument's own thread, after any other. Raises InstrumentError."""
        for line in self._lines.values():
            if name in line.instruments:
                return await line.command(job)
        raise InstrumentError("It is not connected.")

    async def stop_all_but(self, drivers: Mapping[str, AnyDriver]) -> None:
        """An unchanged line is left alone. The others' last readings can be taken until `start`."""
        wanted = _by_line(drivers)
        obsolete = [line for key, line in self._lines.items() if not line.runs(wanted.get(key, {}))]
        await asyncio.gather(*(line.stop() for line in obsolete))

    def start(self, drivers: Mapping[str, AnyDriver]) -> None:
        """Start those that are not running, and forget the stopped lines."""
        old, self._lines = self._lines, {}
        for key, on_line in _by_line(drivers).items():
            is_running = key in old and old[key].runs(on_line)
            self._lines[key] = old[key] if is_running else _Line(on_line, self._clock)


def forgo_recordings() -> None:
    """For a process that reads only live instruments.

    python-can imports asammdf, and so pandas, wherever it is installed. That takes seconds.
    """
    sys.modules.setdefault("asammdf", None)  # type: ignore[arg-type]


def prepare(drivers: Mapping[str, AnyDriver]) -> None:
    """Import what a line would import, which beside a busy pipeline takes many times as long."""
    if any(getattr(driver.settings, "bus", None) for driver in drivers.values()):
        importlib.import_module("exhaustd.instruments.can_adapter")


def _can_filters(drivers: Mapping[str, AnyDriver]) -> list[CanFilter]:
    """For the instruments on one bus. None at all if any of them wants every frame."""
    wanted = [driver.can_filters() for driver in drivers.values()]
    return sorted({each for filters in wanted for each in filters}) if all(wanted) else []


def _by_line(drivers: Mapping[str, AnyDriver]) -> dict[str, dict[str, AnyDriver]]:
    lines: dict[str, dict[str, AnyDriver]] = {}
    for name, driver in drivers.items():
        lines.setdefault(_line_of(name, driver), {})[name] = driver
    return lines


def _line_of(name: str, driver: AnyDriver) -> str:
    if port := getattr(driver.settings, "port", None):
        return f"port {wires.identity(port)}"
    if bus := getattr(driver.settings, "bus", None):
        return f"bus {json.dumps(bus, sort_keys=True, default=str)}"
    return f"instrument {name}"
