"""Listens to a satellite receiver."""

import math
from collections.abc import AsyncIterator, Callable, Sequence
from typing import TypeVar

from exhaustd.instruments import (
    ChannelFacts,
    Clock,
    Driver,
    InstrumentError,
    Link,
    Note,
    Port,
    Reading,
    Report,
    Status,
)
from exhaustd_drivers.gnss import gpsd, nmea
from exhaustd_drivers.gnss.fixes import Fix, OncePerInstant
from exhaustd_drivers.gnss.settings import UNITS, GpsdSettings, ReceiverSettings
from exhaustd_drivers.wire.timing import loop_time_s
from exhaustd_drivers.wire.troubles import what_to_check

SettingsT = TypeVar("SettingsT", bound=ReceiverSettings)

_NO_FIX = "The receiver has no fix yet. Give its antenna a view of the sky, and a few minutes."


class _Receiver(Driver[SettingsT]):
    def describe(self, channel: str) -> ChannelFacts:
        return ChannelFacts(UNITS[self.settings.channels[channel].source])

    async def _listen(
        self,
        port: Port,
        clock: Clock,
        decode: Callable[[bytes], list[Fix]],
        explain: Callable[[int], str],
    ) -> AsyncIterator[Sequence[Report]]:
        """`explain` gets a count of bytes, and not the bytes: an alert must hold no position."""
        settings, once, is_first = self.settings, OncePerInstant(), True
        heard_bytes, deadline_s = 0, loop_time_s() + settings.silence_s
        while (left_s := deadline_s - loop_time_s()) > 0 and (data := await port.read(left_s)):
            heard_bytes, t_s = heard_bytes + len(data), clock.now_s()
            readings = [
                Reading(name, t_s, value, Status.INVALID if math.isnan(value) else Status.OK)
                for news in map(once.news, decode(data))
                for name, channel in settings.channels.items()
                if (value := news.get(channel.source)) is not None
            ]
            if readings:
                has_fix = any(each.status is Status.OK for each in readings)
                yield [*readings, Note(_NO_FIX)] if is_first and not has_fix else readings
                is_first, heard_bytes, deadline_s = False, 0, loop_time_s() + settings.silence_s
        raise InstrumentError(f"No data for {settings.silence_s:g} s: {explain(heard_bytes)}")


def _received(count: int, port: str) -> str:
    return f"received {f'{count:,} bytes with no new fix' if count else 'nothing'} on {port}."


class NmeaDriver(_Receiver[ReceiverSettings]):
    settings_model = ReceiverSettings

    async def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        def explain(count: int) -> str:
            also = "that it sends RMC and GGA with checksums, that gpsd does not hold the port"
            return f"{_received(count, self.settings.port)} {what_to_check(self.settings, also)}"

        async with link.port(self.settings) as port:
            async for reports in self._listen(port, link.clock, nmea.Decoder().feed, explain):
                yield reports


class GpsdDriver(_Receiver[GpsdSettings]):
    settings_model = GpsdSettings

    async def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        device = self.settings.device
        decoder = gpsd.Decoder(device)

        def explain(count: int) -> str:
            if decoder.devices is None:
                return f"{_received(count, self.settings.port)} Check that gpsd listens there."
            if not decoder.devices:
                return "gpsd has no receiver. Plug it in, or name it in gpsd's DEVICES."
            if device and device not in decoder.devices:
                return f'gpsd has no "{device}". Set device to {" or ".join(decoder.devices)}.'
            return "gpsd reports no new fix. Check the receiver and its cable, with `gpspipe -w`."

        async with link.port(self.settings) as port:
            async with port.exchange():
                await port.write(gpsd.WATCH)
            async for reports in self._listen(port, link.clock, decoder.feed, explain):
                yield reports
