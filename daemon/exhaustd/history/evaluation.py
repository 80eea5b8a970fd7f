"""An interval as a test: read as it stands and corrected for drift, weighted and judged."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from exhaustd.history.averages import NO_MARKS, Averages, Marks
from exhaustd.history.drift_correction import Corrector, DriftCorrection
from exhaustd.history.in_use import InUse
from exhaustd.history.interval import Interval, Stretch
from exhaustd.history.recompute import adjusted, as_shown
from exhaustd.model.point import Point
from exhaustd.model.result import GasResult, gas_results
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.store.records import CheckRecord
from exhaustd.system.errors import InputError

_MOST_UNCORRECTED_SHARE = 0.1


@dataclass(frozen=True)
class Evaluation:
    interval: Interval
    marks: Marks
    as_read: Averages
    final: Averages
    """Corrected for drift, where there are checks."""
    drift: DriftCorrection | None
    in_use: dict[str, Any] | None

    @cached_property
    def modes(self) -> list[Point]:
        """With none marked, the whole interval, as a run of number 0."""
        return self.final.modes()

    @property
    def is_weighted(self) -> bool:
        return bool(self.modes[0].number)

    @cached_property
    def result(self) -> dict[str, GasResult]:
        standards = self.interval.config.standards_g_kwh
        results = gas_results(self.modes, standards, signed=not self.is_weighted)
        if "co2" not in standards and not any(s.rig.makes_co2 for s in self.interval.stretches):
            results.pop("co2", None)
        return {gas: self._with_drift(gas, each) for gas, each in results.items()}

    def _with_drift(self, gas: str, result: GasResult) -> GasResult:
        if not (self.drift and (judged := self.drift.judged.get(gas))):
            return result
        verdict = judged.verdict or "not_checked"
        if verdict == "pass" and self.drift.uncorrected_share[gas] > _MOST_UNCORRECTED_SHARE:
            verdict = "not_checked"
        return replace(result, drift=verdict, drift_required=gas in self.drift.required)

    def checks(self) -> Iterator[tuple[str, CheckRecord]]:
        """The zeros and spans that bear on the result: "before", "during" or "after" it."""
        seqs, checks = self.final.seqs, self.interval.checks
        before = {(c.channel, c.gas): c for c in checks if c.seq <= seqs.start}
        after = {(c.channel, c.gas): c for c in reversed(checks) if c.seq >= seqs.stop}
        for check in checks:
            if check is before.get((check.channel, check.gas)):
                yield "before", check
            elif check is after.get((check.channel, check.gas)):
                yield "after", check
            elif seqs.start < check.seq < seqs.stop:
                yield "during", check


def evaluate(
    interval: Interval,
    marks: Marks = NO_MARKS,
    blocks: Iterable[tuple[Stretch, Samples]] | None = None,
    watch: Callable[[Rig, Samples], None] = lambda rig, samples: None,
) -> Evaluation:
    """`blocks` are the interval's, from a caller that reads them anyway. Raises InputError."""
    config, source = interval.config, interval

    def windows() -> InUse | None:
        return InUse(config.settings.in_use, config.rig) if config.settings.in_use else None

    if any(s.provenance.format == 1 and s.rig.sampling == "dilute" for s in interval.stretches):
        source = adjusted(interval, lambda channel, seq, values: values)
        interval.note("An earlier release kept the dilution air's CO2. It is taken off here.")
    as_read, in_use = Averages(marks), None if interval.checks else windows()
    for stretch, samples in blocks or source.blocks():
        as_read.add(stretch.rig, samples)
        watch(stretch.rig, samples)
        if in_use:
            in_use.add(stretch.rig, samples)
    if not as_read.whole.samples:
        raise InputError(interval.source, "These samples are lost. Choose another range.")
    if marks.file and (empty := [point for point in as_read.points() if not point.samples]):
        times = (
            interval.moment(t) for t in (as_read.whole.first_time_s, as_read.whole.last_time_s)
        )
        problem = f"{empty[0].title} has no samples. Give times from {' to '.join(times)}."
        raise InputError(marks.file, problem)
    if not interval.checks:
        return Evaluation(
            interval, marks, as_read, as_read, None, in_use.result() if in_use else None
        )

    corrected, corrector, in_use = Averages(marks), Corrector(interval), windows()
    for stretch, samples in adjusted(interval, corrector.adjust).blocks():
        corrector.note(stretch, samples, corrected.add(stretch.rig, samples))
        if in_use:
            in_use.add(stretch.rig, samples)
    uncorrected = as_read
    if any(stretch.rig.corrects_drift for stretch in interval.stretches):
        uncorrected = Averages(marks)
        for stretch, samples in as_shown(interval).blocks():
            uncorrected.add(stretch.rig, samples)
    drift = corrector.compare(uncorrected, corrected, config.standards_g_kwh)
    return Evaluation(
        interval, marks, as_read, corrected, drift, in_use.result() if in_use else None
    )
