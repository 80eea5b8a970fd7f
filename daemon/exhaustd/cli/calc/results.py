"""A command's answer, as a table or as JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from exhaustd.chemistry.numbers import Numbers
from exhaustd.cli import output


class Row(NamedTuple):
    key: str
    label: str
    value: Numbers | str | None
    unit: str = ""
    equation: str = ""

    @property
    def plain(self) -> float | str | None:
        if self.value is None or isinstance(self.value, str):
            return self.value
        # Adding zero makes -0.0 plain 0.0.
        return float(self.value) + 0.0 if math.isfinite(self.value) else None

    def text(self, digits: int) -> str:
        value = self.plain
        return value if isinstance(value, str) else output.number(value, digits=digits)


class Result(NamedTuple):
    rows: Sequence[Row]
    flags: Mapping[str, str]
    """Each one's name, and the sentence that explains it."""

    def as_dict(self) -> dict[str, object]:
        return {**{row.key: row.plain for row in self.rows}, "flags": list(self.flags)}


def show(result: Result, as_json: bool, digits: int = 5) -> None:
    if as_json:
        output.print_json(result.as_dict())
        return
    rows = [row for row in result.rows if row.plain is not None]
    lines = ((row.label, f"{row.text(digits)} {row.unit}", row.equation) for row in rows)
    output.show(output.table(lines), *(f"Note: {note}" for note in result.flags.values()))


def show_ranking(results: Sequence[Result], headers: Mapping[str, str], as_json: bool) -> None:
    """`headers` picks the table's columns by key."""
    if as_json:
        output.print_json([result.as_dict() for result in results])
        return
    lines = []
    for result in results:
        rows = {row.key: row for row in result.rows}
        lines.append([*(rows[key].text(4) for key in headers), " ".join(result.flags)])
    output.show(output.table(lines, [*headers.values(), ""]))
