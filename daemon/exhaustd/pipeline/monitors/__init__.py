"""The watch on the measuring chain. docs/drift.md explains each monitor."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from exhaustd.model.alerts import Alert
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.pipeline.monitors.calibration import Calibration
from exhaustd.pipeline.monitors.crosschecks import CrossChecks
from exhaustd.pipeline.monitors.doubts import DoubtAlerts
from exhaustd.pipeline.monitors.health import Health
from exhaustd.pipeline.monitors.limits import Limits
from exhaustd.pipeline.monitors.monitor import Monitor
from exhaustd.pipeline.monitors.quotient import quotient_of
from exhaustd.pipeline.monitors.ticks import GasCheck, Ticker
from exhaustd.pipeline.monitors.verdict import DriftWatch, Verdict

__all__ = ["GasCheck", "Monitors", "Verdict"]


class Monitors:
    def __init__(self, rig: Rig) -> None:
        self.ticker = ticker = Ticker(rig)
        quotient = quotient_of(rig)
        self._drift = DriftWatch(rig, ticker, quotient) if quotient else None
        self.drift_alarm = f"{quotient.alert if quotient else 'rq'}_drift"
        self._needs = "RQ needs a co2 and an o2 channel"
        if rig.low_carbon:
            self._needs = "the water quotient needs an h2o and an o2 channel"
        self.calibration = Calibration(rig, ticker)
        # Each saves under its key. Those after `Calibration` see the checks that it has found.
        self._each: dict[str, Monitor] = {
            "limits": Limits(rig),
            "health": Health(rig, ticker),
            "doubts": DoubtAlerts(rig, ticker),
            "crosschecks": CrossChecks(rig, ticker),
            "failed_checks": self.calibration,
            "rq": self._drift or Monitor(),
        }

    def watch(self, samples: Samples) -> tuple[list[Alert], list[GasCheck]]:
        alerts = [alert for each in self._each.values() for alert in each.watch_samples(samples)]
        if ticks := self.ticker.gather(samples):
            for each in self._each.values():
                ticks.alerts.extend(list(each.watch(ticks)))
            alerts += ticks.alerts
        return sorted(alerts, key=lambda a: (a.t_s, a.name)), ticks.checks if ticks else []

    def save(self) -> dict[str, Any]:
        return {key: each.save() for key, each in self._each.items()} | {
            "warm": self.ticker.is_warm
        }

    def restore(self, saved: Mapping[str, Any], downtime_s: float = math.inf) -> set[str]:
        """Returns the alerts that go on standing. The others are found again, or are over."""
        if saved.get("warm"):
            self.ticker.resume(downtime_s)
        return {
            n
            for key, each in self._each.items()
            if saved.get(key)
            for n in each.restore(saved[key])
        }

    def verdict(self) -> Verdict:
        if not self._drift:
            return Verdict("no_verdict", self._needs)
        return self._drift.verdict()

    def baseline(self) -> dict[str, Any]:
        """The verdict, and the baseline at each load."""
        return {**vars(self.verdict()), "bands": self._drift.bands() if self._drift else []}

    def see_commanded(self, left: Sequence[GasCheck], found: Sequence[GasCheck]) -> list[Alert]:
        """One check, as it is corrected from now on and as the exhaust was before it."""
        return self.calibration.see_commanded(left) + (
            self._drift.see_commanded(found) if self._drift else []
        )

    def reset_baseline(self, t_s: float) -> list[Alert]:
        return self._drift.reset(t_s) if self._drift else []
