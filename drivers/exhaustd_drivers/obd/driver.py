"""The `obd` driver."""

from collections.abc import AsyncIterator, Iterator, Sequence

from exhaustd.instruments import (
    Block,
    Bus,
    CanFilter,
    ChannelFacts,
    Clock,
    Driver,
    Link,
    Note,
    Report,
)
from exhaustd_drivers.canbus.live import RECEIVE_TIMEOUT_S, Listener
from exhaustd_drivers.canbus.recording import read_blocks
from exhaustd_drivers.canbus.settings import NO_BUS
from exhaustd_drivers.obd.can_tester import CanTester
from exhaustd_drivers.obd.codec import DIAGNOSTIC_FILTERS, ObdDecoder, sender_of
from exhaustd_drivers.obd.elm_tester import ElmTester
from exhaustd_drivers.obd.polling import CarPoller
from exhaustd_drivers.obd.settings import ObdSettings

_UNASKED_AFTER_S = 3.0
_UNASKED = "no ECU is answering another tool. Set `poll_hz` to ask the car directly"


class ObdDriver(Driver[ObdSettings]):
    settings_model = ObdSettings

    def __init__(self, settings: ObdSettings) -> None:
        if not (settings.bus or settings.file or settings.port):
            raise ValueError(f'{NO_BUS}, or port = "/dev/ttyUSB0" for an ELM327.')
        if settings.bus and settings.port:
            raise ValueError("Keep either `bus`, for a CAN adapter, or `port`, for an ELM327.")
        super().__init__(settings)

    def describe(self, channel: str) -> ChannelFacts:
        unit = self.settings.channels[channel].parsed_source.unit
        # The only gas among the PIDs is NOx, from a sensor in the exhaust.
        return ChannelFacts(unit, "wet" if unit == "ppm" else None)

    def can_filters(self) -> Sequence[CanFilter]:
        return DIAGNOSTIC_FILTERS

    async def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        settings, clock = self.settings, link.clock
        if settings.port:
            async with link.port(settings) as port:
                adapter = ElmTester(port, clock, settings)
                await adapter.set_up()
                async for reports in CarPoller(settings, adapter, clock).run():
                    yield reports
        else:
            async with link.bus(settings) as bus:
                if settings.poll_hz:
                    batches = CarPoller(settings, CanTester(bus, clock, settings), clock).run()
                else:
                    batches = self._listen(bus, clock)
                async for reports in batches:
                    yield reports

    def read_recording(self) -> Iterator[Block | Note]:
        return read_blocks(self.settings, lambda: ObdDecoder(self.settings))

    async def _listen(self, bus: Bus, clock: Clock) -> AsyncIterator[list[Report]]:
        listener = Listener(self.settings, ObdDecoder(self.settings))
        replied_s = clock.now_s()
        while True:
            frames = await bus.receive(RECEIVE_TIMEOUT_S)
            replies = [f for f in frames if sender_of(f.identifier, f.extended) is not None]
            replied_s = replies[-1].t_s if replies else replied_s
            is_unasked = clock.now_s() - replied_s > _UNASKED_AFTER_S
            yield listener.hear(replies) + (listener.asleep(_UNASKED) if is_unasked else [])
