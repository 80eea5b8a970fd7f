"""J1939's identifiers, reserved codes and multi-packet transport (SAE J1939-21 and -71)."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from exhaustd.instruments import CanFilter, Frame

EVERYONE = 0xFF
NULL_ADDRESS = 0xFE
HIGHEST_VALID_BYTE = 0xFA
"""A value whose most significant byte is above this is a code: FE error, FF not available."""
SENSOR_PGNS = {0xF00E: "Engine-out", 0xF00F: "Outlet"}
"""The NOx and O2 sensors. They sit in the exhaust, so they read wet."""
NOX_SENSOR_OFF = 0xFAFF
"""The highest valid code, at which a NOx sensor rests while it is not running."""

_TRANSPORT_DATA, _TRANSPORT_CONTROL = 0xEB00, 0xEC00
TRANSPORT_PGNS = (_TRANSPORT_DATA, _TRANSPORT_CONTROL)
_REQUEST_TO_SEND, _BROADCAST, _ABORT = 0x10, 0x20, 0xFF
_PACKET_BYTES = 7
_PACKET_TIMEOUT_S = 1.25
_MOST_TRANSFERS = 256


def pgn_of(identifier: int) -> int:
    """Below 0xF000 the low byte is a destination, and no part of the number."""
    pgn = identifier >> 8 & 0x3FFFF
    return pgn if pgn & 0xF000 == 0xF000 else pgn & 0x3FF00


def filters_for(pgns: Iterable[int]) -> list[CanFilter]:
    """These messages from any node to any, and the packets that longer ones come in."""
    return [
        CanFilter(pgn << 8, True, 0x3FFFF00 if pgn & 0xF000 == 0xF000 else 0x3FF0000)
        for pgn in sorted({*pgns, *TRANSPORT_PGNS})
    ]


def make_identifier(pgn: int, sender: int, priority: int = 6) -> int:
    """The identifier of a message to everyone."""
    destination = 0 if pgn & 0xF000 == 0xF000 else EVERYONE
    return priority << 26 | (pgn | destination) << 8 | sender


def make_frames(t_s: float, pgn: int, sender: int, data: bytes) -> list[Frame]:
    """A message as one frame, or as a multi-packet broadcast if it needs more."""
    if len(data) <= 8:
        return [Frame(t_s, make_identifier(pgn, sender), True, data)]
    pieces = [data[at : at + _PACKET_BYTES] for at in range(0, len(data), _PACKET_BYTES)]
    size = len(data).to_bytes(2, "little")
    announcement = bytes([_BROADCAST, *size, len(pieces), 0xFF, *pgn.to_bytes(3, "little")])
    frames = [Frame(t_s, make_identifier(_TRANSPORT_CONTROL, sender, 7), True, announcement)]
    for number, piece in enumerate(pieces, 1):
        packet = bytes([number, *piece]).ljust(8, b"\xff")
        frames.append(Frame(t_s, make_identifier(_TRANSPORT_DATA, sender, 7), True, packet))
    return frames


@dataclass
class _Transfer:
    pgn: int
    size: int
    last_s: float
    data: bytearray = field(default_factory=bytearray)


class Reassembler:
    """Collects multi-packet messages: broadcasts, and transfers overheard between other nodes."""

    def __init__(self) -> None:
        self._transfers: dict[int, _Transfer] = {}

    def put(self, t_s: float, identifier: int, data: bytes) -> tuple[int, bytes] | None:
        """Takes a frame of `TRANSPORT_PGNS`; returns the PGN and data of a message it completes."""
        route = identifier & 0xFFFF  # destination and sender
        if len(data) != 8:
            self._transfers.pop(route, None)
        elif pgn_of(identifier) == _TRANSPORT_DATA:
            return self._add_packet(t_s, route, data)
        elif data[0] in (_BROADCAST, _REQUEST_TO_SEND, _ABORT):
            self._transfers.pop(route, None)
            if len(self._transfers) >= _MOST_TRANSFERS:
                del self._transfers[next(iter(self._transfers))]
            if data[0] != _ABORT:
                pgn, size = int.from_bytes(data[5:], "little"), int.from_bytes(data[1:3], "little")
                self._transfers[route] = _Transfer(pgn, size, t_s)
        return None

    def _add_packet(self, t_s: float, route: int, data: bytes) -> tuple[int, bytes] | None:
        transfer = self._transfers.pop(route, None)
        if transfer is None or t_s - transfer.last_s > _PACKET_TIMEOUT_S:
            return None
        expected = len(transfer.data) // _PACKET_BYTES + 1
        is_repeat = data[0] == expected - 1 and transfer.data.endswith(data[1:])
        if data[0] == expected:
            transfer.data += data[1:]
        elif not is_repeat:
            return None
        if len(transfer.data) >= transfer.size:
            return transfer.pgn, bytes(transfer.data[: transfer.size])
        transfer.last_s = t_s
        self._transfers[route] = transfer
        return None
