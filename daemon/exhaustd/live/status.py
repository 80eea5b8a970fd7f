"""A station's state as plain data: what the API, the metrics and `exhaustd status` show."""

import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from exhaustd.instruments.supervision import Supervised
from exhaustd.live.station import Station
from exhaustd.model.amendment import Amendments
from exhaustd.model.budget import Budget
from exhaustd.model.samples import Samples, format_time
from exhaustd.model.totals import Totals
from exhaustd.pipeline.odometer import Odometer
from exhaustd.store.records import Ledger
from exhaustd.system.version import VERSION

_STALLED_AFTER_S = 5.0
_MOST_LISTED = 20
_SILENT = ("stale", "missing")


def as_live(station: Station, samples: Samples) -> Samples:
    """As they may leave before their commit: with the odometer as last committed."""
    committed_g = np.array([station.totals["co2_g"]] * len(samples), dtype=float)
    return Samples(samples.fields, samples.columns | {"co2_total_g": committed_g}, samples.flags)


def is_progressing(station: Station) -> bool:
    return time.monotonic() - station.stepped_at_s < _STALLED_AFTER_S


def totals_of(station: Station) -> dict[str, Any]:
    ledger = station.recorder.committed
    return {**station.totals, "samples": ledger.next_seq, "time": format_time(ledger.time_s)}


def amended_of(
    totals: Mapping[str, Any], ledger: Ledger, amendments: Amendments, odometer: Odometer
) -> dict[str, Any]:
    """What stands beside the totals of a ledger."""
    if not amendments.standing:
        return {"amended_totals": dict(totals), "amendments": []}
    amended = odometer.amended(Totals.from_saved(ledger.odometer or {}), amendments.whole)
    return {
        "amended_totals": {name: amended.get(name, total) for name, total in totals.items()},
        "amendments": [each.heading() for each in amendments.standing[-_MOST_LISTED:]],
    }


def amended_bounds_of(
    amended: Mapping[str, Any], budget: Budget, amendments: Amendments
) -> dict[str, Any]:
    """`uncertainty` and `unassessed` once more, for the `amended_totals` that are given."""
    totals = amended["amended_totals"]
    if amendments.standing:
        sums = {name: total for name, total in totals.items() if total is not None}
        budget = budget.amended(sums, amendments.all_stated.sums)
    return {f"amended_{key}": bounds for key, bounds in budget.plain(totals).items()}


def amended_totals_of(station: Station) -> dict[str, Any]:
    ledger, odometer = station.recorder.committed, station.pipeline.odometer
    return amended_of(totals_of(station), ledger, station.amendments, odometer)


def status_of(station: Station) -> dict[str, Any]:
    sample = as_live(station, station.latest[-1:]).rows()[0] if station.latest else None
    return {
        "name": station.config.name,
        "version": VERSION,
        "running": True,
        "time": format_time(station.clock.wall_s()),
        "sample": sample,
        "totals": totals_of(station),
        **(amended := amended_totals_of(station)),
        **amended_bounds_of(amended, station.budget, station.amendments),
        **station.budget.explained(station.totals, station.config.rig),
        "trip": station.trip,
        "calibration": station.checker.status(),
        "cycle": station.trips.cycle_status(),
        **condition_of(station),
    }


def condition_of(station: Station) -> dict[str, Any]:
    """The part of the status that says whether all is well."""
    return {
        "instruments": instruments_of(station),
        "drift": asdict(station.pipeline.monitors.verdict()),
        "alerts": station.board.alerts,
        "mqtt": _mqtt(station),
        "dropped": {
            "history_samples": station.recorder.dropped_samples,
            "live_samples": station.broker.dropped_live_samples,
            "readings": station.supervisor.dropped,
        },
    }


def instruments_of(station: Station) -> dict[str, dict[str, Any]]:
    flags = station.latest.flags if station.latest else {}
    latest = {name for name, raised in flags.items() if raised[-1]}
    instruments = station.supervisor.instruments
    return {name: _instrument(station, each, latest) for name, each in instruments.items()}


def _instrument(station: Station, instrument: Supervised, flags: set[str]) -> dict[str, Any]:
    channels = station.config.instruments[instrument.name].channels.values()
    heard = instrument.last_reading_s
    age_s = None if heard is None else max(station.clock.now_s() - heard, 0.0)
    # Samples trail the clock by the longest delay, so a fresh reading outranks their flags.
    stale = (age_s or 0) > 1 and all(
        any(f"{channel.key}_{how}" in flags for how in _SILENT) for channel in channels
    )
    if instrument.asleep:
        state = "asleep"
    elif instrument.error:
        state = "down"
    elif heard is None:
        state = "connecting"
    else:
        state = "stale" if stale else "up"
    declared = station.feed.declared.get(instrument.name)
    return {
        "driver": instrument.driver.settings.driver,
        "state": state,
        "detail": instrument.asleep or instrument.error,
        "age_s": age_s and round(age_s, 3),
        "failures": instrument.failures,
        "declared_gas": declared.name.lower() if declared else None,
    }


def _mqtt(station: Station) -> dict[str, Any] | None:
    settings, recorder = station.config.settings.mqtt, station.recorder
    if settings is None:
        return None
    return {
        "broker": settings.address,
        "connected": station.broker.connected,
        "error": station.broker.error,
        "backlog_samples": recorder.backlog_samples if station.delivers_history else 0,
    }
