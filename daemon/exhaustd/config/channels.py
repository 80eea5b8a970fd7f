"""A channel's keys, resolved into what the pipeline needs to use its readings."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from exhaustd.chemistry.constants import GAS_CONSTANT_J_MOL_K
from exhaustd.config.fuels import UNDECLARED_FUEL
from exhaustd.config.uncertainty import share_of_reading
from exhaustd.config.validation import KeyedError, about
from exhaustd.instruments.contract import ChannelFacts
from exhaustd.instruments.settings import ChannelSettings
from exhaustd.model.channel import MAIN_FUEL, Channel, Conversion
from exhaustd.model.quantities import AUX, ENGINE_OUT, QUANTITIES, Kind
from exhaustd.model.rig import ConfiguredFuel
from exhaustd.model.units import (
    Dimension,
    is_relative_humidity,
    parse_unit,
    parse_value,
    split_value,
    surely_differ,
)
from exhaustd.system.errors import suggest

_DEF_DENSITY_G_L = 1090.0  # at 20 C
_SETTLING_S = 5.0
_FUEL_QUANTITIES = ("fuel_flow", "fuel_return_flow")
_FLOWS = (Kind.FLUID_FLOW, Kind.GAS_FLOW)
_COMMON_KEYS = set(ChannelSettings.model_fields)
_NOT_FOR_AUX = (
    *("basis", "cutoff", "fuel", "reference_temperature", "reference_pressure"),
    *("full_scale", "zero_gas", "span_gas", "location", "accuracy", "zero_accuracy"),
)
_UNIT_FOLLOWS = ("unit_follows", "unit_from", "flow_from")


def resolve_channel(
    instrument: str,
    name: str,
    settings: ChannelSettings,
    facts: ChannelFacts,
    fuels: Mapping[str, ConfiguredFuel],
) -> Channel:
    """Raises ValueError."""
    quantity = settings.quantity or name
    if quantity == AUX:
        return _aux_channel(instrument, name, settings, facts)
    if quantity not in QUANTITIES:
        raise ValueError(
            f'"{quantity}" is not a quantity. {suggest(quantity, QUANTITIES)} '
            'A channel of any other name says what it measures with quantity = "...", and '
            'quantity = "aux" logs anything else as it is.'
        )
    unit = _unit(quantity, settings, facts)
    fuel = _fuel(quantity, settings, fuels)

    def conversion_from(unit_text: str) -> Conversion:
        return _conversion(quantity, unit_text, settings, fuels.get(fuel))

    def level(key: str, *, is_difference: bool = False) -> float | None:
        """A level given as a number in the channel's unit, or as text with a unit of its own."""
        given: float | str | None = getattr(settings, key)
        if given is None:
            return None
        with about(key):
            number, unit_text = split_value(given) if isinstance(given, str) else (given, unit)
            own = conversion_from(unit_text)
            if own.dimension is not plain.dimension:
                raise ValueError(f'Give it in the channel\'s own kind of unit, such as "{unit}".')
            if number < 0:
                raise ValueError("This cannot be negative. Remove the sign.")
            return float(own.apply(number) - is_difference * own.apply(0.0))

    plain = conversion_from(unit)
    _check_applicable(quantity, settings)
    cutoff, full_scale = level("cutoff") or 0.0, level("full_scale")
    if full_scale and cutoff >= full_scale:
        raise KeyedError(
            "cutoff", "This is not below full_scale, so every reading would count as 0. Lower it."
        )
    with about("accuracy"):
        accuracy = None if settings.accuracy is None else share_of_reading(settings.accuracy)
    return Channel(
        instrument=instrument,
        name=name,
        quantity=ENGINE_OUT[quantity] if settings.location == "engine_out" else quantity,
        unit=unit,
        conversion=replace(
            plain,
            factor=plain.factor * settings.scale,
            offset=plain.offset + plain.factor * settings.offset,
        ),
        basis=_basis(quantity, settings, facts),
        flush_s=_flush_s(quantity, settings),
        fuel=fuel,
        cutoff=cutoff,
        full_scale=full_scale,
        zero_gas=level("zero_gas"),
        span_gas=level("span_gas"),
        accuracy=accuracy,
        zero_accuracy=level("zero_accuracy", is_difference=True),
        **_reading_keys(settings),
    )


