"""What the user is told about a file: errors that stop the reading, and notes that do not."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from exhaustd.instruments import Note
from exhaustd.system.errors import InputError

_EXCERPT_CHARACTERS = 60


def refusal(path: Path, line: int | None, problem: str) -> InputError:
    return InputError(str(path) if line is None else f"{path}, line {line}", problem)


def missing_extra(path: Path, what: str, extra: str) -> InputError:
    problem = f'Reading {what} needs an extra: in the project, pip install ".[{extra}]".'
    return refusal(path, None, problem)


@contextmanager
def library_errors(path: Path, what: str, fix: str) -> Iterator[None]:
    """The readers of binary formats let through whatever a damaged file makes them raise."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other ornaments
            yield
    except Exception as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise refusal(path, None, f"Cannot read the {what} ({reason}). {fix}") from None


def quote(text: str) -> str:
    """Text from the file, made short and safe to print."""
    text = text.strip().strip("\0")
    shown = "".join(c if c.isprintable() else " " for c in text[:_EXCERPT_CHARACTERS])
    return f'"{shown}{"..." if len(text) > _EXCERPT_CHARACTERS else ""}"'


class Tally(NamedTuple):
    """The line and text of the first row with a flaw, and how many rows have it."""

    line: int
    text: str
    rows: int


@dataclass
class Findings:
    """Counts each kind of flaw, so that a million bad rows make one note."""

    path: Path
    _remarks: dict[str, None] = field(default_factory=dict)
    _tallies: dict[str, Tally] = field(default_factory=dict)

    def remark(self, message: str) -> None:
        self._remarks[message] = None

    def count(self, what: str, line: int, text: str, times: int = 1) -> None:
        """`what` is a sentence with "{rows}" in it."""
        first_line, first_text, rows = self._tallies.get(what, (line, text, 0))
        self._tallies[what] = Tally(first_line, first_text, rows + times)

    def counted(self, what: str) -> Tally | None:
        return self._tallies.get(what)

    def notes(self) -> list[Note]:
        messages = list(self._remarks)
        for (line, text, count), what in sorted((t, what) for what, t in self._tallies.items()):
            rows, first = ("1 row", "on") if count == 1 else (f"{count:,} rows", "first on")
            messages.append(f"{what.replace('{rows}', rows)}, {first} line {line}: {quote(text)}.")
        return [Note(f"{self.path}: {message}") for message in messages]
