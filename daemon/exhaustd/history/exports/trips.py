"""A list of trips as CSV."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from exhaustd.model.fields import TOTALS

_COLUMNS = ("id", "name", "note", "automatic", "state", "start", "end", "duration_s")
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # some spreadsheets take the wide forms too


def trips_csv(trips: Sequence[dict[str, Any]]) -> str:
    """It starts with a byte order mark, without which Excel garbles all but ASCII."""
    totals = [name for name in TOTALS if any(name in trip["totals"] for trip in trips)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_COLUMNS, *totals])
    for trip in trips:
        cells = trip | {key: _as_text(trip[key]) for key in ("name", "note")}
        writer.writerow([*(cells[key] for key in _COLUMNS), *map(trip["totals"].get, totals)])
    return "\ufeff" + text.getvalue()


def _as_text(typed: str) -> str:
    """Where the list separator is a semicolon, a cell starts after each of those too."""
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in typed.split(";")
    )
