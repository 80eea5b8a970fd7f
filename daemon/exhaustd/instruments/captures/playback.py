"""A `Link` whose far end is a capture. It runs on a `VirtualLoop`.

What was received arrives at its captured time. On a port, a reply arrives only after its own
request, so that a driver that asks for something else is never given the wrong answer.
"""

import math
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from exhaustd.instruments.captures.events import Event, Kind
from exhaustd.instruments.captures.renumbering import is_same_request, renumber
from exhaustd.instruments.contract import Bus, Frame, Port
from exhaustd.instruments.settings import BusSettings, PortSettings
from exhaustd.instruments.virtual_time import VirtualClock
from exhaustd.system.errors import InputError, InstrumentError

LOOK_AHEAD_S = 2.0
_GRACE_S = 1.0
"""How long a captured request waits for the driver to make it."""
_SLACK_S = 0.01
"""An event no older than this has not been missed."""
_BATCH_S = 0.01
"""Frames this close together are received at once."""
_BREAKS = (Kind.OPEN, Kind.LOST, Kind.END)


class PlaybackLink:
    def __init__(self, clock: VirtualClock, place: str) -> None:
        self.clock = clock
        self.events: deque[Event] = deque()
        """Its owner keeps this filled to beyond `LOOK_AHEAD_S`. END is never taken off."""
        self.unknown_requests = 0
        self.first_unknown_request = b""
        self._place = place

    @asynccontextmanager
    async def port(self, settings: PortSettings) -> AsyncIterator[Port]:
        await self._open("port")
        yield _PlaybackPort(self)

    @asynccontextmanager
    async def bus(self, settings: BusSettings) -> AsyncIterator[Bus]:
        await self._open("bus")
        yield _PlaybackBus(self)

    async def _open(self, wire: str) -> None:
        """Drops what came while the wire was closed, and opens or fails as the capture did."""
        events = self.events
        while events[0].kind is not Kind.END and events[0].t_s < self.clock.now_s() - _SLACK_S:
            events.popleft()
        if events[0].kind in (Kind.OPEN, Kind.LOST):
            await self.clock.sleep_until(events[0].t_s)
            _, kind, said = events.popleft()
            if kind is Kind.LOST:
                raise InstrumentError(said)
            if said != wire:
                problem = f"This was captured on a {said!s}. Give the instrument a {said!s} too."
                raise InputError(self._place, problem)

    async def take(self, deadline_s: float, grace_s: float = 0.0) -> Event | None:
        """The next traffic, once its time has come. Raises InstrumentError at a break.

        A request's time comes `grace_s` late, so that the driver can still make it.
        """
        while (event := self.events[0]).kind is not Kind.END:
            due_s = event.t_s + (grace_s if event.kind is Kind.SENT else 0.0)
            if (wait_s := due_s - self.clock.now_s()) > 0:
                if (left_s := deadline_s - self.clock.now_s()) <= 0:
                    break
                # Another task of the driver may make the request meanwhile.
                step_s = _SLACK_S if due_s > event.t_s else wait_s
                await self.clock.sleep(min(wait_s, left_s, step_s))
                continue
            if event.kind is Kind.OPEN:
                raise InstrumentError("The connection was opened anew here.")
            self.events.popleft()
            if event.kind is Kind.LOST:
                raise InstrumentError(event.payload)
            return event
        await self.clock.sleep(deadline_s - self.clock.now_s())
        return None


class _PlaybackPort:
    def __init__(self, link: PlaybackLink) -> None:
        self._link = link
        self._unread = b""
        self._in_exchange = False
        self._astray = False
        """Whether what comes next answers a request that the driver has not made."""

    async def read(self, timeout_s: float) -> bytes:
        deadline_s = self._link.clock.now_s() + timeout_s
        while not self._unread and (event := await self._link.take(deadline_s, _GRACE_S)):
            self._hear(event)
        data, self._unread = self._unread, b""
        return data

    def _hear(self, event: Event) -> None:
        if event.kind is Kind.SENT:
            self._astray = self._in_exchange
        elif event.kind is Kind.RECEIVED and isinstance(event.payload, bytes) and not self._astray:
            self._unread += event.payload

    async def write(self, data: bytes) -> None:
        link = self._link
        self._astray = self._in_exchange
        if not (found := self._find(data)):
            if link.events[0].kind not in _BREAKS:
                link.unknown_requests += 1
                link.first_unknown_request = link.first_unknown_request or data
            return
        await link.clock.sleep_until(found.t_s)
        while (event := link.events.popleft()) is not found:
            self._hear(event)
        self._astray = False
        if isinstance(found.payload, bytes) and found.payload != data:
            self._renumber_replies(data, found.payload)

    def _find(self, request: bytes) -> Event | None:
        """The captured request that is next due, or else one that was due a moment ago."""
        now_s, missed = self._link.clock.now_s(), None
        horizon_s = math.inf  # The very next request may be any time ahead.
        for event in self._link.events:
            if event.kind in _BREAKS or event.t_s > horizon_s:
                break
            if event.kind is not Kind.SENT or not isinstance(event.payload, bytes):
                continue
            is_same = is_same_request(request, event.payload)
            if event.t_s >= now_s - _SLACK_S:
                if is_same:
                    return event
                horizon_s = now_s + LOOK_AHEAD_S
            elif is_same and event.t_s >= now_s - _GRACE_S:
                missed = event
        return missed

    def _renumber_replies(self, request: bytes, captured: bytes) -> None:
        events, pieces, t_s = self._link.events, b"", 0.0
        while len(events) > 1 and events[0].kind is Kind.RECEIVED:
            t_s, _, piece = events.popleft()
            pieces += piece if isinstance(piece, bytes) else b""
        if pieces:
            events.appendleft(Event(t_s, Kind.RECEIVED, renumber(pieces, request, captured)))

    @asynccontextmanager
    async def exchange(self) -> AsyncIterator[None]:
        self._unread, self._in_exchange = b"", True
        try:
            yield
        finally:
            self._in_exchange = self._astray = False


class _PlaybackBus:
    """A frame says what it is, so it arrives whatever the driver has sent."""

    def __init__(self, link: PlaybackLink) -> None:
        self._link = link

    async def receive(self, timeout_s: float) -> list[Frame]:
        link = self._link
        deadline_s = link.clock.now_s() + timeout_s
        while event := await link.take(deadline_s):
            if frames := _received([event]):
                return frames + await self._batch(min(event.t_s + _BATCH_S, deadline_s))
        return []

    async def _batch(self, until_s: float) -> list[Frame]:
        events, batch = self._link.events, []
        while events[0].kind not in _BREAKS and events[0].t_s <= until_s:
            batch.append(events.popleft())
        await self._link.clock.sleep_until(max((event.t_s for event in batch), default=0.0))
        return _received(batch)

    async def send(self, identifier: int, data: bytes, *, extended: bool) -> None:
        pass


def _received(events: list[Event]) -> list[Frame]:
    return [e.payload for e in events if e.kind is Kind.RECEIVED and isinstance(e.payload, Frame)]
