"""The text that an ELM327 adapter prints, to replies and back."""

import re
from typing import NamedTuple

from exhaustd_drivers.obd.codec import ANSWER, Reply, ReplyAssembler

PROMPT = b">"
LONGEST_ANSWER_BYTES = 4096
NO_HEADER = 0xFFF
"""The sender of a reply that was printed without its header."""

_PROGRESS = re.compile(r"^(SEARCHING|BUS ?INIT:?)?[. ]*(OK(?=.))?")
_HEX = re.compile(r"[0-9A-F]+")
_NUMBERED = re.compile(r"([0-9A-F]):((?:[0-9A-F]{2})+)")
_RESET = re.compile(r"LV RESET|ERR94|ELM32")
_VOLTAGE = re.compile(r"(\d{1,2}\.\d+) ?V?")


class Answer(NamedTuple):
    """Everything that the adapter printed between a command and the next prompt."""

    replies: list[Reply]
    messages: list[str]
    """Lines that are not data, such as "OK" and "NO DATA"."""

    @property
    def reset(self) -> str | None:
        """The line that shows that the adapter has lost its settings, if there is one."""
        return next(filter(_RESET.search, self.messages), None)

    @property
    def voltage(self) -> float | None:
        return next((float(m[1]) for m in map(_VOLTAGE.fullmatch, self.messages) if m), None)


def parse_answer(printed: bytes, command: str, t_s: float) -> Answer:
    text = printed.replace(b"\0", b"").rstrip(PROMPT).decode("ascii", "replace").upper()
    answer, assembler = Answer([], []), ReplyAssembler()
    size, pieces = 0, list[bytes]()  # of a long reply without headers
    for whole_line in re.split(r"[\r\n]+", text):
        line = _PROGRESS.sub("", whole_line.strip(), count=1)
        digits = line.replace(" ", "")
        reply = None
        if not digits or digits == command.replace(" ", ""):
            continue
        if numbered := _NUMBERED.fullmatch(digits):
            if int(numbered[1], 16) != len(pieces) % 16:
                size = 0  # A piece is lost, and the reply with it.
            pieces.append(bytes.fromhex(numbered[2]))
            if 0 < size <= sum(map(len, pieces)):
                reply, size = Reply(t_s, NO_HEADER, b"".join(pieces)[:size]), 0
        elif not _HEX.fullmatch(digits):
            answer.messages.append(line)
        elif len(digits) == 3:  # Without headers, a long reply starts with its length.
            size, pieces = int(digits, 16), []
        else:
            reply = _parse_data(digits, assembler, t_s)
        # Without headers, two ECUs cannot be told apart, so only the first is believed.
        if reply and not (reply.sender == NO_HEADER and answer.replies):
            answer.replies.append(reply)
    return answer


def _parse_data(digits: str, assembler: ReplyAssembler, t_s: float) -> Reply | None:
    if len(digits) % 2:  # An 11-bit identifier has three digits.
        return assembler.put(t_s, int(digits[:3], 16), False, bytes.fromhex(digits[3:]))
    data = bytes.fromhex(digits)
    if digits.startswith("18DA"):
        return assembler.put(t_s, int(digits[:8], 16), True, data[4:])
    if len(data) > 5 and data[1] in (0x6B, 0xF1):  # K-line or J1850: three bytes of header
        is_intact = data[-1] in (sum(data[:-1]) % 256, j1850_crc(data[:-1]))
        return Reply(t_s, data[2], data[3:-1]) if is_intact else None
    return Reply(t_s, NO_HEADER, data) if data[0] == ANSWER else None


def j1850_crc(data: bytes) -> int:
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ 0x11D if crc & 0x80 else crc << 1
    return crc ^ 0xFF
