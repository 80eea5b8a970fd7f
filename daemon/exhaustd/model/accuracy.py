"""A rig's systematic errors, each with its 95 % bound. docs/uncertainty.md lists the defaults."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from exhaustd.chemistry import MOLAR_MASS_G_MOL
from exhaustd.model.channel import Channel
from exhaustd.model.quantities import AUX, GASES, Kind
from exhaustd.model.rig import Assumption, Rig
from exhaustd.model.units import Dimension, parse_unit

ECU_DRIVERS = ("j1939", "obd")

# In the laboratory (1065.205) and in the field (1065.915).
_GAS_SHARES = (0.02, 0.04)
_SHARES = {
    "engine_speed": (0.02, 0.05),
    "torque": (0.02, 0.08),
    "power": (0.028, 0.094),  # speed and torque together
    "air_flow": (0.025, 0.025),
    "exhaust_flow": (0.025, 0.05),
    "crankcase_flow": (0.025, 0.05),
    "dilute_flow": (0.02, 0.02),
    **dict.fromkeys(("fuel_flow", "fuel_return_flow", "fuel_total", "def_flow"), (0.02, 0.05)),
    **dict.fromkeys(("intake_co2", "dilution_co2", "lambda_sensor", "vehicle_speed"), _GAS_SHARES),
    # What 1 K and 3 K of dewpoint come to.
    **dict.fromkeys(("intake_h2o", "dilution_h2o", "dryer_h2o", "humidity"), (0.065, 0.2)),
}
_OFFSETS = {
    "air_pressure": (0.25, 0.25),
    "dewpoint": (1.0, 3.0),
    "air_temperature": (2.0, 5.0),
    "exhaust_temperature": (5.0, 10.0),
}
# Of a value that the config states, and of exhaustd's default for it.
_ASSUMED_OFFSETS = {
    "intake_h2o": (0.0025, 0.008),
    "dilution_h2o": (0.0025, 0.008),
    "dryer_h2o": (0.0015, 0.003),
    "intake_co2": (30e-6, 100e-6),
    "dilution_co2": (30e-6, 100e-6),
    "humidity": (0.15, 0.15),
    "dewpoint": (4.0, 4.0),
    "air_temperature": (5.0, 5.0),
    "air_pressure": (2.0, 2.0),
    "exhaust_temperature": (50.0, 50.0),
}
_ASSUMED_SHARE = 0.1
_PROPERTIES = {
    "fuel_carbon": (0.005, "have the fuel analysed"),
    "fuel_density": (0.01, "measure the density at the meter's temperature, or meter mass"),
    "heating_value": (0.015, "have the heating value measured"),
    "specific_consumption": (0.1, "measure torque"),
    "ch4_response": (0.02, "measure the response to methane again (1065.360)"),
    "background": (0.2, "measure the dilution air before and after the test"),
}


@dataclass(frozen=True)
class ErrorSource:
    """One error that is the same in every sample, and independent of the others."""

    name: str
    bound: str
    is_default: bool
    remedy: str
    channels: tuple[Channel, ...] = ()
    """Those that it moves, by `share` of their reading and by `offset`. They may be assumed."""
    share: float = 0.0
    offset: float = 0.0
    change: Callable[[Rig, float], Rig] | None = field(default=None, compare=False)
    """Or else the rig with a property moved by a share of itself."""


def error_sources(rig: Rig) -> list[ErrorSource]:
    sources = [
        *(each for c in rig.channels if c.quantity != AUX for each in _of_channel(rig, c)),
        *(_of_assumption(rig, name, each) for name, each in rig.assumptions.items()),
        *_of_properties(rig),
    ]
    return [source for source in sources if source.share or source.offset]


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def _in_unit_of(channel: Channel, offset: float) -> str:
    if channel.conversion.from_humidity_ratio:
        return channel.show(offset)
    unit = parse_unit(channel.unit)
    is_plain = unit.dimension is channel.conversion.dimension
    return (
        f"{offset / unit.factor:.3g} {channel.unit}"
        if is_plain
        else f"{offset:.3g} {channel.field_unit}"
    )


def _of_channel(rig: Rig, channel: Channel) -> Iterator[ErrorSource]:
    column = int(channel.driver in ECU_DRIVERS or rig.default_accuracies == "field")
    share, offset = channel.accuracy, channel.zero_accuracy
    if share is None:
        share = (_GAS_SHARES if channel.is_gas else _SHARES.get(channel.quantity, (0, 0)))[column]
    if offset is None and channel.accuracy is None:
        offset = _OFFSETS.get(channel.quantity, (0, 0))[column]
    for key, bound, amounts in (
        ("accuracy", _percent(share), (share, 0.0)),
        ("zero_accuracy", _in_unit_of(channel, offset or 0.0), (0.0, offset or 0.0)),
    ):
        is_default = getattr(channel, key) is None
        remedy = f"calibrate {channel.label} more closely"
        if is_default:
            remedy = f"give {channel.label} the {key} of its data sheet or calibration"
        elif key == "zero_accuracy":
            remedy = f"zero {channel.label} more often, or use a lower range"
        yield ErrorSource(f"{channel.label} {key}", bound, is_default, remedy, (channel,), *amounts)


def _of_assumption(rig: Rig, quantity: str, assumed: Assumption) -> ErrorSource:
    offset = stated = assumed.channel.zero_accuracy
    if offset is None:
        usual = (_ASSUMED_SHARE * assumed.value,) * 2
        offset = _ASSUMED_OFFSETS.get(quantity, usual)[assumed.is_default]
    return ErrorSource(
        f"assumed {quantity}",
        _in_unit_of(assumed.channel, offset),
        stated is None,
        f"measure {quantity}" + ", or state it under [assume]" * assumed.is_default,
        (assumed.channel,),
        offset=offset,
    )


def _of_properties(rig: Rig) -> Iterator[ErrorSource]:
    def source(
        key: str,
        of: str = "",
        change: Callable[[Rig, float], Rig] | None = None,
        channels: tuple[Channel, ...] = (),
    ) -> ErrorSource:
        usual, remedy = _PROPERTIES[key]
        share, is_default = rig.stated_bounds.get(key, usual), key not in rig.stated_bounds
        name = f"{key} of {of}" if of else key
        return ErrorSource(name, _percent(share), is_default, remedy, channels, share, 0.0, change)

    for name, fuel in rig.fuels.items() if rig.fuel_declared else ():
        if fuel.composition.carbon_mass_fraction:
            yield source("fuel_carbon", name, partial(_with_carbon, name))
        yield source("heating_value", name, partial(_with_heat, name))
        if by_volume := tuple(c for c in rig.channels if c.fuel == name and _is_fuel_volume(c)):
            yield source("fuel_density", name, channels=by_volume)
    if rig.specific_consumption_g_kwh:
        yield source("specific_consumption", change=_with_consumption)
    if rig.corrections.ch4_response:
        yield source("ch4_response", change=_with_response)
    for gas in rig.corrections.background:
        yield source("background", GASES[gas].label, partial(_with_background, gas))


def _is_fuel_volume(channel: Channel) -> bool:
    is_fuel = channel.about.kind is Kind.FLUID_FLOW and channel.quantity != "def_flow"
    volumes = (Dimension.VOLUME, Dimension.VOLUME_FLOW)
    return is_fuel and parse_unit(channel.unit).dimension in volumes


def _with_carbon(name: str, rig: Rig, share: float) -> Rig:
    """Hydrogen takes the place of the carbon that is not there."""
    fuel = rig.fuels[name].composition
    fewer_h = share * fuel.ash_free_mass_per_carbon_g_mol / MOLAR_MASS_G_MOL["H"]
    other = replace(rig.fuels[name], composition=replace(fuel, alpha=fuel.alpha - fewer_h))
    return replace(rig, fuels={**rig.fuels, name: other})


def _with_heat(name: str, rig: Rig, share: float) -> Rig:
    fuel = rig.fuels[name].composition
    other = replace(rig.fuels[name], composition=fuel.with_hhv(fuel.hhv_mj_kg * (1 + share)))
    return replace(rig, fuels={**rig.fuels, name: other})


def _with_consumption(rig: Rig, share: float) -> Rig:
    g_kwh = rig.specific_consumption_g_kwh or 0.0
    return replace(rig, specific_consumption_g_kwh=g_kwh * (1 + share))


def _with_response(rig: Rig, share: float) -> Rig:
    response = (rig.corrections.ch4_response or 0.0) * (1 + share)
    return replace(rig, corrections=replace(rig.corrections, ch4_response=response))


def _with_background(gas: str, rig: Rig, share: float) -> Rig:
    levels: Mapping[str, float] = rig.corrections.background
    levels = {**levels, gas: levels[gas] * (1 + share)}
    return replace(rig, corrections=replace(rig.corrections, background=levels))
