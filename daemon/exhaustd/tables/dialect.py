"""From lines to cells: finding the delimiter, and quoting."""

import csv
import re
from collections.abc import Iterator

from exhaustd.tables.cells import VALUES, content
from exhaustd.tables.lines import BREAK, MAX_LINE_CHARACTERS, Lines

SPACES = " "
"""The delimiter that stands for any run of white space."""

_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_MAX_LINES_IN_ROW = 20
_LINES_TRIED = 40


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return (line.split() or [""]) if delimiter == SPACES else line.split(delimiter)
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip()
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def find_delimiter(lines: list[str]) -> str:
    """The delimiter that a "sep=" line names, or else that leaves the most text in values."""
    lines = [line.replace(BREAK, "") for line in lines if line.strip()]
    if lines and (stated := re.match(r'"?sep=([^\w"])', lines[0], re.IGNORECASE)):
        return stated[1]
    tried = lines[:: 1 + len(lines) // _LINES_TRIED] + lines[-_LINES_TRIED // 4 :]

    def merit(delimiter: str) -> tuple[float, int]:
        rows = [row for line in tried if len(row := split(line, delimiter)) > 1]
        read = sum(len(cell.strip()) for row in rows for cell in row if content(cell) in VALUES)
        # Spaces also stand inside stamps and texts, so they must win clearly.
        return (read / 2, 0) if delimiter == SPACES else (read, len(rows))

    return max(_DELIMITERS, key=merit)


def _lines_in_row(texts: list[str], start: int, delimiter: str) -> int:
    """How many lines a quoted cell spans; 1 where the quote is a stray or was cut off."""
    rest = [text.removesuffix(BREAK) for text in texts[start : start + _MAX_LINES_IN_ROW]]
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        next(reader)
    except csv.Error:
        return 1
    fits = sum(len(text) + 1 for text in rest[: reader.line_num]) <= MAX_LINE_CHARACTERS
    return reader.line_num if fits else 1


def _join(lines: Lines, delimiter: str, stop: int) -> tuple[Lines, Lines]:
    """The rows that start before `stop`, and the lines left over."""
    numbers, texts, index = [], [], 0
    while index < stop:
        count = (
            _lines_in_row(lines.texts, index, delimiter) if lines.texts[index].count('"') % 2 else 1
        )
        numbers.append(lines.numbers[index])
        texts.append(" ".join(lines.texts[index : index + count]))
        index += count
    rest = Lines(lines.numbers[index:], lines.texts[index:], lines.progress)
    return Lines(numbers, texts, lines.progress), rest


def whole_rows(blocks: Iterator[Lines], delimiter: str) -> Iterator[Lines]:
    """Joins the lines of each row that has a line break inside a quoted cell."""
    held = Lines([], [])
    for lines in blocks:
        if held.texts:
            lines = Lines([*held.numbers, *lines.numbers], held.texts + lines.texts, lines.progress)
        if '"' in "".join(lines.texts) and any(text.count('"') % 2 for text in lines.texts):
            lines, held = _join(lines, delimiter, len(lines.texts) - _MAX_LINES_IN_ROW)
        else:
            held = Lines([], [])
        yield lines
    if held.texts:
        yield _join(held, delimiter, len(held.texts))[0]
