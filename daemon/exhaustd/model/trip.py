"""A named interval, whose totals are the difference of the odometer at its two ends."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from exhaustd.model.amendment import NO_AMENDMENTS, Amendments
from exhaustd.model.budget import Budget
from exhaustd.model.fields import ALWAYS_TOTALLED, COVERAGE
from exhaustd.model.samples import format_time
from exhaustd.model.totals import Totals, shown_totals


@dataclass(frozen=True)
class Mark:
    """A place between two samples. Samples trail the clock, so at first only its time is known."""

    time_s: float | None
    """None if the clock was not set."""
    seq: int | None = None
    """Of the sample after it."""
    sums: Mapping[str, float] | None = None
    covered_s: Mapping[str, float] = field(default_factory=dict)
    """With `sums`, the odometer's `Totals` there."""
    budget: Mapping[str, Any] = field(default_factory=dict)
    """The odometer's, as saved. It may be some seconds older than `sums`."""

    @classmethod
    def at(cls, time_s: float | None, seq: int, totals: Totals, budget: Budget) -> "Mark":
        return cls(time_s, seq, dict(totals.sums), dict(totals.covered_s), vars(budget))

    def budget_since(self, earlier: "Mark") -> Budget:
        before, after = (Budget(**at.budget).extended(at.sums or {}) for at in (earlier, self))
        return after.plus(before, -1)


@dataclass(frozen=True)
class Trip:
    id: int
    name: str
    note: str
    automatic: bool
    start: Mark
    made_with: tuple[Mapping[str, str], ...]
    """Each rig's `Provenance.brief`."""
    end: Mark | None = None
    counted: tuple[str, ...] = ()
    """The totals that had a value to count, from format 1, whose marks have no `covered_s`."""
    idle_since: Mark | None = None
    """Where an automatic trip will have ended, unless the engine starts again soon."""
    rig_changes: tuple[tuple[str, float | None], ...] = ()
    """The rig that applied from the start, and each that took over, with the time."""
    cycle: Mapping[str, Any] | None = None
    """The config's, as it was when the first mode was taken."""
    taken: tuple[Mapping[str, Any], ...] = ()
    """While it runs, the newest whole point of each mode, with just its speed and load."""

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> "Trip":
        parts: dict[str, Any] = {
            key: saved[key] and Mark(**saved[key]) for key in ("start", "end", "idle_since")
        }
        given = {"made_with" if key == "makers" else key: each for key, each in saved.items()}
        given |= {key: tuple(each) for key, each in given.items() if isinstance(each, list)}
        return cls(**given | parts)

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
        totals: dict[str, float | None] = dict.fromkeys(ALWAYS_TOTALLED)
        if self.start.sums is not None and self._until(now).sums is not None:
            before, after = (Totals.from_saved(vars(at)) for at in (self.start, self._until(now)))
            totals |= dict.fromkeys(after.sums.keys() & self.counted, 0.0)
            totals |= after.since(before).sums
        return shown_totals(totals)

    def times_s(self, now: Mark | None) -> tuple[float | None, float | None]:
        return self.start.time_s, self._until(now).time_s

    def budget(self, now: Mark | None) -> Budget:
        until = self._until(now)
        return (
            until.budget_since(self.start)
            if until.sums and self.start.sums is not None
            else Budget()
        )

    def _until(self, now: Mark | None) -> Mark:
        return self.end if self.end and self.state == "ended" else now or Mark(None)

    def plain(self, now: Mark | None, amendments: Amendments = NO_AMENDMENTS) -> dict[str, Any]:
        """With amendments, `totals` are as amended and `recorded_totals` as they were counted."""
        totals, budget, more = self.totals(now), self.budget(now), {}
        if used := amendments.within(self.seqs(now), *self.times_s(now)):
            more = {"amendments": [each.heading() for each in used], "recorded_totals": totals}
            stated = amendments.stated(*self.times_s(now)).sums
            counted = Totals({name: each for name, each in totals.items() if each is not None})
            sums = counted.plus(amendments.recomputed(self.seqs(now))).plus(Totals(stated)).sums
            totals = shown_totals(dict.fromkeys(totals) | sums)
            budget = budget.amended(sums, stated)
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
            "duration_s": round(sum(totals.get(each.name) or 0.0 for each in COVERAGE), 3),
            "totals": totals,
            **budget.plain(totals),
            **more,
        }

    def plain_made_with(self) -> list[dict[str, Any]]:
        """Each rig, with the times for which it applied."""
        ends = [
            *(time_s for _, time_s in self.rig_changes[1:]),
            self.end.time_s if self.end else None,
        ]
        applied: dict[str | None, list[dict[str, str | None]]] = {}
        for (rig, from_s), to_s in zip(self.rig_changes, ends, strict=False):
            applied.setdefault(rig, []).append(
                {"from": format_time(from_s), "to": format_time(to_s)}
            )
        return [
            {**each, **({"applied": applied[each["rig"]]} if each.get("rig") in applied else {})}
            for each in self.made_with
        ]
