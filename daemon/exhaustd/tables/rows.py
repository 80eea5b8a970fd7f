"""Tells rows of data from everything else below the header, and picks out the wanted cells."""

import re
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from exhaustd.tables.cells import VALUES, Content, content, fold, is_comment
from exhaustd.tables.columns import Column
from exhaustd.tables.dialect import SPACES, split
from exhaustd.tables.findings import Findings
from exhaustd.tables.grid import Grid, columns_of, cut_evenly
from exhaustd.tables.header import Layout
from exhaustd.tables.lines import BREAK, Lines
from exhaustd.tables.sections import Sections

_RECENT_ROWS = 20
_STARTS_LIKE_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")
_SUMMARY = (
    r"(?:grand |sub)?totals?|totale|sum|summe|somme|gesamt|average|avg|mean|mittelwert|moyenne"
)
_STATISTIC = r"m(?:in|ax)(?:imum)?|median|count|std\.? ?(?:dev)?"

_NOT_DATA = "Skipped {rows} of comment, header or other text"
_CUT_OFF = "Skipped {rows} cut off in the writing"
_MISALIGNED = "Skipped {rows} with cells that do not line up with the columns"
_SHORT = "Took the cells missing from the end of {rows} as empty"


class RowSieve:
    """Takes a file's blocks in order. What becomes of a row does not depend on their size."""

    def __init__(
        self,
        layout: Layout,
        delimiter: str,
        columns: Sequence[Column],
        marks: Mapping[Column, str],
        findings: Findings,
    ) -> None:
        self._layout = layout
        self._delimiter = delimiter
        self._sections = Sections(layout, columns, findings)
        self._last_data_line = 0
        self._indexes = {column.index for column in columns}
        self._marks = {
            column: mark
            for column, mark in marks.items()
            if layout.data[-1].holds(column.index) is Content.NUMBER
        }
        self._findings = findings
        self._width = max(layout.width, max(self._indexes) + 1)
        self._recent: deque[list[str]] = deque(maxlen=_RECENT_ROWS)
        self._padding = re.compile(f'{BREAK}(?=[{re.escape(delimiter)}"]|$)')
        self._last_holds_numbers = any(row.holds(self._width - 1) in VALUES for row in layout.data)
        self._labelled = layout.data[0].holds(0) is Content.TEXT
        # "Max" can be the name of a test mode where the first column holds such names.
        words = _SUMMARY if self._labelled else f"{_SUMMARY}|{_STATISTIC}"
        self._summary = re.compile(rf"(?:{words})\W*")
        firsts = {row.cells[0] for row in layout.data if row.holds(0) is Content.TEXT}
        self._labels = {text for text in firsts if not self._summary.fullmatch(fold(text))}
        self._labels |= {layout.data[0].cells[0]} - {""}

    def take(self, lines: Lines) -> Grid:
        if "" in lines.texts:
            numbers = [n for n, text in zip(lines.numbers, lines.texts, strict=True) if text]
            lines = Lines(numbers, list(filter(None, lines.texts)), lines.progress)
        return self._take_regular(lines) or self._take_singly(lines)

    def _opens_data(self, first_cell: str) -> bool:
        return bool(_STARTS_LIKE_NUMBER.match(first_cell)) or first_cell.strip() in self._labels

    def _take_regular(self, lines: Lines) -> Grid | None:
        """The quick way, for a block in which `_sift` would pass every row as it is."""
        count = self._layout.cell_count
        cut = cut_evenly(lines.texts, self._delimiter, count, self._marks)
        if cut is None or count <= max(self._indexes) or self._sections.other_header_line:
            return None
        cells_at, floats = cut
        if any(any(cells_at(index)) for index in range(self._width, count)):
            return None
        # ":" is the character after "9".
        all_digits_first = min(lines.texts) >= "0" and max(lines.texts) < ":"
        if not all_digits_first and not all(map(self._opens_data, set(cells_at(0)))):
            return None
        self._recent.extend(split(text, self._delimiter) for text in lines.texts[-_RECENT_ROWS:])
        first, last = lines.numbers[0], lines.numbers[-1]
        self._last_data_line = last
        unbroken = last - first + 1 == len(lines.numbers)
        numbers = np.arange(first, last + 1) if unbroken else np.array(lines.numbers)
        return Grid(numbers, cells_at, floats, lines.progress)

    def _take_singly(self, lines: Lines) -> Grid:
        numbers, rows = [], []
        for number, text in zip(lines.numbers, lines.texts, strict=True):
            cells = self._sift(number, text)
            if cells is not None:
                numbers.append(number)
                rows.append(cells + [""] * (self._width - len(cells)))
        return Grid(np.array(numbers, dtype=np.int64), columns_of(rows), {}, lines.progress)

    def _sift(self, line: int, text: str) -> list[str] | None:
        """A row's cells; none of them if it is damaged; None if it is not a row of data."""
        broken = BREAK in text
        if broken:
            *lost, text = self._padding.sub("", text).split(BREAK)
            if any(lost):
                self._findings.count(_CUT_OFF, line, "".join(lost))
        cells = split(text, self._delimiter)
        if not any(map(str.strip, cells)):
            return None
        usual = len(cells) == self._layout.cell_count and self._opens_data(cells[0])
        if not usual and not self._is_data(cells):
            self._sections.see_text(line, cells, self._last_data_line)
            self._findings.count(_NOT_DATA, line, text)
            return None
        if self._sections.other_header_line:
            self._sections.skip_other(line, text)
            return None
        self._last_data_line = line
        if damage := self._damage(cells, broken):
            self._findings.count(damage, line, text)
            return []
        if len(cells) < min(self._layout.cell_count, max(self._indexes) + 1):
            self._findings.count(_SHORT, line, text)
        self._recent.append(cells)
        return cells

    def _is_data(self, cells: list[str]) -> bool:
        if not self._opens_data(cells[0]):
            if is_comment(cells[0]) or self._summary.fullmatch(fold(cells[0])):
                return False
            short = len(cells) < self._layout.cell_count
            if short and not self._labelled and content(cells[0]) is Content.TEXT:
                return False
        if any(content(cell) in VALUES for cell in cells):
            return True
        full = len(cells) == self._layout.cell_count
        return full and all(content(cell) is not Content.TEXT for cell in cells)

    def _damage(self, cells: list[str], broken: bool) -> str | None:
        count = self._layout.cell_count
        if self._delimiter == SPACES and len(cells) < count:
            return _CUT_OFF if broken else _MISALIGNED
        if surplus := [cell for cell in cells[self._width :] if cell.strip()]:
            # A remark after the last column is harmless. A value pushed out of it is not.
            pushed = content(cells[self._width - 1]) in VALUES and not self._last_holds_numbers
            if pushed or any(content(cell) in VALUES for cell in surplus):
                return _MISALIGNED
        short = len(cells) < count and all(len(row) > len(cells) for row in self._recent)
        if broken and short and len(cells) <= max(self._indexes) + 1:
            return _CUT_OFF
        return _CUT_OFF if (broken or short) and self._ends_abruptly(cells) else None

    def _ends_abruptly(self, cells: list[str]) -> bool:
        """Whether the last cell is wanted, and is a value shorter than any in the rows above."""
        index = len(cells) - 1
        above = [len(row[index].strip()) for row in self._recent if len(row) > index]
        if index not in self._indexes or len(above) < 5 or content(cells[index]) is Content.MISSING:
            return False
        return 0 < len(cells[index].strip()) < min(above)
