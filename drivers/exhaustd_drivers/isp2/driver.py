"""Listens to a chain of Innovate devices."""

import math
from collections.abc import AsyncIterator, Sequence

from exhaustd.instruments import ChannelFacts, Driver, Link, Reading, Report, Status
from exhaustd_drivers.isp2 import codec
from exhaustd_drivers.isp2.codec import Packet
from exhaustd_drivers.isp2.settings import Isp2Channel, Isp2Settings
from exhaustd_drivers.wire.streaming import next_messages
from exhaustd_drivers.wire.troubles import FaultWatch

SILENCE_S = 3.0
_ALSO_CHECK = "that the cable is on the OUT socket of the last device in the chain"
_STATUSES = {
    codec.LAMBDA: Status.OK,
    codec.CALIBRATING: Status.NOT_SAMPLING,
    codec.WARMING: Status.NOT_SAMPLING,
    codec.HEATER_CALIBRATION: Status.NOT_SAMPLING,
}


class Isp2Driver(Driver[Isp2Settings]):
    settings_model = Isp2Settings

    def describe(self, channel: str) -> ChannelFacts:
        return ChannelFacts(unit="1" if self.settings.channels[channel].is_lambda else None)

    async def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        chain, watch = _Chain(), FaultWatch()
        async with link.port(self.settings) as port:
            while True:
                packets = await next_messages(
                    port, self.settings, chain.feed, silence_s=SILENCE_S, also_check=_ALSO_CHECK
                )
                t_s, channels = link.clock.now_s(), self.settings.channels
                readings = [
                    Reading(name, t_s, *_value(channel, packet))
                    for packet in packets
                    for name, channel in channels.items()
                ]
                faults = [_fault(channel, packets[-1]) for channel in channels.values()]
                yield [*readings, *watch.changes([fault for fault in faults if fault])]


class _Chain:
    """Noise can pass for a packet, but hardly for two in a row that list the same devices."""

    def __init__(self) -> None:
        self._framer = codec.Framer()
        self._layout: tuple[int, int] | None = None

    def feed(self, data: bytes) -> list[Packet]:
        trusted = []
        for packet in self._framer.feed(data):
            layout = len(packet.sensors), len(packet.aux)
            if layout == self._layout:
                trusted.append(packet)
            self._layout = layout
        return trusted


def _is_in(channel: Isp2Channel, packet: Packet) -> bool:
    return channel.index < len(packet.sensors if channel.is_lambda else packet.aux)


def _value(channel: Isp2Channel, packet: Packet) -> tuple[float, Status]:
    if not _is_in(channel, packet):
        return math.nan, Status.INVALID
    if not channel.is_lambda:
        return float(packet.aux[channel.index]), Status.OK
    sensor = packet.sensors[channel.index]
    return sensor.lambda_, _STATUSES.get(sensor.function, Status.INVALID)


def _fault(channel: Isp2Channel, packet: Packet) -> str | None:
    if not _is_in(channel, packet):
        return (
            f'There is no "{channel.source}": the chain has {len(packet.sensors)} lambda '
            f"and {len(packet.aux)} aux channels."
        )
    if channel.is_lambda:
        sensor = packet.sensors[channel.index]
        if sensor.function == codec.NEEDS_CALIBRATION:
            return f'"{channel.source}" needs a free-air calibration.'
        if sensor.function == codec.ERROR:
            return f'"{channel.source}" reports error {sensor.level}.'
    return None
