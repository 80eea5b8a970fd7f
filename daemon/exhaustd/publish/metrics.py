"""Prometheus metrics, built at scrape time from a status, so that what is unknown is missing."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain
from typing import Any, get_args

from prometheus_client import generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from exhaustd.model.alerts import DriftState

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
    "m": ("_meters", 1.0),
    "deg": ("_degrees", 1.0),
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

OWN_METRICS = {
    "up": "Whether the daemon is reporting. Only the gateway can say 0",
    "info": "Always 1; its labels give the version and the fuel",
    "commit_timestamp_seconds": "When the totals were committed, by the daemon's clock",
    "samples_total": "Samples committed, over the daemon's life",
    "aux": "A logged channel, in its own unit",
    "alert_active": "Whether an alert stands",
    "instrument_up": "Whether an instrument is giving readings",
    "instrument_asleep": "Whether an instrument is silent because its vehicle is off",
    "instrument_age_seconds": "Since an instrument's last reading",
    "instrument_failures_total": "Times that an instrument's connection has failed",
    "drift_state": "1 for the drift monitor's present state",
    "drift_rq": "The median RQ of the last minute of steady running",
    "drift_baseline_rq": "The baseline at that load",
    "drift_water_quotient": "In place of drift_rq, where the water quotient is watched",
    "drift_baseline_water_quotient": "In place of drift_baseline_rq",
    "drift_limit_ratio": "How far from the baseline, as a share of it, the alarm stands",
    "mqtt_connected": "Whether the broker is connected",
    "mqtt_backlog_samples": "Stored samples that the broker has yet to acknowledge",
    "dropped_total": "What a bounded queue or the store had no room for",
}

_Value = tuple[str, str, float | None, str]
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def render_metrics(daemons: Iterable[tuple[Mapping[str, Any], Mapping[str, Any]]]) -> bytes:
    """The exposition of each daemon's status and schema, labelled with its name.

    The library's own writer would take three times as long over a fleet's samples.
    """
    families: dict[str, list[str]] = {}
    for status, schema in daemons:
        own = _label("name", status["name"]).removeprefix(",")
        for name, meaning, value, labels in _values(status, schema):
            if value is not None:
                if name not in families:
                    families[name] = [_heading(name, meaning)]
                families[name].append(f"exhaustd_{name}{{{own}{labels}}} {float(value)!r}\n")
    return "".join(chain.from_iterable(families.values())).encode(errors="replace")


def _label(name: str, value: str) -> str:
    return f',{name}="{value.translate(_ESCAPES)}"'


def _heading(name: str, meaning: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    family = Metric(f"exhaustd_{name}".removesuffix("_total"), meaning, kind)
    return generate_latest(_Fixed(family)).decode()


class _Fixed(Collector):
    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> list[Metric]:
        return [self._family]


def _values(status: Mapping[str, Any], schema: Mapping[str, Any]) -> Iterator[_Value]:
    for values, fields, form, remark in (
        (status["sample"] or {}, schema["fields"], "{}", ""),
        (status["totals"], schema["totals"], "{}_total", ""),
        (status["amended_totals"], schema["totals"], "amended_{}", ", as amended"),
    ):
        for name, field in fields.items():
            if "metric" in field and values.get(name) is not None:
                suffix, factor = BASE_UNITS[field["unit"]]
                metric = form.format(field["metric"] + suffix)
                yield metric, field["meaning"] + remark, values[name] * factor, ""
    for name, value, labels in _own_values(status, schema):
        yield name, OWN_METRICS[name], value, labels


def _own_values(
    status: Mapping[str, Any], schema: Mapping[str, Any]
) -> Iterator[tuple[str, float | None, str]]:
    yield "up", status["running"], ""
    if "version" in schema:
        yield "info", 1, _label("fuel", schema["fuel"]) + _label("version", schema["version"])
    if time := status["totals"].get("time"):
        yield "commit_timestamp_seconds", datetime.fromisoformat(time).timestamp(), ""
    yield "samples_total", status["totals"].get("samples"), ""
    for name, value in (status["sample"] or {}).items():
        if name.startswith("aux_") and (field := schema["fields"].get(name)):
            yield (
                "aux",
                value,
                _label("channel", name.removeprefix("aux_")) + _label("unit", field["unit"]),
            )
    for name, alert in status["alerts"].items():
        yield "alert_active", alert["active"], _label("alert", name)
    for name, instrument in status["instruments"].items():
        labels = _label("instrument", name)
        yield "instrument_up", instrument["state"] == "up", labels
        yield "instrument_asleep", instrument["state"] == "asleep", labels
        yield "instrument_age_seconds", instrument["age_s"], labels
        yield "instrument_failures_total", instrument["failures"], labels
    if drift := status["drift"]:
        for state in get_args(DriftState):
            yield "drift_state", drift["state"] == state, _label("state", state)
        if not drift["reason"]:
            for key in ("rq", "baseline_rq", "water_quotient", "baseline_water_quotient"):
                yield f"drift_{key}", drift.get(key), ""
            yield "drift_limit_ratio", drift["limit_percent"] and drift["limit_percent"] / 100, ""
    if mqtt := status["mqtt"]:
        yield "mqtt_connected", mqtt["connected"], ""
        yield "mqtt_backlog_samples", mqtt["backlog_samples"], ""
    for what, count in status["dropped"].items():
        yield "dropped_total", count, _label("what", what)
