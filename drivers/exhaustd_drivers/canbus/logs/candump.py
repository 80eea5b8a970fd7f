"""The logs of Linux's candump. python-can's reader is slower, and stops at a damaged line."""

import re
from collections.abc import Iterable, Iterator

from exhaustd_drivers.canbus.logs.rows import Damage, Row

_START = r"[\s\ufeff\0]*\( *(\d{1,12}\.\d+)\)\s+(\S+)\s+"
_IDENTIFIER = r"([0-9A-F]{8}|[0-9A-F]{3})"
_FLAGS = re.ASCII | re.IGNORECASE

# (1635188455.020850) can0 123#1122, where ## and a digit start a CAN FD frame's data
_LOGGED = re.compile(
    rf"{_START}{_IDENTIFIER}#(?:R\d?|(?:#[0-9A-F])?([0-9A-F]{{0,128}}))(?:_\w)?(?:\s+[RT])?\s*$",
    _FLAGS,
)
# (1635188455.020850)  can0  123   [2]  11 22
_PRINTED = re.compile(
    rf"{_START}(?:[RT]X \S \S\s+)?{_IDENTIFIER}\s+\[\d+\]"
    r"(?:\s+remote request|((?: +[0-9A-F]{2}){0,64}))(?:\s+'.*'|\s+ERRORFRAME)?\s*$",
    _FLAGS,
)
_ERROR_FLAG = 0x20000000


def is_frame(line: str) -> bool:
    return bool(_LOGGED.match(line) or _PRINTED.match(line))


def read_rows(batches: Iterable[list[str]], damage: Damage) -> Iterator[list[Row]]:
    lines_before = 0
    for lines in batches:
        rows: list[Row] = []
        for number, line in enumerate(lines, lines_before + 1):
            match = _LOGGED.match(line) or _PRINTED.match(line)
            if not match:
                if line.strip() and not line.lstrip().startswith("#"):
                    damage.skip_line(number)
                continue
            stamp, bus, identifier_text, data = match.groups()
            identifier = int(identifier_text, 16)
            if data is None or identifier >= _ERROR_FLAG:
                continue
            try:
                extended = len(identifier_text) > 3
                rows.append((float(stamp), identifier, extended, bytes.fromhex(data), bus))
            except ValueError:
                damage.skip_line(number)
        lines_before += len(lines)
        yield rows
