"""From what cantools has parsed to the messages and signals that frames are read by."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from exhaustd_drivers.canbus.j1939 import NOX_SENSOR_OFF, NULL_ADDRESS, SENSOR_PGNS, pgn_of
from exhaustd_drivers.dbc.settings import DbcSettings
from exhaustd_drivers.dbc.signals import FLOAT_BITS, Message, Signal

if TYPE_CHECKING:
    from cantools.database import can as parsed

_NO_VALUE = re.compile(
    r"(?!no )(?:.* )?(sna|n/a|not ?available|unavailable|invalid|not valid|error|fault|init|"
    r"unknown|undefined|fehler|ungueltig|ungültig)\b"
)
_PROPRIETARY_PDU_FORMATS = (0xEF, 0xFF)
_DEEPEST_MULTIPLEXING = 8


class Layouts:
    def __init__(self, settings: DbcSettings, extended_ids: Sequence[int]) -> None:
        self._settings = settings
        self._extended_ids = extended_ids
        # No node sends data from the null address: J1939 files use it to mean any sender.
        self._looks_like_j1939 = {each & 0xFF for each in self._extended_ids} == {NULL_ADDRESS}

    def signal(self, message: "parsed.Message", signal: "parsed.Signal", depth: int = 0) -> Signal:
        """Raises ValueError."""
        is_big = signal.byte_order == "big_endian"
        # A big-endian signal names its top bit, in a count that runs backwards within each byte.
        first_bit = signal.start ^ 7 if is_big else signal.start
        end_bit = first_bit + signal.length
        has_known_size = signal.length in (FLOAT_BITS if signal.is_float else range(1, 65))
        is_inside = first_bit >= 0 and end_bit <= 8 * message.length
        if not (has_known_size and is_inside) or depth > _DEEPEST_MULTIPLEXING:
            raise ValueError(f"{signal.name} does not fit in {message.name}. Correct the DBC file.")
        pages: tuple[tuple[Signal, tuple[int, ...]], ...] = ()
        if signal.multiplexer_ids is not None:
            above = next((s for s in message.signals if s.name == signal.multiplexer_signal), None)
            if above is None:
                raise ValueError(f"{signal.name} has no multiplexer. Correct the DBC file.")
            multiplexer = self.signal(message, above, depth + 1)
            pages = (*multiplexer.pages, (multiplexer, tuple(signal.multiplexer_ids)))
        carrier = self._message(message)
        return Signal(
            message=carrier,
            span=(first_bit // 8, (end_bit + 7) // 8),
            shift=-end_bit % 8 if is_big else first_bit % 8,
            bits=signal.length,
            byte_order="big" if is_big else "little",
            kind="float" if signal.is_float else "signed" if signal.is_signed else "unsigned",
            scale=float(signal.scale),
            offset=float(signal.offset),
            no_value_codes=_no_value_codes(signal, carrier),
            pages=pages,
        )

    def _message(self, message: "parsed.Message") -> Message:
        identifier = message.frame_id + self._settings.id_offset
        extended = message.is_extended_frame
        if not 0 <= identifier < 2 ** (29 if extended else 11):
            raise ValueError(
                f"{message.name} would have the identifier {identifier:#x}. Correct `id_offset`."
            )
        is_j1939 = self._settings.j1939
        if is_j1939 is None:
            is_j1939 = message.protocol == "j1939" or self._looks_like_j1939
        is_j1939 = is_j1939 and extended
        address = identifier & 0xFF
        is_bound = is_j1939 and address < NULL_ADDRESS and self._is_ambiguous(message)
        period_s = message.cycle_time / 1000 if message.cycle_time else None
        sender = address if is_bound else None
        return Message(identifier, extended, message.length, period_s, is_j1939, sender)

    def _is_ambiguous(self, message: "parsed.Message") -> bool:
        """Whether its PGN is proprietary, or is described again for another sender."""
        pgn = pgn_of(message.frame_id)
        descriptions = sum(pgn_of(each) == pgn for each in self._extended_ids)
        return ((pgn >> 8) & 0xFF) in _PROPRIETARY_PDU_FORMATS or descriptions > 1


def value_names(signal: "parsed.Signal") -> dict[int, str]:
    """By raw number. Some files give a signed signal's as its bits: 65535 for -1."""
    count = 1 << signal.length
    negative_bits = range(count // 2, count) if signal.is_signed and not signal.is_float else ()
    return {
        raw - count if raw in negative_bits else raw: str(name)
        for raw, name in (signal.choices or {}).items()
    }


def _no_value_codes(signal: "parsed.Signal", carrier: Message) -> frozenset[int]:
    if signal.is_float or signal.length < 8:  # For a flag or a state, "invalid" is the value.
        return frozenset()
    names = value_names(signal).items()
    codes = {raw for raw, name in names if _NO_VALUE.match(name.lower().replace("_", " "))}
    is_sensor = carrier.is_j1939 and pgn_of(carrier.identifier) in SENSOR_PGNS
    if is_sensor and (signal.start, signal.length) == (0, 16):  # its NOx
        codes.add(NOX_SENSOR_OFF)
    return frozenset(codes)
