"""Everything that a report says, found by reading an interval."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from exhaustd.history.averages import Marks
from exhaustd.history.carbon_balance import CarbonError, carbon_errors, cycle_carbon_errors
from exhaustd.history.evaluation import Evaluation, evaluate
from exhaustd.history.interval import Interval, Stretch
from exhaustd.history.route import Route
from exhaustd.history.summary import Summary
from exhaustd.model.alerts import Alert, episodes
from exhaustd.model.result import plain_result
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.model.totals import shown_totals
from exhaustd.reports.charts import Charts


@dataclass(frozen=True)
class Report:
    evaluation: Evaluation
    charts: Charts
    route: Route

    @property
    def interval(self) -> Interval:
        return self.evaluation.interval

    @cached_property
    def summary(self) -> Summary:
        """Of the whole interval as it was read, with the amounts that amendments state."""
        return self.evaluation.as_read.whole.with_stated(self.interval.stated)

    @property
    def rigs(self) -> list[Rig]:
        return [stretch.rig for stretch in self.interval.by_rig]

    @property
    def alerts(self) -> list[Alert]:
        """Their `t_s` is as `Interval.moment` takes it."""
        return episodes(self.interval.alerts)

    @property
    def carbon(self) -> list[CarbonError]:
        final, max_power_kw = self.evaluation.final, self.interval.config.rig.drift.max_power_kw
        if not self.evaluation.is_weighted:
            return carbon_errors(final.whole, max_power_kw)
        modes = [(mode, final.summary_of(mode)) for mode in self.evaluation.modes]
        return cycle_carbon_errors(modes, max_power_kw)

    def plain(self) -> dict[str, Any]:
        evaluation = self.evaluation
        marked = evaluation.modes if evaluation.is_weighted else []
        return {
            **plain_result(evaluation.result, marked, evaluation.marks.cycle, self.rigs),
            "in_use": evaluation.in_use,
            "samples": self.summary.samples,
            "duration_s": self.summary.sampled_s,
            "totals": shown_totals(self.summary.totals.sums),
            **self.summary.budget.explained(self.summary.totals.sums, *self.rigs),
            "rq_median": self.summary.median("rq"),
            "carbon_balance": [asdict(error) | {"within": error.within} for error in self.carbon],
            "drift_correction": evaluation.drift and evaluation.drift.plain(),
            "checks": [
                check.plain() | {"time": self.interval.moment(check.time_s), "when": when}
                for when, check in evaluation.checks()
            ],
            "amendments": [each.heading() for each in self.interval.amendments],
            "rigs": self.interval.applied(),
            "notes": self.interval.notes,
        }


def report_on(
    interval: Interval, marks: Marks, blocks: Iterable[tuple[Stretch, Samples]] | None = None
) -> Report:
    """`blocks` are the interval's, from a caller that reads them anyway. Raises InputError."""
    charts, route = Charts(), Route()

    def draw(rig: Rig, samples: Samples) -> None:
        charts.add(rig, samples)
        route.add(rig, samples)

    return Report(evaluate(interval, marks, blocks, draw), charts, route)
