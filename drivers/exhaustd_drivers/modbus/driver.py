"""Polls Modbus instruments. Only the configured addresses are read."""

import itertools
import math
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from exhaustd.instruments import Driver, InstrumentError, Link, Reading, Report, Status
from exhaustd_drivers.modbus import codec
from exhaustd_drivers.modbus.codec import Addresses, Reply, ReplyReader
from exhaustd_drivers.modbus.requests import new_poller, new_request, reader_of, refusal
from exhaustd_drivers.modbus.settings import ModbusChannel, ModbusSettings
from exhaustd_drivers.modbus.valves import CoilValves
from exhaustd_drivers.wire.flags import status_under
from exhaustd_drivers.wire.flow import Differentiator
from exhaustd_drivers.wire.polling import PATIENCE, Answer, Poller, between
from exhaustd_drivers.wire.troubles import FaultWatch

_MISNUMBERED = (
    "Replies come with another transaction id than their requests. If they are late, raise "
    "timeout_s. If the instrument does not echo the id, set check_transaction_id = false."
)
_NO_VALUE = {"int16": (-(2**15), 2**15 - 1), "uint16": (2**16 - 1,)}
_NO_VALUE |= {"int32": (-(2**31), 2**31 - 1), "uint32": (2**32 - 1,)}
_SANE_MAGNITUDES = (1e-20, 1e20)
_MAX_DECIMALS = 9

Cell = tuple[str, int]
MeaningT = TypeVar("MeaningT")


class ModbusDriver(Driver[ModbusSettings]):
    settings_model = ModbusSettings

    def gas_control(self) -> CoilValves | None:
        valves = self.settings.valves
        return CoilValves(self.settings, valves) if valves else None

    async def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        settings = self.settings
        async with link.port(settings) as port:
            poller = new_poller(port, link.clock, settings)
            scanner, watch = _Scanner(settings, poller), FaultWatch()
            decoders = [_Decoder(settings, name) for name in settings.channels]
            while True:
                scan = await scanner.scan()
                readings = [reading for each in decoders if (reading := each.decode(scan))]
                faults = [fault for each in decoders for fault in each.faults]
                faults += poller.faults()
                yield [*readings, *watch.changes(faults, in_doubt=poller.is_failing)]
                await poller.next_cycle()


def _join(spans: Iterable[Addresses]) -> list[Addresses]:
    """Touching spans as one. Holes are never read: many instruments refuse them."""
    joined: list[Addresses] = []
    for span in sorted(spans):
        if joined and (last := joined[-1]).table == span.table:
            size = max(last.size, span.start + span.size - last.start)
            if span.start <= last.start + last.size and size <= codec.MAX_COUNT:
                joined[-1] = last._replace(size=size)
                continue
        joined.append(span)
    return joined


class _Scan(NamedTuple):
    """Of each cell that was answered for."""

    answered_s: dict[Cell, float]
    words: dict[Cell, Any]
    """None if the answer was a refusal."""


@lru_cache(maxsize=1024)
def _cells(span: Addresses) -> list[Cell]:
    return span.cells


class _Scanner:
    """Reads all that the channels need in few requests, the values before what vouches for them."""

    def __init__(self, settings: ModbusSettings, poller: Poller) -> None:
        self._settings = settings
        self._poller = poller
        needs = [settings.spans(channel) for channel in settings.channels.values()]
        self._parts = {span for spans in needs for span in spans}
        self._value_cells = {spans[0].cells[0] for spans in needs}
        self._plan = _join(self._parts)
        self._misnumbered = 0

    async def scan(self) -> _Scan:
        scan = _Scan({}, {})
        due = sorted(self._plan, key=lambda span: self._value_cells.isdisjoint(_cells(span)))
        while due:
            span = due.pop(0)
            if not (answer := await self._ask(span)):
                continue
            if answer.reply.exception in (codec.ILLEGAL_ADDRESS, codec.ILLEGAL_VALUE) and (
                parts := self._split(span)
            ):
                due[:0] = parts
                continue
            scan.answered_s.update(dict.fromkeys(cells := _cells(span), answer.t_s))
            scan.words.update(itertools.zip_longest(cells, answer.reply.values))
        return scan

    def _split(self, span: Addresses) -> list[Addresses]:
        """Give up a joined read: it may cross the end of a region, or hold one wrong address."""
        if span in self._parts:
            return []
        parts = sorted(part for part in self._parts if set(part.cells) <= set(span.cells))
        self._plan = [each for each in self._plan if each != span] + parts
        return parts

    async def _ask(self, span: Addresses) -> Answer[Reply] | None:
        settings = self._settings
        request = new_request(settings, span)
        first = span.start + settings.address_base
        name = f"{span.table} {first}" + (f"-{first + span.size - 1}" if span.size > 1 else "")
        own = reader_of(settings, request)
        other, misnumbered = ReplyReader(request, any_transaction=True), False

        def new_reader() -> Callable[[bytes], Reply | None]:
            own.pending = other.pending = b""
            return read

        def read(data: bytes) -> Reply | None:
            nonlocal misnumbered
            reply = own(data)
            misnumbered |= reply is None and other(data) is not None
            return reply

        answer = await self._poller.ask(name, request.encode(), new_reader, refusal)
        self._misnumbered = self._misnumbered + 1 if misnumbered and not answer else 0
        if self._misnumbered >= PATIENCE:
            raise InstrumentError(_MISNUMBERED)
        return answer


