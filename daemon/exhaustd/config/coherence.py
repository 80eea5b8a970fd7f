"""Checks across a config's tables: channels that are useless or misleading without another."""

from exhaustd.config.fuels import MAIN_FUEL
from exhaustd.config.model import Config
from exhaustd.config.source import Key
from exhaustd.config.validation import Findings

_EXAMPLES = {"air_pressure": "101.325 kPa", "air_temperature": "22 degC"}
_COMPANIONS = {"dewpoint": ["air_pressure"], "humidity": ["air_temperature", "air_pressure"]}


def check_coherence(config: Config, findings: Findings) -> None:
    _check_water(config, findings)
    _check_fuels(config, findings)
    if config.settings.sampling == "raw":
        for quantity in filter(config.has, ("dilute_flow", "dilution_h2o", "dilution_co2")):
            findings.add(
                _key_of(config, quantity),
                'This belongs to diluted sampling. Remove it, or add sampling = "dilute" at the '
                "top of the config if the analyzers read diluted exhaust.",
            )


def _check_water(config: Config, findings: Findings) -> None:
    if config.measures("intake_h2o"):
        return
    for quantity in filter(config.has, _COMPANIONS):
        for companion in _COMPANIONS[quantity]:
            if not config.has(companion):
                findings.add(
                    _key_of(config, quantity),
                    f"{quantity} gives the air's water only with {companion}. Add that channel, "
                    f'or {companion} = "{_EXAMPLES[companion]}" under [assume].',
                )


def _check_fuels(config: Config, findings: Findings) -> None:
    supplied = {channel.fuel for channel in config.channels if channel.quantity == "fuel_flow"}
    if "fuel_flow" in config.assumptions:
        supplied.add(MAIN_FUEL)
    for channel in config.channels:
        if channel.quantity == "fuel_return_flow" and channel.fuel not in supplied:
            findings.add(
                ["instruments", channel.instrument, "channels", channel.name],
                "A return flow is subtracted from a supply. Add this fuel's fuel_flow channel.",
            )
    if len(config.fuels) > 1:
        if config.measures("fuel_total"):
            findings.add(
                _key_of(config, "fuel_total"),
                "A counter can cover a gap only where there is one fuel. Remove this channel.",
            )
        for name in sorted(config.fuels.keys() - supplied):
            how = f' with fuel = "{name}"' if name else " that names no fuel"
            findings.add(
                ["fuels", name] if name else ["fuel"],
                f"Fuels are mixed by their measured flows. Add a fuel_flow channel{how}.",
            )


def _key_of(config: Config, quantity: str) -> Key:
    if channel := config.first_source(quantity):
        return ["instruments", channel.instrument, "channels", channel.name]
    return ["assume", quantity]
