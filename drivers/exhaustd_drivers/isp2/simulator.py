"""A simulated chain of Innovate devices."""

from exhaustd.instruments import Status
from exhaustd.testing import Signals, Simulator
from exhaustd_drivers.isp2 import codec
from exhaustd_drivers.isp2.codec import Packet, Sensor
from exhaustd_drivers.isp2.settings import Isp2Settings
from exhaustd_drivers.wire.timing import Schedule

_WARMING = Sensor(codec.WARMING, 0)
_IN_AIR = Sensor(codec.OXYGEN, 209)
_FAILED = Sensor(codec.ERROR, 9)


class Isp2Simulator(Simulator[Isp2Settings]):
    def __init__(self, settings: Isp2Settings, signals: Signals) -> None:
        super().__init__(settings, signals)
        self._schedule = Schedule({"packet": codec.PERIOD_S})

    def stream_bytes(self, t_s: float) -> bytes:
        if not self._schedule.due(t_s):
            return b""
        sensors: dict[int, Sensor] = {}
        aux: dict[int, int] = {}
        for name, channel in self.settings.channels.items():
            value, status = self.signals.read(name, t_s)
            if channel.is_lambda:
                faulty = self.signals.has_fault(t_s)
                sensors[channel.index] = _FAILED if faulty else _sensor(value, status)
            else:
                aux[channel.index] = round(min(value, codec.MAX_LEVEL)) if value > 0 else 0
        return Packet(
            tuple(sensors.get(index, _WARMING) for index in range(max(sensors, default=-1) + 1)),
            tuple(aux.get(index, 0) for index in range(max(aux, default=-1) + 1)),
        ).encode()


def _sensor(value: float, status: Status) -> Sensor:
    level = value * 1000 - 500
    if status is Status.OK and level <= codec.MAX_LEVEL:
        return Sensor(codec.LAMBDA, round(max(level, 0)))
    return _IN_AIR if status in (Status.OK, Status.INVALID) else _WARMING
