"""The `dbc` driver."""

from collections.abc import AsyncIterator, Iterator, Sequence

from exhaustd.instruments import Block, CanFilter, ChannelFacts, Driver, Link, Note, Report
from exhaustd_drivers.canbus.live import RECEIVE_TIMEOUT_S, Listener
from exhaustd_drivers.canbus.recording import read_blocks
from exhaustd_drivers.canbus.settings import NO_BUS
from exhaustd_drivers.dbc.codec import DbcDecoder
from exhaustd_drivers.dbc.database import Database
from exhaustd_drivers.dbc.settings import DbcSettings


class DbcDriver(Driver[DbcSettings]):
    settings_model = DbcSettings

    def __init__(self, settings: DbcSettings) -> None:
        if not (settings.bus or settings.file):
            raise ValueError(f"{NO_BUS}.")
        super().__init__(settings)
        self._database = Database(settings)

    def describe(self, channel: str) -> ChannelFacts:
        unit = self._database.plan(channel).unit
        stated = self.settings.channels[channel].unit
        # A file's "ppm" does not say whether hydrocarbons are counted as C1, propane or hexane.
        if unit and stated and unit.lower() == "ppm" and stated.lower().startswith("ppm"):
            return ChannelFacts()
        return ChannelFacts(unit)

    def can_filters(self) -> Sequence[CanFilter]:
        return DbcDecoder(self.settings, self._database.plans()).can_filters()

    async def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        listener = Listener(self.settings, DbcDecoder(self.settings, self._database.plans()))
        async with link.bus(self.settings) as bus:
            while True:
                reports = listener.hear(await bus.receive(RECEIVE_TIMEOUT_S))
                listener.insist_on_traffic()
                yield reports

    def read_recording(self) -> Iterator[Block | Note]:
        plans = self._database.plans()
        return read_blocks(self.settings, lambda: DbcDecoder(self.settings, plans))
