"""A config file as text: reading it, and naming the line of a key for an error."""

import io
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from exhaustd.system.errors import InputError
from exhaustd.system.text import read_text
from exhaustd.system.toml import STRING_OR_COMMENT, parse_toml

Key = Sequence[str | int]

_MOST_BYTES = 1 << 20
_KEY_PART = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED_KEY = rf"{_KEY_PART}(?:\s*\.\s*{_KEY_PART})*"
_TABLE_LINE = re.compile(rf"\s*\[\[?\s*({_DOTTED_KEY})\s*\]")
_VALUE_LINE = re.compile(rf"\s*({_DOTTED_KEY})\s*=")
_WORD_PROCESSORS = (b"{\\rtf", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ODD_SPACE = "[\u00a0\u2000-\u200b\u202f\u3000\ufeff]"
_ODD_SPACE_OR_TEXT = re.compile(f"({STRING_OR_COMMENT})|{_ODD_SPACE}", re.DOTALL)


@dataclass(frozen=True)
class Source:
    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "Source":
        try:
            with path.open("rb") as file:
                raw = file.read(_MOST_BYTES + 1)
        except OSError as error:
            raise InputError(str(path), f"{error.strerror}. Give a config file's path.") from None
        if len(raw) > _MOST_BYTES:
            raise InputError(str(path), "This is too large for a config. Give a TOML file.")
        if raw.startswith(_WORD_PROCESSORS):
            raise InputError(str(path), "This is not plain text. Save the config as a text file.")
        return cls(path, _tidy("".join(read_text(io.BytesIO(raw)))))

    def parse(self) -> dict[str, Any]:
        try:
            return parse_toml(self.text)
        except tomllib.TOMLDecodeError as error:
            at_line = re.search(r"\s*\(at line (\d+), column \d+\)", str(error))
            lines = self.text.split("\n")
            number = int(at_line[1]) if at_line else len(lines)
            problem = str(error)[: at_line.start()] if at_line else str(error)
            raise InputError(
                f"{self.path}:{number}",
                f"This is not valid TOML: {problem}. {_toml_advice(lines[number - 1], problem)}",
            ) from None

    def error(self, key: Key, problem: str) -> InputError:
        line = self._line_of(key)
        place = f"{self.path}:{line}" if line else str(self.path)
        return InputError(f"{place}: {'.'.join(map(str, key))}" if key else place, problem)

    def line_at(self, key: Key) -> str:
        number = self._line_of(key)
        return self.text.split("\n")[number - 1] if number else ""

    def _line_of(self, key: Key) -> int | None:
        """The first line that spells the longest part of the key."""
        parts = [str(part) for part in key]
        table: list[str] = []
        best_line, best_length = None, 0
        for number, line in enumerate(self.text.split("\n"), start=1):
            if match := _TABLE_LINE.match(line):
                spelt = table = _split(match[1])
            elif match := _VALUE_LINE.match(line):
                spelt = table + _split(match[1])
            else:
                continue
            length = min(len(spelt), len(parts))
            if length > best_length and spelt[:length] == parts[:length]:
                best_line, best_length = number, length
        return best_line


def _split(dotted_key: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_KEY_PART, dotted_key)]


def _tidy(text: str) -> str:
    """Without what editors and web pages add unseen. Quoted text stays as it is."""
    text = text.rstrip("\x1a")  # `copy` ends a file with Ctrl-Z
    return _ODD_SPACE_OR_TEXT.sub(lambda match: match[1] or " ", text)


def _toml_advice(line: str, problem: str) -> str:
    if problem.startswith(("A key has over", "Brackets nest")):
        return "Check that this file is a config."
    if re.search("[\u201c\u201d\u2018\u2019\u201e]", line):
        return 'Replace the curly quotes with straight ones (").'
    if line.lstrip().startswith("```"):
        return "Delete the lines of backticks that were copied with it."
    if "\\" in line:
        return "Put a path with backslashes in single quotes, or use forward slashes."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point."
    if "overwrite" in problem or "twice" in problem or "Duplicate" in problem:
        return "Give each key and table once."
    return 'Write key = value, with text in quotes, like unit = "kg/h".'
