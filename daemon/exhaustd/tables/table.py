"""An opened table: its rows, and where the config's columns are."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from exhaustd.system.errors import suggest
from exhaustd.tables.cells import VALUES, Content, Source
from exhaustd.tables.columns import Column, find_columns
from exhaustd.tables.dialect import SPACES, whole_rows
from exhaustd.tables.findings import Findings, quote, refusal
from exhaustd.tables.grid import Grid
from exhaustd.tables.header import Layout
from exhaustd.tables.lines import Lines
from exhaustd.tables.rows import RowSieve

LineSource = Callable[[Findings], Iterator[Lines]]


def from_line(blocks: Iterator[Lines], first: int) -> Iterator[Lines]:
    for lines in blocks:
        start = bisect_left(lines.numbers, first)
        yield Lines(lines.numbers[start:], lines.texts[start:], lines.progress)


@dataclass(frozen=True)
class Table(ABC):
    has_full_rows: ClassVar[bool] = False
    """Whether the columns share their rows, rather than each having rows of its own."""

    path: Path
    layout: Layout
    delimiter: str
    decimal: str | None = None
    """The decimal mark, where the format fixes it."""
    is_local_time: bool = False
    """Whether the file says that its seconds since 1970 are of a wall clock."""

    @abstractmethod
    def grids(
        self, columns: Sequence[Column], marks: Mapping[Column, str], findings: Findings
    ) -> Iterator[Grid]:
        """The rows of data from the top, in blocks. `marks` are decimal marks, where known."""

    def number_columns(self) -> list[Column]:
        """Those with a number in one of the first rows."""
        rows = {row.contents: row for row in self.layout.data}.values()
        columns = self.layout.columns
        return [c for c in columns if any(row.holds(c.index) is Content.NUMBER for row in rows)]

    def rows(self, columns: Sequence[Column]) -> Iterator[tuple[int, Sequence[str]]]:
        """Each row's line and cells, for looking ahead."""
        for grid in self.grids(columns, {}, Findings(self.path)):
            cells = zip(*map(grid.cells, columns), strict=True)
            yield from zip(grid.lines.tolist(), cells, strict=True)

    def column(self, source: Source) -> Column:
        columns = self.layout.columns
        if isinstance(source, int):
            if 1 <= source <= len(columns):
                return columns[source - 1]
            problem = f"There is no column {source}: they are numbered from 1 to {len(columns)}."
            fix = "Check source and delimiter."
            raise refusal(self.path, self.layout.first_line, f"{problem} {fix}")
        found = find_columns(source, columns)
        if len(found) == 1:
            self._check_header_fits()
            return columns[found[0]]
        if found:
            choices = ", ".join(columns[index].label for index in found[:10])
            problem = f'"{source}" could be {choices}. Give the column by its number, such as '
            raise refusal(self.path, self.layout.header_line, f"{problem}{found[0] + 1}.")
        raise refusal(self.path, self.layout.header_line, self._not_found(source))

    def _not_found(self, source: str) -> str:
        names = [column.name for column in self.layout.columns if column.name]
        if not names:
            return (
                f'There is no header with a column "{source}". Give the columns by number, or set '
                "header_line or delimiter."
            )
        problem = f'No column is named "{source}". {suggest(source, names)}'
        if not source.isascii():
            problem += ' If the names look garbled, set encoding, such as "cp1251" or "cp932".'
        if source.isdigit():
            problem += " A column's number takes no quotes."
        return problem

    def _check_header_fits(self) -> None:
        """Names are no guide if the header lacks a cell and it is not known which."""
        layout = self.layout
        if not layout.data:
            return
        row = layout.data[0]
        if self.delimiter == SPACES:
            fits = layout.named_count == layout.cell_count
        elif layout.width > layout.named_count:
            surplus = {kind for each in layout.data for kind in each.contents[layout.named_count :]}
            row_names = all(each.cells[0] == str(n) for n, each in enumerate(layout.data, 1))
            bare_commas = self.delimiter == "," and "." not in row.text
            fits = not (surplus.intersection(VALUES) or row_names or bare_commas)
        else:
            fits = True
        if not fits:
            raise refusal(
                self.path,
                row.line,
                f"The header on line {layout.header_line} has {layout.named_count} cells, but rows "
                f"such as {quote(row.text)} have {layout.cell_count}. Give the columns by number, "
                "or set delimiter or header_line. Decimal commas between commas need quotes.",
            )


@dataclass(frozen=True, kw_only=True)
class TextTable(Table):
    has_full_rows = True

    source: LineSource

    def grids(
        self, columns: Sequence[Column], marks: Mapping[Column, str], findings: Findings
    ) -> Iterator[Grid]:
        sieve = RowSieve(self.layout, self.delimiter, columns, marks, findings)
        blocks = from_line(self.source(findings), self.layout.data[0].line)
        return map(sieve.take, whole_rows(blocks, self.delimiter))
