"""What happens on an instrument's port or bus, and its spelling as one line of a capture."""

import json
import re
from enum import StrEnum
from typing import NamedTuple

from exhaustd.instruments.contract import Frame

_ESCAPES = {0x09: r"\t", 0x0A: r"\n", 0x0D: r"\r", 0x22: r"\"", 0x5C: r"\\"}
_SPELLINGS = {byte: f"\\x{byte:02x}" for byte in range(256) if not 32 <= byte < 127} | _ESCAPES
_QUOTED = re.compile(r'"((?:[ !#-\[\]-~]|\\[tnr"\\]|\\x[0-9a-fA-F]{2})*)"')
_FRAME = re.compile(r"([0-9A-Fa-f]{3}|[0-9A-Fa-f]{8})#((?:[0-9A-Fa-f]{2}){0,64})")
_TEXT_BYTES = bytes(range(32, 127)) + b"\x02\x03\t\r\n"
_LEAST_TEXT_SHARE = 0.9


class Kind(StrEnum):
    OPEN = "open"
    SENT = ">"
    RECEIVED = "<"
    DROPPED = "~"
    """Bytes that came between exchanges, and so never reached the driver."""
    LOST = "lost"
    END = "end"


class Event(NamedTuple):
    t_s: float
    kind: Kind
    payload: bytes | Frame | str = ""
    """Traffic; "port" or "bus" for OPEN; the reason for LOST."""


def text_share(data: bytes) -> float:
    """How much of the bytes is what instruments print."""
    return 1 - len(data.translate(None, _TEXT_BYTES)) / max(len(data), 1)


def spell(traffic: bytes | Frame) -> str:
    """Text in quotes, other bytes in hex, and a frame as candump writes it."""
    if isinstance(traffic, Frame):
        return f"{traffic.identifier:0{8 if traffic.extended else 3}X}#{traffic.data.hex().upper()}"
    if text_share(traffic) < _LEAST_TEXT_SHARE:
        return traffic.hex(" ")
    return f'"{traffic.decode("latin-1").translate(_SPELLINGS)}"'


def format_event(event: Event) -> str:
    t_s, kind, payload = event
    if not isinstance(payload, str):
        payload = spell(payload)
    elif kind is Kind.LOST:
        payload = json.dumps(payload)
    return f"{t_s:.6f} {kind} {payload}".rstrip()


def parse_event(line: str) -> Event:
    """Raises ValueError."""
    stamp, word, *rest = line.split(maxsplit=2)
    t_s, kind, text = float(stamp), Kind(word), "".join(rest).strip()
    if kind is Kind.LOST:
        return Event(t_s, kind, json.loads(text) if text.startswith('"') else text)
    if kind in (Kind.OPEN, Kind.END):
        allowed = ("port", "bus") if kind is Kind.OPEN else ("",)
        if text not in allowed:
            raise ValueError(text)
        return Event(t_s, kind, text)
    if frame := _FRAME.fullmatch(text):
        identifier, data = frame.groups()
        extended = len(identifier) == 8
        return Event(t_s, kind, Frame(t_s, int(identifier, 16), extended, bytes.fromhex(data)))
    if quoted := _QUOTED.fullmatch(text):
        return Event(t_s, kind, quoted[1].encode().decode("unicode_escape").encode("latin-1"))
    return Event(t_s, kind, bytes.fromhex(text))
