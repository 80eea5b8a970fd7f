"""Raw CAN frames in a logger's CSV, read by the names in its header."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, islice
from typing import NamedTuple

from exhaustd_drivers.canbus.logs.rows import Damage, Row, UnreadableError

_ROLES = {
    "time": r"(abs|rel)?time(stamps?)?(epoch|offset)?|t|zeit",
    "id": r"(can|msg|message|frame|arbitration)?id(entifier)?|addr(ess)?",
    "data": r"(can)?data(bytes)?|payload|(d|b|data|byte|databyte)[01]",
    "length": r"(data)?len(gth)?",
    "code": r"dlc",
    "extended": r"ide|ext(ended)?",
    "bus": r"bus(channel)?|ch(annel|n)?",
}
_NOT_THE_NAME = re.compile(r"can_dataframe\.|[(\[].*|(hex|dec)\W*$|[_ ][mnuµμ]?s$|[\W_]")
_PER_SECOND = {"s": 1, "sec": 1, "ms": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6, "ns": 1e9}
_LINES_JUDGED = 2000
_YEAR_2000_S, _YEAR_2100_S = 946_684_800, 4_102_444_800
_HIGHEST_ID, _HIGHEST_SHORT_ID = 0x1FFFFFFF, 0x7FF
_CLOCK = re.compile(r"(?:(\d\d)T)?(\d\d?):?(\d\d):?(\d\d)[.,:]?(\d*)")
"""14:00:00.5, or a day and a time as CL2000 loggers write them: 05T140000500."""


class _Header(NamedTuple):
    delimiter: str
    names: list[str]
    places: dict[str, int]
    byte_count: int
    """How many columns the data takes: 1, or one for each byte."""

    def split(self, line: str) -> list[str]:
        cells = line.split(self.delimiter)
        if '"' in line:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return cells

    def byte_texts(self, cells: Sequence[str]) -> list[str]:
        first = self.places["data"]
        return " ".join(cells[first : first + self.byte_count]).strip("[] \t").split()


def find_header(line: str) -> _Header | None:
    """If the line names a time, an identifier and data."""
    for delimiter in ";\t,|" if re.search("id|addr", line, re.IGNORECASE) else "":
        header = _Header(delimiter, [], {}, 1)
        names = [name.strip().lower() for name in header.split(line.lstrip("#"))]
        words = [_NOT_THE_NAME.sub("", name) for name in names]
        for index, word in enumerate(words):
            for role, pattern in _ROLES.items():
                if re.fullmatch(pattern, word):
                    header.places.setdefault(role, index)
        if {"time", "id", "data"} <= header.places.keys():
            first = words[header.places["data"]]
            count = sum(bool(re.fullmatch(rf"{first[:-1]}\d+", word)) for word in words)
            # A table of values may well have a "D1", but it has not eight in a row.
            if count >= 8 or not first[-1].isdigit():
                return header._replace(names=names, byte_count=max(count, 1))
    return None


def _base(name: str, texts: Sequence[str], *, decimal: str, hexadecimal: str) -> int | None:
    """As the header says, or else as the spelling of most telling cells shows."""
    if "hex" in name or "dec" in name:
        return 16 if "hex" in name else 10
    hexes = sum(bool(re.fullmatch(hexadecimal, text, re.IGNORECASE)) for text in texts)
    decimals = sum(bool(re.fullmatch(decimal, text)) for text in texts)
    return 16 if hexes > decimals else 10 if decimals else None


def _date_s(text: str) -> float:
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes = (int(part or 0) for part in clock.groups()[:3])
        return ((days * 24 + hours) * 60 + minutes) * 60 + float(f"{clock[4]}.{clock[5]}")
    moment = datetime.fromisoformat(re.sub(r"(T\d{6})(\d{3})$", r"\1.\2", text))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _stamp_reader(header: _Header, stamps: Sequence[str]) -> Callable[[str], float]:
    name, usual = header.names[header.places["time"]], stamps[len(stamps) // 2]
    # A spreadsheet's 1.70963E+09 has lost its seconds. One with all its digits has not.
    if not re.fullmatch(r"-?\d+([.,]\d*)?([eE]-\d+)?|\d[.,]\d{12,}[eE]\+?\d+", usual):
        try:
            _date_s(usual)
        except ValueError:
            raise UnreadableError(
                f'"{usual[:40]}" is not a time in full. Export seconds, or dates like '
                '"2024-03-15 14:00:00.5", and do not save the file from a spreadsheet.'
            ) from None
        return _date_s
    size = float(usual.replace(",", "."))
    stated = [_PER_SECOND[word] for word in re.split(r"[\W_]+", name) if word in _PER_SECOND]
    as_date = [each for each in _PER_SECOND.values() if _YEAR_2000_S < size / each < _YEAR_2100_S]
    if header.names[:3] == ["time stamp", "id", "extended"] and usual.isdigit():  # SavvyCAN
        stated = [1e6]
    has_decimals = any(not stamp.isdigit() for stamp in stamps)
    per_second = (stated or as_date or [1 if has_decimals else 0])[0]
    if not per_second:
        raise UnreadableError(
            f'The unit of times like "{usual}" is not known. Add it to the header, as in '
            '"Time (ms)".'
        )
    return lambda stamp: float(stamp.replace(",", ".")) / per_second


class _RowReader:
    """Judges from the first rows how numbers are spelt. Raises UnreadableError."""

    def __init__(self, header: _Header, first_lines: Sequence[str]) -> None:
        self._header, places = header, header.places
        last = max(places[role] for role in ("time", "id", "data"))
        rows = [[cell.strip() for cell in header.split(line)] for line in first_lines]
        rows = [row for row in rows if len(row) > last and re.match(r"-?\d", row[places["time"]])]
        if not rows:
            raise UnreadableError("It has a header and no CAN frame. Export it again.")
        self._read_stamp = _stamp_reader(header, [row[places["time"]] for row in rows])
        texts = [header.byte_texts(row) for row in rows]
        self._is_packed = header.byte_count == 1 and max(map(len, texts)) == 1
        byte_base = _base(
            header.names[places["data"]],
            list(chain.from_iterable(texts)),
            decimal=r"[12]\d\d",
            hexadecimal=r"0\w+|[a-f][\da-f]?|\d[a-f]",
        )
        if not (self._is_packed or byte_base):
            raise UnreadableError(
                'Its data bytes could be hex or decimal. Add "(hex)" or "(dec)" to the name of '
                "the first in the header."
            )
        self._byte_base = 16 if self._is_packed else byte_base or 16
        id_base = _base(
            header.names[places["id"]],
            [row[places["id"]] for row in rows],
            decimal=r"[1-9]\d{3}|[1-9]\d{8,9}|[89]\d\d",
            hexadecimal=r"0\w+|\d*[a-f][\da-f]*[xh]?",
        )
        self._id_base = id_base or self._byte_base

    def read(self, line: str) -> Row:
        """Raises ValueError and LookupError."""
        header = self._header
        cells = header.split(line)
        found = {role: cells[i].strip() for role, i in header.places.items() if i < len(cells)}
        digits = found["id"].lower().rstrip("xh")
        marked = int(digits, self._id_base)
        is_long = marked > _HIGHEST_SHORT_ID or found["id"][-1] in "xX"
        if "extended" in found:
            is_long |= found["extended"].lower() in ("1", "true", "x", "ext")
        else:
            is_long |= self._id_base == 16 and len(digits) == 8
        texts = header.byte_texts(cells)
        if self._is_packed:
            data = bytes.fromhex("".join(texts).removeprefix("0x"))
        else:
            data = bytes(int(text, self._byte_base) for text in texts)
        length = int(found.get("length") or found.get("code") or len(data))
        if "length" not in found and length > 8:  # a code for CAN FD, and no count of bytes
            length = max(len(data), 8)
        if len(data) < length or not 0 <= marked & ~(1 << 31) <= _HIGHEST_ID:
            raise ValueError(line)
        t_s, bus = self._read_stamp(found["time"]), found.get("bus", "")
        return t_s, marked & _HIGHEST_ID, is_long, data[:length], bus


def read_rows(batches: Iterable[list[str]], damage: Damage) -> Iterator[Row]:
    lines = enumerate(chain.from_iterable(batches), 1)
    header = next(filter(None, (find_header(line) for _, line in lines)))
    first = list(islice(lines, _LINES_JUDGED))
    reader = _RowReader(header, [line for _, line in first])
    for number, line in chain(first, lines):
        try:
            yield reader.read(line)
        except (ValueError, LookupError):
            text = line.strip(f' \t\0\x1a"{header.delimiter}')
            if text and not text.startswith("#") and not find_header(line):
                damage.skip_line(number)
