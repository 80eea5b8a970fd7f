"""Reads instruments that print lines of text, streamed or polled."""

from collections.abc import AsyncIterator, Callable, Sequence

from exhaustd.instruments import Driver, Link, Reading, Report
from exhaustd_drivers.line.codec import Decoder, Record
from exhaustd_drivers.line.settings import LineSettings
from exhaustd_drivers.wire.flow import Differentiator
from exhaustd_drivers.wire.polling import Poller
from exhaustd_drivers.wire.streaming import next_messages
from exhaustd_drivers.wire.troubles import FaultWatch

_ALSO_CHECK = "that the instrument's output is on and matches the sources"


class LineDriver(Driver[LineSettings]):
    settings_model = LineSettings

    async def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        settings = self.settings
        reporter = _Reporter(settings)
        async with link.port(settings) as port:
            if settings.start:
                async with port.exchange():
                    await port.write(settings.start.encode())
            if request := settings.request:
                poller = Poller(port, link.clock, settings, also_check=_ALSO_CHECK)
                while True:
                    answer = await poller.ask(request.strip(), request.encode(), self._new_reader)
                    yield reporter.reports([answer.reply], answer.t_s) if answer else []
                    await poller.next_cycle()
            else:
                decode = Decoder(settings).feed
                while True:
                    records = await next_messages(
                        port, settings, decode, silence_s=settings.silence_s, also_check=_ALSO_CHECK
                    )
                    yield reporter.reports(records, link.clock.now_s())

    def _new_reader(self) -> Callable[[bytes], Record | None]:
        decoder, reply = Decoder(self.settings), Record({}, [])

        def read(data: bytes) -> Record | None:
            for record in decoder.feed(data):
                reply.values.update(record.values)
                reply.faults.extend(record.faults)
            return reply if len(reply.values) == len(self.settings.channels) else None

        return read


class _Reporter:
    def __init__(self, settings: LineSettings) -> None:
        channels = settings.channels.items()
        self._flows = {name: Differentiator(each) for name, each in channels if each.flow_from}
        self._faults: dict[str, list[str]] = {}
        self._watch = FaultWatch()

    def reports(self, records: list[Record], t_s: float) -> list[Report]:
        readings = []
        for record in records:
            for name, (value, status) in record.values.items():
                self._faults[name] = record.faults
                if name in self._flows:
                    value, status = self._flows[name].flow(t_s, value, status)
                readings.append(Reading(name, t_s, value, status))
        faults = [fault for faults in self._faults.values() for fault in faults]
        return [*readings, *self._watch.changes(faults)]
