"""From a CAN log to blocks of readings."""

from collections.abc import Callable, Iterator

import numpy as np

from exhaustd.instruments import Block, InputError, Note, Series, Status, suggest
from exhaustd_drivers.canbus.decoding import Decoder, SenderChoice
from exhaustd_drivers.canbus.logs.formats import read_log
from exhaustd_drivers.canbus.logs.rows import Damage, Row
from exhaustd_drivers.canbus.logs.timeline import Timeline
from exhaustd_drivers.canbus.settings import CanSettings

_EARLIEST_DATE_S = 946_684_800  # the year 2000
_MOST_BUSES = 256


def read_blocks(
    settings: CanSettings, make_decoder: Callable[[], Decoder]
) -> Iterator[Block | Note]:
    """The readings in `settings.file`. Raises InputError."""
    if settings.file is None:
        raise InputError(f'driver "{settings.driver}"', 'There is no log. Add file = "trip.log".')
    place = str(settings.file)
    damage, timeline = Damage(), Timeline(place)
    maker = _BlockMaker(settings, make_decoder)
    for rows, progress in read_log(settings.file, damage):
        if ordered := timeline.put(rows):
            yield maker.make(ordered, progress)
    ordered, damaged = timeline.finish(), damage.describe()
    if not ordered:
        found = f" ({damaged})" if damaged else ""
        raise InputError(place, f"It holds no CAN frame{found}. Check that it is the right file.")
    last_block = maker.make(ordered, 1.0)
    maker.insist_on_bus()
    yield last_block
    for remark in (damaged, *timeline.remarks()):
        if remark:
            yield Note(f"{settings.file.name}: {remark}.")
    yield from maker.choice.new_rivalries()
    yield from maker.choice.absences(make_decoder())


class _BlockMaker:
    def __init__(self, settings: CanSettings, make_decoder: Callable[[], Decoder]) -> None:
        self.choice = SenderChoice(settings.channels)
        self._settings = settings
        self._make_decoder = make_decoder
        self._wanted_bus = None if settings.file_bus is None else str(settings.file_bus)
        self._decoders: dict[str, Decoder] = {}
        self._dated: bool | None = None

    def make(self, rows: list[Row], progress: float) -> Block:
        if self._dated is None:
            self._dated = rows[0][0] > _EARLIEST_DATE_S
        found: dict[str, list[tuple[float, float, Status]]] = {
            channel: [] for channel in self._settings.channels
        }
        decoders, accepts, wanted_bus = self._decoders, self.choice.accepts, self._wanted_bus
        for t_s, identifier, extended, data, bus in rows:
            decoder = decoders.get(bus) or self._add_bus(bus)
            if wanted_bus is None or bus == wanted_bus:
                values = decoder.decode(t_s, identifier, extended, data)
                for channel, sender, value, status in values:
                    if accepts(channel, sender, bus, status):
                        found[channel].append((t_s, value, status))
        series = {channel: _series(readings) for channel, readings in found.items() if readings}
        return Block(series, rows[-1][0], self._dated, progress)

    def insist_on_bus(self) -> None:
        if self._wanted_bus is not None and self._wanted_bus not in self._decoders:
            choices = suggest(self._wanted_bus, self._decoders)
            problem = f'It has no bus "{self._wanted_bus}" for `file_bus`. {choices}'
            raise InputError(str(self._settings.file), problem)

    def _add_bus(self, bus: str) -> Decoder:
        """Each has a decoder of its own, so that multi-frame messages are not mixed."""
        if len(self._decoders) >= _MOST_BUSES:
            problem = f"It names over {_MOST_BUSES} buses. Check that it is the right file."
            raise InputError(str(self._settings.file), problem)
        self._decoders[bus] = self._make_decoder()
        return self._decoders[bus]


def _series(readings: list[tuple[float, float, Status]]) -> Series:
    t_s, values, statuses = zip(*readings, strict=True)
    return Series(np.array(t_s), np.array(values, float), np.frombuffer(bytearray(statuses), "u1"))
