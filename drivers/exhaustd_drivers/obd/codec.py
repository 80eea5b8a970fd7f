"""OBD-II replies to values, and their transport on CAN (ISO 15765)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from exhaustd.instruments import CanFilter, Frame, Status
from exhaustd_drivers.canbus.decoding import Decoder, Value
from exhaustd_drivers.obd.pids import DATA_BYTES, Source
from exhaustd_drivers.obd.settings import ObdSettings

SERVICE, ANSWER = 0x01, 0x41
PLEASE_WAIT = bytes([0x7F, SERVICE, 0x78])
FLOW_CONTROL = 3
_SINGLE, _FIRST, _CONSECUTIVE = 0, 1, 2
_FRAME_TIMEOUT_S = 1.0
_PADDING = b"\x55"
_NOX_PID, _SHORT_NOX_BYTES = 0x83, 5


class Reply(NamedTuple):
    t_s: float
    sender: int
    """7E8 to 7EF on 11-bit CAN, and otherwise the ECU's one-byte address."""
    payload: bytes

    def pids(self) -> dict[int, bytes]:
        """The data of each PID in it, up to the first whose length is unknown."""
        found, at = {}, 1
        while self.payload[0] == ANSWER and at < len(self.payload):
            pid, size = self.payload[at], DATA_BYTES.get(self.payload[at], 0)
            data = self.payload[at + 1 : at + 1 + size]
            if pid == _NOX_PID and len(data) == _SHORT_NOX_BYTES:  # Some ECUs leave out bank 2.
                data = data.ljust(size, b"\xff")
            if not size or len(data) < size or pid in found:
                break
            found[pid], at = data, at + 1 + size
        return found


def sender_of(identifier: int, extended: bool) -> int | None:
    """The ECU, if this is the identifier of a reply to a tester."""
    if extended:
        return identifier & 0xFF if identifier >> 8 == 0x18DAF1 else None
    return identifier if 0x7E8 <= identifier <= 0x7EF else None


DIAGNOSTIC_FILTERS = (
    CanFilter(0x7DF, False),
    CanFilter(0x7E0, False, 0x7F0),
    CanFilter(0x18DA0000, True, 0x1FFE0000),
)


def is_diagnostic(frame: Frame) -> bool:
    return any(each.passes(frame) for each in DIAGNOSTIC_FILTERS)


def request_identifier(extended: bool, sender: int | None = None) -> int:
    """Where a tester reaches one ECU, or all of them."""
    if sender is None:
        return 0x18DB33F1 if extended else 0x7DF
    return 0x18DA00F1 | sender << 8 if extended else sender - 8


def reply_identifier(extended: bool, sender: int) -> int:
    return 0x18DAF100 | sender if extended else sender


def request_data(pid: int) -> bytes:
    return split_payload(bytes([SERVICE, pid]))[0]


def flow_control_data() -> bytes:
    """Tells an ECU to send the rest of a long reply at once."""
    return bytes([FLOW_CONTROL << 4, 0, 0]).ljust(8, _PADDING)


def starts_long_answer(data: bytes, pid: int) -> bool:
    return data[2:4] == bytes([ANSWER, pid]) and data[0] >> 4 == _FIRST


def split_payload(payload: bytes) -> list[bytes]:
    """The data of the frames that carry a message."""
    if len(payload) < 8:
        return [bytes([len(payload), *payload]).ljust(8, _PADDING)]
    frames = [(_FIRST << 12 | len(payload)).to_bytes(2) + payload[:6]]
    for number, at in enumerate(range(6, len(payload), 7), 1):
        head = (_CONSECUTIVE << 4) | (number % 16)
        frames.append(bytes([head, *payload[at : at + 7]]).ljust(8, _PADDING))
    return frames


class ReplyAssembler:
    """Collects each ECU's replies from its frames."""

    def __init__(self) -> None:
        self._unfinished: dict[int, tuple[float, int, bytes]] = {}
        """By sender: the time of its last frame, the size announced, and the bytes so far."""

    def put(self, t_s: float, identifier: int, extended: bool, data: bytes) -> Reply | None:
        sender = sender_of(identifier, extended)
        if sender is None or len(data) < 2:
            return None
        kind, count = divmod(data[0], 16)  # a length, or a consecutive frame's number
        last_s, size, payload = self._unfinished.pop(sender, (-math.inf, 0, b""))
        if kind == _SINGLE and count < len(data):
            size, payload = count, data[1:]
        elif kind == _FIRST and len(data) == 8:
            size, payload = count << 8 | data[1], data[2:]
        elif kind == _CONSECUTIVE and t_s - last_s <= _FRAME_TIMEOUT_S:
            is_next = count == (len(payload) // 7 + 1) % 16
            is_whole = len(data) - 1 >= min(size - len(payload), 7)
            if not (is_next and is_whole):
                return None
            payload += data[1:8]
        else:
            return None
        if len(payload) < size:
            self._unfinished[sender] = t_s, size, payload
            return None
        return Reply(t_s, sender, payload[:size]) if size else None


class ObdDecoder(Decoder):
    def __init__(self, settings: ObdSettings) -> None:
        self._assembler = ReplyAssembler()
        self._is_asking = bool(settings.port or settings.poll_hz) and not settings.file
        self._wanted: dict[int, list[tuple[str, Source]]] = {}
        for name, channel in settings.channels.items():
            source = channel.parsed_source
            self._wanted.setdefault(source.pid, []).append((name, source))

    def decode(self, t_s: float, identifier: int, extended: bool, data: bytes) -> Sequence[Value]:
        reply = self._assembler.put(t_s, identifier, extended, data)
        return self.values(reply) if reply else ()

    def values(self, reply: Reply) -> list[Value]:
        values: list[Value] = []
        for pid, data in reply.pids().items():
            for channel, source in self._wanted.get(pid, ()):
                value = source.read(data)
                status = Status.INVALID if math.isnan(value) else Status.OK
                values.append((channel, reply.sender, value, status))
        return values

    def explain_absence(self, channel: str) -> str:
        instead = (
            "Without a fuel rate (PID 5E or 9D), air flow (10 or 66) with lambda (44) will do."
        )
        if self._is_asking:
            return f"This car does not answer that PID. {instead}"
        return f"An ECU sends only the PIDs that it has and that a tool asks for. {instead}"
