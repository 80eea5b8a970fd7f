"""What the gateway takes from a payload. Any client of the broker may have written it.

Each reader raises ValueError, and passes over keys that a newer daemon may have added.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter

from exhaustd.model.fields import RESULTS, TOTALS
from exhaustd.publish.metrics import BASE_UNITS

MOST_PAYLOAD_BYTES = 524_288
_MOST_FIELDS = 1400
_LARGEST = 1e39
_INPUT_METRIC = re.compile(r"input_[a-z][a-z0-9_]{0,80}")
_AUX_FIELD = re.compile(r"aux_[\w-]+")
_RESERVED_ENDINGS = ("_total", "_count", "_sum", "_bucket")

_Label = Annotated[str, Field(min_length=1, max_length=80)]
_Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]
_Period = Annotated[float, Field(gt=0, le=1e9)]
_OBJECT = TypeAdapter(dict[str, Any])
_TIME = TypeAdapter[Any](AwareDatetime | None)


def _described(unit: str, meaning: str, metric: str) -> dict[str, str]:
    return {"unit": unit, "meaning": meaning, "metric": metric}


KNOWN_TOTALS = {n: _described(f.unit, f.meaning, f.metric) for n, f in TOTALS.items() if f.metric}
_KNOWN_FIELDS = {n: _described(f.unit, f.meaning, f.metric) for n, f in RESULTS.items() if f.metric}


class _Payload(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Field(_Payload):
    unit: str
    metric: str = ""


class Periods(_Payload):
    live: _Period | None = None
    health: Annotated[float, Field(gt=0, le=3600)] = 60.0


class _Schema(_Payload):
    version: _Label
    fuel: str
    periods_s: Periods = Periods()
    fields: dict[Annotated[str, Field(max_length=120)], _Field] = Field(max_length=_MOST_FIELDS)


class _Instrument(_Payload):
    state: _Label
    age_s: _Number | None
    failures: _Number


class _Drift(_Payload):
    state: _Label
    rq: _Number | None = None
    baseline_rq: _Number | None = None
    water_quotient: _Number | None = None
    baseline_water_quotient: _Number | None = None
    limit_percent: _Number | None = None


class _Health(_Payload):
    instruments: dict[_Label, _Instrument] = Field(max_length=32)
    drift: _Drift
    backlog_samples: _Number
    dropped: dict[_Label, _Number] = Field(max_length=8)


class _Alert(_Payload):
    active: bool


def read_schema(payload: bytes) -> tuple[dict[str, Any], Periods]:
    """Metrics take their names from our own tables, so that none can pose as another."""
    schema = _Schema.model_validate_json(payload)
    fields = {name: _KNOWN_FIELDS[name] for name in schema.fields if name in _KNOWN_FIELDS}
    inputs = {}  # by the metric's full name, so that no two fields share one
    for name, field in schema.fields.items():
        if _AUX_FIELD.fullmatch(name):
            fields[name] = {"unit": field.unit[:30]}
        elif name not in RESULTS and field.unit in BASE_UNITS:
            full_name = field.metric + BASE_UNITS[field.unit][0]
            if _INPUT_METRIC.fullmatch(field.metric) and not full_name.endswith(_RESERVED_ENDINGS):
                inputs[full_name] = name, _input(field.unit, field.metric)
    fields |= dict(inputs.values())
    taken = {"version": schema.version, "fuel": schema.fuel[:200], "fields": fields}
    return taken, schema.periods_s


@lru_cache(maxsize=1024)
def _input(unit: str, metric: str) -> dict[str, str]:
    """Cached, so that a fleet of like daemons shares one copy."""
    return _described(unit, "A channel's aligned reading", metric)


def read_numbers(payload: bytes, names: Iterable[str]) -> dict[str, float]:
    """Those of the names that have a value."""
    return _numbers(_OBJECT.validate_json(payload), names)


def read_totals(payload: bytes) -> tuple[dict[str, float], dict[str, float], float | None]:
    """As published and as amended, with the time of their commit."""
    written = _OBJECT.validate_json(payload)
    time = _TIME.validate_python(written.get("time"))
    # A daemon from before there were amendments sends none.
    amended = _OBJECT.validate_python(written.get("amended_totals", written))
    time_s = time.timestamp() if time and 1970 <= time.year < 3000 else None
    return checked_totals(written), _numbers(amended, KNOWN_TOTALS), time_s


def checked_totals(written: dict[str, Any]) -> dict[str, float]:
    totals = _numbers(written, (*KNOWN_TOTALS, "samples"))
    if "samples" not in totals:
        raise ValueError("It has no count of samples")
    return totals


def _numbers(written: dict[str, Any], names: Iterable[str]) -> dict[str, float]:
    numbers = {name: written[name] for name in names if written.get(name) is not None}
    for name, value in numbers.items():
        if type(value) not in (int, float) or not abs(value) <= _LARGEST:
            raise ValueError(f"{name!r} is not a finite number")
    return numbers


def read_health(payload: bytes) -> dict[str, Any]:
    """As those parts of a daemon's status."""
    health = _Health.model_validate_json(payload).model_dump()
    health["drift"]["reason"] = None
    health["mqtt"] = {"connected": True, "backlog_samples": health.pop("backlog_samples")}
    return health


def read_alert(payload: bytes) -> bool:
    return _Alert.model_validate_json(payload).active
