"""The description of a daemon's fields that it publishes beside them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from exhaustd.live.station import Station
from exhaustd.model.fields import CHANNEL_FLAGS, FLAGS, TOTALS, Field
from exhaustd.model.position import is_position
from exhaustd.publish.health import periods_s
from exhaustd.system.version import VERSION


def schema_of(station: Station) -> dict[str, Any]:
    config = station.config
    flags = Field("flags", "", "Why a value is null, or should be doubted")
    fields = [*station.pipeline.fields.values(), flags]
    if not config.settings.http.position_in_metrics:  # a gateway goes by the schema too
        fields = [replace(each, metric=None) if is_position(each.name) else each for each in fields]
    return {
        "name": config.name,
        "version": VERSION,
        "rate_hz": config.settings.rate_hz,
        "periods_s": periods_s(config),
        "fuel": config.rig.fuel.label,
        "fields": _described(fields),
        "totals": _described(TOTALS[name] for name in station.pipeline.odometer.readings),
        "flags": FLAGS,
        "channel_flags": CHANNEL_FLAGS,
    }


def _described(fields: Iterable[Field]) -> dict[str, dict[str, Any]]:
    return {
        field.name: {"unit": field.unit, "meaning": field.meaning}
        | ({"metric": field.metric} if field.metric else {})
        | ({"choices": list(field.choices)} if field.choices else {})
        for field in fields
    }