def _reading_keys(settings: ChannelSettings) -> dict[str, Any]:
    return {
        "delay_s": settings.delay_s,
        "max_age_s": settings.max_age_s,
        "priority": settings.priority,
        "source": str(settings.source),
        "no_value": tuple(settings.no_value),
        "hold_out": settings.hold_out,
        "decoding": settings.model_dump_json(exclude=_COMMON_KEYS, exclude_defaults=True),
        "unit_follows": any(getattr(settings, key, None) for key in _UNIT_FOLLOWS),
    }


def _aux_channel(
    instrument: str, name: str, settings: ChannelSettings, facts: ChannelFacts
) -> Channel:
    if not re.fullmatch(r"[\w-]{1,60}", name):
        raise ValueError("This name goes into a field's. Use up to 60 letters, digits, _ and -.")
    for key in _NOT_FOR_AUX:
        if getattr(settings, key) is not None:
            raise KeyedError(key, "An aux channel is logged as it is read. Remove the key.")
    _check_scale(settings)
    unit = (facts.unit or "" if settings.unit is None else settings.unit).strip()
    if len(unit) > 30 or not unit.isprintable():
        raise KeyedError("unit", "Use up to 30 printable characters.")
    if (
        facts.unit
        and not {"scale", "offset"} & settings.model_fields_set
        and surely_differ(facts.unit, unit)
    ):
        raise KeyedError(
            "unit",
            f'This source always comes in "{facts.unit}". Remove the key, or add the scale and '
            "offset that convert it.",
        )
    conversion = Conversion(Dimension.NUMBER, settings.scale, settings.offset)
    flush_s = settings.flush_s or 0.0
    return Channel(
        instrument, name, AUX, unit, conversion, flush_s=flush_s, **_reading_keys(settings)
    )


def _unit(quantity: str, settings: ChannelSettings, facts: ChannelFacts) -> str:
    if facts.unit and settings.unit:
        with about("unit"):
            if parse_unit(facts.unit) != parse_unit(settings.unit):
                raise ValueError(f'This source always comes in "{facts.unit}". Remove the key.')
    unit = settings.unit or facts.unit
    if unit is None and QUANTITIES[quantity].dimensions != (Dimension.NUMBER,):
        example = QUANTITIES[quantity].example_unit
        raise ValueError(f'The unit is missing. Add the instrument\'s, such as unit = "{example}".')
    return unit or Dimension.NUMBER.value


def _basis(
    quantity: str, settings: ChannelSettings, facts: ChannelFacts
) -> Literal["wet", "dry"] | None:
    if QUANTITIES[quantity].kind is not Kind.GAS:
        return None
    if facts.basis and settings.basis and facts.basis != settings.basis:
        raise KeyedError("basis", f"This source is always {facts.basis}. Remove the key.")
    if quantity == "h2o":
        if settings.basis == "dry":
            raise KeyedError(
                "basis",
                "Dried gas has lost its water, so h2o is read hot and wet. Remove the key. What a "
                'dryer leaves is the quantity "dryer_h2o".',
            )
        return "wet"
    if basis := settings.basis or facts.basis:
        return basis
    raise ValueError(
        'The basis is missing. Add basis = "dry" if the sample passes a chiller or dryer, or '
        'basis = "wet" if it is read hot. Taking one for the other is an error of up to 15 %, '
        "or 54 % on hydrogen."
    )


def _flush_s(quantity: str, settings: ChannelSettings) -> float:
    if settings.flush_s is not None:
        return settings.flush_s
    is_gas = QUANTITIES[quantity].kind is Kind.GAS
    return max(settings.delay_s, 0) + _SETTLING_S if is_gas else 0.0


def _fuel(quantity: str, settings: ChannelSettings, fuels: Mapping[str, ConfiguredFuel]) -> str:
    if settings.fuel is None:
        return MAIN_FUEL
    if quantity not in _FUEL_QUANTITIES:
        raise KeyedError("fuel", "Only a fuel flow names a fuel. Remove the key.")
    named = [name for name in fuels if name != MAIN_FUEL]
    if settings.fuel not in named:
        hint = suggest(settings.fuel, named) if named else "Add that table."
        raise KeyedError("fuel", f"There is no [fuels.{settings.fuel}]. {hint}")
    return settings.fuel


