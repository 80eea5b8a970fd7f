"""The log formats that python-can reads for us, kept going past damaged lines."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import can

from exhaustd_drivers.canbus.logs.rows import Damage, Row, UnreadableError

_MOST_HEADER_LINES = 1000
_NAMED_FRAME = re.compile(r"(\d+\.\d+\s+\d+\s+)\S+(\s+[RT]x\s.*\sID = (\d{1,10})(x?))")
_NO_LINE = re.compile(r"(?!)")

# Its readers warn once a damaged line; those are counted instead.
logging.getLogger("can.io").setLevel(logging.ERROR)


class _TextFormat(NamedTuple):
    reader: Callable[[Any], Iterable[can.Message]]
    header: re.Pattern[str]
    """The lines that a reader needs in order to understand the frames."""
    header_end: list[str]
    """What a reader takes for the end of the header, and so would not take for a frame."""
    harmless: re.Pattern[str]
    """Lines that hold no frame and are not damaged."""
    first_bus: int = 0
    """What the format's own tools call python-can's channel 0."""


_TEXT_FORMATS = {
    "asc": _TextFormat(
        can.ASCReader,
        re.compile(r"base\s+(hex|dec)", re.IGNORECASE),
        ["internal events logged"],
        re.compile(
            # A J1939TP line sums up frames that have lines of their own.
            r"//|date|(no )?internal|(begin|end) trigger|\d+\.\d+\s(?!.*\s[RT]x\s+d\s)"
            r"|\d+\.\d+\s+\d+\s+J1939TP\s",
            re.IGNORECASE,
        ),
        first_bus=1,
    ),
    "csv": _TextFormat(can.CSVReader, _NO_LINE, ["header"], re.compile(r"(?i)timestamp")),
    "trc": _TextFormat(
        can.TRCReader,
        re.compile(r";\$"),
        [],
        re.compile(r";|.*\s(ST|EC|ER|EV|Warng|Error|ERROR|FFFFFFFF)\s"),
    ),
}


def read_frames(name: str, batches: Iterable[list[str]], damage: Damage) -> Iterator[Row]:
    """python-can's readers end at their first error, so a new one carries on from there."""
    text_format = _TEXT_FORMATS[name]
    lines: Iterator[str] = (line.strip() for batch in batches for line in batch)
    if name == "asc":
        lines = _with_absolute_stamps(_with_numeric_ids(lines))
    feed = _LineFeed(lines, text_format, damage)
    while feed.rewind():
        try:
            for message in text_format.reader(feed):
                if not _is_data(message):
                    feed.unexplained = False
                elif _is_whole(message):
                    feed.unexplained = False
                    yield _row(message, text_format.first_bus)
        except (ValueError, LookupError, OverflowError) as error:
            if not feed.unexplained:
                raise UnreadableError(
                    f"Its header is damaged ({error}). Export it again."
                ) from None


class BinaryLog:
    """A Vector BLF file, or python-can's SQLite database."""

    def __init__(self, name: str, path: Path) -> None:
        self.progress = 0.0
        self._name = name
        self._path = path

    def read_rows(self) -> Iterator[Row]:
        return self._read_blf() if self._name == "blf" else self._read_sqlite()

    def _read_blf(self) -> Iterator[Row]:
        size = self._path.stat().st_size
        with self._path.open("rb") as file:
            reader = can.BLFReader(file)
            yield from self._data_rows(reader, lambda _: file.tell() / size)
        if size < reader.file_size:
            raise EOFError("it is shorter than its header says")

    def _read_sqlite(self) -> Iterator[Row]:
        with can.SqliteReader(self._path) as reader:
            total = len(reader)
            yield from self._data_rows(reader, lambda done: done / total)

    def _data_rows(
        self, messages: Iterable[can.Message], share_read: Callable[[int], float]
    ) -> Iterator[Row]:
        for done, message in enumerate(messages):
            if not done % 1000:
                self.progress = share_read(done)
            if _is_data(message):
                yield _row(message, first_bus=1)


def _is_data(message: can.Message) -> bool:
    return not (message.is_remote_frame or message.is_error_frame)


def _is_whole(message: can.Message) -> bool:
    """Above 8, a length code is no count of bytes."""
    length = len(message.data)
    return length == message.dlc or (length >= 8 and message.dlc > 8)


def _row(message: can.Message, first_bus: int) -> Row:
    channel = message.channel
    bus = str(channel + first_bus if isinstance(channel, int) else channel or "")
    data = bytes(message.data)
    # A damaged database can hold anything in any column.
    return float(message.timestamp), int(message.arbitration_id), message.is_extended_id, data, bus


def _with_numeric_ids(lines: Iterator[str]) -> Iterator[str]:
    """A frame may go by a name, even one like hex, as EEC1 is. Its number ends the line."""
    spelling = "X"
    for line in lines:
        if line[:4].lower() == "base":
            spelling = "d" if "dec" in line.lower() else "X"
        if "ID = " in line and (named := _NAMED_FRAME.match(line)):
            line = f"{named[1]}{int(named[3]):{spelling}}{named[4]}{named[2]}"
        yield line


def _with_absolute_stamps(lines: Iterator[str]) -> Iterator[str]:
    """An ASC file may count each stamp from the line before, which python-can overlooks."""
    relative, t_s = False, 0.0
    for line in lines:
        if line[:4].lower() == "base":
            relative = "relative" in line.lower()
        if relative and (stamp := re.match(r"\d{1,12}\.\d+", line)):
            t_s += float(stamp[0])
            line = f"{t_s:.9f}{line[stamp.end() :]}"
        yield line


class _LineFeed:
    """Stands in for a reader's file, and counts the lines that gave no frame."""

    def __init__(self, lines: Iterator[str], text_format: _TextFormat, damage: Damage) -> None:
        self.unexplained = False
        """Whether the line last handed out has yet to give a frame."""
        self._format = text_format
        self._damage = damage
        self._header: list[str] = []
        self._body = self._read_body(lines)
        self._lines: Iterator[str] = iter(())

    def rewind(self) -> bool:
        """Start again with the header and then the next line. False if there is none."""
        line = next(self._body, None)
        if line is None:
            return False
        self.unexplained = False
        self._lines = chain(self._header, self._format.header_end, self._resume(line))
        return True

    def _resume(self, line: str) -> Iterator[str]:
        self.unexplained = True
        yield line
        for line in self._body:  # Not `yield from`, which would close the body along with this.
            self.unexplained = True
            yield line

    def _read_body(self, lines: Iterator[str]) -> Iterator[str]:
        for number, line in enumerate(lines, 1):
            if self._format.header.match(line):
                if len(self._header) < _MOST_HEADER_LINES:
                    self._header.append(line)
            elif line and not line.startswith((";", "//", "date ")):
                yield line
                if self.unexplained and not self._format.harmless.match(line):
                    self._damage.skip_line(number)
        self.unexplained = False

    def __iter__(self) -> Iterator[str]:
        return self._lines

    def __next__(self) -> str:
        return next(self._lines)

    def close(self) -> None:
        """A reader closes its file at the end."""
