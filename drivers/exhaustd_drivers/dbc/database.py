"""Finds each channel's signals in a DBC file."""

import re
from typing import TYPE_CHECKING, NamedTuple

from exhaustd.instruments import convert, suggest
from exhaustd_drivers.canbus.j1939 import NOX_SENSOR_OFF, NULL_ADDRESS, SENSOR_PGNS, pgn_of
from exhaustd_drivers.dbc.loading import load_messages
from exhaustd_drivers.dbc.settings import DbcSettings
from exhaustd_drivers.dbc.signals import FLOAT_BITS, Message, Signal

if TYPE_CHECKING:
    from cantools.database import can as parsed

_NO_VALUE = re.compile(
    r"(?!no )(?:.* )?(sna|n/a|not ?available|unavailable|invalid|not valid|error|fault|init|"
    r"unknown|undefined|fehler|ungueltig|ungültig)\b"
)
_UNIT_SPELLINGS = {"\N{MASCULINE ORDINAL INDICATOR}": "deg", "Â": "", "[": "", "]": ""}


class Condition(NamedTuple):
    signal: Signal
    good_raws: tuple[int, ...]


class ChannelPlan(NamedTuple):
    signal: Signal
    conditions: tuple[Condition, ...]
    unit: str | None
    """The file's, if it is one that exhaustd knows and that measures something."""


class Database:
    def __init__(self, settings: DbcSettings) -> None:
        """Raises InputError."""
        self._settings = settings
        self._messages = load_messages(settings.dbc)
        addresses = {each.frame_id & 0xFF for each in self._messages if each.is_extended_frame}
        # No node sends data from the null address: J1939 files use it to mean any sender.
        self._looks_like_j1939 = addresses == {NULL_ADDRESS}

    def plans(self) -> dict[str, ChannelPlan]:
        return {name: self.plan(name) for name in self._settings.channels}

    def plan(self, channel_name: str) -> ChannelPlan:
        """Raises ValueError."""
        channel = self._settings.channels[channel_name]
        message, found = self._find(channel.source)
        signal = self._signal(message, found)
        if channel.sender is not None and not signal.message.is_j1939:
            raise ValueError(
                "Only a J1939 message has a `sender`. Use `id_offset`, or set `j1939`."
            )
        conditions = tuple(
            self._condition(source, good, message) for source, good in channel.valid_when.items()
        )
        return ChannelPlan(signal, conditions, _known_unit(found.unit or ""))

    def _find(
        self, source: str, near: "parsed.Message | None" = None
    ) -> "tuple[parsed.Message, parsed.Signal]":
        everything = {
            f"{message.name}.{signal.name}": (message, signal)
            for message in self._messages
            for signal in message.signals
        }
        source = source.strip()
        for name in (source, f"{near.name if near else ''}.{source}"):
            if name in everything:
                return everything[name]
        matches = [name for name in everything if name.endswith(f".{source}")]
        if len(matches) == 1:
            return everything[matches[0]]
        if matches:
            raise ValueError(
                f'Several messages have "{source}". Write one of: {", ".join(matches)}.'
            )
        known = everything if "." in source else [signal.name for _, signal in everything.values()]
        file_name = self._settings.dbc.name
        raise ValueError(f'{file_name} has no signal "{source}". {suggest(source, known)}')

    def _condition(self, source: str, good: list[float | str], near: "parsed.Message") -> Condition:
        message, found = self._find(source, near)
        signal = self._signal(message, found)
        named = {name: raw for raw, name in _value_names(found).items()}
        raws = []
        for value in good:
            raw = named.get(value) if isinstance(value, str) else signal.raw_for(value)
            if raw is None:
                raise ValueError(
                    f'{source} has no value named "{value}". {suggest(str(value), named)}'
                )
            if (
                not isinstance(value, str)
                and abs(signal.scaled(raw) - value) > abs(signal.scale) / 2
            ):
                raise ValueError(f"{source} can never be {value:g}. Correct `valid_when`.")
            raws.append(raw)
        return Condition(signal, tuple(raws))

    def _message(self, message: "parsed.Message") -> Message:
        identifier, extended = (
            message.frame_id + self._settings.id_offset,
            message.is_extended_frame,
        )
        if not 0 <= identifier < 1 << (29 if extended else 11):
            raise ValueError(
                f"{message.name} would have the identifier {identifier:#x}. Correct `id_offset`."
            )
        is_j1939 = self._settings.j1939
        if is_j1939 is None:
            is_j1939 = message.protocol == "j1939" or self._looks_like_j1939
        is_j1939 = is_j1939 and extended
        is_bound = is_j1939 and identifier & 0xFF < NULL_ADDRESS and self._is_ambiguous(message)
        period_s = message.cycle_time / 1000 if message.cycle_time else None
        sender = identifier & 0xFF if is_bound else None
        return Message(identifier, extended, message.length, period_s, is_j1939, sender)

    def _is_ambiguous(self, message: "parsed.Message") -> bool:
        """Whether its PGN is proprietary, or is described again for another sender."""
        pgn = pgn_of(message.frame_id)
        twins = [m for m in self._messages if m.is_extended_frame and pgn_of(m.frame_id) == pgn]
        return pgn >> 8 & 0xFF in (0xEF, 0xFF) or len(twins) > 1

    def _signal(self, message: "parsed.Message", signal: "parsed.Signal", depth: int = 0) -> Signal:
        is_big = signal.byte_order == "big_endian"
        # A big-endian signal names its top bit, in a count that runs backwards within each byte.
        first_bit = signal.start ^ 7 if is_big else signal.start
        end_bit = first_bit + signal.length
        is_sound = signal.length in (FLOAT_BITS if signal.is_float else range(1, 65))
        if not is_sound or first_bit < 0 or end_bit > 8 * message.length or depth > 8:
            raise ValueError(f"{signal.name} does not fit in {message.name}. Correct the DBC file.")
        pages: tuple[tuple[Signal, tuple[int, ...]], ...] = ()
        if signal.multiplexer_ids is not None:
            above = next((s for s in message.signals if s.name == signal.multiplexer_signal), None)
            if above is None:
                raise ValueError(f"{signal.name} has no multiplexer. Correct the DBC file.")
            multiplexer = self._signal(message, above, depth + 1)
            pages = (*multiplexer.pages, (multiplexer, tuple(signal.multiplexer_ids)))
        carrier = self._message(message)
        return Signal(
            name=signal.name,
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


def _value_names(signal: "parsed.Signal") -> dict[int, str]:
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
    names = _value_names(signal).items()
    codes = {raw for raw, name in names if _NO_VALUE.match(name.lower().replace("_", " "))}
    is_sensor = carrier.is_j1939 and pgn_of(carrier.identifier) in SENSOR_PGNS
    if is_sensor and (signal.start, signal.length) == (0, 16):
        codes.add(NOX_SENSOR_OFF)
    return frozenset(codes)


def _known_unit(text: str) -> str | None:
    unit = text.translate(str.maketrans(_UNIT_SPELLINGS)).strip()
    try:
        convert(1.0, unit, unit)
    except ValueError:
        return None
    return None if unit.lower() in ("1", "-", "lambda") else unit
