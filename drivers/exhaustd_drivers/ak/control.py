"""Switching an AK bench between sample, zero and span gas. Nothing here adjusts it."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from exhaustd.instruments import GasControl, GasState, InstrumentError, Link, Status
from exhaustd_drivers.ak import codec
from exhaustd_drivers.ak.codec import Frame, Reply, ReplyReader
from exhaustd_drivers.ak.settings import AkSettings, ControlCodes
from exhaustd_drivers.wire.polling import Poller

_IN_OTHER_HANDS = {"SATK", "SNAB", "SPAB", "SCAL", "SLIN", "SRBS"}


class AkControl(GasControl):
    def __init__(self, settings: AkSettings, codes: ControlCodes) -> None:
        self._settings = settings
        self._codes = codes
        self._channels = [each for each in settings.channels.values() if each.span_gas is not None]
        self._shares_state = False

    async def state(self, link: Link) -> GasState:
        settings, gases, words = self._settings, set[Status](), set[str]()
        replies: dict[str, Reply] = {}
        async with self._poller(link) as poller:
            for channel in self._channels:
                request = settings.state_request(channel) or ""
                if request not in replies:
                    replies[request] = await self._ask_state(poller, request)
                data = replies[request].data
                gases.add(
                    codec.state_of(data, channel.ak_channel, settings.sampling_state(channel))
                )
                words.update(data)
        gases.discard(Status.INVALID)
        gas = gases.pop() if len(gases) == 1 else Status.NOT_SAMPLING
        return GasState(gas, manual="SMAN" in words, busy=bool(words & _IN_OTHER_HANDS))

    async def select(self, link: Link, gas: Status, bottle: str = "") -> None:
        codes = self._codes
        requests = {Status.OK: codes.sample, Status.ZERO: codes.zero, Status.SPAN: codes.span}
        await self._send(link, requests[gas])

    async def set_manual(self, link: Link, manual: bool) -> None:
        await self._send(link, self._codes.manual if manual else self._codes.remote)

    @asynccontextmanager
    async def _poller(self, link: Link) -> AsyncIterator[Poller]:
        async with link.port(self._settings) as port:
            yield Poller(port, link.clock, self._settings, also_check="its channel and address")

    async def _ask_state(self, poller: Poller, request: str) -> Reply:
        """As the driver does, it falls back on the whole bench's."""
        shared = f"{self._settings.rules.state_code} K0"
        if not self._shares_state:
            try:
                if (reply := await self._ask(poller, request)).data:
                    return reply
            except InstrumentError:
                if self._settings.state is not None:
                    raise
        reply = await self._ask(poller, self._settings.state or shared)
        self._shares_state = True
        return reply

    async def _send(self, link: Link, requests: Sequence[str]) -> None:
        """One analyzer's refusal must not keep the others from their sample gas."""
        errors = []
        async with self._poller(link) as poller:
            for request in requests:
                try:
                    await self._ask(poller, request)
                except InstrumentError as error:
                    errors.append(error)
        if errors:
            raise errors[0]

    async def _ask(self, poller: Poller, request: str) -> Reply:
        code, *words = request.split()
        frame = Frame(self._settings.address, code, tuple(words))
        encoded = frame.encode(self._settings.rules.request_ending)
        if not (answer := await poller.ask(request, encoded, lambda: ReplyReader(frame))):
            raise InstrumentError(f'There is no reply to "{request}".')
        if answer.reply.error:
            raise InstrumentError(f'"{request}" is refused: {codec.ERRORS[answer.reply.error]}.')
        return answer.reply
