"""The service 01 parameters (PIDs) that the driver knows, after SAE J1979."""

import math
import re
from typing import NamedTuple

ENGINE_SPEED, VEHICLE_SPEED = 0x0C, 0x0D

_PEGGED_LAMBDA = 0xFF00
"""1.992. ECUs stop at the top code or a little short of it, however lean the exhaust is."""


class Part(NamedTuple):
    """An unsigned big-endian number in a PID's data: value = raw * scale + offset."""

    start: int
    size: int
    scale: float
    unit: str
    offset: float = 0.0
    present_bit: int | None = None
    """The bit of the first byte that says whether this sensor is fitted."""
    valid_raws: range | None = None
    """Unless given, everything but all ones, which is a fault or a full scale."""

    def is_present(self, data: bytes) -> bool:
        return self.present_bit is None or bool(data[0] >> self.present_bit & 1)

    def read(self, data: bytes) -> float:
        raw = int.from_bytes(data[self.start : self.start + self.size])
        is_valid = raw in (self.valid_raws or range(256**self.size - 1))
        return raw * self.scale + self.offset if is_valid else math.nan

    def write(self, value: float, data: bytearray) -> None:
        """Stores the nearest number that fits, or all ones for NaN."""
        top = 256**self.size - 1
        raw = top if math.isnan(value) else min(max((value - self.offset) / self.scale, 0), top)
        data[self.start : self.start + self.size] = round(raw).to_bytes(self.size)
        if self.present_bit is not None:
            data[0] |= 1 << self.present_bit


class Source(NamedTuple):
    """The sum of those of its parts that are fitted."""

    pid: int
    parts: tuple[Part, ...]

    @property
    def unit(self) -> str:
        return self.parts[0].unit

    def read(self, data: bytes) -> float:
        """NaN if the data holds no valid value."""
        values = [part.read(data) for part in self.parts if part.is_present(data)]
        return sum(values) if values else math.nan


def _lambda(scale: float) -> tuple[Part]:
    return (Part(0, 2, scale, "1", valid_raws=range(1, _PEGGED_LAMBDA)),)


_AIR_A, _AIR_B = (Part(1 + 2 * n, 2, 1 / 32, "g/s", present_bit=n) for n in range(2))
_NOX = [(Part(1 + 2 * n, 2, 1, "ppm", present_bit=n),) for n in range(4)]
_LAMBDA_SENSORS = [*range(0x24, 0x2C), *range(0x34, 0x3C)]

_PARTS: dict[str, tuple[Part, ...]] = {
    "0B": (Part(0, 1, 1, "kPa"),),
    "0C": (Part(0, 2, 1 / 4, "rpm"),),
    "0D": (Part(0, 1, 1, "km/h"),),
    "0F": (Part(0, 1, 1, "degC", -40),),
    "10": (Part(0, 2, 1 / 100, "g/s"),),
    **{f"{pid:02X}": _lambda(1 / 32768) for pid in _LAMBDA_SENSORS},
    "31": (Part(0, 2, 1, "km"),),
    "33": (Part(0, 1, 1, "kPa"),),
    "44": _lambda(2 / 65535),
    "46": (Part(0, 1, 1, "degC", -40),),
    "52": (Part(0, 1, 100 / 255, "%", valid_raws=range(256)),),
    "5E": (Part(0, 2, 1 / 20, "L/h"),),
    "66": (_AIR_A, _AIR_B),
    "66 A": (_AIR_A,),
    "66 B": (_AIR_B,),
    "83": _NOX[0],
    **{f"83 {number}": parts for number, parts in enumerate(_NOX, 1)},
    "9D": (Part(0, 2, 1 / 50, "g/s"),),
    "9D VEHICLE": (Part(2, 2, 1 / 50, "g/s"),),
    "9E": (Part(0, 2, 1 / 5, "kg/h"),),
    "A6": (Part(0, 4, 1 / 10, "km"),),
}
SOURCES = {name: Source(int(name[:2], 16), parts) for name, parts in _PARTS.items()}
SPEEDS = {ENGINE_SPEED: SOURCES["0C"], VEHICLE_SPEED: SOURCES["0D"]}

_PIDS_BY_SIZE = {
    1: "04 05 0A 0B 0D 0E 0F 11 12 13 1C 1D 1E 2C 2D 2E 2F 30 33 45 46 47 48 49 4A 4B 4C 51 52 "
    "5A 5B 5C 5F 61 62 8E",
    2: "02 03 0C 10 14 15 16 17 18 19 1A 1B 1F 21 22 23 31 32 3C 3D 3E 3F 42 43 44 4D 4E 53 54 "
    "59 5D 5E 63 9E",
    4: "00 01 20 40 41 4F 50 60 80 9D A0 A4 A6 C0",
    5: "64 66",
    9: "83",
}
DATA_BYTES = {int(pid, 16): size for size, pids in _PIDS_BY_SIZE.items() for pid in pids.split()}
"""Also of PIDs that are not read, to step over them in a reply to another tool's request."""
DATA_BYTES |= dict.fromkeys(_LAMBDA_SENSORS, 4)


def parse_source(source: str) -> Source:
    """Raises ValueError."""
    match = re.fullmatch(
        r"(?:PID)?\s*(?:0X|\$|01(?=\w\w\b))?(\w\w?)(?:\s+(\w+))?", source.strip().upper()
    )
    name = f"{match[1]:0>2} {match[2] or ''}".strip() if match else ""
    if name not in SOURCES:
        raise ValueError(
            f'"{source}" is not a known PID. Write "PID 5E", with one of: '
            f"{', '.join(sorted(SOURCES)).replace('VEHICLE', 'vehicle')}."
        )
    return SOURCES[name]
