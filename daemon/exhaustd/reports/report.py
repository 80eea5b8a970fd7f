"""Everything that a report says, found by reading an interval."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from exhaustd.history.carbon_balance import CarbonError, carbon_errors
from exhaustd.history.drift_correction import DriftCorrection, correct_drift
from exhaustd.history.interval import Interval, Stretch
from exhaustd.history.summary import Summary
from exhaustd.model.alerts import Alert, episodes
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.reports.charts import Charts
from exhaustd.system.errors import InputError


@dataclass(frozen=True)
class Report:
    interval: Interval
    summary: Summary
    charts: Charts
    drift: DriftCorrection | None

    @property
    def rigs(self) -> list[Rig]:
        return [stretch.rig for stretch in self.interval.by_rig]

    @property
    def alerts(self) -> list[Alert]:
        """Their `t_s` is as `Interval.moment` takes it."""
        return episodes(self.interval.alerts)

    @property
    def carbon(self) -> list[CarbonError]:
        return carbon_errors(self.summary, self.interval.config.rig.drift.max_power_kw)

    def plain(self) -> dict[str, Any]:
        return {
            "samples": self.summary.samples,
            "duration_s": self.summary.sampled_s,
            "totals": self.summary.totals.sums,
            **self.summary.budget.explained(self.summary.totals.sums, *self.rigs),
            "rq_median": self.summary.median("rq"),
            "carbon_balance": [asdict(error) | {"within": error.within} for error in self.carbon],
            "drift_correction": self.drift and asdict(self.drift),
            "amendments": [each.heading() for each in self.interval.amendments],
            "rigs": self.interval.applied(),
            "notes": self.interval.notes,
        }


def report_on(
    interval: Interval, blocks: Iterable[tuple[Stretch, Samples]] | None = None
) -> Report:
    """`blocks` are the interval's, from a caller that reads them anyway. Raises InputError."""
    summary, charts = Summary(), Charts()
    for stretch, samples in blocks or interval.blocks():
        summary.add(stretch.rig, samples)
        charts.add(stretch.rig, samples)
    if not summary.samples:
        raise InputError(interval.source, "These samples are lost. Choose another range.")
    drift = correct_drift(interval, summary)
    summary.totals = summary.totals.plus(interval.stated)
    return Report(interval, summary, charts, drift)
