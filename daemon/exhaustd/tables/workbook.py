"""The sheets of an .xlsx or .xls workbook, as lines of tab-separated text."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from exhaustd.tables.findings import library_errors, missing_extra, refusal
from exhaustd.tables.lines import MAX_LINE_CHARACTERS, Lines, in_blocks

_SYNTAX = str.maketrans('\t\r\n\0"', "    '")
_ROWS_AT_ONCE = 64
MAX_XLS_BYTES = 200_000_000
_guarded = partial(library_errors, what="workbook", fix="Save it as CSV, or again as .xlsx.")

_Sheet = Callable[[], tuple[int, Iterator[Sequence[object]]]]
"""Gives how many rows a sheet is said to have, and its rows."""


def _is_xls(path: Path) -> bool:
    with path.open("rb") as file:
        # The format's oldest versions, which instruments still write, have no container.
        return bool(re.match(rb"\xd0\xcf\x11\xe0|\x09[\0\2\4\x08][\4\6\x08\x10]\0", file.read(4)))


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return True
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        pass
    return _is_xls(path)


@contextmanager
def _xlsx_sheets(path: Path) -> Iterator[dict[str, _Sheet]]:
    import openpyxl

    def rows(sheet: Any) -> tuple[int, Iterator[Sequence[object]]]:
        stated_rows = sheet.max_row or 1_048_576
        sheet.reset_dimensions()  # some writers state too few rows
        return stated_rows, sheet.iter_rows(values_only=True)

    with path.open("rb") as file:
        with _guarded(path):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


@contextmanager
def _xls_sheets(path: Path) -> Iterator[dict[str, _Sheet]]:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is a small number
            return "#N/A"
        is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_whole else cell.value

    def rows(name: str) -> tuple[int, Iterator[Sequence[object]]]:
        sheet = book.sheet_by_name(name)
        return sheet.nrows, (list(map(value, row)) for row in sheet.get_rows())

    if path.stat().st_size > MAX_XLS_BYTES:
        problem = f"An .xls of over {MAX_XLS_BYTES // 10**6} MB is not read. Save it as CSV."
        raise refusal(path, None, problem)
    with _guarded(path):
        book = xlrd.open_workbook(path, logfile=io.StringIO(), on_demand=True, ragged_rows=True)
    with book:
        yield {name: partial(rows, name) for name in book.sheet_names()}


@contextmanager
def _sheets(path: Path) -> Iterator[dict[str, _Sheet]]:
    try:
        with _xls_sheets(path) if _is_xls(path) else _xlsx_sheets(path) as sheets:
            yield sheets
    except ImportError:
        raise missing_extra(path, "a workbook", "xlsx") from None


def sheet_names(path: Path) -> list[str]:
    with _sheets(path) as sheets:
        return list(sheets)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # The exponent shows that the point in 1.234 does not separate thousands.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value < timedelta() else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime) and value.year <= 1904:  # a clock time that has passed 24 h
        return str(value.time())
    return str(value).translate(_SYNTAX)


def _pieces(path: Path, name: str) -> Iterator[tuple[list[str], float]]:
    with _sheets(path) as sheets:
        with _guarded(path):
            stated_rows, rows = sheets[name]()
        count = 0
        while True:
            with _guarded(path):
                lines = ["\t".join(map(_text, row)) for row in islice(rows, _ROWS_AT_ONCE)]
            if not lines:
                break
            for number, line in enumerate(lines, count + 1):
                if len(line) > MAX_LINE_CHARACTERS:
                    problem = f"The row has over {MAX_LINE_CHARACTERS:,} characters. Shorten it."
                    raise refusal(path, number, problem)
            count += len(lines)
            yield lines, min(count / stated_rows, 1.0)
    yield [], 1.0


def read_sheet(path: Path, name: str) -> Iterator[Lines]:
    return in_blocks(_pieces(path, name))
