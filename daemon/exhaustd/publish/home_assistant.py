"""Home Assistant's MQTT discovery: one device, fed slowly, since it records every change."""

import re
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

from exhaustd.live.station import Station
from exhaustd.model.alerts import DriftState
from exhaustd.system.version import VERSION

STATE_TOPIC = "home_assistant"
PERIOD_S = 5.0
_EXPIRES_AFTER_S = 60


class _Sensor(NamedTuple):
    name: str
    unit: str | None = None
    device_class: str | None = None
    decimals: int = 2


_TOTALS = {
    "co2_g": _Sensor("CO2 odometer", "g", "weight", 0),
    "fuel_g": _Sensor("Fuel burnt", "g", "weight", 0),
    "nox_g": _Sensor("NOx emitted", "g", "weight"),
    "h2_g": _Sensor("H2 emitted", "g", "weight"),
    "nh3_g": _Sensor("NH3 emitted", "g", "weight"),
    "distance_km": _Sensor("Distance", "km", "distance", 1),
    "work_kwh": _Sensor("Brake work", "kWh", "energy"),
    "uncovered_s": _Sensor("Time not counted", "s", "duration", 0),
}
_FIELDS = {
    "co2_g_s": _Sensor("CO2 rate", "g/s"),
    "fuel_g_s": _Sensor("Fuel rate", "g/s"),
    "exhaust_mol_s": _Sensor("Exhaust flow", "mol/s"),
    "rq": _Sensor("RQ", decimals=3),
    "water_quotient": _Sensor("Water quotient", decimals=3),
    "lambda": _Sensor("Lambda"),
    "brake_power_kw": _Sensor("Brake power", "kW", "power", 1),
    "engine_speed_rpm": _Sensor("Engine speed", "rpm", decimals=0),
    "speed_km_h": _Sensor("Vehicle speed", "km/h", "speed", 0),
}
_TRIP_CO2 = _Sensor("Trip CO2", "g", "weight", 0)


def device_id(name: str) -> str:
    """Only letters, digits, _ and - may be in it. Names that differ otherwise still differ."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return f"exhaustd-{plain}" + f"-{zlib.crc32(name.encode()):08x}" * (plain != name)


def discovery_topic(name: str) -> str:
    return f"homeassistant/device/{device_id(name)}/config"


def _totals(station: Station) -> list[str]:
    counts_co2 = bool(station.pipeline.outline.co2_methods)
    possible = {"co2_g": counts_co2, "fuel_g": counts_co2, "uncovered_s": counts_co2}
    possible["distance_km"] = "speed_km_h" in station.pipeline.outline.valued
    return [name for name in _TOTALS if possible.get(name, name in station.totals)]


def _fields(station: Station) -> list[str]:
    return [name for name in _FIELDS if name in station.pipeline.outline.valued]


def _components(station: Station) -> Iterator[tuple[str, dict[str, Any]]]:
    numbers: list[tuple[str, _Sensor, str | None]]
    numbers = [(name, _TOTALS[name], "total_increasing") for name in _totals(station)]
    numbers += [(name, _FIELDS[name], "measurement") for name in _fields(station)]
    numbers += [("trip_co2_g", _TRIP_CO2, None)] if "co2_g" in _totals(station) else []
    for key, sensor, state_class in numbers:
        described = {
            "name": sensor.name,
            "unit_of_measurement": sensor.unit,
            "device_class": sensor.device_class,
            "state_class": state_class,
            "suggested_display_precision": sensor.decimals,
        }
        yield key, {key: value for key, value in described.items() if value is not None}
    if {"rq", "water_quotient"} & {*_fields(station)}:
        yield "drift", {"name": "Drift", "device_class": "enum", "options": get_args(DriftState)}
    yield "alert", {"platform": "binary_sensor", "name": "Alert", "device_class": "problem"}


def discovery_of(station: Station, root: str) -> dict[str, Any]:
    name = station.config.name
    components = {
        key: {
            "platform": "sensor",
            "unique_id": f"{device_id(name)}-{key}",
            # A missing key must give None, which is unknown. An empty text keeps the old number.
            "value_template": f"{{{{ value_json.get('{key}') }}}}",
            "expire_after": _EXPIRES_AFTER_S,
            **component,
        }
        for key, component in _components(station)
    }
    return {
        "device": {"identifiers": [device_id(name)], "name": name, "sw_version": VERSION},
        "origin": {"name": "exhaustd", "sw_version": VERSION},
        "state_topic": f"{root}/{STATE_TOPIC}",
        "availability_topic": f"{root}/status",
        "components": components,
    }


def state_of(station: Station) -> dict[str, Any]:
    sample = station.latest[-1:].rows()[0] if station.latest else {}
    return {
        **{name: station.totals.get(name) for name in _totals(station)},
        **{name: sample.get(name) for name in _fields(station)},
        "trip_co2_g": station.trip and station.trip["totals"].get("co2_g"),
        "drift": station.pipeline.monitors.verdict().state,
        "alert": "ON" if station.board.active else "OFF",
    }
