"""The two ways to ask a car: straight on its CAN bus, and through an ELM327 adapter."""

import math
from enum import Enum, auto
from typing import Protocol

from exhaustd.instruments import Bus, Clock, Frame, InstrumentError, Port
from exhaustd_drivers.obd import codec, elm327
from exhaustd_drivers.obd.codec import Reply, ReplyAssembler
from exhaustd_drivers.obd.settings import ObdSettings
from exhaustd_drivers.wire.polling import explain_silence
from exhaustd_drivers.wire.timing import loop_time_s

_REPLY_WINDOW_S = 0.05
"""The time that the standard gives every ECU to answer. Asking sooner would cut some off."""
_REPLY_TIMEOUT_S = 0.25
_PLEASE_WAIT_S = 5.0
_QUIET_AFTER_S = 2.0

_ADAPTER_TIMEOUT_S = 3.0
_SEARCH_TIMEOUT_S = 25.0
_CHARGING_V, _RISE_V = 0.8, 0.5
_STIRRED_FOR_S = 120.0


class Sign(Enum):
    """What can be told about a car without disturbing it."""

    QUIET = auto()
    """It is asleep, and will show when it wakes."""
    STIRRED = auto()
    NONE = auto()


class Tester(Protocol):
    async def ask(self, pid: int) -> list[Reply]:
        """The replies that came meanwhile, to this request or to anyone's."""

    async def wait(self, duration_s: float) -> list[Reply]:
        """Sends nothing for so long on the link's clock."""

    async def learn_running(self) -> None:
        """Takes note of how the car looks with its engine running."""

    async def sign_of_life(self) -> Sign: ...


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
        return (
            Sign.QUIET if self._has_traffic and self._is_quiet(self._clock.now_s()) else Sign.NONE
        )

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


class ElmTester:
    """Its sign of life is the battery voltage, which the adapter measures by itself."""

    def __init__(self, port: Port, clock: Clock, settings: ObdSettings) -> None:
        self._port = port
        self._clock = clock
        self._settings = settings
        self._has_headers = False
        self._running_v = -math.inf
        self._lowest_v = math.inf
        self._stirred_s = -math.inf

    async def set_up(self) -> None:
        # The first command may only finish off what an earlier program left half typed.
        if not (await self._command("ATZ")).reset:
            await self._command("ATZ")
        for command in ("ATE0", "ATH1", "ATL0", f"ATSP{self._settings.elm_protocol}"):
            messages = (await self._command(command)).messages
            if not any(message.endswith("OK") for message in messages):
                raise InstrumentError(
                    f"The adapter answered {command} with {' '.join(messages)[:60]!r}. "
                    "Check that it is an ELM327, and `baud`."
                )
        await self.ask(0x00)  # Every car answers this one, so the adapter finds its protocol.

    async def ask(self, pid: int) -> list[Reply]:
        answer = await self._command(f"{codec.SERVICE:02X}{pid:02X}")
        senders = {reply.sender for reply in answer.replies}
        if answer.reset or (self._has_headers and senders == {elm327.NO_HEADER}):
            raise InstrumentError(
                f"The ELM327 has lost its settings ({answer.reset or 'no headers'}). "
                "That is usual as the engine cranks; otherwise check its supply."
            )
        self._has_headers |= bool(senders - {elm327.NO_HEADER})
        return answer.replies

    async def wait(self, duration_s: float) -> list[Reply]:
        await self._clock.sleep(duration_s)
        return []

    async def learn_running(self) -> None:
        self._running_v = (await self._command("ATRV")).voltage or -math.inf
        self._lowest_v = math.inf

    async def sign_of_life(self) -> Sign:
        voltage = (await self._command("ATRV")).voltage
        if not voltage:
            return Sign.NONE
        self._lowest_v = min(self._lowest_v, voltage)
        if voltage >= self._lowest_v + _RISE_V:
            self._lowest_v, self._stirred_s = voltage, self._clock.now_s()
            return Sign.STIRRED
        has_settled = self._clock.now_s() - self._stirred_s > _STIRRED_FOR_S
        return Sign.QUIET if has_settled and voltage < self._running_v - _CHARGING_V else Sign.NONE

    async def _command(self, command: str) -> elm327.Answer:
        printed, start_s = b"", loop_time_s()
        async with self._port.exchange():
            await self._port.write(f"{command}\r".encode())
            while elm327.PROMPT not in printed:
                is_searching = b"SEARCHING" in printed or b"BUS INIT" in printed
                timeout_s = _SEARCH_TIMEOUT_S if is_searching else _ADAPTER_TIMEOUT_S
                left_s = start_s + timeout_s - loop_time_s()
                if left_s <= 0 or len(printed) > elm327.LONGEST_ANSWER:
                    advice = explain_silence(self._settings, printed, "that the adapter has power")
                    raise InstrumentError(f'No ELM327 prompt after "{command}": {advice}')
                printed += await self._port.read(left_s)
        answer = printed[: printed.index(elm327.PROMPT)]
        return elm327.parse_answer(answer, command, self._clock.now_s())
