"""The `j1939` driver."""

from collections.abc import AsyncIterator, Iterator, Sequence

from exhaustd.instruments import Block, CanFilter, ChannelFacts, Driver, Frame, Link, Note, Report
from exhaustd_drivers.canbus.j1939 import SENSOR_PGNS, filters_for, pgn_of
from exhaustd_drivers.canbus.live import RECEIVE_TIMEOUT_S, Listener
from exhaustd_drivers.canbus.recording import read_blocks
from exhaustd_drivers.canbus.settings import NO_BUS
from exhaustd_drivers.j1939.codec import ENGINE_PGN, J1939Decoder, read_parameter
from exhaustd_drivers.j1939.parameters import ENGINE_SPEED, PARAMETERS, pgns_of, unit_of
from exhaustd_drivers.j1939.requests import CLAIM_PGN, REQUEST_PGN, Requester, request_periods_s
from exhaustd_drivers.j1939.settings import J1939Settings

_KEY_OFF_SILENCE_S = 1.0
_ADDRESS_TAKEN = (
    "Another node has the address 0x{:02X}, so no requests are sent. "
    "Set `address` to a free one, such as 0xF9 or 0xFA."
)


class J1939Driver(Driver[J1939Settings]):
    settings_model = J1939Settings

    def __init__(self, settings: J1939Settings) -> None:
        if not (settings.bus or settings.file):
            raise ValueError(f"{NO_BUS}.")
        super().__init__(settings)

    def describe(self, channel: str) -> ChannelFacts:
        source = self.settings.channels[channel].parsed_source
        is_wet = pgns_of(source)[0] in SENSOR_PGNS
        return ChannelFacts(unit_of(source), "wet" if is_wet else None)

    def can_filters(self) -> Sequence[CanFilter]:
        channels = self.settings.channels.values()
        read = (pgn for channel in channels for pgn in pgns_of(channel.parsed_source))
        answered = (CLAIM_PGN, REQUEST_PGN) if request_periods_s(self.settings) else ()
        return filters_for([*read, *answered, ENGINE_PGN])  # the last tells of key-off

    async def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        listener = Listener(self.settings, J1939Decoder(self.settings))
        requester, key = Requester(self.settings), _KeyWatch()
        periods_s = request_periods_s(self.settings).values()
        timeout_s = min([RECEIVE_TIMEOUT_S, *(s / 2 / link.clock.speed for s in periods_s)])
        async with link.bus(self.settings) as bus:
            while True:
                frames = await bus.receive(timeout_s)
                reports = listener.hear(frames)
                if key.is_off(link.clock.now_s(), frames):
                    yield reports + listener.asleep("the engine stopped and its ECU fell silent")
                    continue
                listener.insist_on_traffic()
                yield reports
                for frame in requester.frames_to_send(link.clock.now_s(), frames):
                    await bus.send(frame.identifier, frame.data, extended=True)
                    if requester.lost_address:
                        yield [Note(_ADDRESS_TAKEN.format(self.settings.address))]

    def read_recording(self) -> Iterator[Block | Note]:
        return read_blocks(self.settings, lambda: J1939Decoder(self.settings))


class _KeyWatch:
    """Tells key-off from a pulled cable: at key-off, the ECU's last word is a stopped engine."""

    def __init__(self) -> None:
        self._last: Frame | None = None

    def is_off(self, t_s: float, frames: list[Frame]) -> bool:
        engine_frames = (f for f in reversed(frames) if pgn_of(f.identifier) == ENGINE_PGN)
        self._last = next(engine_frames, self._last)
        if self._last is None or t_s - self._last.t_s < _KEY_OFF_SILENCE_S:
            return False
        return read_parameter(PARAMETERS[ENGINE_SPEED], self._last.data) == 0
