"""CAN buses, each opened once and read by one thread for all the instruments on it."""

import asyncio
import contextlib
import json
import logging
import math
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from exhaustd.instruments.contract import Bus, CanFilter, Frame
from exhaustd.instruments.settings import BusSettings
from exhaustd.system.clock import Clock
from exhaustd.system.errors import InstrumentError
from exhaustd.system.priority import COMMITS
from exhaustd.system.tasks import wait_at_most

if TYPE_CHECKING:
    from exhaustd.instruments.can_adapter import CanAdapter

log = logging.getLogger(__name__)

QUEUE_FRAMES = 40_000
"""Five seconds of a saturated 1 Mbit/s bus."""
_BATCH_S = 0.01
_STOP_CHECK_S = 0.1
_OPEN_TIMEOUT_S = 20.0
_CALL_TIMEOUT_S = 5.0
_DROP_LOG_INTERVAL_S = 60.0


class BusPool:
    """Lends out buses. A dead one is replaced when an instrument next asks for it."""

    def __init__(self, clock: Clock, filters: Sequence[CanFilter] = ()) -> None:
        self.dropped_frames = 0
        """Frames lost because an instrument, or the event loop, did not keep up."""
        self._clock = clock
        self._filters = filters
        self._buses: dict[str, _SharedBus] = {}
        self._drop_logged_s = -math.inf

    @contextlib.asynccontextmanager
    async def open(self, settings: BusSettings) -> AsyncIterator[Bus]:
        shared = self._find_or_start(settings.bus or {})
        tap = _Tap(shared)
        shared.taps.add(tap)
        try:
            await shared.wait_until_open()
            yield tap
        finally:
            shared.taps.remove(tap)
            if not shared.taps:
                await shared.close()

    def _find_or_start(self, arguments: Mapping[str, Any]) -> "_SharedBus":
        if not arguments:
            raise InstrumentError('No bus. Add bus = { interface = "socketcan", channel = "can0" }')
        channel = str(arguments.get("channel"))
        # Two readers of one serial adapter would each get half of its bytes.
        is_serial = channel.startswith(("/dev/", "COM"))
        key = channel if is_serial else json.dumps(arguments, sort_keys=True, default=str)
        shared = self._buses.get(key)
        if shared is None or shared.failure:
            shared = self._buses[key] = _SharedBus(
                arguments, self._filters, self._clock, self._count_drop, shared
            )
        elif shared.arguments != arguments:
            raise InstrumentError(f"Give every instrument on {channel} the same `bus` table.")
        return shared

    def _count_drop(self, frames: int) -> None:
        self.dropped_frames += frames
        if time.monotonic() - self._drop_logged_s > _DROP_LOG_INTERVAL_S:
            self._drop_logged_s = time.monotonic()
            log.warning(
                "%d CAN frames dropped so far, because they were not read in time. "
                "Lighten the machine's load, or narrow the bus with can_filters.",
                self.dropped_frames,
            )


