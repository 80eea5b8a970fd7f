"""Frames to the values of a DBC file's signals.

cantools' own decoder refuses a whole frame for an unknown page or a short length, and knows
nothing of J1939 addresses and codes, so each signal is read on its own.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from exhaustd.instruments import CanFilter, Status
from exhaustd_drivers.canbus.decoding import Decoder, Value
from exhaustd_drivers.canbus.j1939 import TRANSPORT_PGNS, Reassembler, filters_for, pgn_of
from exhaustd_drivers.dbc.database import ChannelPlan
from exhaustd_drivers.dbc.settings import DbcSettings
from exhaustd_drivers.dbc.signals import Message, Signal

_CONDITION_MAX_AGE_S = 5.0


@dataclass
class _Flag:
    """The latest word of a signal that says whether others are valid, from each sender."""

    signal: Signal
    latest: dict[int, tuple[float, int | None]] = field(default_factory=dict)


@dataclass
class _Wanted:
    channel: str
    signal: Signal
    only_sender: int | None
    conditions: list[tuple[_Flag, tuple[int, ...]]]


@dataclass
class _Contents:
    """What is to be read from one message."""

    flags: list[_Flag] = field(default_factory=list)
    wanted: list[_Wanted] = field(default_factory=list)


class DbcDecoder(Decoder):
    def __init__(self, settings: DbcSettings, plans: Mapping[str, ChannelPlan]) -> None:
        self._plans = plans
        self._reassembler = Reassembler()
        self._by_identifier: dict[tuple[int, bool], _Contents] = defaultdict(_Contents)
        self._by_pgn: dict[int, _Contents] = defaultdict(_Contents)
        flags = {c.signal: _Flag(c.signal) for plan in plans.values() for c in plan.conditions}
        for signal, flag in flags.items():
            self._contents(signal.message).flags.append(flag)
        for name, (signal, conditions, _) in plans.items():
            only_sender = signal.message.sender if settings.channels[name].sender is None else None
            checks = [(flags[each.signal], each.good_raws) for each in conditions]
            self._contents(signal.message).wanted.append(_Wanted(name, signal, only_sender, checks))

    def can_filters(self) -> list[CanFilter]:
        plain = [CanFilter(*key) for key in self._by_identifier]
        return plain + (filters_for(self._by_pgn) if self._by_pgn else [])

    def decode(self, t_s: float, identifier: int, extended: bool, data: bytes) -> Sequence[Value]:
        contents, sender = self._by_identifier.get((identifier, extended)), 0
        if contents is None and extended and self._by_pgn:
            pgn, sender = pgn_of(identifier), identifier & 0xFF
            if pgn in TRANSPORT_PGNS and (message := self._reassembler.put(t_s, identifier, data)):
                pgn, data = message
            contents = self._by_pgn.get(pgn)
        if contents is None:
            return ()
        for flag in contents.flags:
            if flag.signal.is_selected(data):
                flag.latest[sender] = t_s, flag.signal.read_raw(data)
        values: list[Value] = []
        for wanted in contents.wanted:
            signal = wanted.signal
            is_on_page = not signal.pages or signal.is_selected(data)
            if is_on_page and wanted.only_sender in (None, sender):
                # One frame of a longer message is a fragment in a transport that we do not know.
                is_fragment = len(data) <= 8 < signal.message.length
                value = math.nan if is_fragment else signal.read(data)
                status = Status.INVALID if math.isnan(value) else _status(wanted, sender, t_s)
                values.append((wanted.channel, sender, value, status))
        return values

    def explain_absence(self, channel: str) -> str:
        message = self._plans[channel].signal.message
        if message.is_j1939:
            return (
                f"It travels in PGN {pgn_of(message.identifier)}. Check the DBC file and `sender`."
            )
        return (
            f"It travels in the {29 if message.extended else 11}-bit identifier "
            f"0x{message.identifier:X}. Check the instrument's own, and `id_offset`."
        )

    def _contents(self, message: Message) -> _Contents:
        if message.is_j1939:
            return self._by_pgn[pgn_of(message.identifier)]
        return self._by_identifier[message.identifier, message.extended]


def _status(wanted: _Wanted, sender: int, t_s: float) -> Status:
    status = Status.OK
    for flag, good_raws in wanted.conditions:
        seen_s, raw = flag.latest.get(sender, (-math.inf, None))
        if t_s - seen_s > _CONDITION_MAX_AGE_S:
            status = Status.NOT_SAMPLING
        elif raw not in good_raws:
            return Status.INVALID
    return status
