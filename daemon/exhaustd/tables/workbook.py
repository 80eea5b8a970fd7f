"""The sheets of an .xlsx workbook, as lines of tab-separated text."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from exhaustd.tables.findings import refusal
from exhaustd.tables.lines import MAX_LINE_CHARACTERS, Lines, in_blocks

_SYNTAX = str.maketrans('\t\r\n\0"', "    '")
_ROWS_AT_ONCE = 64


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        return False


@contextmanager
def _guarded(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other ornaments
            yield
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        problem = f"Cannot read the workbook ({error}). Save it again as .xlsx or CSV."
        raise refusal(path, None, problem) from None


@contextmanager
def _sheets(path: Path) -> Iterator[dict[str, Any]]:
    try:
        import openpyxl
    except ImportError:
        problem = 'Reading a workbook needs an extra: in the project, pip install ".[xlsx]".'
        raise refusal(path, None, problem) from None
    with path.open("rb") as file:
        with _guarded(path):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield {sheet.title: sheet for sheet in book.worksheets}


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
        sheet = sheets[name]
        stated_rows, count = sheet.max_row or 1_048_576, 0
        sheet.reset_dimensions()  # some writers state too few rows
        rows = sheet.iter_rows(values_only=True)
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
