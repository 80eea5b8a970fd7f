"""An opened table: which sheet, how it is laid out, and where the config's columns are."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from exhaustd.system.errors import InputError, suggest
from exhaustd.tables import workbook
from exhaustd.tables.cells import VALUES, Source, fold
from exhaustd.tables.columns import Column, columns_named
from exhaustd.tables.dialect import SPACES, find_delimiter, whole_rows
from exhaustd.tables.findings import Findings, quote, refusal
from exhaustd.tables.grid import Grid
from exhaustd.tables.header import Layout, find_layout
from exhaustd.tables.lines import Lines, read_lines
from exhaustd.tables.rows import RowSieve
from exhaustd.tables.settings import TableFormat

HEAD_LINES = 1500
_HEAD_CHARACTERS = 2_000_000

LineSource = Callable[[Findings], Iterator[Lines]]


def _from_line(blocks: Iterator[Lines], first: int) -> Iterator[Lines]:
    for lines in blocks:
        start = bisect_left(lines.numbers, first)
        yield Lines(lines.numbers[start:], lines.texts[start:], lines.progress)


@dataclass(frozen=True)
class Table:
    path: Path
    layout: Layout
    delimiter: str
    source: LineSource

    def grids(
        self, columns: Sequence[Column], marks: Mapping[Column, str], findings: Findings
    ) -> Iterator[Grid]:
        """The rows of data from the top, in blocks. `marks` are decimal marks, where known."""
        sieve = RowSieve(self.layout, self.delimiter, columns, marks, findings)
        blocks = _from_line(self.source(findings), self.layout.data[0].line)
        return map(sieve.take, whole_rows(blocks, self.delimiter))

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
            raise refusal(
                self.path, self.layout.data[0].line, f"{problem} Check source and delimiter."
            )
        found = columns_named(source, [column.name for column in columns])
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
        layout, row = self.layout, self.layout.data[0]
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


def _head(blocks: Iterator[Lines]) -> Lines:
    numbers: list[int] = []
    texts: list[str] = []
    characters = 0
    for lines in blocks:
        for number, text in zip(lines.numbers, lines.texts, strict=True):
            if len(texts) == HEAD_LINES or characters > _HEAD_CHARACTERS:
                return Lines(numbers, texts)
            if text:
                numbers.append(number)
                texts.append(text)
                characters += len(text)
    return Lines(numbers, texts)


def _open(path: Path, source: LineSource, form: TableFormat, sources: Sequence[Source]) -> Table:
    head = _head(_from_line(source(Findings(path)), form.header_line or 1))
    delimiter = form.delimiter or find_delimiter(head.texts)
    wanted = [name for name in sources if isinstance(name, str)]
    rows = _head(whole_rows(iter([head]), delimiter))
    layout = find_layout(path, rows, delimiter, wanted, form.header_line)
    table = Table(path, layout, delimiter, source)
    for column in sources:
        table.column(column)
    return table


def _chosen_sheets(path: Path, sheet: Source | None) -> list[str]:
    names = workbook.sheet_names(path)
    if isinstance(sheet, int) and 0 < sheet <= len(names):
        return [names[sheet - 1]]
    chosen = [name for name in names if sheet is None or fold(name) == fold(str(sheet))]
    if not chosen:
        raise refusal(path, None, f'There is no sheet "{sheet}". {suggest(str(sheet), names)}')
    return chosen


def _read_sheet(path: Path, name: str, _: Findings) -> Iterator[Lines]:
    return workbook.read_sheet(path, name)


def _open_workbook(path: Path, form: TableFormat, sources: Sequence[Source]) -> Table:
    form = form.model_copy(update={"delimiter": "\t"})
    tables, errors = {}, []
    for name in _chosen_sheets(path, form.sheet):
        try:
            tables[name] = _open(path, partial(_read_sheet, path, name), form, sources)
        except InputError as error:
            errors.append(InputError(f'{error.place}, sheet "{name}"', error.problem))
    if not tables:
        # An error with a line comes from a sheet that has a table.
        raise max(errors, key=lambda error: ", line " in error.place)
    if len(tables) > 1 and sources:
        names = ", ".join(f'"{name}"' for name in tables)
        problem = f'The sheets {names} all fit. Choose one, such as sheet = "{next(iter(tables))}".'
        raise refusal(path, None, problem)
    return max(tables.values(), key=lambda table: len(table.layout.data))


def open_table(path: Path, form: TableFormat, sources: Sequence[Source]) -> Table:
    """The table that has the columns `sources`. Raises InputError."""
    try:
        # The file is read more than once, which a pipe does not allow.
        if path.exists() and not path.is_file():
            raise refusal(path, None, "This is a folder, a pipe or a device. Name a saved file.")
    except OSError as error:
        raise refusal(path, None, f"Cannot read the file: {error.strerror}.") from None
    if workbook.is_workbook(path):
        return _open_workbook(path, form, sources)
    return _open(path, partial(read_lines, path, form.encoding), form, sources)


def open_unconfigured(path: Path) -> Table:
    """The table in a log, found with no config to go by. Raises InputError."""
    return open_table(path, TableFormat(), [])