def _check_applicable(quantity: str, settings: ChannelSettings) -> None:
    kind = QUANTITIES[quantity].kind
    for key in ("basis", "zero_gas", "span_gas", "location"):
        if kind is not Kind.GAS and getattr(settings, key) is not None:
            raise KeyedError(key, "Only a gas in the exhaust takes this key. Remove it.")
    if settings.cutoff is not None and kind not in _FLOWS and quantity != "vehicle_speed":
        raise KeyedError("cutoff", "Only a flow or vehicle_speed takes a cutoff. Remove it.")
    _check_scale(settings)


def _check_scale(settings: ChannelSettings) -> None:
    if settings.scale == 0:
        raise KeyedError("scale", "A scale of 0 would erase the reading. Use 1 for none.")


def _conversion(
    quantity: str, unit_text: str, settings: ChannelSettings, fuel: ConfiguredFuel | None
) -> Conversion:
    allowed = QUANTITIES[quantity]
    with about("unit"):
        unit = parse_unit(unit_text)
        if unit.dimension not in allowed.dimensions:
            raise ValueError(
                f'"{unit_text}" is a unit of {unit.dimension.label}, which {quantity} is not. '
                f'Use one like "{allowed.example_unit}".'
            )
        if unit.carbon_atoms > 1 and quantity != "thc":
            raise ValueError('Only thc is counted as propane or hexane. Use "ppm".')
        if allowed.kind is Kind.WATER and is_relative_humidity(unit_text):
            raise ValueError(
                f'{quantity} is not a relative humidity. Give it in "mmol/mol" or "g/kg", or use '
                "the quantity humidity for the intake air."
            )
    if unit.dimension is Dimension.DISTANCE:
        return Conversion(Dimension.HEIGHT, 1000 * unit.factor, 0.0)
    if unit.dimension is Dimension.MASS_RATIO:
        return Conversion(Dimension.FRACTION, unit.factor, 0.0, from_humidity_ratio=True)
    if unit.dimension not in (Dimension.VOLUME, Dimension.VOLUME_FLOW):
        return Conversion(unit.dimension, unit.factor, unit.offset)
    if allowed.kind is Kind.GAS_FLOW:
        return Conversion(Dimension.MOLAR_FLOW, unit.factor * _gas_mol_l(settings), 0.0)
    density_g_l = _DEF_DENSITY_G_L if quantity == "def_flow" else fuel and fuel.density_g_l
    if not density_g_l and fuel is UNDECLARED_FUEL:
        raise ValueError(
            "A fuel meter needs the fuel, which is missing. Add a [fuel] table, with the density "
            'at the meter since this is a volume: preset = "diesel", density = "835 g/L".'
        )
    if not density_g_l:
        table = f"fuels.{settings.fuel}" if settings.fuel else "fuel"
        raise ValueError(
            f'"{unit_text}" is a volume, so [{table}] needs the fuel\'s density at the meter. '
            'Add it there, like density = "835 g/L".'
        )
    return Conversion(allowed.dimensions[0], unit.factor * density_g_l, 0.0)


def _gas_mol_l(settings: ChannelSettings) -> float:
    if settings.reference_temperature is None or settings.reference_pressure is None:
        raise ValueError(
            "A gas volume needs the conditions that it refers to; 0 and 25 degC differ by 9 %. "
            'Add the meter\'s, like reference_temperature = "20 degC", '
            'reference_pressure = "101.325 kPa".'
        )
    with about("reference_temperature"):
        temperature_k = parse_value(settings.reference_temperature, Dimension.TEMPERATURE)
        if not 200 <= temperature_k <= 1500:
            raise ValueError(f"{temperature_k:g} K is out of range. Check the unit.")
    with about("reference_pressure"):
        pressure_kpa = parse_value(settings.reference_pressure, Dimension.PRESSURE)
        if not 10 <= pressure_kpa <= 5000:
            raise ValueError(f"{pressure_kpa:g} kPa is out of range. Give an absolute pressure.")
    return pressure_kpa / (GAS_CONSTANT_J_MOL_K * temperature_k)
