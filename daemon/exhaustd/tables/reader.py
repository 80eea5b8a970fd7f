"""Reads chosen columns of a plain table, a few thousand rows at a time."""

import csv
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from exhaustd.errors import InputError


def _number(text: str) -> float:
    try:
        return sum(float(part) * 60**i for i, part in enumerate(reversed(text.split(":"))))
    except ValueError:
        return math.nan


def read_rows(path: Path, columns: Sequence[str | int]) -> Iterator[NDArray[np.float64]]:
    """The rows under the header whose first chosen column holds a number or a clock time."""
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        delimiter = max(",;\t", key=file.read(65536).count)
        file.seek(0)
        rows = csv.reader(file, delimiter=delimiter)
        names = {column for column in columns if isinstance(column, str)}
        header = next((row for row in rows if names <= set(row)), None)
        if header is None:
            raise InputError(str(path), f"No row names the columns {sorted(names)}.")
        picks = [header.index(c) if isinstance(c, str) else c - 1 for c in columns]
        while chunk := list(itertools.islice(rows, 4096)):
            values = [[_number(row[i]) for i in picks] for row in chunk if len(row) > max(picks)]
            if timed := [row for row in values if math.isfinite(row[0])]:
                yield np.array(timed)
