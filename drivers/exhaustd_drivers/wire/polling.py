"""Requests and replies: one lost reply costs one reading, and is never taken for another."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from pydantic import Field

from exhaustd.instruments import Clock, InstrumentError, Port, PortSettings, Status
from exhaustd_drivers.wire.text import SHOWN_BYTES
from exhaustd_drivers.wire.timing import loop_time_s
from exhaustd_drivers.wire.troubles import explain_silence

PATIENCE = 3
"""Failures in a row that make a request a fault, or the instrument dead if nothing else works."""
REST_S = 10.0
"""How seldom an unanswered request is repeated, since each try holds up all the others."""

_LATE_TIMEOUTS = 10  # how long after its time-out a reply is still reckoned with
_JITTER_S, _SLOWNESS_FADES = 0.03, 0.95

ReplyT = TypeVar("ReplyT")


class PolledSettings(PortSettings):
    poll_hz: float = Field(default=5.0, gt=0, le=1000)
    timeout_s: float = Field(default=1.0, gt=0, le=10)
    gap_s: float = Field(default=0.0, ge=0, le=5)


class Answer(NamedTuple, Generic[ReplyT]):
    reply: ReplyT
    t_s: float


@dataclass
class _Trouble:
    count: int = 0
    message: str = ""
    rests_until_s: float = 0.0
    is_fault: bool = False


class _Replies(Generic[ReplyT]):
    """Reads every reply, also where two arrive together."""

    def __init__(self, new_reader: Callable[[], Callable[[bytes], ReplyT | None]]) -> None:
        self._new_reader, self._reader = new_reader, new_reader()
        self.found: list[ReplyT] = []

    def first(self, data: bytes) -> ReplyT | None:
        for byte in data:
            if (reply := self._reader(bytes([byte]))) is not None:
                self.found.append(reply)
                self._reader = self._new_reader()
        return self.found[0] if self.found else None

    def second(self, data: bytes) -> ReplyT | None:
        self.first(data)
        return self.found[1] if self.found[1:] else None


def between(before: Status, after: Status) -> Status:
    """The status of a reading taken between two looks at an instrument's state."""
    if before is after or after is Status.INVALID:
        return after
    return Status.NOT_SAMPLING


class Poller:
    """Asks one instrument, and keeps count of what goes unanswered."""

    def __init__(
        self,
        port: Port,
        clock: Clock,
        settings: PolledSettings,
        *,
        also_check: str,
        least_gap_s: float = 0.0,
        numbered: bool = False,
    ) -> None:
        """`numbered` says that replies name their request, so a late one does no harm."""
        self._port = port
        self._clock = clock
        self._settings = settings
        self._also_check = also_check
        self._gap_s = max(settings.gap_s, least_gap_s)
        self._numbered = numbered
        self._troubles: dict[str, _Trouble] = {}
        self._failures: list[str] = []
        self._cycle_worked = False
        self._reply_overdue = False
        self._late_until_s, self._slowest_s = 0.0, settings.timeout_s / 8

    async def ask(
        self,
        name: str,
        request: bytes,
        new_reader: Callable[[], Callable[[bytes], ReplyT | None]],
        refusal: Callable[[ReplyT], str | None] = lambda _: None,
    ) -> Answer[ReplyT] | None:
        """None if no reply came. A reader is fed bytes until it returns the reply."""
        trouble = self._troubles.setdefault(name, _Trouble())
        if trouble.rests_until_s and loop_time_s() < trouble.rests_until_s:
            return None
        async with self._port.exchange():
            answer, heard = await self._exchange(request, new_reader)
        self._reply_overdue = answer is None and not self._numbered
        if self._reply_overdue and trouble.count < PATIENCE:
            self._late_until_s = loop_time_s() + _LATE_TIMEOUTS * self._settings.timeout_s
        if answer is None:
            advice = explain_silence(self._settings, heard, self._also_check)
            waited = f"{self._settings.timeout_s:g} s (timeout_s)"
            self._count(trouble, f'No reply to "{name}" in {waited}: {advice}')
            if trouble.count >= PATIENCE:
                trouble.rests_until_s = loop_time_s() + REST_S
        elif reason := refusal(answer.reply):
            self._count(trouble, f'"{name}" is refused: {reason}')
        else:
            del self._troubles[name]
            self._failures.clear()
            self._cycle_worked = True
        if answer:
            for each in self._troubles.values():
                each.is_fault = each.count >= PATIENCE
        return answer

    async def _exchange(
        self, request: bytes, new_reader: Callable[[], Callable[[bytes], ReplyT | None]]
    ) -> tuple[Answer[ReplyT] | None, bytes]:
        """An overdue reply may come at any time, and need not say which request it is to."""
        if self._reply_overdue:
            answer, heard = await self._try(request, new_reader())
            if not answer:
                return None, heard
            await self._listen(lambda _: None, self._settings.timeout_s / 4)
        if loop_time_s() < self._late_until_s:
            # Then this request's own reply comes as well, and neither can be trusted.
            replies = _Replies(new_reader)
            answer, heard = await self._try(request, replies.first)
            if answer:
                await self._listen(replies.second, 2 * self._slowest_s + _JITTER_S)
            if len(replies.found) < 2:
                return answer, heard
        started_s = loop_time_s()
        answer, heard = await self._try(request, new_reader())
        if answer:
            self._slowest_s = max(loop_time_s() - started_s, _SLOWNESS_FADES * self._slowest_s)
        return answer, heard

    def _count(self, trouble: _Trouble, message: str) -> None:
        trouble.count += 1
        trouble.message = message
        self._failures = [*self._failures, message][:PATIENCE]

    async def _try(
        self, request: bytes, reader: Callable[[bytes], ReplyT | None]
    ) -> tuple[Answer[ReplyT] | None, bytes]:
        await self._port.write(request)
        outcome = await self._listen(reader, self._settings.timeout_s)
        if self._gap_s:
            await asyncio.sleep(self._gap_s)
        return outcome

    async def _listen(
        self, reader: Callable[[bytes], ReplyT | None], duration_s: float
    ) -> tuple[Answer[ReplyT] | None, bytes]:
        heard = b""
        deadline_s = loop_time_s() + duration_s
        while (left_s := deadline_s - loop_time_s()) > 0:
            data = await self._port.read(left_s)
            if not data:
                break
            heard = (heard + data)[:SHOWN_BYTES]
            if (reply := reader(data)) is not None:
                return Answer(reply, self._clock.now_s()), heard
        return None, heard

    @property
    def is_failing(self) -> bool:
        """Whether the latest request failed."""
        return bool(self._failures)

    def forget(self, name: str) -> None:
        """A request's failures so far are no fault, and no reason to let it rest."""
        self._troubles.pop(name, None)

    def faults(self) -> list[str]:
        """The requests that keep failing while it answers. Silence to all of them is no fault."""
        return [each.message for each in self._troubles.values() if each.is_fault]

    async def next_cycle(self) -> None:
        """Wait until it is time to ask again. Raises InstrumentError if nothing works."""
        if not self._cycle_worked and len(self._failures) >= PATIENCE:
            raise InstrumentError(self._failures[0])
        self._cycle_worked = False
        await self._clock.next_tick(1 / self._settings.poll_hz)