class _Decoder:
    """Makes the readings of one channel."""

    def __init__(self, settings: ModbusSettings, name: str) -> None:
        self._settings = settings
        self._name = name
        self._channel: ModbusChannel = settings.channels[name]
        spans = settings.spans(self._channel)
        self._value_cells = spans[0].cells
        self._needed = [cell for span in spans for cell in span.cells]
        self._flags = [(f, settings.cell(f.source)) for f in settings.flags_of(self._channel)]
        self._flow = Differentiator(self._channel) if self._channel.flow_from else None
        self._flagged: Status | None = None
        channel = self._channel
        self._is_rescaled = bool(channel.decimals_from or channel.unit_from or channel.flow_from)
        self._is_plain = not (self._is_rescaled or channel.order_source)
        self._unpack = codec.unpacker(channel.type, channel.order or "ABCD")
        self.faults: list[str] = []

    def decode(self, scan: _Scan) -> Reading | None:
        try:
            words = [scan.words[cell] for cell in self._needed]
        except KeyError:
            return None
        t_s = scan.answered_s[self._value_cells[0]]
        if None in words:
            value, status = math.nan, Status.INVALID
        else:
            value, status = self._judge(words[: len(self._value_cells)], scan.words)
        if self._flow:
            value, status = self._flow.flow(t_s, value, status)
        return Reading(self._name, t_s, value, status)

    def _judge(self, registers: list[int], held: Mapping[Cell, int]) -> tuple[float, Status]:
        self.faults = []
        status = self._status(held) if self._flags else Status.OK
        try:
            value = self._unpack(registers) if self._is_plain else self._value(registers, held)
        except ValueError as error:
            self.faults.append(f"{self._name}: {error}")
            return math.nan, Status.INVALID
        if not math.isfinite(value):
            return math.nan, Status.INVALID
        if value and not _SANE_MAGNITUDES[0] < abs(value) < _SANE_MAGNITUDES[1]:
            self.faults.append(f"{self._name} is nonsense. Check its order, type and address.")
            return value, Status.INVALID
        return value, status

    def _status(self, held: Mapping[Cell, int]) -> Status:
        raised = [flag for flag, cell in self._flags if held[cell] & flag.mask != flag.normal]
        self.faults += [flag.fault for flag in raised if flag.fault]
        before, self._flagged = self._flagged, status_under(raised)
        return between(self._flagged if before is None else before, self._flagged)

    def _value(self, registers: list[int], held: Mapping[Cell, int]) -> float:
        channel, cell = self._channel, self._settings.cell

        def look_up(key: str, source: str, codes: Mapping[int, MeaningT]) -> MeaningT:
            if (code := held[cell(source)]) not in codes:
                raise ValueError(f'"{source}" holds {code}, which {key} does not allow for.')
            return codes[code]

        order = channel.order or "ABCD"
        if lookup := channel.order_source:
            order = look_up("order_from", lookup.source, lookup.codes)
        value = codec.unpack(registers, channel.type, order)
        # The daemon knows these marks too, but cannot see them once the number is rescaled.
        if self._is_rescaled and channel.hold_out and value in _NO_VALUE.get(channel.type, ()):
            return math.nan
        if channel.decimals_from:
            divisors = {decimals: 10**decimals for decimals in range(_MAX_DECIMALS + 1)}
            value /= look_up("decimals_from", channel.decimals_from, divisors)
        if channel.unit_from:
            unit = look_up("unit_from", channel.unit_from.source, channel.unit_from.codes)
            value = channel.from_stated(value, unit)
        return value
