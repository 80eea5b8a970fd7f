"""gpsd's protocol: one JSON object a line."""

import json
import math
from typing import Any

from exhaustd_drivers.gnss.fixes import NO_FIX, Fix
from exhaustd_drivers.gnss.settings import Source

WATCH = b'?WATCH={"enable":true,"json":true}\n'
KEYS: dict[Source, tuple[str, float]] = {
    "latitude": ("lat", 1),
    "longitude": ("lon", 1),
    "altitude": ("altMSL", 1),  # altHAE is above the ellipsoid, up to 100 m from sea level
    "speed": ("speed", 3.6),
}
"""Each source's key in a TPV object, and the factor to the source's unit."""
_LONGEST_LINE = 65_536
_NOT_MEASURED = (5, 7, 8)  # dead reckoning, entered by hand, simulated


class Decoder:
    def __init__(self, device: str | None) -> None:
        self.devices: list[str] | None = None
        """The receivers that gpsd has named. None until it has been heard."""
        self._device = device
        self._rest = b""

    def feed(self, data: bytes) -> list[Fix]:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[-_LONGEST_LINE:]
        return [fix for line in lines if (fix := self._read(_parsed(line)))]

    def _read(self, message: Any) -> Fix | None:
        match message:
            case {"class": "DEVICES", "devices": list(devices)}:
                self.devices = [str(each.get("path")) for each in devices if isinstance(each, dict)]
            case {"class": "TPV", "mode": int(mode)}:
                if self._device in (None, message.get("device")):
                    return self._fix(message, mode)
        return None

    def _fix(self, message: dict[str, Any], mode: int) -> Fix:
        time = str(message.get("time", ""))
        if mode not in (2, 3) or message.get("status") in _NOT_MEASURED:
            return Fix(time, NO_FIX)
        self._device = message.get("device")  # two receivers would take turns
        values = {
            source: message[key] * factor
            for source, (key, factor) in KEYS.items()
            if type(message.get(key)) in (int, float) and abs(message[key]) < 1e9
        }
        if mode == 2:
            values["altitude"] = math.nan
        return Fix(time, values)


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None
