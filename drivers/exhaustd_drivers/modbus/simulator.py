"""A simulated Modbus instrument, holding exactly the addresses that its settings name."""

import math
from contextlib import suppress

from exhaustd.instruments import Status
from exhaustd.testing import Signals, Simulator
from exhaustd_drivers.modbus import codec
from exhaustd_drivers.modbus.codec import Addresses, Reply, Request, RequestFramer
from exhaustd_drivers.modbus.settings import ModbusChannel, ModbusFlag, ModbusSettings
from exhaustd_drivers.wire.simulating import Display

_Cells = dict[tuple[str, int], int | None]
"""None where the instrument has no value and no way to say so but an exception."""


class ModbusSimulator(Simulator[ModbusSettings]):
    def __init__(self, settings: ModbusSettings, signals: Signals) -> None:
        super().__init__(settings, signals)
        self._framer = RequestFramer(tcp=settings.is_tcp)
        own_flags = {name: channel.flags for name, channel in settings.channels.items()}
        self._display = Display(signals, settings.channels, own_flags, settings.flags)
        self._decimals: dict[str, int] = {}
        coils = settings.valves.coils if settings.valves else {}
        self._valves = {settings.cell(coil): gas for gas, coil in coils.items()}
        self.coils: _Cells = dict.fromkeys(self._valves, 0)

    def receive_bytes(self, data: bytes, t_s: float) -> bytes:
        return b"".join(
            request.encode_reply(self._answer(request, t_s))
            for request in self._framer.feed(data)
            if request.unit_id == self.settings.unit_id
        )

    def _answer(self, request: Request, t_s: float) -> Reply:
        if request.switch_on is None:
            return self._read(request.span, t_s)
        if (cell := request.span.cells[0]) not in self.coils:
            return Reply(exception=codec.ILLEGAL_ADDRESS)
        self.coils[cell] = int(request.switch_on)
        flowing = (gas for cell, gas in self._valves.items() if self.coils[cell])
        self.signals.switch_gas(*next(flowing, (Status.OK, "")), t_s)
        return Reply()

    def _read(self, span: Addresses, t_s: float) -> Reply:
        if not 1 <= span.size <= codec.MAX_COUNT:
            return Reply(exception=codec.ILLEGAL_VALUE)
        cells = self._cells(t_s)
        if not all(cell in cells for cell in span.cells):
            return Reply(exception=codec.ILLEGAL_ADDRESS)
        values = [value for cell in span.cells if (value := cells[cell]) is not None]
        return Reply(values) if len(values) == span.size else Reply(exception=codec.DEVICE_FAILURE)

    def _cells(self, t_s: float) -> _Cells:
        shown, flags = self._display.read(t_s)
        cells: _Cells = {}
        for name, (number, is_flagged) in shown.items():
            if is_flagged and not math.isfinite(number):
                number = 0  # An integer register cannot hold NaN, and the flag says enough.
            cells |= self._channel_cells(self.settings.channels[name], number)
        return cells | self._flag_cells(flags) | self.coils

    def _flag_cells(self, flags: list[tuple[ModbusFlag, bool]]) -> _Cells:
        cells: _Cells = {}
        for flag, is_raised in flags:
            cell = self.settings.cell(flag.source)
            lowest_bit = flag.mask & -flag.mask
            bits = flag.normal ^ lowest_bit if is_raised else flag.normal
            cells[cell] = ((cells.get(cell) or 0) & ~flag.mask) | bits
        return cells

    def _channel_cells(self, channel: ModbusChannel, value: float) -> _Cells:
        cell = self.settings.cell
        cells: _Cells = {}
        order = channel.order or "ABCD"
        if lookup := channel.order_source:
            cells[cell(lookup.source)], order = next(iter(lookup.codes.items()))
        if units := channel.unit_from:
            cells[cell(units.source)], unit = next(iter(units.codes.items()))
            zero = channel.from_stated(0, unit)
            value = (value - zero) / (channel.from_stated(1, unit) - zero)
        if channel.decimals_from:
            decimals = self._decimals_for(channel.decimals_from, channel.type, value)
            cells[cell(channel.decimals_from)] = decimals
            value *= 10**decimals
        if channel.flow_from and channel.type.startswith("uint"):
            value %= 65536 ** codec.register_count(channel.type)
        value_cells = self.settings.spans(channel)[0].cells
        cells |= dict.fromkeys(value_cells)
        with suppress(ValueError):
            cells.update(zip(value_cells, codec.pack(value, channel.type, order), strict=True))
        return cells

    def _decimals_for(self, source: str, type_name: str, value: float) -> int:
        """Like a range, it only ever widens: value and decimals may be read at different times."""
        decimals = self._decimals.get(source, 4)
        largest = 65536 ** codec.register_count(type_name) / 2 - 1
        while decimals and abs(value) * 10**decimals > largest:
            decimals -= 1
        self._decimals[source] = decimals
        return decimals
