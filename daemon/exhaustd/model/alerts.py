"""Alerts: what each means, and which of them stand."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from exhaustd.model.samples import format_time
from exhaustd.model.times import parse_time

ALERT_KINDS = {
    "rq_drift": "RQ has left its baseline, or is far from the fuel's",
    "rq_trend": "RQ is creeping towards the drift limit",
    "rq_off_theory": "RQ is further from the fuel's than a good rig's would be",
    "rq_no_verdict": "The engine has run for half an hour with no verdict on drift",
    "fuel_balance": "The gas and a second flow show other than the metered hydrogen or ammonia",
    "water_drift": "Water made per O2 used has left its baseline, or is far from the fuel's",
    "water_trend": "The water quotient is creeping towards the drift limit",
    "water_off_theory": "The water quotient is further from the fuel's than a good rig's would be",
    "water_no_verdict": "As rq_no_verdict, where the water quotient is watched",
    "air_check": "The analyzers misread plain air",
    "carbon_balance": "Carbon in and carbon out disagree: a leak, a flow meter or the CO2 span",
    "lambda_mismatch": "The gas and the lambda sensor disagree",
    "o2_mismatch": "Measured O2 disagrees with what air and fuel flow predict",
    "calibration": "A channel failed its zero or span check",
    "check_failed": "The last commanded zero and span failed, or its amendment did",
    "check_unfinished": "After a commanded check, an instrument may not be back on sample gas",
    "frozen": "A channel repeats one value exactly",
    "pinned": "A channel sits at the top of its range",
    "impossible": "A channel reads what no working instrument can",
    "contradicted": "The other instruments rule a channel's reading out",
    "outlier": "A channel read far beyond its range, and that was counted",
    "no_exhaust": "A flow or the power says that the engine runs; the gas or the speed says not",
    "fuel_below_zero": "The net fuel flow stays below zero",
    "efficiency_implausible": "No engine gives this power from this fuel",
    "counter_jump": "The fuel counter jumped, so that fuel may be missing or counted wrongly",
    "counter_mismatch": "The fuel counter and the rate disagree",
    "no_flow": "The analyzers see exhaust while the only flow reads zero",
    "absent": "A channel has given nothing usable for 15 minutes, while the engine may run",
    "stale": "An instrument has gone silent",
    "fault": "An instrument reports a fault of its own",
    "limit": "A field is beyond one of the config's [limits]",
    "store_unwritable": "The store cannot be written",
    "store_damaged": "The database was damaged and has been set aside",
    "store_replaced": "Another store appeared in state_dir, and the daemon went on from it",
    "history_dropped": "Samples were dropped before they were stored or delivered",
    "overload": "The machine does not keep up: commits are late, or readings are dropped",
    "broker_refuses": "The broker refuses our topics",
    "name_in_use": "Another daemon has this name on the broker, so nothing is published there",
    "webhook_failing": "The webhook does not take our alerts",
    "config_rejected": "A reload found the config wrong, and the old one runs on",
}
"""An alert about one channel or instrument is named like "frozen:co2" or "stale:bench"."""

DRIFT_ALARMS = ("rq_drift", "water_drift")

DriftState = Literal["learning", "ok", "drifting", "no_verdict"]


@dataclass(frozen=True)
class Alert:
    """An alert being raised, reworded or cleared."""

    name: str
    active: bool
    t_s: float = math.nan
    """The pipeline's time, until the alert is on the record; then since 1970, if known."""
    message: str = ""
    evidence: Mapping[str, Any] = field(default_factory=dict)
    seq: int = 0
    """On the record, of the sample after it."""
    cleared_t_s: float | None = None
    """Filled in by `episodes`."""
    acknowledged_t_s: float | None = None

    @cached_property
    def published(self) -> dict[str, Any]:
        """As MQTT, the API, the webhook and the store's state have it."""
        # NaN would stop every output that carries the alert.
        evidence = json.dumps(dict(self.evidence), default=float)
        return {
            "active": self.active,
            "since": format_time(self.t_s),
            "message": self.message,
            "evidence": json.loads(evidence, parse_constant=lambda _: None),
            "acknowledged": format_time(self.acknowledged_t_s),
        }

    @classmethod
    def from_published(cls, name: str, published: Mapping[str, Any]) -> "Alert":
        since, acknowledged = published["since"], published.get("acknowledged")
        return cls(
            name,
            published["active"],
            parse_time(since) if since else math.nan,
            published["message"],
            published["evidence"],
            acknowledged_t_s=parse_time(acknowledged) if acknowledged else None,
        )


def cleared(name: str, t_s: float) -> Alert:
    return Alert(name, False, t_s)


def episodes(changes: Iterable[Alert]) -> list[Alert]:
    """Each raising, with its latest words and the time of its clearing."""
    found: list[Alert] = []
    open_at: dict[str, int] = {}
    for alert in changes:
        index = open_at.get(alert.name)
        if index is None and alert.active:
            open_at[alert.name] = len(found)
            found.append(alert)
        elif index is not None and alert.active:
            found[index] = replace(found[index], message=alert.message, evidence=alert.evidence)
        elif index is not None:
            found[open_at.pop(alert.name)] = replace(found[index], cleared_t_s=alert.t_s)
        elif "check" in alert.evidence:  # whose amendment came after the alarm had cleared
            for at in [n for n, each in enumerate(found) if each.name == alert.name][-1:]:
                found[at] = replace(found[at], message=alert.message, evidence=alert.evidence)
    return found
