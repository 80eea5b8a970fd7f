"""When a check is due. Its times are the wall's, so that they outlast a restart."""

from dataclasses import dataclass, field
from typing import Literal

from exhaustd.config.calibration import CalibrationSettings

Trigger = Literal["request", "schedule", "alarm", "suspicion", "doubt", "hand"]

_DAY_S, _WEEK_S = 86_400, 7 * 86_400
_RETRY_S = 600.0
_MOST_DOUBLINGS = 5


@dataclass
class Schedule:
    checked_s: float | None = None
    """When the last check ended, or the schedule began."""
    tried_s: float | None = None
    """When an automatic check last ended before it had got to its gases."""
    for_drift_s: float | None = None
    in_vain_s: float | None = None
    """When a suspicion last led to a check that corrected nothing."""
    unscheduled_s: list[float] = field(default_factory=list)
    failures: int = 0
    checked_alarm: str | None = None
    """Since when the alarm has stood that the last check answered."""
    is_owed: bool = False
    """Whether a correction has ended, since the analyzer or its channel may have changed."""

    def follow_clock(self, now_s: float) -> None:
        """A clock that has been put back must not hold the checks up."""
        for name in ("checked_s", "tried_s", "for_drift_s", "in_vain_s"):
            if (getattr(self, name) or 0) > now_s + 1:
                setattr(self, name, now_s)
        self.unscheduled_s = [min(t, now_s) for t in self.unscheduled_s if now_s - t < _DAY_S]

    def next_s(self, settings: CalibrationSettings) -> float | None:
        return settings.every_s and self.checked_s and self.checked_s + settings.every_s

    def is_spent(self, settings: CalibrationSettings) -> bool:
        return len(self.unscheduled_s) >= settings.max_per_day

    def due(
        self, settings: CalibrationSettings, now_s: float, alarm: str | None, *, suspect: bool
    ) -> Trigger | None:
        def passed(duration_s: float, since_s: float | None) -> bool:
            return since_s is None or now_s - since_s >= duration_s

        self.follow_clock(now_s)
        if settings.every_s and self.checked_s is None:
            self.checked_s = now_s
        if not passed(min(_RETRY_S, settings.every_s or _RETRY_S), self.tried_s):
            return None
        interval_s = settings.min_interval_s * 2 ** min(self.failures, _MOST_DOUBLINGS)
        if not self.is_spent(settings) and passed(interval_s, self.for_drift_s):
            if settings.on_drift and alarm and alarm != self.checked_alarm:
                return "alarm"
            if settings.on_drift and suspect and passed(_WEEK_S, self.in_vain_s):
                return "suspicion"
            if self.is_owed and (settings.on_drift or settings.every_s):
                return "doubt"
        return "schedule" if settings.every_s and passed(settings.every_s, self.checked_s) else None

    def begin(self, trigger: Trigger, now_s: float) -> None:
        """It counts from here, so that a daemon that is killed again and again spends no more."""
        self.checked_s = now_s
        if trigger != "schedule":
            self.unscheduled_s.append(now_s)
        if trigger not in ("schedule", "request"):
            self.for_drift_s = now_s

    def end(
        self, trigger: Trigger, now_s: float, alarm: str | None, *, failed: bool, corrected: bool
    ) -> None:
        self.checked_s = now_s
        self.failures = self.failures + 1 if failed else 0
        if not failed:
            self.checked_alarm, self.is_owed = alarm, False
            if trigger == "suspicion" and not corrected:
                self.in_vain_s = now_s
