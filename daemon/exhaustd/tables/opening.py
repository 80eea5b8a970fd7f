"""Opens a log as a table, whatever its format: which sheet, and how it is laid out."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from exhaustd.system.errors import InputError, suggest
from exhaustd.tables import workbook
from exhaustd.tables.cells import Source, fold
from exhaustd.tables.dialect import find_delimiter, whole_rows
from exhaustd.tables.findings import Findings, refusal
from exhaustd.tables.header import find_layout
from exhaustd.tables.lines import Lines, read_lines
from exhaustd.tables.long_format import spread_by_name
from exhaustd.tables.mdf import open_mdf
from exhaustd.tables.settings import TableFormat
from exhaustd.tables.table import LineSource, Table, TextTable, from_line
from exhaustd.tables.tdms import open_tdms

HEAD_LINES = 1500
_HEAD_CHARACTERS = 2_000_000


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
    head = _head(from_line(source(Findings(path)), form.header_line or 1))
    delimiter = form.delimiter or find_delimiter(head.texts)
    wanted = [name for name in sources if isinstance(name, str)]
    rows = _head(whole_rows(iter([head]), delimiter))
    layout = find_layout(path, rows, delimiter, wanted, form.header_line)
    table = spread_by_name(TextTable(path, layout, delimiter, source=source), sources)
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
        with path.open("rb") as file:
            magic = file.read(8)
    except OSError as error:
        raise refusal(path, None, f"Cannot read the file: {error.strerror}.") from None
    if magic in (b"MDF     ", b"UnFinMF "):
        return open_mdf(path, sources)
    if magic.startswith(b"TDSm"):
        return open_tdms(path, sources)
    if workbook.is_workbook(path):
        return _open_workbook(path, form, sources)
    return _open(path, partial(read_lines, path, form.encoding), form, sources)


def open_unconfigured(path: Path) -> Table:
    """The table in a log, found with no config to go by. Raises InputError."""
    return open_table(path, TableFormat(), [])
