"""What the driver says on the bus, if the config asks it to: an address claim, and requests."""

import math
import secrets

from exhaustd.instruments import Frame
from exhaustd_drivers.canbus.j1939 import EVERYONE, NULL_ADDRESS, make_frames, pgn_of
from exhaustd_drivers.j1939.parameters import pgns_of
from exhaustd_drivers.j1939.settings import J1939Settings
from exhaustd_drivers.wire.timing import Schedule

REQUEST_PGN, CLAIM_PGN = 0xEA00, 0xEE00
_CLAIM_WAIT_S = 0.25
# The lowest NAME wins an address. Ours is all ones above its identity number, and so always loses.
_NAME = (0xFFFEFFFFFFE00000 | secrets.randbits(21)).to_bytes(8, "little")


def request_periods_s(settings: J1939Settings) -> dict[int, float]:
    """How often to ask for each PGN."""
    periods_s: dict[int, float] = {}
    for channel in settings.channels.values():
        if channel.request_s is not None:
            # Of the groups behind brake torque, only the engine's configuration is not broadcast.
            pgn = pgns_of(channel.parsed_source)[-1]
            periods_s[pgn] = min(channel.request_s, periods_s.get(pgn, math.inf))
    return periods_s


class Requester:
    """Free of I/O. Requests go to everyone, so that long answers come back as broadcasts."""

    def __init__(self, settings: J1939Settings) -> None:
        self.lost_address = False
        self._address = settings.address
        self._periods_s = request_periods_s(settings)
        self._schedule = Schedule(self._periods_s)
        self._claimed_s: float | None = None

    def frames_to_send(self, t_s: float, heard: list[Frame]) -> list[Frame]:
        if not self._periods_s or self.lost_address:
            return []
        if any(map(self._claims_our_address, heard)):
            self.lost_address = True
            return make_frames(t_s, CLAIM_PGN, NULL_ADDRESS, _NAME)  # "cannot claim"
        if self._claimed_s is None or any(map(self._asks_for_claim, heard)):
            self._claimed_s = t_s if self._claimed_s is None else self._claimed_s
            return make_frames(t_s, CLAIM_PGN, self._address, _NAME)
        if t_s - self._claimed_s < _CLAIM_WAIT_S:
            return []
        return [
            frame
            for pgn in self._schedule.due(t_s)
            for frame in make_frames(t_s, REQUEST_PGN, self._address, pgn.to_bytes(3, "little"))
        ]

    def _asks_for_claim(self, frame: Frame) -> bool:
        return (
            pgn_of(frame.identifier) == REQUEST_PGN
            and frame.identifier >> 8 & 0xFF in (EVERYONE, self._address)
            and int.from_bytes(frame.data[:3], "little") == CLAIM_PGN
        )

    def _claims_our_address(self, frame: Frame) -> bool:
        is_claim = pgn_of(frame.identifier) == CLAIM_PGN and frame.data != _NAME
        return is_claim and frame.identifier & 0xFF == self._address
