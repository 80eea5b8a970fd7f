"""Prometheus metrics, built at scrape time from a status, so that what is unknown is missing."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

BASE_UNITS = {
    "": ("", 1.0),
    "mol/mol": ("_ratio", 1.0),
    "mol": ("_moles", 1.0),
    "mol/s": ("_moles_per_second", 1.0),
    "g": ("_grams", 1.0),
    "g/s": ("_grams_per_second", 1.0),
    "s": ("_seconds", 1.0),
    "K": ("_kelvin", 1.0),
    "kPa": ("_pascals", 1e3),
    "kW": ("_watts", 1e3),
    "kWh": ("_joules", 3.6e6),
    "km": ("_meters", 1e3),
    "km/h": ("_meters_per_second", 1 / 3.6),
    "rpm": ("_revolutions_per_second", 1 / 60),
    "Nm": ("_newton_meters", 1.0),
    "%": ("_ratio", 0.01),
    "MJ": ("_joules", 1e6),
    "g/km": ("_grams_per_meter", 1e-3),
    "g/kWh": ("_grams_per_joule", 1 / 3.6e6),
    "kg/GJ": ("_grams_per_joule", 1e-6),
}
"""For each unit of a field: its metric's suffix, and the factor to that base unit."""

DRIFT_STATES = ("learning", "ok", "drifting", "no_verdict")

OWN_METRICS = {
    "info": "Always 1; its labels give the version and the fuel",
    "samples_total": "Samples committed, over the daemon's life",
    "alert_active": "Whether an alert stands",
    "instrument_up": "Whether an instrument is giving readings",
    "instrument_asleep": "Whether an instrument is silent because its vehicle is off",
    "instrument_age_seconds": "Since an instrument's last reading",
    "instrument_failures_total": "Times that an instrument's connection has failed",
    "drift_state": "1 for the drift monitor's present state",
    "drift_rq": "The median RQ of the last minute of steady running",
    "drift_baseline_rq": "The baseline at that load",
    "drift_limit_ratio": "How far from the baseline, as a share of it, the alarm stands",
    "mqtt_connected": "Whether the broker is connected",
    "mqtt_backlog_samples": "Stored samples that the broker has yet to acknowledge",
    "dropped_total": "What a bounded queue or the store had no room for",
}

_Value = tuple[str, str, float | None, dict[str, str]]


def render_metrics(daemons: Iterable[tuple[Mapping[str, Any], Mapping[str, Any]]]) -> bytes:
    """The exposition of each daemon's status and schema, labelled with its name."""
    families: dict[str, Metric] = {}
    for status, schema in daemons:
        for name, meaning, value, labels in _values(status, schema):
            if value is not None:
                full_name = f"exhaustd_{name}"
                kind = "counter" if name.endswith("_total") else "gauge"
                if name not in families:
                    families[name] = Metric(full_name.removesuffix("_total"), meaning, kind)
                families[name].add_sample(full_name, {"name": status["name"], **labels}, value)
    return generate_latest(_Fixed(list(families.values())))


class _Fixed(Collector):
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families


def _values(status: Mapping[str, Any], schema: Mapping[str, Any]) -> Iterator[_Value]:
    for values, fields, ending in (
        (status["sample"] or {}, schema["fields"], ""),
        (status["totals"], schema["totals"], "_total"),
    ):
        for name, field in fields.items():
            if "metric" in field and values.get(name) is not None:
                suffix, factor = BASE_UNITS[field["unit"]]
                yield field["metric"] + suffix + ending, field["meaning"], values[name] * factor, {}
    for name, value, labels in _own_values(status, schema):
        yield name, OWN_METRICS[name], value, labels


def _own_values(
    status: Mapping[str, Any], schema: Mapping[str, Any]
) -> Iterator[tuple[str, float | None, dict[str, str]]]:
    yield "info", 1, {"version": schema["version"], "fuel": schema["fuel"]}
    yield "samples_total", status["totals"].get("samples"), {}
    for name, alert in status["alerts"].items():
        yield "alert_active", alert["active"], {"alert": name}
    for name, instrument in status["instruments"].items():
        labels = {"instrument": name}
        yield "instrument_up", instrument["state"] == "up", labels
        yield "instrument_asleep", instrument["state"] == "asleep", labels
        yield "instrument_age_seconds", instrument["age_s"], labels
        yield "instrument_failures_total", instrument["failures"], labels
    if drift := status["drift"]:
        for state in DRIFT_STATES:
            yield "drift_state", drift["state"] == state, {"state": state}
        if not drift["reason"]:
            yield "drift_rq", drift["rq"], {}
            yield "drift_baseline_rq", drift["baseline_rq"], {}
            yield "drift_limit_ratio", drift["limit_percent"] and drift["limit_percent"] / 100, {}
    if mqtt := status["mqtt"]:
        yield "mqtt_connected", mqtt["connected"], {}
        yield "mqtt_backlog_samples", mqtt["backlog_samples"], {}
    for what, count in status["dropped"].items():
        yield "dropped_total", count, {"what": what}
