"""An instrument that sends the signals that its settings name."""

import math
from itertools import count
from typing import NamedTuple

from exhaustd.instruments import Frame, Status
from exhaustd.testing import Signals, Simulator
from exhaustd_drivers.canbus.j1939 import NULL_ADDRESS, make_frames, pgn_of
from exhaustd_drivers.dbc.database import Condition, Database
from exhaustd_drivers.dbc.settings import DbcSettings
from exhaustd_drivers.dbc.signals import Message, Signal
from exhaustd_drivers.wire.timing import Schedule

_USUAL_PERIOD_S = 0.05


class _Page(NamedTuple):
    """One frame to send: a message from one sender, with its multiplexers set."""

    message: Message
    sender: int
    template: bytes


class DbcSimulator(Simulator[DbcSettings]):
    """Where the DBC file has no way to say that a value is bad, its frame is not sent."""

    def __init__(self, settings: DbcSettings, signals: Signals) -> None:
        super().__init__(settings, signals)
        self._plans = Database(settings).plans()
        self._senders = {name: self._sender(name) for name in self._plans}
        # Conditions go first, so that a value is known to be good when it first arrives.
        sent = [(n, c.signal) for n, plan in self._plans.items() for c in plan.conditions]
        sent += [(name, plan.signal) for name, plan in self._plans.items()]
        pages = [_page(signal, self._senders[name]) for name, signal in sent]
        self._schedule = Schedule({p: p.message.period_s or _USUAL_PERIOD_S for p in pages})

    def stream_frames(self, t_s: float) -> list[Frame]:
        pages = self._schedule.due(t_s)
        raws = self._sense(t_s) if pages else {}
        return [frame for page in pages for frame in _frames(page, raws, t_s)]

    def _sender(self, name: str) -> int:
        message, sender = self._plans[name].signal.message, self.settings.channels[name].sender
        if sender is not None:
            return sender
        address = message.identifier & 0xFF
        return address if message.is_j1939 and address < NULL_ADDRESS else 0

    def _sense(self, t_s: float) -> dict[tuple[Signal, int], int | None]:
        """The raw number of each signal from each sender; None where there is none to send."""
        raws: dict[tuple[Signal, int], int | None] = {}
        for name, (signal, conditions, _) in self._plans.items():
            value, status = self.signals.read(name, t_s)
            sender = self._senders[name]
            for condition in conditions:
                raws.setdefault((condition.signal, sender), condition.good_raws[0])
            raw = signal.raw_for(value if status is Status.OK else math.nan)
            if raw is None and conditions:
                raws[conditions[0].signal, sender], raw = _bad_raw(conditions[0]), 0
            raws[signal, sender] = raw
        return raws


def _page(signal: Signal, sender: int) -> _Page:
    template = bytearray((b"\xff" if signal.message.is_j1939 else b"\0") * signal.message.length)
    for multiplexer, raws in signal.pages:
        multiplexer.write_raw(raws[0], template)
    return _Page(signal.message, sender, bytes(template))


def _frames(page: _Page, raws: dict[tuple[Signal, int], int | None], t_s: float) -> list[Frame]:
    message, data = page.message, bytearray(page.template)
    for (signal, sender), raw in raws.items():
        if (signal.message, sender) == (message, page.sender) and signal.is_selected(page.template):
            if raw is None:
                return []
            signal.write_raw(raw, data)
    if message.is_j1939:
        return make_frames(t_s, pgn_of(message.identifier), page.sender, bytes(data))
    return [Frame(t_s, message.identifier, message.extended, bytes(data))]


def _bad_raw(condition: Condition) -> int:
    return next(raw for raw in count() if raw not in condition.good_raws)
