"""`[assume]`: constants that stand in for quantities that no instrument measures."""

from collections.abc import Mapping
from dataclasses import replace

from exhaustd.config.channels import resolve_channel
from exhaustd.config.validation import ConfigErrors, KeyedError
from exhaustd.instruments.contract import ChannelFacts
from exhaustd.instruments.settings import ChannelSettings
from exhaustd.model.channel import Channel
from exhaustd.model.quantities import QUANTITIES, Kind, Quantity
from exhaustd.model.rig import Assumption, ConfiguredFuel
from exhaustd.model.units import Dimension, parse_unit, split_value
from exhaustd.system.errors import suggest

DEFAULTS = {"intake_h2o": "10 mmol/mol", "intake_co2": "420 ppm", "dryer_h2o": "8 mmol/mol"}


def resolve_assumptions(
    given: Mapping[str, str | float], fuels: Mapping[str, ConfiguredFuel], findings: ConfigErrors
) -> dict[str, Assumption]:
    assumptions = {}
    for quantity, text in {**DEFAULTS, **given}.items():
        with findings.at("assume", quantity):
            channel, value = _resolve(quantity, text, fuels)
            assumptions[quantity] = Assumption(channel, value, str(text), quantity not in given)
    return assumptions


def with_bounds(
    assumptions: Mapping[str, Assumption],
    bounds: Mapping[str, str | float],
    fuels: Mapping[str, ConfiguredFuel],
    findings: ConfigErrors,
) -> dict[str, Assumption]:
    """`bounds` are offsets. Each becomes the zero accuracy of its assumption's channel."""
    bounded = dict(assumptions)
    for quantity, text in bounds.items():
        with findings.at("uncertainty", "assumed", quantity):
            if not (assumed := assumptions.get(quantity)):
                raise ValueError(f"This is not under [assume]. {suggest(quantity, assumptions)}")
            number, given = _channel_for(quantity, text, fuels)
            if given.conversion.dimension is not assumed.channel.conversion.dimension or number < 0:
                raise ValueError(f'Give it with no sign, in a unit like "{assumed.channel.unit}".')
            offset = float(given.conversion.apply(number) - given.conversion.apply(0.0))
            channel = replace(assumed.channel, zero_accuracy=offset)
            bounded[quantity] = replace(assumed, channel=channel)
    return bounded


def _resolve(
    quantity: str, text: str | float, fuels: Mapping[str, ConfiguredFuel]
) -> tuple[Channel, float]:
    number, channel = _channel_for(quantity, text, fuels)
    value = float(channel.conversion.apply(number))
    lowest, highest = channel.about.possible
    if not max(lowest, 0) <= value <= highest:
        raise ValueError(f'"{text}" is not a possible {quantity}. Check the number and its unit.')
    return channel, value


def _channel_for(
    quantity: str, text: str | float, fuels: Mapping[str, ConfiguredFuel]
) -> tuple[float, Channel]:
    if quantity not in QUANTITIES:
        raise ValueError(f"This key is unknown. {suggest(quantity, QUANTITIES)}")
    about = QUANTITIES[quantity]
    if quantity == "fuel_total":
        raise ValueError("A counter cannot be a constant. Remove the key.")
    number, unit = _number_and_unit(text, about)
    if about.kind is Kind.GAS_FLOW and parse_unit(unit).dimension is Dimension.VOLUME_FLOW:
        raise ValueError('Give an assumed gas flow as mass or moles, like "kg/h" or "mol/s".')
    facts = ChannelFacts(unit, "dry" if about.kind is Kind.GAS else None)
    try:
        channel = resolve_channel("assume", quantity, ChannelSettings(source=""), facts, fuels)
    except KeyedError as error:  # its key is a channel's, which an assumption does not have
        raise ValueError(str(error)) from None
    return number, channel


def _number_and_unit(given: str | float, about: Quantity) -> tuple[float, str]:
    if about.dimensions == (Dimension.NUMBER,):
        try:
            return float(given), Dimension.NUMBER.value
        except ValueError:
            raise ValueError("This has no unit. Give a plain number, like 1.05.") from None
    if not isinstance(given, str):
        raise ValueError(f'Give the number with its unit, like "{given:g} {about.example_unit}".')
    return split_value(given)
