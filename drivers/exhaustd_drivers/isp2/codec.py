"""ISP2 packets: a header word, then big-endian words that carry seven bits in each byte."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

PERIOD_S = 0.08192
MAX_PACKET_BYTES = 2 + 2 * 255
LAMBDA, OXYGEN, CALIBRATING, NEEDS_CALIBRATION, WARMING, HEATER_CALIBRATION, ERROR = range(7)
MAX_LEVEL = 0x1FFF

_HEADER, _DATA_HEADER = 0xA280, 0xB280
_LC1_MASK, _LC1 = 0xE280, 0x4200
_LM1, _LM1_WORDS = 0x8000, 8
_PLAIN_MASK = 0xC080
_PETROL_AFR_TENTHS = 147


class Sensor(NamedTuple):
    function: int
    level: int
    """Lambda, oxygen, warm-up or an error number, by function."""
    stoichiometric_afr: float = _PETROL_AFR_TENTHS / 10

    @property
    def lambda_(self) -> float:
        return (self.level + 500) / 1000 if self.function == LAMBDA else math.nan


class Packet(NamedTuple):
    sensors: tuple[Sensor, ...]
    aux: tuple[int, ...]

    def encode(self) -> bytes:
        words = []
        for sensor in self.sensors:
            afr = _spread(round(sensor.stoichiometric_afr * 10))
            words += [_LC1 | sensor.function << 10 | afr, _spread(sensor.level)]
        words += map(_spread, self.aux)
        return struct.pack(f">{len(words) + 1}H", _DATA_HEADER | _spread(len(words)), *words)


def _spread(number: int) -> int:
    return number >> 7 << 8 | number & 0x7F


def _gather(word: int, bits: int) -> int:
    return (word >> 8 << 7 | word & 0x7F) % (1 << bits)


def _is_header(two_bytes: bytes) -> bool:
    return int.from_bytes(two_bytes) & _DATA_HEADER == _DATA_HEADER


class Framer:
    """There is no checksum, but only a header has bit 7 set, so a broken packet soon shows."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[Packet]:
        data, at, packets = self.pending + data, 0, []
        while at + 2 <= len(data):
            first = int.from_bytes(data[at : at + 2])
            # A stray byte and the first half of a header look like a header too.
            if _is_header(data[at : at + 2]) and not _is_header(data[at + 1 : at + 3]):
                start, size = at + 2, 2 * _gather(first, 8)
            elif first & _HEADER == _LM1:  # an LM-1 on its own sends no header
                start, size = at, 2 * _LM1_WORDS
            else:
                at += 1
                continue
            body = data[start : start + size]
            sound = all(byte < 0x80 for byte in body[1:])
            if sound and len(body) < size:
                break
            packet = _packet(struct.unpack(f">{size // 2}H", body)) if sound and size else None
            packets += [packet] if packet else []
            at = start + size if packet else at + 1
        self.pending = data[at:]
        return packets


def _packet(words: Sequence[int]) -> Packet | None:
    sensors, aux, at = [], [], 0
    while at < len(words):
        first = words[at]
        is_lm1 = first & _HEADER == _LM1
        is_sensor = is_lm1 or first & _LC1_MASK == _LC1
        size = _LM1_WORDS if is_lm1 else 2 if is_sensor else 1
        plain = words[at + is_sensor : at + size]
        if at + size > len(words) or any(word & _PLAIN_MASK for word in plain):
            return None
        levels = [_gather(word, 13) for word in plain]
        if is_sensor:
            sensors.append(Sensor(first >> 10 & 7, levels[0], _gather(first, 8) / 10))
        aux += levels[2:] if is_sensor else levels  # an LM-1's second level is its battery
        at += size
    return Packet(tuple(sensors), tuple(aux))
