"""One signal's place in its message, and its number's way in and out of the bytes."""

import math
import struct
from dataclasses import dataclass
from typing import Literal, NamedTuple

from exhaustd_drivers.canbus.j1939 import HIGHEST_VALID_BYTE

_FLOATS = {16: struct.Struct("<e"), 32: struct.Struct("<f"), 64: struct.Struct("<d")}
FLOAT_BITS = tuple(_FLOATS)


class Message(NamedTuple):
    identifier: int
    extended: bool
    length: int
    period_s: float | None
    is_j1939: bool
    sender: int | None
    """The only J1939 address to take it from, if its meaning depends on who sends it."""


@dataclass(frozen=True)
class Signal:
    message: Message
    span: tuple[int, int]
    """The bytes that it touches, as the bounds of a slice."""
    shift: int
    bits: int
    byte_order: Literal["little", "big"]
    kind: Literal["unsigned", "signed", "float"]
    scale: float
    offset: float
    no_value_codes: frozenset[int] = frozenset()
    pages: tuple[tuple["Signal", tuple[int, ...]], ...] = ()
    """The multiplexers above it, each with the raw values that select it."""

    def is_selected(self, data: bytes) -> bool:
        return all(multiplexer.read_raw(data) in raws for multiplexer, raws in self.pages)

    def read_raw(self, data: bytes) -> int | None:
        """None if the frame ends before the signal does."""
        start, end = self.span
        if len(data) < end:
            return None
        count = 1 << self.bits
        raw = (int.from_bytes(data[start:end], self.byte_order) >> self.shift) % count
        return raw - count if self.kind == "signed" and raw >= count // 2 else raw

    def scaled(self, raw: int) -> float:
        number: float = raw
        if self.kind == "float":
            (number,) = _FLOATS[self.bits].unpack(raw.to_bytes(self.bits // 8, "little"))
        return number * self.scale + self.offset

    def read(self, data: bytes) -> float:
        """NaN where the frame is too short, or holds a code for having no value."""
        raw = self.read_raw(data)
        if raw is None or raw in self.no_value_codes or self._is_j1939_code(raw):
            return math.nan
        value = self.scaled(raw)
        return value if math.isfinite(value) else math.nan

    def raw_for(self, value: float) -> int | None:
        """The nearest raw number. For NaN, a code for having no value, or None if there is none."""
        number = (value - self.offset) / (self.scale or 1)
        if self.kind == "float":
            try:
                packed = _FLOATS[self.bits].pack(number)
            except OverflowError:
                packed = _FLOATS[self.bits].pack(math.inf)
            return int.from_bytes(packed, "little")
        lowest = -(1 << (self.bits - 1)) if self.kind == "signed" else 0
        highest = lowest + (1 << self.bits) - 1
        if not math.isnan(number):
            return round(min(max(number, lowest), highest))
        return highest if self._is_j1939_code(highest) else min(self.no_value_codes, default=None)

    def write_raw(self, raw: int, data: bytearray) -> None:
        start, end = self.span
        mask = ((1 << self.bits) - 1) << self.shift
        others = int.from_bytes(data[start:end], self.byte_order) & ~mask
        own = (raw << self.shift) & mask
        data[start:end] = (others | own).to_bytes(end - start, self.byte_order)

    def _is_j1939_code(self, raw: int) -> bool:
        if not self.message.is_j1939 or self.kind != "unsigned" or self.bits == 1:
            return False
        if self.bits < 8:  # The top two are error and not available.
            return raw >= (1 << self.bits) - 2
        return raw >> (self.bits - 8) > HIGHEST_VALID_BYTE
