"""The alerts of a running daemon, with the wall time since when each has stood."""

import json
from collections.abc import Callable, Collection, Mapping
from typing import Any

from exhaustd.model.samples import format_time
from exhaustd.system.logs import QuietLog

Posted = dict[str, Any]
"""An alert as it is published: `active`, `since`, `message`, `evidence` and `acknowledged`."""

NEVER_RAISED: Posted = {
    "active": False,
    "since": None,
    "message": "",
    "evidence": {},
    "acknowledged": None,
}


class Board:
    def __init__(self, saved: Mapping[str, Posted], on_change: Callable[[str], None]) -> None:
        """Cleared alerts are remembered too, since the broker still retains their last state."""
        self.alerts: dict[str, Posted] = {name: dict(posted) for name, posted in saved.items()}
        self._on_change = on_change
        self._logs: dict[str, QuietLog] = {}

    @property
    def active(self) -> dict[str, Posted]:
        return {name: posted for name, posted in self.alerts.items() if posted["active"]}

    def declare(self, name: str) -> None:
        """Publish an alert as inactive before it has ever stood."""
        self.alerts.setdefault(name, dict(NEVER_RAISED))

    def post(
        self, name: str, time_s: float, message: str, evidence: Mapping[str, Any] | None = None
    ) -> None:
        """Raise an alert, or reword one that stands."""
        before = self.alerts.get(name, {})
        posted = before
        if not before.get("active"):
            posted = NEVER_RAISED | {"active": True, "since": format_time(time_s)}
        posted = posted | {"message": message, "evidence": _as_json(evidence or {})}
        if posted != before:
            self.alerts[name] = posted
            self._log(name).warning(message)
            self._on_change(name)

    def acknowledge(self, name: str, time_s: float) -> None:
        """Someone has seen an alert that stands. That holds until it is raised anew."""
        if not self.alerts[name]["acknowledged"]:
            self.alerts[name] = self.alerts[name] | {"acknowledged": format_time(time_s)}
            self._on_change(name)

    def clear(self, name: str, time_s: float) -> None:
        if self.alerts.get(name, {}).get("active"):
            self.alerts[name] = self.alerts[name] | {"active": False, "since": format_time(time_s)}
            self._log(name).info("cleared")
            self._on_change(name)

    def clear_all_but(self, names: Collection[str], time_s: float) -> None:
        for name in self.active.keys() - set(names):
            self.clear(name, time_s)

    def _log(self, name: str) -> QuietLog:
        return self._logs.setdefault(name, QuietLog(f"alert {name}"))


def _as_json(evidence: Mapping[str, Any]) -> Any:
    """With null for NaN, which would stop every output that carries the alert."""
    return json.loads(json.dumps(dict(evidence), default=float), parse_constant=lambda _: None)
