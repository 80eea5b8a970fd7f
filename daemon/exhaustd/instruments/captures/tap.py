"""A `Link` that tells a listener all that passes through another."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from typing import TypeVar

from exhaustd.instruments.captures.events import Event, Kind
from exhaustd.instruments.contract import Bus, Frame, Link, Port
from exhaustd.instruments.settings import BusSettings, PortSettings
from exhaustd.system.errors import InstrumentError

T = TypeVar("T")


class TappedLink:
    def __init__(self, link: Link, hear: Callable[[Event], None]) -> None:
        self.clock = link.clock
        self.hear = hear
        self.open_count = 0
        """How many ports and buses are held now."""
        self._link = link

    @asynccontextmanager
    async def port(self, settings: PortSettings) -> AsyncIterator[Port]:
        async with self._opened(self._link.port(settings), "port") as port:
            yield _TappedPort(port, self)

    @asynccontextmanager
    async def bus(self, settings: BusSettings) -> AsyncIterator[Bus]:
        async with self._opened(self._link.bus(settings), "bus") as bus:
            yield _TappedBus(bus, self)

    @asynccontextmanager
    async def _opened(self, wire: AbstractAsyncContextManager[T], word: str) -> AsyncIterator[T]:
        async with AsyncExitStack() as stack:
            opened = await self.watch(stack.enter_async_context(wire))
            if not self.open_count:  # a command shares the wire that the driver holds
                self.tell(Kind.OPEN, word)
            self.open_count += 1
            try:
                yield opened
            finally:
                self.open_count -= 1

    def tell(self, kind: Kind, payload: bytes | Frame | str) -> None:
        if payload:
            self.hear(Event(self.clock.now_s(), kind, payload))

    async def watch(self, call: Awaitable[T]) -> T:
        try:
            return await call
        except InstrumentError as error:
            self.tell(Kind.LOST, str(error))
            await asyncio.sleep(0)  # or a driver that ignores the error would hold the loop
            raise


class _TappedPort:
    def __init__(self, port: Port, tap: TappedLink) -> None:
        self._port = port
        self._tap = tap

    async def read(self, timeout_s: float) -> bytes:
        data = await self._tap.watch(self._port.read(timeout_s))
        self._tap.tell(Kind.RECEIVED, data)
        return data

    async def write(self, data: bytes) -> None:
        self._tap.tell(Kind.SENT, bytes(data))
        await self._tap.watch(self._port.write(data))

    @asynccontextmanager
    async def exchange(self) -> AsyncIterator[None]:
        self._tap.tell(Kind.DROPPED, await self._tap.watch(self._port.read(0)))
        async with AsyncExitStack() as stack:
            await self._tap.watch(stack.enter_async_context(self._port.exchange()))
            yield


class _TappedBus:
    def __init__(self, bus: Bus, tap: TappedLink) -> None:
        self._bus = bus
        self._tap = tap

    async def receive(self, timeout_s: float) -> list[Frame]:
        frames = await self._tap.watch(self._bus.receive(timeout_s))
        for frame in frames:
            self._tap.hear(Event(frame.t_s, Kind.RECEIVED, frame))
        return frames

    async def send(self, identifier: int, data: bytes, *, extended: bool) -> None:
        # A failure here is no loss of the bus: it may be only that no node is awake.
        self._tap.tell(Kind.SENT, Frame(self._tap.clock.now_s(), identifier, extended, data))
        await self._bus.send(identifier, data, extended=extended)
