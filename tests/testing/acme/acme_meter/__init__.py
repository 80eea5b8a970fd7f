"""An imaginary fuel meter. Asked "F1?", it answers "<F1=12.500>", or "<F1=ERR>"."""

import asyncio
import math
import re
from collections.abc import AsyncIterator, Sequence

from pydantic import Field

from exhaustd.instruments import (
    ChannelFacts,
    Driver,
    InstrumentError,
    Link,
    Port,
    PortSettings,
    Reading,
    Report,
    Status,
)
from exhaustd.testing import Simulator


class AcmeSettings(PortSettings):
    poll_hz: float = Field(default=5, gt=0, le=50)


class AcmeDriver(Driver[AcmeSettings]):
    settings_model = AcmeSettings

    def describe(self, channel: str) -> ChannelFacts:
        if self.settings.channels[channel].source not in ("F1", "F2"):
            raise ValueError('The source is "F1" or "F2".')
        return ChannelFacts(unit="kg/h")

    async def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        async with link.port(self.settings) as port:
            while True:
                for name, channel in self.settings.channels.items():
                    value, status = await _ask(port, str(channel.source))
                    yield [Reading(name, link.clock.now_s(), value, status)]
                await link.clock.next_tick(1 / self.settings.poll_hz)


async def _ask(port: Port, source: str) -> tuple[float, Status]:
    reply, heard = re.compile(rf"<{source}=(?:(-?\d+\.\d+)|ERR)>".encode()), b""
    try:
        async with port.exchange(), asyncio.timeout(2):
            await port.write(f"{source}?".encode())
            while not (found := reply.search(heard)):
                heard = heard[-64:] + await port.read(2)
    except TimeoutError:
        raise InstrumentError(f'No reply to "{source}?". Check the cable.') from None
    return (float(found[1]), Status.OK) if found[1] else (math.nan, Status.INVALID)


class AcmeSimulator(Simulator[AcmeSettings]):
    _heard = b""

    def receive_bytes(self, data: bytes, t_s: float) -> bytes:
        self._heard = (self._heard + data)[-3:]
        for name, channel in self.settings.channels.items():
            if self._heard == f"{channel.source}?".encode():
                value, status = self.signals.read(name, t_s)
                text = f"{value:.3f}" if status is Status.OK else "ERR"
                return f"<{channel.source}={text}>".encode()
        return b""
