"""Modbus TCP numbers its requests, and a replay's count need not be that of the capture."""

_HEADER_BYTES = 6


def _length(frame: bytes) -> int | None:
    """Of the frame that the bytes start with, if they start with one."""
    # After the number come two bytes for protocol 0, and two for a length that is below 256.
    if len(frame) < _HEADER_BYTES or frame[2:5] != b"\0\0\0":
        return None
    return _HEADER_BYTES + frame[5]


def is_same_request(request: bytes, captured: bytes) -> bool:
    is_numbered = _length(request) == len(request)
    return request[2:] == captured[2:] if is_numbered else request == captured


def renumber(replies: bytes, request: bytes, captured: bytes) -> bytes:
    """The replies to the captured request, as they would have been to the other.

    Every number moves alike, so that a late reply to an earlier request stays one.
    """
    shift = int.from_bytes(request[:2]) - int.from_bytes(captured[:2])
    renumbered = b""
    while length := _length(replies):
        number = (int.from_bytes(replies[:2]) + shift) % 65536
        renumbered += number.to_bytes(2) + replies[2:length]
        replies = replies[length:]
    return renumbered + replies
