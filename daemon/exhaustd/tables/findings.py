"""What the user is told about a file: errors that stop the reading, and notes that do not."""

from dataclasses import dataclass, field
from pathlib import Path

from exhaustd.errors import InputError
from exhaustd.instruments import Note

_EXCERPT_CHARACTERS = 60


def refusal(path: Path, line: int | None, problem: str) -> InputError:
    return InputError(str(path) if line is None else f"{path}, line {line}", problem)


def quote(text: str) -> str:
    """Text from the file, made short and safe to print."""
    text = text.strip().strip("\0")
    shown = "".join(c if c.isprintable() else " " for c in text[:_EXCERPT_CHARACTERS])
    return f'"{shown}{"..." if len(text) > _EXCERPT_CHARACTERS else ""}"'


@dataclass
class Findings:
    """Counts each kind of flaw, so that a million bad rows make one note."""

    path: Path
    _remarks: dict[str, None] = field(default_factory=dict)
    _counts: dict[str, int] = field(default_factory=dict)
    _firsts: dict[str, tuple[int, str]] = field(default_factory=dict)

    def remark(self, message: str) -> None:
        self._remarks[message] = None

    def count(self, what: str, line: int, text: str, times: int = 1) -> None:
        """`what` is a sentence with "{rows}" in it; `line` and `text` are of the first of them."""
        self._counts[what] = self._counts.get(what, 0) + times
        self._firsts[what] = min(self._firsts.get(what, (line, text)), (line, text))

    def notes(self) -> list[Note]:
        messages = list(self._remarks)
        for what in sorted(self._firsts, key=lambda what: (self._firsts[what], what)):
            (line, text), count = self._firsts[what], self._counts[what]
            rows, first = ("1 row", "on") if count == 1 else (f"{count:,} rows", "first on")
            messages.append(f"{what.replace('{rows}', rows)}, {first} line {line}: {quote(text)}.")
        return [Note(f"{self.path}: {message}") for message in messages]
