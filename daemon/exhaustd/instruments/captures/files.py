"""The capture file: a version line, a TOML header, a rule, and then one event a line."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any, TextIO

import tomli_w

from exhaustd.instruments.captures.events import Event, Kind, format_event, parse_event
from exhaustd.instruments.settings import InstrumentSettings
from exhaustd.system.errors import InputError
from exhaustd.system.toml import parse_toml

VERSION = 1
_TITLE = "# exhaustd capture "
_RULE = "---"
_LONGEST_LINE = 1 << 19
_MOST_HEADER_LINES = 10_000
_LONGEST_STEP_S = 86_400
_LONGEST_STEP_BACK_S = 60
"""A frame is stamped on arrival, and so may be a little older than the line above it."""


class CaptureWriter:
    def __init__(
        self, file: TextIO, instrument: str, settings: InstrumentSettings, start_wall_s: float
    ) -> None:
        """`start_wall_s` is the moment that the events' times count from."""
        self._file = file
        header = {
            "instrument": instrument,
            "started": datetime.fromtimestamp(start_wall_s, UTC),
            "settings": settings.model_dump(
                mode="json", by_alias=True, exclude_unset=True, exclude_none=True
            ),
        }
        file.write(f"{_TITLE}{VERSION}\n{tomli_w.dumps(header)}{_RULE}\n")

    def write(self, event: Event) -> None:
        self._file.write(format_event(event) + "\n")

    def remark(self, text: str) -> None:
        self._file.write(f"# {' '.join(text.split())}\n")


def is_capture(path: Path) -> bool:
    try:
        # A look at a pipe would take its first line away.
        return path.is_file() and next(_lines(path), (0, ""))[1].startswith(_TITLE)
    except (OSError, InputError):
        return False


@dataclass(frozen=True)
class Capture:
    path: Path
    instrument: str
    start_wall_s: float
    settings: dict[str, Any]
    _rule_line: int

    @classmethod
    def read(cls, path: Path) -> "Capture":
        """Its header. Raises InputError."""
        lines = _header_lines(path)
        try:
            header = parse_toml("".join(lines))
        except tomllib.TOMLDecodeError as error:
            raise InputError(str(path), f"The header is not valid TOML: {error}.") from None
        match header:
            case {"instrument": str(name), "started": datetime() as at, "settings": dict(table)}:
                started = at if at.tzinfo else at.replace(tzinfo=UTC)
                return cls(path, name, started.timestamp(), table, len(lines) + 1)
        raise InputError(str(path), "The header needs instrument, started and [settings].")

    def events(self) -> Iterator[Event]:
        """The last is always END, even if the capture was cut short. Raises InputError."""
        last_s = 0.0
        for number, line in _lines(self.path):
            if number <= self._rule_line or line.lstrip()[:1] in ("", "#"):
                continue
            if not line.endswith("\n"):  # cut off, perhaps in the middle of a value
                break
            event = self._event(number, line, last_s)
            last_s = max(last_s, event.t_s)
            if event.kind is Kind.END:
                break
            yield event
        yield Event(last_s, Kind.END)

    def _event(self, number: int, line: str, last_s: float) -> Event:
        place = f"{self.path}:{number}"
        try:
            event = parse_event(line)
        except ValueError:
            raise InputError(
                place,
                f"{line.strip()[:60]!r} is not an event. Write a time, < or >, and then text in "
                "quotes, hex bytes or a frame like 7E8#0341; or delete the line.",
            ) from None
        if not -_LONGEST_STEP_BACK_S <= event.t_s - last_s <= _LONGEST_STEP_S:
            problem = f"Time leaps from {last_s:g} to {event.t_s:g} s. Correct or delete the line."
            raise InputError(place, problem)
        return event


def _header_lines(path: Path) -> list[str]:
    lines: list[str] = []
    for number, line in _lines(path):
        if number == 1:
            _check_title(path, line.strip())
        if line.strip() == _RULE:
            return lines
        if number > _MOST_HEADER_LINES:
            break
        lines.append(line)
    raise InputError(str(path), f'There is no line "{_RULE}" to end a header. Capture it again.')


def _check_title(path: Path, line: str) -> None:
    title = re.fullmatch(rf"{_TITLE}(\d{{1,9}})", line)
    if not title:
        raise InputError(str(path), "This is not a capture. Make one with `exhaustd capture`.")
    if int(title[1]) != VERSION:
        problem = f"This capture has format {title[1]}, and only {VERSION} is known here."
        raise InputError(str(path), f"{problem} Update exhaustd.")


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            for number in count(1):
                if not (line := file.readline(_LONGEST_LINE)):
                    return
                if len(line) == _LONGEST_LINE:
                    problem = "This line is too long for a capture. Check the file."
                    raise InputError(f"{path}:{number}", problem)
                yield number, line
    except OSError as error:
        raise InputError(str(path), f"{error.strerror}. Give a capture's path.") from None
