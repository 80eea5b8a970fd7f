"""Modbus requests as bytes. pymodbus builds and checks the frames; this finds them amid noise."""

import struct
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
BIT_TABLES = ("coil", "discrete")
WRITE_COIL, _COIL_ON = 5, 0xFF00
MAX_COUNT = 125
MAX_FRAME_BYTES = 260
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
FORMATS = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}

_TABLES = {function: table for table, function in FUNCTIONS.items()}
_PDUS = DecodePDU(is_server=False)
_RTU, _TCP = FramerRTU(_PDUS), FramerSocket(_PDUS)
_REQUEST_PDU_BYTES, _EXCEPTION_PDU_BYTES = 5, 2
_RTU_EXTRA_BYTES, _TCP_EXTRA_BYTES = 3, 7


class Addresses(NamedTuple):
    """Neighbouring registers or bits, by their address on the wire."""

    table: str
    start: int
    size: int = 1

    @property
    def cells(self) -> list[tuple[str, int]]:
        return [(self.table, address) for address in range(self.start, self.start + self.size)]


class Request(NamedTuple):
    unit_id: int
    span: Addresses
    transaction: int | None
    """None for RTU."""
    switch_on: bool | None = None
    """What to make of a coil. None reads."""

    @property
    def function(self) -> int:
        return FUNCTIONS[self.span.table] if self.switch_on is None else WRITE_COIL

    def encode(self) -> bytes:
        request_class, _ = _PDUS.pdu_table[self.function]
        if self.switch_on is not None:
            return self._frame(request_class(address=self.span.start, bits=[self.switch_on]))
        return self._frame(request_class(address=self.span.start, count=self.span.size))

    def encode_reply(self, reply: "Reply") -> bytes:
        _, reply_class = _PDUS.pdu_table[self.function]
        if reply.exception is not None:
            return self._frame(ExceptionResponse(self.function, reply.exception))
        if self.switch_on is not None:
            return self.encode()
        if self.span.table in BIT_TABLES:
            return self._frame(reply_class(bits=[bool(bit) for bit in reply.values]))
        return self._frame(reply_class(registers=reply.values))

    def _frame(self, pdu: ModbusPDU) -> bytes:
        pdu.dev_id, pdu.transaction_id = self.unit_id, self.transaction or 0
        return (_RTU if self.transaction is None else _TCP).buildFrame(pdu)


class Reply(NamedTuple):
    values: Sequence[int] = ()
    exception: int | None = None


def _rtu_pdu(frame: bytes) -> bytes | None:
    return frame[1:-2] if _RTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])) else None


class ReplyReader:
    """Finds the reply to one request. Its start and length are known, so noise cannot hide it."""

    def __init__(self, request: Request, *, any_transaction: bool = False) -> None:
        self._request = request
        self._any_transaction = any_transaction
        self.pending = b""

    def __call__(self, data: bytes) -> Reply | None:
        span, function = self._request.span, self._request.function
        data = self.pending + data
        self.pending = data[-MAX_FRAME_BYTES:]
        are_bits = span.table in BIT_TABLES
        byte_count = (span.size + 7) // 8 if are_bits else 2 * span.size
        if self._request.switch_on is not None:
            echo = struct.pack(">BHH", function, span.start, _COIL_ON * self._request.switch_on)
            if self._find(data, echo, len(echo)):
                return Reply()
        elif pdu := self._find(data, bytes([function, byte_count]), 2 + byte_count):
            reply = _PDUS.decode(pdu)
            return Reply([int(x) for x in reply.bits[: span.size]] if are_bits else reply.registers)
        if pdu := self._find(data, bytes([function | 0x80]), _EXCEPTION_PDU_BYTES):
            return Reply(exception=pdu[1])
        return None

    def _find(self, data: bytes, pdu_start: bytes, pdu_bytes: int) -> bytes | None:
        unit_id, _, transaction, switch_on = self._request
        if transaction is not None:
            # The transaction number identifies a reply; some servers do not echo the unit.
            header = struct.pack(">HHH", transaction, 0, pdu_bytes + 1)
            skipped = 2 if self._any_transaction else 0
            length = _TCP_EXTRA_BYTES + pdu_bytes - skipped
            frames = _frames(data[skipped:], header[skipped:], length)
            pdus = [_TCP.decode(header[:skipped] + frame)[3] for frame in frames]
            return next((pdu for pdu in pdus if pdu.startswith(pdu_start)), None)
        frames = _frames(data, bytes([unit_id]) + pdu_start, _RTU_EXTRA_BYTES + pdu_bytes)
        # A write is answered by itself, so only reading the coil back shows that it was done.
        echo = self._request.encode() if switch_on is None else None
        return next(filter(None, (_rtu_pdu(frame) for frame in frames if frame != echo)), None)