class _SharedBus:
    """An adapter, the thread that reads it, and the taps that its frames are copied to."""

    def __init__(
        self,
        arguments: Mapping[str, Any],
        filters: Sequence[CanFilter],
        clock: Clock,
        count_drop: Callable[[int], None],
        predecessor: "_SharedBus | None",
    ) -> None:
        self.arguments = arguments
        self.taps: set[_Tap] = set()
        self.failure: str | None = None
        self._clock = clock
        self._filters = filters
        self._count_drop = count_drop
        self._loop = asyncio.get_running_loop()
        self._adapter: CanAdapter | None = None
        self._opened = asyncio.Event()
        self._closed = asyncio.Event()
        self._arrived: deque[Frame] = deque()
        self._delivery_due = False
        self._delivered_s = -math.inf
        earlier_thread = predecessor._thread if predecessor else None
        # A daemon thread, so that an adapter's hung library cannot keep the process from ending.
        self._thread: threading.Thread = threading.Thread(
            target=self._run, args=(earlier_thread,), name="can-bus", daemon=True
        )
        self._thread.start()

    async def wait_until_open(self) -> None:
        if not await wait_at_most(self._opened, _OPEN_TIMEOUT_S):
            self._fail("The CAN adapter hangs on opening. Unplug it and plug it in again.")
        if not self._adapter:  # A failure since then comes after the frames before it.
            self.check()

    def check(self) -> None:
        if self.failure:
            raise InstrumentError(self.failure)

    async def close(self) -> None:
        self._fail("The CAN bus is closed.")
        await wait_at_most(self._closed, _CALL_TIMEOUT_S if self._adapter else 0)

    async def send(self, identifier: int, data: bytes, extended: bool) -> None:
        self.check()
        adapter, done = self._adapter, asyncio.Event()
        assert adapter is not None
        errors: list[InstrumentError] = []

        def send_blocking() -> None:
            try:
                adapter.send(identifier, data, extended)
            except InstrumentError as error:
                errors.append(error)
            self._tell_loop(done.set)

        threading.Thread(target=send_blocking, name="can-send", daemon=True).start()
        if not await wait_at_most(done, _CALL_TIMEOUT_S):
            self._fail("The CAN adapter hangs on sending. Unplug it and plug it in again.")
        self.check()
        if errors:
            raise errors[0]

    def _run(self, earlier_thread: threading.Thread | None) -> None:
        try:
            from exhaustd.instruments.can_adapter import CanAdapter

            if earlier_thread:
                earlier_thread.join(_CALL_TIMEOUT_S)
            adapter = CanAdapter(self.arguments, self._clock, self._filters)
            with contextlib.closing(adapter) as self._adapter:
                self._tell_loop(self._opened.set)
                self._read(self._adapter)
        except Exception as error:
            self._tell_loop(self._fail, str(error) or repr(error))
        finally:
            self._tell_loop(self._closed.set)

    def _read(self, adapter: "CanAdapter") -> None:
        while not self.failure and not self._loop.is_closed():
            COMMITS.give_way()
            frame = adapter.receive(_STOP_CHECK_S)
            if lost := adapter.take_lost_frames():
                self._count_drop(lost)
            if frame is None:
                continue
            if len(self._arrived) >= QUEUE_FRAMES:
                self._count_drop(1)
                continue
            self._arrived.append(frame)
            if not self._delivery_due:
                self._delivery_due = True
                self._tell_loop(self._plan_delivery)

    def _tell_loop(self, callback: Callable[..., object], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has ended.
            self._loop.call_soon_threadsafe(callback, *arguments)

    def _plan_delivery(self) -> None:
        """A lone frame goes at once; on a busy bus they gather for `_BATCH_S`."""
        if (due_s := self._delivered_s + _BATCH_S) > self._loop.time():
            self._loop.call_at(due_s, self._deliver)
        else:
            self._deliver()

    def _deliver(self) -> None:
        self._delivery_due = False
        self._delivered_s = self._loop.time()
        frames = [self._arrived.popleft() for _ in range(len(self._arrived))]
        for tap in self.taps:
            if dropped := tap.put(frames):
                self._count_drop(dropped)

    def _fail(self, message: str) -> None:
        self._deliver()
        self.failure = self.failure or message
        self._opened.set()
        for tap in self.taps:
            tap.has_news.set()


class _Tap:
    """One instrument's view of a shared bus."""

    def __init__(self, shared: _SharedBus) -> None:
        self.has_news = asyncio.Event()
        self._shared = shared
        self._frames: deque[Frame] = deque(maxlen=QUEUE_FRAMES)

    def put(self, frames: list[Frame]) -> int:
        """Returns how many of the oldest frames had to make room."""
        dropped = max(len(self._frames) + len(frames) - QUEUE_FRAMES, 0)
        self._frames.extend(frames)
        if frames:
            self.has_news.set()
        return dropped

    async def receive(self, timeout_s: float) -> list[Frame]:
        if not self._shared.failure:
            await wait_at_most(self.has_news, timeout_s)
        self.has_news.clear()
        frames = list(self._frames)
        self._frames.clear()
        if not frames:
            self._shared.check()
        return frames

    async def send(self, identifier: int, data: bytes, *, extended: bool) -> None:
        await self._shared.send(identifier, data, extended)
