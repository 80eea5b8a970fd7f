"""A command's answer, as a table or as JSON."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from exhaustd.chemistry.numbers import Numbers

_WIDEST_LABEL = 40


class Row(NamedTuple):
    key: str
    label: str
    value: Numbers | str | None
    unit: str = ""

    @property
    def plain(self) -> float | str | None:
        if self.value is None or isinstance(self.value, str):
            return self.value
        return float(self.value) + 0.0 if math.isfinite(self.value) else None

    def text(self, digits: int) -> str:
        value = self.plain
        return f"{value:.{digits}g}" if isinstance(value, float) else value or "-"


class Result(NamedTuple):
    rows: Sequence[Row]
    flags: Mapping[str, str]
    """Each one's name, and the sentence that explains it."""

    def as_dict(self) -> dict[str, object]:
        return {**{row.key: row.plain for row in self.rows}, "flags": list(self.flags)}


def show(result: Result, as_json: bool, digits: int = 5) -> None:
    if as_json:
        print(json.dumps(result.as_dict(), indent=2))
        return
    rows = [row for row in result.rows if row.plain is not None]
    width = max(len(row.label) for row in rows if len(row.label) <= _WIDEST_LABEL)
    for row in rows:
        label = row.label if len(row.label) <= width else f"{row.label}\n{'':{width}}"
        print(f"{label:{width}}  {row.text(digits)} {row.unit}".rstrip())
    for note in result.flags.values():
        print(f"\nNote: {note}")


def show_ranking(results: Sequence[Result], keys: Sequence[str], as_json: bool) -> None:
    if as_json:
        print(json.dumps([result.as_dict() for result in results], indent=2))
        return
    by_key = [{row.key: row for row in result.rows} for result in results]
    lines = [
        [*keys, "flags"],
        *(
            [*(rows[key].text(4) for key in keys), " ".join(result.flags)]
            for rows, result in zip(by_key, results, strict=True)
        ),
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
