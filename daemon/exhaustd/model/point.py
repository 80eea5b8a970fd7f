"""A steady-state point: the mean and the scatter of every field over some seconds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from exhaustd.chemistry.numbers import known
from exhaustd.model.budget import Effects, bound
from exhaustd.model.cycle import POWER, Cycle, Kind
from exhaustd.model.samples import Samples, format_time

MOST_POINTS = 300


@dataclass(frozen=True)
class Point:
    trip_id: int
    number: int
    """From 1, within its trip."""
    label: str
    weight: float
    asked_s: float
    time_s: float | None
    state: Literal["averaging", "done", "cut_short", "cancelled"] = "averaging"
    first_seq: int | None = None
    """None until the samples have reached its start."""
    samples: int = 0
    sampled_s: float = 0.0
    moments: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """By field: how many values, their mean, and the sum of their squared distances from it."""
    effects: Mapping[str, Effects] | None = None
    """On the mean of each rate. None until it has ended, and if a restart ended it."""
    mode: int | None = None
    """Its number in the cycle."""
    kind: Kind = "steady"

    @property
    def title(self) -> str:
        if self.mode is None:
            return f"Point {self.number}"
        return f"Mode {self.mode}" + f" ({self.label})" * (self.label != f"mode {self.mode}")

    def as_mode(self, cycle: Cycle, number: int, weight: float | None) -> "Point":
        mode = cycle.modes[number - 1]
        weight = mode.weight if weight is None else weight
        return replace(self, mode=number, label=mode.label, weight=weight, kind=mode.kind)

    def including(self, samples: Samples, rate_hz: float) -> "Point":
        names = [name for name, each in samples.fields.items() if not (each.exact or each.choices)]
        table = np.array([samples.columns[name] for name in names])
        if self.kind == "run" and POWER in names:  # 1065.650(d)(5)
            table[names.index(POWER)] = np.maximum(samples.columns[POWER], 0)
        count, mean, squares = np.array([self.moments.get(name, (0, 0, 0)) for name in names]).T
        # Welford's update, for a block at a time.
        count = count + known(table).sum(axis=1)
        from_old_mean = table - mean[:, None]
        mean = mean + np.nansum(from_old_mean, axis=1) / np.maximum(count, 1)
        squares = squares + np.nansum(from_old_mean * (table - mean[:, None]), axis=1)
        rows = zip(names, np.array([count, mean, squares]).T.tolist(), strict=True)
        return replace(
            self,
            samples=self.samples + len(samples),
            sampled_s=self.sampled_s + len(samples) / rate_hz,
            moments={**self.moments, **{name: row for name, row in rows if row[0]}},
        )

    def mean(self, name: str) -> float | None:
        return self.moments[name][1] if name in self.moments else None

    def deviation(self, name: str) -> float | None:
        """The standard deviation of the samples, Eq. 1065.602-2."""
        count, _, squares = self.moments.get(name, (0, 0, 0))
        return math.sqrt(max(squares, 0) / (count - 1)) if count > 1 else None

    def known_share(self, name: str) -> float:
        return self.moments[name][0] / self.samples if name in self.moments else 0.0

    def heading(self) -> dict[str, Any]:
        return {
            "number": self.number,
            "label": self.label,
            "mode": self.mode,
            "kind": self.kind,
            "weight": self.weight,
            "state": self.state,
            "start": format_time(self.time_s),
            "asked_s": self.asked_s,
            "duration_s": round(self.sampled_s, 3),
        }

    def plain(self) -> dict[str, Any]:
        figures = {"mean": self.mean, "deviation": self.deviation, "known": self.known_share}
        rates = (self.effects or {}).items()
        return self.heading() | {
            **{key: {name: of(name) for name in self.moments} for key, of in figures.items()},
            "uncertainty": {rate: bound(each) for rate, each in rates if rate in self.moments},
        }
