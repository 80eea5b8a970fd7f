"""ISP2 packets: a header word, then big-endian words that carry seven bits in each byte."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

PERIOD_S = 0.08192
LAMBDA, OXYGEN, CALIBRATING, NEEDS_CALIBRATION, WARMING, HEATER_CALIBRATION, ERROR = range(7)
MAX_LEVEL = 0x1FFF

_DATA_HEADER = 0xB280
_LC1_MASK, _LC1, _LC1_WORDS = 0xE280, 0x4200, 2
_LM1_MASK, _LM1, _LM1_WORDS = 0xA280, 0x8000, 8
_NOT_IN_A_LEVEL = 0xC080


class Sensor(NamedTuple):
    function: int
    level: int
    """Lambda, oxygen, warm-up or an error number, by function."""
    stoichiometric_afr: float = 14.7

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
            words += [_LC1 | (sensor.function << 10) | afr, _spread(sensor.level)]
        words += map(_spread, self.aux)
        return struct.pack(f">{len(words) + 1}H", _DATA_HEADER | _spread(len(words)), *words)


def _spread(number: int) -> int:
    """As a word, which leaves out bit 7."""
    return ((number >> 7) << 8) | (number & 0x7F)


def _gather(word: int, bits: int) -> int:
    return (((word >> 8) << 7) | (word & 0x7F)) % (1 << bits)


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
            elif first & _LM1_MASK == _LM1:  # an LM-1 on its own sends no header
                start, size = at, 2 * _LM1_WORDS
            else:
                at += 1
                continue
            body = data[start : start + size]
            sound = all(byte < 0x80 for byte in body[1:])
            if sound and len(body) < size:
                break
            packet = _packet(struct.unpack(f">{size // 2}H", body)) if sound and size else None
            if packet:
                packets.append(packet)
                at = start + size
            else:
                at += 1
        self.pending = data[at:]
        return packets


def _packet(words: Sequence[int]) -> Packet | None:
    """None if the words are not those of whole devices."""
    sensors, aux, at = [], [], 0
    while at < len(words):
        first = words[at]
        size = _device_words(first)
        is_sensor = size > 1
        level_words = words[at + 1 : at + size] if is_sensor else [first]
        if at + size > len(words) or any(word & _NOT_IN_A_LEVEL for word in level_words):
            return None
        levels = [_gather(word, 13) for word in level_words]
        if is_sensor:
            sensors.append(Sensor((first >> 10) & 7, levels[0], _gather(first, 8) / 10))
        aux += levels[2:] if is_sensor else levels  # an LM-1's second level is its battery
        at += size
    return Packet(tuple(sensors), tuple(aux))


def _device_words(first: int) -> int:
    """An aux input has one."""
    if first & _LM1_MASK == _LM1:
        return _LM1_WORDS
    return _LC1_WORDS if first & _LC1_MASK == _LC1 else 1
