"""The health topic: a heartbeat, with what the other topics do not say of a daemon."""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from typing import Any

from exhaustd.config import Config
from exhaustd.live.station import Station
from exhaustd.live.status import condition_of
from exhaustd.model.samples import thinning

_SHORTEST_PERIOD_S = 10.0
_LONGEST_PERIOD_S = 60.0
_LOOKS_A_PERIOD = 10
_COMPARED = ("rq", "baseline_rq", "water_quotient", "baseline_water_quotient", "limit_percent")


def periods_s(config: Config) -> dict[str, float | None] | None:
    """How often a subscriber can expect `live` and `health`, so that it can tell silence."""
    rate_hz, mqtt = config.settings.rate_hz, config.settings.mqtt
    if mqtt is None:
        return None
    live_s = None if mqtt.live_rate_hz == 0 else thinning(rate_hz, mqtt.live_rate_hz) / rate_hz
    # Whoever thins the live topic is sparing the link.
    return {
        "live": live_s,
        "health": min(max(live_s or math.inf, _SHORTEST_PERIOD_S), _LONGEST_PERIOD_S),
    }


def health_of(station: Station) -> dict[str, Any]:
    status = condition_of(station)
    drift = status["drift"]
    compared = () if drift["reason"] else _COMPARED
    return {
        "instruments": {
            name: {key: each[key] for key in ("state", "age_s", "failures")}
            for name, each in status["instruments"].items()
        },
        "drift": {"state": drift["state"]}
        | {key: round(drift[key], 6) for key in compared if drift.get(key) is not None},
        "backlog_samples": status["mqtt"]["backlog_samples"],
        "dropped": status["dropped"],
    }


async def heartbeats(station: Station) -> AsyncIterator[dict[str, Any]]:
    """One at once, one every period, and one soon after a change of state."""
    sent_s, sent_states = -math.inf, None
    while periods := periods_s(station.config):
        period_s, health = periods["health"] or _LONGEST_PERIOD_S, health_of(station)
        states = [each["state"] for each in (health["drift"], *health["instruments"].values())]
        if states != sent_states or time.monotonic() - sent_s >= period_s:
            sent_s, sent_states = time.monotonic(), states
            yield health
        await asyncio.sleep(period_s / _LOOKS_A_PERIOD)
