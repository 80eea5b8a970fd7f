"""Headers below the first: the logger started again, or another table follows."""

from collections.abc import Sequence

from exhaustd.system.errors import InputError
from exhaustd.tables.cells import Content, content, fold, is_comment
from exhaustd.tables.columns import Column, columns_named, known_unit, unit_in_cell
from exhaustd.tables.findings import Findings, quote, refusal
from exhaustd.tables.header import Layout

_MAX_OTHER_ROWS = 100
_OTHER_TABLE = "Skipped {rows} of another table below the data"


class Sections:
    """Sees each row of text, and knows whether the rows after it are still the log's."""

    def __init__(self, layout: Layout, columns: Sequence[Column], findings: Findings) -> None:
        self.other_header_line: int | None = None
        self._layout = layout
        self._columns = columns
        self._names = {fold(column.name) for column in layout.columns if column.name}
        self._findings = findings
        self._header_line = layout.header_line or 0
        self._other_rows = 0

    def see_text(self, line: int, cells: list[str], last_data_line: int) -> None:
        names = [cell.strip() for cell in cells]
        if is_comment(names[0]) or len(names) <= max(column.index for column in self._columns):
            return
        shared = self._names.intersection(map(fold, names))
        set_apart = bool(shared or (self._names and line > last_data_line + 1))
        if 2 * len(shared) > len(self._names):
            self._check_names(line, names)
            self._header_line, self.other_header_line = line, None
        elif self._header_line > last_data_line:
            self._check_units(line, names)
        elif set_apart and all(content(names[c.index]) is Content.TEXT for c in self._columns):
            self.other_header_line, self._other_rows = line, 0

    def skip_other(self, line: int, text: str) -> None:
        """A summary is short. A long table may be the one that the user wants."""
        self._findings.count(_OTHER_TABLE, line, text)
        self._other_rows += 1
        if self._other_rows > _MAX_OTHER_ROWS:
            problem = "A second table with other columns starts here. Split the file, or set"
            raise refusal(self._findings.path, self.other_header_line, f"{problem} header_line.")

    def _check_names(self, line: int, names: list[str]) -> None:
        if len(names) == self._layout.named_count - 1 and not self._layout.columns[0].name:
            names = ["", *names]  # R writes no cell above its row names
        for column in self._columns:
            name_now = " ".join(names[column.index].split())
            if column.name and not columns_named(column.name, [name_now]):
                raise self._changed(line, column, names[column.index])

    def _check_units(self, line: int, names: list[str]) -> None:
        for column in self._columns:
            before, now = known_unit(column.unit), known_unit(unit_in_cell(names[column.index]))
            if before and now and now != before and now.dimension is before.dimension:
                raise self._changed(line, column, names[column.index])

    def _changed(self, line: int, column: Column, text: str) -> InputError:
        problem = f"A second header changes {column.label} to {quote(text)}. Split the file here."
        return refusal(self._findings.path, line, problem)
