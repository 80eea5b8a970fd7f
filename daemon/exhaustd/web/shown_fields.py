"""The fields that the page can chart, or list for a point, with their labels and units."""

from typing import Any

from exhaustd.live.station import Station
from exhaustd.model.channel import Channel
from exhaustd.model.fields import CONVERSIONS, Field
from exhaustd.model.quantities import AUX, ENGINE_OUT, GASES
from exhaustd.model.units import convert

_SUBSCRIPTS = {ord("0") + digit: 0x2080 + digit for digit in range(10)}
_GAS_LABELS = {name: gas.label.translate(_SUBSCRIPTS) for name, gas in GASES.items()}
_GAS_LABELS |= {own: f"{_GAS_LABELS[gas]} engine out" for gas, own in ENGINE_OUT.items()}
_CONVERSIONS = {field.name: f"{_GAS_LABELS[gas]} conversion" for gas, field in CONVERSIONS.items()}
_RESULTS_FIRST = {
    "exhaust_mol_s": "Exhaust flow",
    "dilute_mol_s": "Diluted flow",
    "co2_g_s": "CO\N{SUBSCRIPT TWO}",
    "fuel_g_s": "Fuel",
    "rq": "RQ",
    "rq_expected": "The fuel\N{RIGHT SINGLE QUOTATION MARK}s RQ",
    "water_quotient": "Water quotient",
    "water_quotient_expected": "The fuel\N{RIGHT SINGLE QUOTATION MARK}s quotient",
    "lambda": "Lambda",
    "lambda_sensor": "Lambda sensor",
}
_RESULTS_LAST = {
    "brake_power_kw": "Power",
    "engine_speed_rpm": "Engine speed",
    "speed_km_h": "Vehicle speed",
}
_LABELS = _RESULTS_FIRST | _RESULTS_LAST | _CONVERSIONS
_PANELS = {"rq": "rq", "rq_expected": "rq", "lambda": "lambda", "lambda_sensor": "lambda"}
_PANELS |= dict.fromkeys(("water_quotient", "water_quotient_expected"), "water_quotient")
_PANELS |= dict.fromkeys(_CONVERSIONS, "conversion")
_USUAL_PANELS = 7


def channel_label(channel: Channel) -> str:
    return _GAS_LABELS[channel.quantity] if channel.is_gas and channel.rank == 1 else channel.name


def shown_fields(station: Station) -> list[dict[str, Any]]:
    """In the order of the charts. Fields with one `panel` share an axis, and so a unit."""
    pipeline = station.pipeline
    channels = {channel.field: channel for channel in station.config.channels}
    valued = pipeline.outline.valued
    valued -= {f"{name}_expected" for name in ("rq", "water_quotient") if name not in valued}
    if not station.config.rig.makes_co2:
        valued -= {"co2_g_s"}
    gases = [name for name, channel in channels.items() if channel.quantity in GASES]
    usual = [*_RESULTS_FIRST, *gases, *_RESULTS_LAST]
    fields = (pipeline.fields[n] for n in dict.fromkeys([*usual, *pipeline.fields]) if n in valued)
    shown = {
        field.name: _shown(field, channels.get(field.name))
        for field in fields
        if not (field.exact or field.choices)
    }
    # However many gases are read, they leave room for the load.
    wanted = [*_RESULTS_FIRST, *[name for name in _RESULTS_LAST if name in shown][:1], *usual]
    panels = [*dict.fromkeys(shown[name]["panel"] for name in wanted if name in shown)]
    return [
        each | {"usual": name in usual and each["panel"] in panels[:_USUAL_PANELS]}
        for name, each in shown.items()
    ]


def _shown(field: Field, channel: Channel | None) -> dict[str, Any]:
    label = channel_label(channel) if channel else field.meaning.partition(":")[0]
    unit, scale, panel = field.unit, 1.0, _PANELS.get(field.name, f"in {field.unit}")
    if channel and channel.is_gas:
        usual_unit, gas = channel.about.example_unit, GASES.get(channel.quantity)
        unit, scale = f"{usual_unit} as read", convert(1, field.unit, usual_unit)
        # A few ppm of NH3 would lie flat beside CO, as would the tailpipe beside engine out.
        panel = (gas and gas.chart) or channel.quantity
    elif field.name in _CONVERSIONS:
        unit, scale = "%", 100.0
    return {
        "name": field.name,
        "label": _LABELS.get(field.name, label),
        "unit": unit,
        "scale": scale,
        "panel": panel,
        "charted": field.charted,
        "from_zero": unit not in ("K", "kPa") and not (channel and channel.quantity == AUX),
        "quantity": channel and channel.quantity,
    }
