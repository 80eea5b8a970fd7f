"""A named interval, whose totals are the difference of the odometer at its two ends."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from exhaustd.chemistry.numbers import known
from exhaustd.model.fields import (
    ALWAYS_TOTALLED,
    CO2_METHODS,
    CO2_ORIGINS,
    COVERAGE,
    INTEGRALS,
    TOTALS,
)
from exhaustd.model.samples import Samples, format_time

Sums = Mapping[str, float]
"""The odometer's signed sums. It has none for an intensity."""


@dataclass(frozen=True)
class Mark:
    """A place between two samples. Samples trail the clock, so at first only its time is known."""

    time_s: float | None
    """None if the clock was not set."""
    seq: int | None = None
    """Of the sample after it."""
    sums: Sums | None = None


@dataclass(frozen=True)
class Maker:
    """What made a trip's samples, fit to be shown to anyone."""

    version: str
    fuel: str
    config: str


@dataclass(frozen=True)
class Trip:
    id: int
    name: str
    note: str
    automatic: bool
    start: Mark
    makers: tuple[Maker, ...]
    end: Mark | None = None
    counted: tuple[str, ...] = ()
    """The totals that had a value to count, which tells a zero from the unknown."""
    idle_since: Mark | None = None
    """Where an automatic trip will have ended, unless the engine starts again soon."""

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> "Trip":
        parts = {key: saved[key] and Mark(**saved[key]) for key in ("start", "end", "idle_since")}
        parts["makers"] = tuple(Maker(**maker) for maker in saved["makers"])
        return cls(**{**saved, **parts, "counted": tuple(saved["counted"])})

    @property
    def state(self) -> str:
        if self.end is None:
            return "running"
        return "stopping" if self.end.seq is None else "ended"

    def seqs(self, now: Mark | None) -> range:
        """`now` is the last commit, up to which a trip that has not ended is counted."""
        first, last = self.start.seq, self._until(now).seq
        return range(0) if first is None or last is None else range(first, last)

    def totals(self, now: Mark | None) -> dict[str, float | None]:
        before, after = self.start.sums, self._until(now).sums
        totals: dict[str, float | None] = dict.fromkeys(ALWAYS_TOTALLED)
        if before is not None and after is not None:
            gains = {name: total - before.get(name, 0.0) for name, total in after.items()}
            meant = {*self.counted, *(field.name for field in COVERAGE)}
            totals |= {name: gain for name, gain in gains.items() if gain or name in meant}
        return {name: totals[name] for name in TOTALS if name in totals}

    def _until(self, now: Mark | None) -> Mark:
        return self.end if self.end and self.state == "ended" else now or Mark(None)

    def plain(self, now: Mark | None) -> dict[str, Any]:
        totals = self.totals(now)
        return {
            "id": self.id,
            "name": self.name,
            "note": self.note,
            "automatic": self.automatic,
            "state": self.state,
            "start": format_time(self.start.time_s),
            "end": format_time(self.end.time_s if self.end else None),
            "first_seq": self.start.seq,
            "samples": len(self.seqs(now)),
            "duration_s": round(sum(totals.get(field.name) or 0.0 for field in COVERAGE), 3),
            "totals": totals,
        }


def counted_in(samples: Samples) -> set[str]:
    rates = samples.columns
    names = {t.field.name for t in INTEGRALS if t.rate in rates and known(rates[t.rate]).any()}
    if (rates["co2_method"] == CO2_METHODS.index("counter")).any():
        names |= {"co2_g", "fuel_g"}
    return names | {field.name for field in CO2_ORIGINS if "co2_g" in names}