def _frames(data: bytes, start: bytes, length: int) -> list[bytes]:
    """The latest first, since an earlier one may have been cut short."""
    frames = []
    at = data.find(start)
    while 0 <= at <= len(data) - length:
        frames.append(data[at : at + length])
        at = data.find(start, at + 1)
    return frames[::-1]


class RequestFramer:
    """Finds requests in what a server receives."""

    def __init__(self, *, tcp: bool) -> None:
        self._tcp = tcp
        self._length = _REQUEST_PDU_BYTES + (_TCP_EXTRA_BYTES if tcp else _RTU_EXTRA_BYTES)
        self.pending = b""

    def feed(self, data: bytes) -> list[Request]:
        data, at, requests = self.pending + data, 0, []
        while at + self._length <= len(data):
            request = self._request(data[at : at + self._length])
            requests += [request] if request else []
            at += self._length if request else 1
        self.pending = data[at:]
        return requests

    def _request(self, frame: bytes) -> Request | None:
        transaction = None
        if self._tcp:
            transaction, protocol, length = struct.unpack_from(">HHH", frame)
            sound = (protocol, length) == (0, _REQUEST_PDU_BYTES + 1)
        else:
            sound = _rtu_pdu(frame) is not None
        unit_id, function, start, size = struct.unpack_from(">BBHH", frame, 6 if self._tcp else 0)
        if sound and function == WRITE_COIL:
            return Request(unit_id, Addresses("coil", start), transaction, size == _COIL_ON)
        if not sound or function not in _TABLES:
            return None
        return Request(unit_id, Addresses(_TABLES[function], start, size), transaction)


def register_count(type_name: str) -> int:
    return struct.calcsize(">" + FORMATS[type_name]) // 2


def _reorder(registers: Sequence[int], order: str) -> list[int]:
    """From most significant first to the wire's order."""
    if order in ("BADC", "DCBA"):
        registers = [(register & 0xFF) << 8 | register >> 8 for register in registers]
    return list(registers[::-1] if order in ("CDAB", "DCBA") else registers)


@cache
def unpacker(type_name: str, order: str) -> Callable[[Sequence[int]], float]:
    """Each of the four orders is one byte order for the words and one for the number."""
    words = struct.Struct(
        f"{'<' if order in ('BADC', 'CDAB') else '>'}{register_count(type_name)}H"
    )
    number = struct.Struct(("<" if order in ("CDAB", "DCBA") else ">") + FORMATS[type_name])
    return lambda registers: float(number.unpack(words.pack(*registers))[0])


def unpack(registers: Sequence[int], type_name: str, order: str) -> float:
    return unpacker(type_name, order)(registers)


def pack(value: float, type_name: str, order: str) -> list[int]:
    """Raises ValueError if the type cannot hold the value."""
    try:
        data = struct.pack(
            ">" + FORMATS[type_name], value if type_name.startswith("float") else round(value)
        )
    except (struct.error, OverflowError) as error:
        raise ValueError(f"{type_name} cannot hold {value}") from error
    return _reorder(struct.unpack(f">{len(data) // 2}H", data), order)
