"""What is known of each daemon, and how much of it is still true. No clock, and no I/O.

Only `live` and `health` show life. They are never retained, and never queued for later.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from exhaustd.config.model import check_name
from exhaustd.gateway import payloads
from exhaustd.model.samples import format_time

TOPICS = ("schema", "totals", "status", "alerts/+", "health", "live")
MOST_DAEMONS = 5000
MOST_ALERTS = 200
_MOST_ALERT_LETTERS = 120
_GRACE_S = 5.0
_NOT_HEARD: dict[str, Any] = {"instruments": {}, "drift": None, "mqtt": None, "dropped": {}}


def _lasts_s(period_s: float) -> float:
    """One message may go missing."""
    return 2 * period_s + _GRACE_S


@dataclass
class Member:
    totals: dict[str, float] = field(default_factory=dict)
    """The highest that it has reported. Replaced, never changed: a scrape may be reading it."""
    amended_totals: dict[str, float] = field(default_factory=dict)
    """As last reported, since they can fall."""
    is_behind: bool = False
    """Whether its last report was lower."""
    committed: str | None = None
    schema: dict[str, Any] = field(default_factory=dict)
    periods: payloads.Periods = field(default_factory=payloads.Periods)
    alerts: dict[str, bool] = field(default_factory=dict)
    is_offline: bool = False
    sample: dict[str, float] | None = None
    sample_s: float = -math.inf
    health: dict[str, Any] | None = None
    health_s: float = -math.inf

    def take(self, topic: str, payload: bytes, now_s: float) -> None:
        """An empty payload clears a retained topic. Raises ValueError, and then changes nothing."""
        match topic.split("/"):
            case ["live"]:
                self.sample = payloads.read_numbers(payload, self.schema.get("fields", ()))
                self.sample_s, self.is_offline = now_s, False
            case ["health"]:
                self.health = payloads.read_health(payload)
                self.health_s, self.is_offline = now_s, False
            case ["status"]:
                self._take_status(payload)
            case ["schema"] if payload:
                self.schema, self.periods = payloads.read_schema(payload)
            case ["schema"]:
                self.schema = {}
            case ["totals"] if payload:
                self._take_totals(*payloads.read_totals(payload))
            case ["totals"]:
                self.totals, self.is_behind, self.committed = {}, False, None
                self.amended_totals = {}
            case ["alerts", name] if payload:
                self._take_alert(name, payloads.read_alert(payload))
            case ["alerts", name]:
                self.alerts.pop(name, None)

    def _take_status(self, payload: bytes) -> None:
        if payload not in (b"online", b"offline", b""):
            raise ValueError("It is neither online nor offline")
        self.is_offline = payload == b"offline"
        if self.is_offline:
            self.forget_live()

    def _take_totals(
        self, reported: dict[str, float], amended: dict[str, float], time_s: float | None
    ) -> None:
        self.committed, self.amended_totals = format_time(time_s), amended
        highest = {name: max(v, self.totals.get(name, v)) for name, v in reported.items()}
        self.is_behind = highest != reported
        self.totals = self.totals | highest

    def _take_alert(self, name: str, active: bool) -> None:
        if not name.isprintable() or not 0 < len(name) <= _MOST_ALERT_LETTERS:
            raise ValueError("That is no alert's name")
        if name not in self.alerts and len(self.alerts) >= MOST_ALERTS:
            raise ValueError(f"It already has {MOST_ALERTS} alerts")
        self.alerts[name] = active

    def forget_live(self) -> None:
        self.sample = self.health = None
        self.sample_s = self.health_s = -math.inf

    def status(self, now_s: float, listening_since_s: float) -> dict[str, Any]:
        """`running` is None until we have listened for long enough to tell."""
        patience_s = _lasts_s(self.periods.health)
        running: bool | None = now_s - max(self.sample_s, self.health_s) <= patience_s
        if not running and not self.is_offline and now_s - listening_since_s <= patience_s:
            running = None
        has_sample = running and now_s - self.sample_s <= _lasts_s(self.periods.live or 0)
        health = self.health if now_s - self.health_s <= patience_s else None
        return {
            "running": running,
            "sample": self.sample if has_sample else None,
            "totals": {**self.totals, "time": self.committed},
            "amended_totals": self.amended_totals,
            "alerts": {name: {"active": active} for name, active in self.alerts.items()},
            **(health or _NOT_HEARD),
        }


class Fleet:
    def __init__(self, totals: Mapping[str, dict[str, float]]) -> None:
        self.members = {name: Member(own) for name, own in totals.items()}
        self._listening_since_s = math.inf

    @property
    def is_listening(self) -> bool:
        return self._listening_since_s < math.inf

    def start_listening(self, now_s: float) -> None:
        self._listening_since_s = now_s

    def stop_listening(self) -> None:
        self._listening_since_s = math.inf
        for member in self.members.values():
            member.forget_live()
            member.is_offline = False

    def take(self, topic: str, payload: bytes, now_s: float, *, retained: bool) -> None:
        """Raises ValueError."""
        _, name, own_topic = topic.split("/", 2)
        if own_topic in ("live", "health") and (retained or not payload):
            return
        if len(payload) > payloads.MOST_PAYLOAD_BYTES:
            raise ValueError(f"It is over {payloads.MOST_PAYLOAD_BYTES} bytes")
        member = self.members.get(check_name(name))
        if member is None and len(self.members) >= MOST_DAEMONS:
            raise ValueError(f"The gateway is full, with {MOST_DAEMONS} daemons")
        member = member or Member()
        member.take(own_topic, payload, now_s)
        if member.schema or member.totals or member.health:
            self.members[name] = member
        else:
            self.members.pop(name, None)

    def totals(self) -> dict[str, dict[str, float]]:
        return {name: member.totals for name, member in self.members.items() if member.totals}

    def daemons(self, now_s: float) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
        """Each one's status and schema, as `render_metrics` takes them."""
        for name, member in self.members.items():
            status = {"name": name, **member.status(now_s, self._listening_since_s)}
            yield status, {"fields": {}, **member.schema, "totals": payloads.KNOWN_TOTALS}
