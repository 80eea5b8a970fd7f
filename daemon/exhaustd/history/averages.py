"""The test intervals of 40 CFR 1065.650, each averaged over its own samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from exhaustd.chemistry.numbers import Bools
from exhaustd.history.summary import Summary
from exhaustd.model.budget import combined
from exhaustd.model.composite import MASS_RATES, modes_of
from exhaustd.model.cycle import POWER, Cycle
from exhaustd.model.point import Point
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples

_NEARLY_ALL = 0.98


@dataclass(frozen=True)
class Marks:
    """Where a test's modes lie. With none, the whole interval is one run."""

    points: Sequence[Point] = ()
    """Only their places, weights and names are used."""
    cycle: Cycle | None = None
    file: str | None = None
    """That marked them afterwards."""


NO_MARKS = Marks()


class Averages:
    """Takes blocks in order."""

    def __init__(self, marks: Marks) -> None:
        self.whole = Summary()
        self._marks = marks
        self._counted = {mode.number for mode in modes_of(marks.points) if mode.samples}
        self.counted = Summary() if self._counted else self.whole
        """Of the samples that count for the result."""
        self._points = [replace(p, samples=0, sampled_s=0.0, moments={}) for p in marks.points]
        self._summaries = {point.number: Summary() for point in marks.points}
        self.seqs = range(0)
        """From the first sample that counts to the last."""

    def add(self, rig: Rig, samples: Samples) -> Bools:
        """The rows that count for the result."""
        self.whole.add(rig, samples)
        seq = samples.columns["seq"]
        counts = np.full(len(seq), not self._counted)
        for index, point in enumerate(self._marks.points):
            first_seq = point.first_seq or 0
            start, stop = seq.searchsorted([first_seq, first_seq + point.samples]).tolist()
            if start < stop:
                own = samples[start:stop]
                self._points[index] = self._points[index].including(own, rig.rate_hz)
                self._summaries[point.number].add(rig, own)
                counts[start:stop] |= point.number in self._counted
        if counts.any():
            if self._counted:
                self.counted.add(rig, samples[counts])
            first, last = map(int, seq[counts][[0, -1]])
            self.seqs = range(self.seqs.start if self.seqs else first, last + 1)
        return counts

    def points(self) -> list[Point]:
        """All that were marked."""
        return [self._finished(point) for point in self._points]

    def modes(self) -> list[Point]:
        """What the result is made of."""
        whole = Point(0, 0, "", 1.0, self.whole.sampled_s, None, "done", kind="run")
        return modes_of(self.points()) if self._counted else [_as_run(whole, self.whole)]

    def summary_of(self, mode: Point) -> Summary:
        return self._summaries.get(mode.number, self.whole)

    def _finished(self, point: Point) -> Point:
        summary = self._summaries[point.number]
        if not summary.samples:
            return point
        is_short = point.sampled_s * (1 + 1 / point.samples) < _NEARLY_ALL * point.asked_s
        if point.state == "done" and is_short:
            point = replace(point, state="cut_short")
        if point.kind == "run":
            return _as_run(point, summary)
        return replace(point, effects=summary.budget.of_rates(summary.totals.covered_s))


def _as_run(point: Point, summary: Summary) -> Point:
    """Its mean rates over its mean power give its mass per work, where a gap skews neither."""
    totals, rate_hz = summary.totals, summary.samples / summary.sampled_s
    means = {name: summary.mean(name) for name in list(summary.known_s)}
    moments = {
        name: point.moments.get(name, (summary.known_s[name] * rate_hz, mean, 0.0))
        for name, mean in means.items()
        if mean is not None
    }
    effects = summary.budget.of_rates(totals.covered_s)
    per_work = {rate: totals.per(total.name, "work_kwh") for rate, total in MASS_RATES.items()}
    power_kw = 0.0
    if POWER in moments:
        if any(g_kwh is not None for g_kwh in per_work.values()):
            power_kw = 3600 * totals.sums["work_kwh"] / totals.covered_s["work_kwh"]
        moments[POWER] = (moments[POWER][0], power_kw, 0.0)
    for rate, total in MASS_RATES.items():
        moments.pop(rate, None)
        for_s, g_kwh = totals.covered_s.get(total.name), per_work[rate]
        if not for_s or (power_kw and g_kwh is None):
            continue
        mean_g_s = totals.sums[total.name] / for_s
        g_s = mean_g_s if g_kwh is None else g_kwh * power_kw / 3600
        known_s = min(for_s + summary.flagged_s.get("no_fuel", 0.0), summary.sampled_s)
        moments[rate] = (known_s * rate_hz, g_s, 0.0)
        effects[rate] = combined([(g_s / mean_g_s if mean_g_s else 1.0, effects[rate])])
    return replace(
        point,
        samples=summary.samples,
        sampled_s=summary.sampled_s,
        moments=moments,
        effects=effects,
    )
