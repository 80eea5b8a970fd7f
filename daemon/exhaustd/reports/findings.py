"""Everything that a report says, found by reading an interval."""

from dataclasses import asdict, dataclass
from typing import Any

from exhaustd.config import Config
from exhaustd.history.carbon_balance import CarbonError, carbon_errors
from exhaustd.history.drift_correction import DriftCorrection, correct_drift
from exhaustd.history.interval import Interval
from exhaustd.history.tally import Tally
from exhaustd.model.alerts import Alert, Episode, episodes
from exhaustd.reports.charts import Charts
from exhaustd.system.errors import InputError


@dataclass(frozen=True)
class Findings:
    interval: Interval
    tally: Tally
    charts: Charts
    drift: DriftCorrection | None

    @property
    def configs(self) -> list[Config]:
        return [stretch.load_config() for stretch in self.interval.makers]

    @property
    def alerts(self) -> list[Episode]:
        """Their `t_s` is as `Interval.moment` takes it."""
        return episodes(Alert(a.name, a.active, a.time_s, a.message) for a in self.interval.alerts)

    @property
    def carbon(self) -> list[CarbonError]:
        return carbon_errors(self.tally, self.interval.config.settings.drift.max_power_kw)

    def plain(self) -> dict[str, Any]:
        return {
            "samples": self.tally.samples,
            "duration_s": self.tally.sampled_s,
            "totals": self.tally.totals,
            "rq_median": self.tally.rq.median(),
            "carbon_balance": [asdict(error) | {"within": error.within} for error in self.carbon],
            "drift_correction": self.drift and asdict(self.drift),
            "notes": self.interval.notes,
        }


def findings_of(interval: Interval) -> Findings:
    """Raises InputError."""
    tally, charts = Tally(), Charts()
    for stretch, samples in interval.blocks():
        tally.add(stretch, samples)
        charts.add(samples, stretch.setup.rate_hz)
    if not tally.samples:
        raise InputError(interval.source, "These samples are lost. Choose another --from and --to.")
    return Findings(interval, tally, charts, correct_drift(interval, tally))
