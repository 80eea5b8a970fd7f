"""A simulated satellite receiver, and a simulated gpsd in front of one."""

import json
import math
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

from exhaustd.instruments import Status
from exhaustd.testing import Signals, Simulator
from exhaustd_drivers.gnss import gpsd, nmea
from exhaustd_drivers.gnss.settings import UNITS, GpsdSettings, ReceiverSettings, Source
from exhaustd_drivers.wire.timing import Schedule

SettingsT = TypeVar("SettingsT", bound=ReceiverSettings)

_START = datetime(2025, 1, 1, tzinfo=UTC)
_GEOID_M = 47.0


class _Receiver(Simulator[SettingsT]):
    """It has a fix once a second, except while the instrument has a fault."""

    def __init__(self, settings: SettingsT, signals: Signals) -> None:
        super().__init__(settings, signals)
        self._schedule = Schedule({"fix": 1.0})

    def _sensed(self, t_s: float) -> tuple[datetime, dict[Source, float] | None]:
        moment, values = _START + timedelta(seconds=math.floor(t_s)), dict.fromkeys(UNITS, 0.0)
        has_fix = not self.signals.has_fault(t_s)
        for name, channel in self.settings.channels.items():
            values[channel.source], status = self.signals.read(name, t_s)
            has_fix &= status is Status.OK and math.isfinite(values[channel.source])
        return moment, values if has_fix else None


class NmeaSimulator(_Receiver[ReceiverSettings]):
    def stream_bytes(self, t_s: float) -> bytes:
        if not self._schedule.due(t_s):
            return b""
        moment, fix = self._sensed(t_s)
        time, date = f"{moment:%H%M%S}.00", f"{moment:%d%m%y}"
        rmc, gga = f"V,,,,,,,{date},,,N", ",,,,0,00,99.99,,,,,,"
        if fix:
            place = f"{_angle(fix['latitude'], 2, 'NS')},{_angle(fix['longitude'], 3, 'EW')}"
            rmc = f"A,{place},{abs(fix['speed']) / nmea.KM_H_PER_KNOT:.3f},,{date},,,A"
            gga = f"{place},1,09,0.95,{fix['altitude']:.1f},M,{_GEOID_M},M,,"
        return nmea.sentence(f"GNRMC,{time},{rmc}") + nmea.sentence(f"GNGGA,{time},{gga}")


def _angle(degrees: float, digits: int, sides: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
    return f"{whole:0{digits}.0f}{minutes:08.5f},{sides[degrees < 0]}"


class GpsdSimulator(_Receiver[GpsdSettings]):
    _heard = b""
    _is_watched = False

    @property
    def _device(self) -> str:
        return self.settings.device or "/dev/ttyACM0"

    def receive_bytes(self, data: bytes, t_s: float) -> bytes:
        *lines, rest = (self._heard + data).split(b"\n")
        self._heard = rest[-len(gpsd.WATCH) :]
        if not any(b"?WATCH=" in line for line in lines):
            return b""
        self._is_watched = True
        devices = _line("DEVICES", devices=[{"class": "DEVICE", "path": self._device}])
        return devices + _line("WATCH", enable=True, json=True)

    def stream_bytes(self, t_s: float) -> bytes:
        if not (self._is_watched and self._schedule.due(t_s)):
            return b""
        moment, fix = self._sensed(t_s)
        keys: dict[str, Any] = {"mode": 3 if fix else 1, "time": f"{moment:%Y-%m-%dT%H:%M:%S}.000Z"}
        if fix:
            keys |= {key: round(fix[s] / factor, 9) for s, (key, factor) in gpsd.KEYS.items()}
            keys["altHAE"] = round(fix["altitude"] + _GEOID_M, 4)
        return _line("TPV", device=self._device, **keys)


def _line(kind: str, **keys: Any) -> bytes:
    return json.dumps({"class": kind, **keys}, separators=(",", ":")).encode() + b"\r\n"
