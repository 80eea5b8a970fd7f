"""Asking a car straight on its CAN bus."""

import math

from exhaustd.instruments import Bus, Clock, Frame, InstrumentError
from exhaustd_drivers.obd import codec
from exhaustd_drivers.obd.codec import Reply, ReplyAssembler
from exhaustd_drivers.obd.settings import ObdSettings
from exhaustd_drivers.obd.tester import Sign
from exhaustd_drivers.wire.timing import loop_time_s

_REPLY_WINDOW_S = 0.05
"""The time that the standard gives every ECU to answer. Asking sooner would cut some off."""
_REPLY_TIMEOUT_S = 0.25
_PLEASE_WAIT_S = 5.0
_QUIET_AFTER_S = 2.0


class CanTester:
    """Its sign of life is the car's own traffic, where the connector carries any."""

    def __init__(self, bus: Bus, clock: Clock, settings: ObdSettings) -> None:
        self._bus = bus
        self._clock = clock
        self._extended = settings.id_bits == 29
        self._assembler = ReplyAssembler()
        self._asked_s = self._traffic_s = -math.inf
        self._has_traffic = self._stirred = self._ever_answered = False

    async def ask(self, pid: int) -> list[Reply]:
        self._asked_s = self._clock.now_s()
        await self._send(None, codec.request_data(pid))
        replies: list[Reply] = []
        deadline_s = loop_time_s() + _REPLY_TIMEOUT_S
        last_chance_s = deadline_s + _PLEASE_WAIT_S
        is_answered = False
        while not is_answered and (left_s := deadline_s - loop_time_s()) > 0:
            for frame in await self._bus.receive(left_s):
                sender = codec.sender_of(frame.identifier, frame.extended)
                is_ours = sender is not None and frame.extended == self._extended
                if is_ours and codec.starts_long_answer(frame.data, pid):
                    await self._send(sender, codec.flow_control_data())
                    deadline_s = min(loop_time_s() + _REPLY_TIMEOUT_S, last_chance_s)
                for reply in self._hear([frame]):
                    replies.append(reply)
                    is_answered |= pid in reply.pids()
                    if reply.payload == codec.PLEASE_WAIT:
                        deadline_s = last_chance_s
        self._ever_answered |= is_answered
        return replies + await self.wait(self._asked_s + _REPLY_WINDOW_S - self._clock.now_s())

    async def wait(self, duration_s: float) -> list[Reply]:
        end_s = self._clock.now_s() + duration_s
        replies: list[Reply] = []
        while (left_s := end_s - self._clock.now_s()) > 0:
            replies += self._hear(await self._bus.receive(left_s / self._clock.speed))
        return replies

    async def learn_running(self) -> None:
        self._has_traffic, self._stirred = not self._is_quiet(self._clock.now_s()), False

    async def sign_of_life(self) -> Sign:
        stirred, self._stirred = self._stirred, False
        if stirred:
            return Sign.STIRRED
        has_fallen_quiet = self._has_traffic and self._is_quiet(self._clock.now_s())
        return Sign.QUIET if has_fallen_quiet else Sign.NONE

    def _is_quiet(self, t_s: float) -> bool:
        return t_s - self._traffic_s > _QUIET_AFTER_S

    def _hear(self, frames: list[Frame]) -> list[Reply]:
        replies = []
        for frame in frames:
            if not codec.is_diagnostic(frame):
                # Traffic that our own request provoked must not provoke more requests.
                is_unprovoked = frame.t_s - self._asked_s > _QUIET_AFTER_S
                self._stirred |= self._is_quiet(frame.t_s) and is_unprovoked
                self._traffic_s = frame.t_s
            elif reply := self._assembler.put(*frame):
                replies.append(reply)
        return replies

    async def _send(self, sender: int | None, data: bytes) -> None:
        try:
            identifier = codec.request_identifier(self._extended, sender)
            await self._bus.send(identifier, data, extended=self._extended)
        except InstrumentError:
            # A sleeping car acknowledges nothing. If the bus itself is dead, receiving says so.
            if not self._ever_answered:
                raise
