"""Finds the header, the unit row and the first row of data among a file's first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

from exhaustd.tables.cells import VALUES, Content, content, fold, is_comment, parse_number
from exhaustd.tables.columns import (
    Column,
    columns_named,
    is_time_name,
    is_unit,
    known_unit,
    split_name,
    unit_in_cell,
)
from exhaustd.tables.dialect import SPACES, split
from exhaustd.tables.findings import quote, refusal
from exhaustd.tables.lines import BREAK, Lines

_DIGITS_AS_ONES = str.maketrans("0123456789", "1" * 10)


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]
    contents: tuple[Content, ...]
    """Up to the last cell that is filled."""
    commented: bool

    @property
    def has_values(self) -> bool:
        return any(kind in VALUES for kind in self.contents)

    @property
    def value_indexes(self) -> list[int]:
        return [index for index, kind in enumerate(self.contents) if kind in VALUES]

    def holds(self, index: int) -> Content:
        return self.contents[index] if index < len(self.contents) else Content.EMPTY


@dataclass(frozen=True)
class Layout:
    header_line: int | None
    columns: list[Column]
    named_count: int
    """How many cells the header has."""
    width: int
    """No sound row has a value beyond this many cells."""
    cell_count: int
    """How many cells most rows have, empty ones included."""
    data: list[Row]
    """The first rows of data."""
    strays: list[Row]
    """Rows above the header that look like data."""
    interval_s: float | None = None
    """The time from row to row, if the file states it."""

    @property
    def first_line(self) -> int | None:
        return self.data[0].line if self.data else None


def _parse(head: Lines, delimiter: str) -> list[Row]:
    # Cells that differ only in their digits hold the same kind of thing.
    content_of_shape = cache(content)
    rows = []
    for line, raw in zip(head.numbers, head.texts, strict=True):
        text = raw.replace(BREAK, "")
        commented = is_comment(split(text, delimiter)[0])
        text = text.lstrip().lstrip("#/%") if commented else text
        shapes = split(text.translate(_DIGITS_AS_ONES), delimiter)
        contents = list(map(content_of_shape, shapes))
        while contents and contents[-1] is Content.EMPTY:
            contents.pop()
        if contents:
            cells = [cell.strip() for cell in split(text, delimiter)]
            rows.append(Row(line, text, cells, tuple(contents), commented))
    return rows


def _typical_row(rows: list[Row]) -> Row | None:
    """A row of the pattern that accounts for the most values: the first of its longest run."""
    counts = Counter(row.contents for row in rows if not row.commented)

    def merit(contents: tuple[Content, ...]) -> float:
        values = sum(kind in VALUES for kind in contents)
        # Rows of "name, value" above a short table must not outweigh it.
        return counts[contents] * values * (1 if contents[0] in VALUES else 0.2) * values

    best = max(counts, key=merit, default=None)
    if best is None or not merit(best):
        return None
    runs = groupby(rows, key=lambda row: Content.TEXT in row.contents and not row.has_values)
    alike = ([row for row in run if row.contents == best and not row.commented] for _, run in runs)
    return max(alike, key=len)[0]


def _is_data(row: Row, value_indexes: list[int]) -> bool:
    if row.commented:
        return False
    if not row.has_values:
        # "NaN, NaN" is a row of data, but "---, ---" underlines the header.
        return Content.TEXT not in row.contents and "nan" in row.text.lower()
    held = [row.holds(index) for index in value_indexes]
    return held[0] in VALUES or Content.TEXT not in held


def _counts_up(cells: Sequence[str], start: int) -> bool:
    return all(cell == str(number) for number, cell in enumerate(cells, start))


def _numbers_the_columns(row: Row, following: Row) -> bool:
    """Whether the row is "0, 1, 2, ..." or "1, 2, 3, ..." above values that are not like that."""
    counts = len(row.cells) > 2 and (_counts_up(row.cells, 0) or _counts_up(row.cells, 1))
    return counts and not all(cell.isdigit() for cell in following.cells)


def _is_unit_row(row: Row, share: float) -> bool:
    filled = [cell for cell in row.cells if unit_in_cell(cell)]
    units = sum(map(is_unit, filled))
    # "Min, 0.2, 17" has a unit only in its first cell.
    is_statistic = row.has_values and units == is_unit(row.cells[0])
    return units > share * len(filled) and not is_statistic


def _is_numbered_heading(row: Row, wanted: Sequence[str]) -> bool:
    """A row of names or units behind a number or stamp, as when every line has been given one."""
    words = row.contents[1:]
    if words.count(Content.TEXT) < 2 or any(kind in VALUES for kind in words):
        return False
    return _is_unit_row(row, 0.5) or any(columns_named(name, row.cells) for name in wanted)


def _choose_header(others: list[Row], typical: Row, wanted: Sequence[str]) -> Row | None:
    indexes = typical.value_indexes

    def merit(row: Row) -> tuple[int, bool, bool, int, bool, int]:
        found = sum(bool(columns_named(name, row.cells)) for name in wanted)
        names = [row.cells[i] for i in indexes if row.holds(i) is Content.TEXT]
        above = row.line < typical.line
        plausible = (
            above and 2 * len(names) >= len(indexes) and len(row.contents) > indexes[-1] // 2
        )
        names_time = any(map(is_time_name, names))
        not_units = plausible and not _is_unit_row(row, 0.5)
        return found, plausible, not_units, len(set(names)), names_time, row.line

    best = max(others, key=merit, default=None)
    if best is None or not any(merit(best)[:2]):
        return None
    return next(row for row in others if row.cells == best.cells)


def _names(header: Row, data: list[Row], delimiter: str, cell_count: int) -> list[str]:
    names = header.cells
    if delimiter == SPACES and len(names) > cell_count:
        padded = [name.strip() for name in re.split(r"\s{2,}|\t", header.text.strip())]
        with_units = re.findall(r"\S+(?:\s+[\[(][^\])]*[\])])?", header.text)
        names = next((n for n in (padded, with_units) if len(n) == cell_count), names)
    if delimiter == "\t" and len(names) > cell_count == sum(map(bool, names)):
        names = list(filter(None, names))  # tabs doubled to line the names up on a screen
    # R writes each row's name, in quotes, in a first column that has no header.
    row_names = all(re.match(r'"[^"]*"', row.text) for row in data) and header.text[0] == '"'
    if len(names) == cell_count - 1 and row_names and data[0].cells[0].isdigit():
        fully_quoted = all(row.text.count('"') == 2 * len(row.cells) for row in data)
        return names if fully_quoted else ["", *names]
    return names


def _unit_cells(rows: list[Row], header: Row, first_data: Row) -> list[str]:
    below = [row for row in rows if header.line < row.line < first_data.line]
    candidates = [row for row in below if _is_unit_row(row, 0.2)]
    if not candidates:
        above = [row for row in rows if row.line == header.line - 1]
        candidates = [
            r for r in above if len(r.cells) == len(header.cells) and _is_unit_row(r, 0.7)
        ]
    best = max(candidates, key=lambda row: sum(map(is_unit, row.cells)), default=None)
    return best.cells if best else ["", *_labview_row(rows, header, "Y_Unit_Label")]


def _labview_row(rows: list[Row], header: Row, key: str) -> list[str]:
    """What a LabVIEW file says above its header of each column but the first."""
    above = (row for row in reversed(rows) if row.line < header.line)
    return next((row.cells[1:] for row in above if row.cells[0] == key), [])


def _stated_interval_s(rows: list[Row], header: Row) -> float | None:
    steps = {parse_number(c.replace(",", "."), ".") for c in _labview_row(rows, header, "Delta_X")}
    steps_s = [step_s for step_s in steps if step_s and step_s > 0]
    return steps_s[0] if len(steps_s) == 1 else None


def _other_name_rows(others: list[Row], header: Row, first_data: Row) -> list[list[str]]:
    """Rows beside the header that give nearly every column a name of its own."""
    near = (r for r in others if r is not header and header.line - 2 <= r.line < first_data.line)
    return [
        row.cells
        for row in near
        if len(row.contents) == len(header.contents)
        and row.contents.count(Content.TEXT) == len(row.contents)
        and len(set(row.cells)) > 0.8 * len(row.contents)
        and not _is_unit_row(row, 0.2)
    ]


def _holds_time(index: int, names: list[str], data: list[Row]) -> bool:
    cells = [row.cells[index] for row in data[:50] if row.holds(index) in VALUES]
    if not cells or content(cells[0]) is Content.STAMP:
        return bool(cells)
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    falls = sum(a > b for a, b in pairwise(numbers))
    return any(map(is_time_name, names)) and falls <= len(numbers) / 10


def _columns(
    name_rows: list[list[str]], units: list[str], count: int, data: list[Row]
) -> list[Column]:
    columns = []
    name_rows, units = [row + [""] * count for row in name_rows], units + [""] * count
    for index in range(count):
        names = ["".join(filter(str.isprintable, " ".join(r[index].split()))) for r in name_rows]
        stated = [split_name(name)[1] for name in names]
        in_row, in_name = unit_in_cell(units[index]), next(filter(known_unit, stated), stated[0])
        unit = in_row if in_row and (is_unit(in_row) or not in_name) else in_name
        is_time = _holds_time(index, names, data)
        columns.append(Column(index + 1, names[0], unit, is_time, tuple(filter(None, names[1:]))))
    return columns


def _most_common(counts: list[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _width(data: list[Row], names: list[str], cell_count: int) -> int:
    """`Layout.width`. There are no names if there is no header."""
    widths = [len(row.contents) for row in data]
    if not names:
        return max([cell_count, *(width for width, rows in Counter(widths).items() if rows > 1)])
    named_width = max((i for i, name in enumerate(names, 1) if fold(name)), default=0)
    return max(named_width, _most_common(widths))


def find_layout(
    path: Path, head: Lines, delimiter: str, wanted: Sequence[str], header_line: int | None
) -> Layout:
    """`wanted` are the names that the config uses, which guide the search."""
    rows = _parse(head, delimiter)
    if not rows:
        where = f"from line {header_line} on. Check header_line" if header_line else "in it"
        raise refusal(path, None, f"The file is empty: there is nothing {where}.")
    typical = _typical_row(rows[1:] if header_line else rows)
    if typical is None:
        raise refusal(
            path,
            None,
            f"There is no row of numbers up to line {rows[-1].line:,}; the file starts with "
            f"{quote(rows[0].text)}. If the file has data, set header_line, delimiter or encoding.",
        )
    indexes = typical.value_indexes
    data = [row for row in rows if _is_data(row, indexes) and not _is_numbered_heading(row, wanted)]
    data_lines = {row.line for row in data}
    others = [row for row in rows if row.line not in data_lines]
    header = rows[0] if header_line else _choose_header(others, typical, wanted)
    above = [row for row in data if header and row.line < header.line]
    data = [row for row in data if not header or row.line > header.line]
    if not data:
        raise refusal(path, rows[-1].line, "There is no data below the header. Check header_line.")
    cell_count = _most_common([len(row.cells) for row in data])
    if len(data) > 1 and _numbers_the_columns(data[0], data[1]):
        data = data[1:]
    if header is None:  # a date or a serial number may stand alone above the table
        data = data[next(i for i, r in enumerate(data) if len(r.cells) >= min(cell_count, 2)) :]
    names = _names(header, data, delimiter, cell_count) if header else []
    units = _unit_cells(rows, header, data[0]) if header else []
    if delimiter == SPACES and len(units) != cell_count:
        units = []
    width = _width(data, names, cell_count)
    aliases = _other_name_rows(others, header, data[0]) if header and names == header.cells else []
    return Layout(
        header_line=header.line if header else None,
        columns=_columns([names, *aliases], units, max(width, min(len(names), cell_count)), data),
        named_count=len(names),
        width=width,
        cell_count=cell_count,
        data=data,
        strays=[row for row in above if len(row.cells) == cell_count and len(row.contents) > 1],
        interval_s=_stated_interval_s(rows, header) if header else None,
    )
