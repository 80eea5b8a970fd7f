"""The watch on the measuring chain. docs/drift.md explains each monitor."""

from dataclasses import asdict
from typing import Any

from exhaustd.config import Config
from exhaustd.model.alerts import Alert
from exhaustd.model.samples import Samples
from exhaustd.pipeline.monitors.calibration import Calibration, GasCheck
from exhaustd.pipeline.monitors.crosschecks import CrossChecks
from exhaustd.pipeline.monitors.health import Health
from exhaustd.pipeline.monitors.limits import Limits
from exhaustd.pipeline.monitors.ticks import Ticker
from exhaustd.pipeline.monitors.verdict import RqWatch, Verdict
from exhaustd.pipeline.witnesses import Testimony

__all__ = ["GasCheck", "Monitors", "Verdict"]


class Monitors:
    def __init__(self, config: Config) -> None:
        self._channel_keys = {channel.key for channel in config.channels if channel.span_gas}
        self._ticker = ticker = Ticker(config.channels, config.settings.rate_hz)
        self.health = Health(config, ticker)
        self._calibration = Calibration(config, ticker)
        self._crosschecks = CrossChecks(config, ticker)
        self._limits = Limits(config)
        co2, o2 = config.first_source("co2"), config.first_source("o2")
        self._rq = RqWatch(config, ticker, co2, o2) if co2 and o2 else None

    def watch(self, samples: Samples, testimony: Testimony) -> tuple[list[Alert], list[GasCheck]]:
        alerts = self._limits.watch(samples)
        ticks = self._ticker.gather(samples, testimony)
        if ticks is None:
            return _in_order(alerts), []
        alerts += [*self.health.watch(ticks), *self._crosschecks.watch(ticks)]
        checks = self._calibration.watch(ticks)
        judged = []
        for check in checks:
            raised, starts_baseline = self._calibration.verdict(check)
            alerts += raised
            judged.append((check, starts_baseline))
        if self._rq:
            alerts += self._rq.watch(ticks, judged)
        return _in_order(alerts), checks

    def verdict(self) -> Verdict:
        if not self._rq:
            return Verdict("no_verdict", "RQ needs a co2 and an o2 channel")
        return self._rq.verdict()

    def baseline(self) -> dict[str, Any]:
        """The verdict, and the baseline at each load."""
        return {**asdict(self.verdict()), "bands": self._rq.bands() if self._rq else []}

    def reset_baseline(self, t_s: float) -> list[Alert]:
        return self._rq.reset(t_s) if self._rq else []

    @property
    def lasting_alerts(self) -> set[str]:
        """The alerts that stand and outlast a restart. The others are found again, or are over."""
        failed = {f"calibration:{which.split()[0]}" for which in self._calibration.failed}
        return {*failed, *self._limits.standing} | (self._rq.lasting_alerts if self._rq else set())

    def snapshot(self) -> dict[str, Any]:
        rq = self._rq.snapshot() if self._rq else {}
        failed = sorted(self._calibration.failed)
        return {"rq": rq, "failed_checks": failed, "limits": self._limits.standing}

    def restore(self, snapshot: dict[str, Any]) -> None:
        failed = snapshot["failed_checks"]
        self._calibration.failed = {
            which for which in failed if which.split()[0] in self._channel_keys
        }
        self._limits.restore(snapshot.get("limits", {}))
        if self._rq:
            self._rq.restore(snapshot["rq"])


def _in_order(alerts: list[Alert]) -> list[Alert]:
    return sorted(alerts, key=lambda alert: (alert.t_s, alert.name))
