"""Numbers as instruments print them, and bytes as people can read them."""

import math
import re

_NUMBER = re.compile(r"([-+]?) *((?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
SHOWN_BYTES = 48


def split_number(text: str) -> tuple[float, str]:
    """The number that the text starts with, or NaN, and what follows it."""
    match = _NUMBER.match(text)
    if match and math.isfinite(value := float(match[1] + match[2])):
        return value, text[match.end() :].strip()
    return math.nan, text


def parse_number(text: str) -> float:
    """NaN unless the whole text is a finite number."""
    value, rest = split_number(text)
    return math.nan if rest else value


def is_text(data: bytes) -> bool:
    return all(32 <= byte < 127 or byte in b"\x02\x03\t\r\n" for byte in data)


def show(data: bytes) -> str:
    """Bytes for a message: quoted if they are text, or else in hex."""
    start = data[:SHOWN_BYTES]
    return repr(start.decode()) if is_text(start) else start.hex(" ")
