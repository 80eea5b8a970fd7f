"""The logs of Linux's candump. python-can's reader is slower, and stops at a damaged line."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median

from exhaustd_drivers.canbus.logs.rows import Damage, Row

_START = r"[\s\0]*\( *(\d{1,12}\.\d+|\d{4}-\d\d-\d\d [\d:]{8}\.\d+)\)\s+(\S+)\s+"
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
_FRAMES_TO_TELL_STEPS = 20


def is_frame(line: str) -> bool:
    return bool(_LOGGED.match(line) or _PRINTED.match(line))


def _date_s(stamp: str) -> float:
    return datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp()


class _StepAdder:
    """The stamps of `-td`, each of which is the time since the frame before."""

    def __init__(self) -> None:
        self._t_s = 0.0

    def __call__(self, stamp: str) -> float:
        self._t_s += float(stamp)
        return self._t_s


def _are_steps(stamps_s: list[float]) -> bool:
    """Steps are written just as times are, but they often fall, and they get nowhere."""
    if len(stamps_s) < _FRAMES_TO_TELL_STEPS:
        return False
    half = len(stamps_s) // 2
    falls = sum(later < earlier for earlier, later in pairwise(stamps_s))
    return falls > len(stamps_s) / 10 and min(stamps_s[half:]) <= median(stamps_s[:half])


def _stamp_reader(first_lines: list[str]) -> Callable[[str], float]:
    """Only the screen output has a choice of stamps."""
    stamps = [match[1] for match in map(_PRINTED.match, first_lines) if match]
    if any("-" in stamp for stamp in stamps):
        return _date_s
    return _StepAdder() if _are_steps([float(stamp) for stamp in stamps]) else float


def read_rows(batches: Iterable[list[str]], damage: Damage) -> Iterator[list[Row]]:
    lines_before = 0
    read_stamp: Callable[[str], float] = float
    for lines in batches:
        if not lines_before:
            read_stamp = _stamp_reader(lines)
        rows: list[Row] = []
        for number, line in enumerate(lines, lines_before + 1):
            match = _LOGGED.match(line) or _PRINTED.match(line)
            if not match:
                if line.strip() and not line.lstrip().startswith("#"):
                    damage.skip_line(number)
                continue
            stamp, bus, identifier_text, data = match.groups()
            identifier = int(identifier_text, 16)
            try:
                t_s = read_stamp(stamp)
                if data is not None and identifier < _ERROR_FLAG:
                    extended = len(identifier_text) > 3
                    rows.append((t_s, identifier, extended, bytes.fromhex(data), bus))
            except ValueError:
                damage.skip_line(number)
        lines_before += len(lines)
        yield rows
