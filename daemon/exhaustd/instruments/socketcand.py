"""A python-can bus for socketcand servers.

python-can's own client takes a whole core while the server is down or after it has closed, waits
for ever on a silent handshake, and gives up if a frame follows the handshake closely.
"""

import select
import socket
from collections import deque
from typing import Any

import can

_TIMEOUT_S = 5.0
_LONGEST_ELEMENT = 512
_MOST_REMEMBERED = 4096
_HEAD = len("< frame 18FEF200 ")


class SocketcandBus(can.BusABC):
    """Takes the arguments of python-can's `socketcand` interface."""

    def __init__(self, channel: str, host: str, port: int, **arguments: Any) -> None:
        self._elements: deque[bytes] = deque()
        self._unfinished = b""
        self._wanted: set[bytes] = set()
        """The identifiers that pass the filters."""
        self._unwanted: set[bytes] = set()
        """How the frames that fail the filters begin. They are most of a bus."""
        self._socket = socket.create_connection((host, port), _TIMEOUT_S)
        try:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            self._expect(b"hi")
            for command in (f"< open {channel} >", "< rawmode >"):
                self._socket.sendall(command.encode())
                self._expect(b"ok")
        except BaseException:
            self._socket.close()
            raise
        super().__init__(channel, **arguments)

    def _expect(self, word: bytes) -> None:
        for _ in range(_LONGEST_ELEMENT):
            if self._elements:
                break
            self._read()
        answer = self._elements.popleft().strip(b"< \r\n") if self._elements else b""
        if answer != word:
            raise can.CanInitializationError(f"the server answered {answer[:60]!r}")

    def _read(self) -> None:
        data = self._socket.recv(65536)
        if not data:
            raise can.CanOperationError("the server closed the connection")
        *elements, unfinished = (self._unfinished + data).split(b">")
        self._unfinished = unfinished[-_LONGEST_ELEMENT:]
        self._elements.extend([each for each in elements if each[:_HEAD] not in self._unwanted])

    def recv(self, timeout: float | None = None) -> can.Message | None:
        """Unlike python-can's own, it may give None before the timeout."""
        if not self._elements and select.select([self._socket], [], [], timeout)[0]:
            self._read()
        if not self._elements:
            return None
        element = self._elements.popleft()
        kind, identifier, _stamp, *data = element.rpartition(b"<")[2].split()
        if kind not in (b"frame", b"error") or len(identifier) not in (3, 8):
            raise ValueError("not a frame")
        message = can.Message(
            arbitration_id=int(identifier, 16) & 0x1FFFFFFF,
            is_extended_id=len(identifier) == 8,
            is_error_frame=kind == b"error",
            data=bytearray.fromhex(b"".join(data).decode()),
        )
        if message.is_error_frame or identifier in self._wanted:
            return message
        is_wanted = self._matches_filters(message)
        if len(self._wanted) + len(self._unwanted) < _MOST_REMEMBERED:
            if is_wanted:
                self._wanted.add(identifier)
            elif element.startswith(b"< frame %b " % identifier):
                self._unwanted.add(element[:_HEAD])
        return message if is_wanted else None

    def _apply_filters(self, filters: can.typechecking.CanFilters | None) -> None:
        self._wanted, self._unwanted = set(), set()

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        identifier = f"{msg.arbitration_id:0{8 if msg.is_extended_id else 3}X}"
        self._socket.sendall(f"< send {identifier} {msg.dlc} {msg.data.hex(' ')} >".encode())

    def shutdown(self) -> None:
        super().shutdown()
        self._socket.close()
