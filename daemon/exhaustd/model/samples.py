"""A block of samples, as the pipeline makes them and every output takes them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exhaustd.chemistry.numbers import Bools, Floats, Ints
from exhaustd.model.fields import Field
from exhaustd.model.frames import Frames, join_frames

LARGEST_STORED = 3e38


@dataclass(frozen=True)
class Samples:
    """Columns by field name, in which NaN is unknown, and the flags that any of the rows has.

    `time` is held as seconds since 1970, and a method as its index in the field's `choices`.
    """

    fields: Mapping[str, Field]
    columns: dict[str, Floats]
    flags: dict[str, Bools]
    frames: Frames | None = None
    """What they were computed from."""

    def __len__(self) -> int:
        return len(self.columns["t_s"])

    def __getitem__(self, rows: slice | Bools | Ints) -> "Samples":
        return Samples(
            self.fields,
            {name: column[rows] for name, column in self.columns.items()},
            {name: raised[rows] for name, raised in self.flags.items() if raised[rows].any()},
            self.frames and self.frames[rows],
        )

    def flag(self, name: str) -> Bools:
        return self.flags[name] if name in self.flags else np.zeros(len(self), dtype=bool)

    def get(self, name: str) -> Floats:
        """A column, which is all unknown if these samples do not have it."""
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def flag_lists(self) -> list[list[str]]:
        lists: list[list[str]] = [[] for _ in range(len(self))]
        for name in sorted(self.flags):
            for row in np.flatnonzero(self.flags[name]).tolist():
                lists[row].append(name)
        return lists

    def plain_columns(self) -> dict[str, list[Any]]:
        """Each column as Python's numbers and text, with None for the unknown."""
        plain = {name: self._plain(name) for name in self.fields}
        return plain | {"flags": self.flag_lists()}

    def _plain(self, name: str) -> list[Any]:
        if name == "time":
            return format_times(self.columns[name])
        values, choices = self.columns[name].tolist(), self.fields[name].choices
        if name == "seq":
            return [int(value) for value in values]
        if choices:
            return [choices[int(value)] if value == value else None for value in values]
        return [value if math.isfinite(value) else None for value in values]

    def rows(self) -> list[dict[str, Any]]:
        """Each sample as a flat object, ready for JSON.

        It has the digits that the store keeps, so that it reads the same live and later.
        """
        table = as_stored(np.array([self.columns[name] for name in self.fields]))
        digits = "%.7g " * len(self.fields)
        rows: list[dict[str, Any]] = [
            {
                name: None if text == "nan" else float(text)
                for name, text in zip(self.fields, (digits % tuple(row)).split(), strict=True)
            }
            for row in table.T.tolist()
        ]
        whole = {n: self._plain(n) for n, each in self.fields.items() if each.exact or each.choices}
        for name, values in (whole | {"flags": self.flag_lists()}).items():
            for row, value in zip(rows, values, strict=True):
                row[name] = value
        return rows


def as_stored(values: Floats) -> NDArray[np.float32]:
    return values.clip(-LARGEST_STORED, LARGEST_STORED).astype("<f4")


def join_samples(blocks: Sequence[Samples]) -> Samples:
    """One block from several that have the same fields."""
    if len(blocks) == 1:
        return blocks[0]
    names = dict.fromkeys(chain.from_iterable(block.columns for block in blocks))
    flag_names = dict.fromkeys(name for block in blocks for name in block.flags)
    frames = [block.frames for block in blocks if block.frames]
    return Samples(
        blocks[0].fields,
        {name: np.concatenate([block.get(name) for block in blocks]) for name in names},
        {name: np.concatenate([block.flag(name) for block in blocks]) for name in flag_names},
        join_frames(frames) if len(frames) == len(blocks) else None,
    )


def format_times(epoch_s: Floats) -> list[str | None]:
    """RFC 3339 in UTC, to the millisecond."""
    dated = np.isfinite(epoch_s)
    milliseconds = np.rint(np.where(dated, epoch_s, 0) * 1000).astype("datetime64[ms]")
    texts = np.datetime_as_string(milliseconds, timezone="UTC").tolist()
    return [text if is_dated else None for text, is_dated in zip(texts, dated, strict=True)]


def format_time(epoch_s: float | None) -> str | None:
    return None if epoch_s is None else format_times(np.array([epoch_s]))[0]
