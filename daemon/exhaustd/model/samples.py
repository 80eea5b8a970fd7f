"""A block of samples, as the pipeline makes them and every output takes them."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from operator import itemgetter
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
        return [json.loads(text) for text in self.json_rows()]

    def json_rows(self) -> list[str]:
        """Each sample as a flat object.

        It has the digits that the store keeps, so that it reads the same live and later. Filling
        in a template formats each number once, where `json.dumps` of a rounded one would twice.
        """
        whole = tuple(name for name, each in self.fields.items() if each.exact or each.choices)
        layout = _layout(tuple(self.fields), whole)
        table = as_stored(np.array([self.columns[name] for name in layout.rounded]))
        numbers = table.reshape(len(layout.rounded), len(self)).T.tolist()
        others = [_json_values(self._plain(name)) for name in whole]
        flags = [_compact_json(names) if names else "[]" for names in self.flag_lists()]
        return [
            layout.text % layout.in_order([*layout.digits(row), *rest])
            for row, *rest in zip(numbers, *others, flags, strict=True)
        ]


class _Layout:
    """Of one sample's JSON. Its values are the rounded ones, the whole ones, and the flags."""

    def __init__(self, names: tuple[str, ...], whole: tuple[str, ...]) -> None:
        self.rounded = [name for name in names if name not in whole]
        place = {name: index for index, name in enumerate([*self.rounded, *whole, "flags"])}
        keys = [json.dumps(name).replace("%", "%%") for name in (*names, "flags")]
        self.text = "{" + ",".join(f"{key}:%s" for key in keys) + "}"
        self.in_order = itemgetter(*(place[name] for name in (*names, "flags")))
        # Unlike "%.7g" it keeps the point of 1500.0, by which some databases choose a type.
        self._digits = "{:.7} " * len(self.rounded)

    def digits(self, numbers: list[float]) -> list[str]:
        return self._digits.format(*numbers).replace("nan", "null").split()


_layout = lru_cache(maxsize=8)(_Layout)
_compact_json = json.JSONEncoder(separators=(",", ":")).encode


def _json_values(values: list[Any]) -> list[str]:
    """Of numbers, times and choices, none of which holds a comma."""
    return _compact_json(values)[1:-1].split(",") if values else []


def thinning(rate_hz: float, wanted_hz: float | None) -> int:
    """Every how many samples one is sent."""
    return max(1, round(rate_hz / wanted_hz)) if wanted_hz else 1


def as_stored(values: Floats) -> NDArray[np.float32]:
    return values.clip(-LARGEST_STORED, LARGEST_STORED).astype("<f4")


def join_samples(blocks: Sequence[Samples]) -> Samples:
    """One block from several that have the same fields."""
    if len(blocks) == 1:
        return blocks[0]
    flag_names = dict.fromkeys(name for block in blocks for name in block.flags)
    frames = [block.frames for block in blocks if block.frames]
    return Samples(
        blocks[0].fields,
        _join_columns(blocks),
        {name: np.concatenate([block.flag(name) for block in blocks]) for name in flag_names},
        join_frames(frames) if len(frames) == len(blocks) else None,
    )


def _join_columns(blocks: Sequence[Samples]) -> dict[str, Floats]:
    names = dict.fromkeys(chain.from_iterable(block.columns for block in blocks))
    if all(len(block) == 1 for block in blocks):  # as they are live, where a call costs the most
        unknown = np.array([np.nan])
        cells = [block.columns.get(name, unknown) for name in names for block in blocks]
        return dict(zip(names, np.concatenate(cells).reshape(len(names), -1), strict=True))
    return {name: np.concatenate([each.get(name) for each in blocks]) for name in names}


def format_times(epoch_s: Floats) -> list[str | None]:
    """RFC 3339 in UTC, to the millisecond."""
    dated = np.isfinite(epoch_s)
    milliseconds = np.rint(np.where(dated, epoch_s, 0) * 1000).astype("datetime64[ms]")
    texts = np.datetime_as_string(milliseconds, timezone="UTC").tolist()
    return [text if is_dated else None for text, is_dated in zip(texts, dated, strict=True)]


def format_time(epoch_s: float | None) -> str | None:
    return None if epoch_s is None else format_times(np.array([epoch_s]))[0]
