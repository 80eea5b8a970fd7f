"""Asking a car through an ELM327 adapter."""

import math

from exhaustd.instruments import Clock, InstrumentError, Port
from exhaustd_drivers.obd import codec, elm327
from exhaustd_drivers.obd.codec import Reply
from exhaustd_drivers.obd.settings import ObdSettings
from exhaustd_drivers.obd.tester import Sign
from exhaustd_drivers.wire.timing import loop_time_s
from exhaustd_drivers.wire.troubles import explain_silence

_ADAPTER_TIMEOUT_S = 3.0
_SEARCH_TIMEOUT_S = 25.0
_CHARGING_V = 0.8
"""The least that a running engine adds to the battery's voltage."""
_RISE_V = 0.5
_STIRRED_FOR_S = 120.0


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
                if left_s <= 0 or len(printed) > elm327.LONGEST_ANSWER_BYTES:
                    advice = explain_silence(self._settings, printed, "that the adapter has power")
                    raise InstrumentError(f'No ELM327 prompt after "{command}": {advice}')
                printed += await self._port.read(left_s)
        answer = printed[: printed.index(elm327.PROMPT)]
        return elm327.parse_answer(answer, command, self._clock.now_s())
