"""Lines of text to values: framing, checksums and flags."""

import math
import operator
import re
from functools import reduce
from typing import NamedTuple

from exhaustd.instruments import Status
from exhaustd_drivers.line.fields import Fields
from exhaustd_drivers.line.settings import Checksum, LineChannel, LineSettings
from exhaustd_drivers.wire.flags import status_under
from exhaustd_drivers.wire.text import split_number

MAX_LINE_BYTES = 4096
_OPENERS = "\x00\x02\r\n>"
"""NUL, STX, the rest of a line end and a prompt. They may open a line, and are no field."""
_PLACEHOLDER = re.compile(r"[-*][-*.]+")
"""What instruments print for no value, such as "***.*"."""
_NOISE = re.compile(r"[^\t\r\n -~\N{DEGREE SIGN}\N{MICRO SIGN}\N{SUPERSCRIPT THREE}]")


class Record(NamedTuple):
    """What one line says: a value and its status for each channel in it, and faults."""

    values: dict[str, tuple[float, Status]]
    faults: list[str]


def checksum_digits(checksum: Checksum, text: str) -> str:
    data = text.encode("latin-1")[checksum.skip :]
    if checksum.kind == "xor8":
        return f"{reduce(operator.xor, data, 0):02X}"
    return f"{sum(data) % 256:02X}" if checksum.kind == "sum8" else f"{sum(data) % 65536:04X}"


def _checked(checksum: Checksum, line: str) -> str | None:
    """The line without its checksum, if that is right."""
    length = len(checksum.before + checksum_digits(checksum, "") + checksum.after)
    body, ending = line[:-length], line[-length:]
    expected = checksum.before + checksum_digits(checksum, body) + checksum.after
    return body if ending.upper() == expected.upper() else None


def has_start(line: str, start: str) -> bool:
    """A "?" in `start` stands for any character."""
    pairs = zip(start, line, strict=False)
    return len(line) >= len(start) and all(wanted in ("?", found) for wanted, found in pairs)


def split_opening(line: str) -> tuple[str, str]:
    """What opens the line, and its text."""
    text = line.lstrip(_OPENERS)
    return line.removesuffix(text), text


class Decoder:
    """Finds the instrument's data lines in bytes, passing over echoes, prompts and noise."""

    def __init__(self, settings: LineSettings) -> None:
        self._settings = settings
        self._line_end = re.compile(re.escape(settings.line_end or "") or r"[\r\n]")
        self._echoes = {text.strip() for text in (settings.request, settings.start) if text}
        self._labels = settings.labels()
        by_position = any(isinstance(each.source, int) for each in settings.channels.values())
        # Nothing would show that "4.7" is the tail of "14.7", or that noise had made it.
        self._needs_step = by_position and not (settings.starts_with or settings.checksum)
        self._in_step = bool(settings.request)
        """Whether the next line is known to be whole."""
        self._overflowed = False
        self.pending = ""

    def feed(self, data: bytes) -> list[Record]:
        *lines, self.pending = self._line_end.split(self.pending + data.decode("latin-1"))
        records = []
        for line in lines:
            too_long, self._overflowed = self._overflowed or len(line) > MAX_LINE_BYTES, False
            if too_long:
                self._in_step = False
            elif line and (record := self._take(line)):
                records.append(record)
        if len(self.pending) > MAX_LINE_BYTES:
            self.pending, self._overflowed = "", True
        return records

    def _take(self, line: str) -> Record | None:
        settings = self._settings
        body = _checked(settings.checksum, line) if settings.checksum else line
        # UTF-8 puts C2 before each sign that Latin-1 has in one byte.
        opening, text = split_opening((body or "").replace("\xc2", ""))
        is_noise = bool(_NOISE.search(text))
        may_be_cut = self._needs_step and not self._in_step
        self._in_step = not is_noise
        if is_noise or may_be_cut or text.strip() in self._echoes:
            return None
        wanted_opening, wanted_text = split_opening(settings.starts_with or "")
        # The opening is insisted on only where nothing else marks the start of a line.
        is_data = has_start(text, wanted_text) if wanted_text else wanted_opening in opening
        return self._record(Fields(text, settings, self._labels)) if is_data else None

    def _record(self, fields: Fields) -> Record | None:
        """None unless a start, label, number, flag or placeholder shows it to be a data line."""
        record = Record({}, [])
        recognized = bool(self._settings.starts_with)
        for name, channel in self._settings.channels.items():
            found = fields.starting_at(channel.source)
            if not found and isinstance(channel.source, str):
                continue  # labelled values may come on lines of their own
            raised = [flag for flag in self._settings.flags_of(channel) if fields.raises(flag)]
            record.faults.extend(flag.fault for flag in raised if flag.fault)
            try:
                value = _value(channel, found)
            except ValueError as error:
                value, recognized = math.nan, True
                record.faults.append(f"{name} comes in a unit that cannot be used: {error}")
            status = status_under(raised)
            unreadable = math.isnan(value) and status is not Status.NOT_SAMPLING
            record.values[name] = value, Status.INVALID if unreadable else status
            recognized |= isinstance(channel.source, str) or not math.isnan(value)
            recognized |= any(flag.when for flag in raised)
            recognized |= bool(found and _PLACEHOLDER.fullmatch(found[0]))
        return record if recognized and record.values else None


def _value(channel: LineChannel, fields: list[str]) -> float:
    """NaN if there is no number. Raises ValueError if its unit is wrong."""
    value, rest = split_number(fields[0] if fields else "")
    if not channel.unit_follows or math.isnan(value):
        return math.nan if rest else value
    unit = rest or "".join(fields[1:2])
    if not unit or unit[0] in "0123456789.,:+-":
        return math.nan
    return channel.from_stated(value, unit.removeprefix("'"))
