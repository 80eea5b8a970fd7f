"""The alerts of a running daemon, with the wall time since when each has stood."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from exhaustd.model.alerts import Alert
from exhaustd.system.logs import QuietLog


class Board:
    def __init__(self, saved: Mapping[str, Any], on_change: Callable[[str], None]) -> None:
        """Cleared alerts are remembered too, since the broker still retains their last state."""
        self.by_name = {name: Alert.from_published(name, each) for name, each in saved.items()}
        self._on_change = on_change
        self._logs: dict[str, QuietLog] = {}

    @property
    def alerts(self) -> dict[str, dict[str, Any]]:
        """As they are published."""
        return {name: alert.published for name, alert in self.by_name.items()}

    @property
    def active(self) -> dict[str, Alert]:
        return {name: alert for name, alert in self.by_name.items() if alert.active}

    def declare(self, name: str) -> None:
        """Publish an alert as inactive before it has ever stood."""
        self.by_name.setdefault(name, Alert(name, False))

    def post(
        self, name: str, time_s: float, message: str, evidence: Mapping[str, Any] | None = None
    ) -> None:
        """Raise an alert, or reword one that stands."""
        before = self.by_name.get(name)
        raised = before if before and before.active else Alert(name, True, time_s)
        alert = replace(raised, message=message, evidence=evidence or {})
        if check := raised.evidence.get("check"):
            alert = _with_check(alert, check)
        if not before or alert.published != before.published:
            self._log(name).warning(message)
            self._change(alert)

    def add_check(self, name: str, check: Mapping[str, Any]) -> None:
        """Go on with an alarm's story. One that has cleared meanwhile still gets its end."""
        alert = self.by_name.get(name)
        if alert and (alert.active or alert.evidence.get("check", {}).get("id") == check["id"]):
            self._change(_with_check(alert, check))

    def acknowledge(self, name: str, time_s: float) -> None:
        """Someone has seen an alert that stands. That holds until it is raised anew."""
        if self.by_name[name].acknowledged_t_s is None:
            self._change(replace(self.by_name[name], acknowledged_t_s=time_s))

    def clear(self, name: str, time_s: float) -> None:
        if (alert := self.by_name.get(name)) and alert.active:
            self._log(name).info("cleared")
            self._change(replace(alert, active=False, t_s=time_s))

    def clear_all_but(self, names: Collection[str], time_s: float) -> None:
        for name in self.active.keys() - set(names):
            self.clear(name, time_s)

    def _change(self, alert: Alert) -> None:
        self.by_name[alert.name] = alert
        self._on_change(alert.name)

    def _log(self, name: str) -> QuietLog:
        return self._logs.setdefault(name, QuietLog(f"alert {name}"))


def _with_check(alert: Alert, check: Mapping[str, Any]) -> Alert:
    message = alert.message.removesuffix(alert.evidence.get("check", {}).get("message", ""))
    if check["outcome"] == "corrected":
        message = message.partition("To put it right")[0]
    message = f"{message.rstrip()} {check['message']}"
    return replace(alert, message=message, evidence={**alert.evidence, "check": check})
