"""Zero and span valves on relay coils. With every coil off, sample gas flows."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from exhaustd.instruments import GasControl, GasState, InstrumentError, Link, Status
from exhaustd_drivers.modbus.codec import Reply, Request
from exhaustd_drivers.modbus.requests import new_poller, new_request, reader_of, refusal
from exhaustd_drivers.modbus.settings import ModbusSettings, Valves

_Ask = Callable[[str, bool | None], Awaitable[Reply]]


class CoilValves(GasControl):
    is_external = True

    def __init__(self, settings: ModbusSettings, valves: Valves) -> None:
        self._settings = settings
        self._coils = valves.coils
        self.span_bottles = tuple(bottle for gas, bottle in self._coils if gas is Status.SPAN)
        self.analyzers = valves.analyzers

    async def state(self, link: Link) -> GasState:
        async with self._asking(link) as ask:
            read = {coil: (await ask(coil, None)).values[0] for coil in self._coils.values()}
        flowing = [gas for gas, coil in self._coils.items() if read[coil]]
        if len(flowing) > 1:
            return GasState(Status.NOT_SAMPLING)
        gas, bottle = flowing[0] if flowing else (Status.OK, "")
        return GasState(gas, bottle)

    async def select(self, link: Link, gas: Status, bottle: str = "") -> None:
        """No valve opens until the others have closed, and each is tried even if one will not."""
        wanted, errors = self._coils.get((gas, bottle)), []
        async with self._asking(link) as ask:
            for coil in (coil for coil in self._coils.values() if coil != wanted):
                try:
                    await ask(coil, False)
                except InstrumentError as error:
                    errors.append(error)
            if errors:
                raise errors[0]
            if wanted:
                await ask(wanted, True)

    @asynccontextmanager
    async def _asking(self, link: Link) -> AsyncIterator[_Ask]:
        settings = self._settings
        async with link.port(settings) as port:
            poller = new_poller(port, link.clock, settings)

            async def ask(coil: str, switch_on: bool | None) -> Reply:
                request: Request = new_request(settings, settings.span(coil), switch_on)
                name = coil if switch_on is None else f"{coil} {'on' if switch_on else 'off'}"
                answer = await poller.ask(
                    name, request.encode(), lambda: reader_of(settings, request)
                )
                if not answer:
                    raise InstrumentError(f'There is no reply to "{name}".')
                if reason := refusal(answer.reply):
                    raise InstrumentError(f'"{name}" is refused: {reason}')
                return answer.reply

            yield ask
