"""Checks across a config's tables: channels that are useless or misleading without another."""

from exhaustd.config.fuels import MAIN_FUEL
from exhaustd.config.limits import check_limits
from exhaustd.config.model import Config, check_name
from exhaustd.config.source import Key
from exhaustd.config.validation import Findings

_EXAMPLES = {"air_pressure": "101.325 kPa", "air_temperature": "22 degC"}
_COMPANIONS = {"dewpoint": ["air_pressure"], "humidity": ["air_temperature", "air_pressure"]}
_CORRECTED_GAS = {"nox_humidity": "nox", "nmhc": "thc", "ch4_response": "ch4"}
_ONLY_DILUTE = (
    'This belongs to diluted sampling. Remove it, or add sampling = "dilute" at the top of the '
    "config if the analyzers read diluted exhaust."
)


def check_coherence(config: Config, findings: Findings) -> None:
    if config.settings.mqtt and config.settings.name is None:
        with findings.at("name"):  # the file's own name stands in, and goes into every topic
            check_name(config.name)
    _check_water(config, findings)
    _check_fuels(config, findings)
    if config.settings.fuel is None:
        _check_without_fuel(config, findings)
    _check_corrections(config, findings)
    _check_nmhc(config, findings)
    check_limits(config.settings.limits, config.channels, findings)
    with findings.at("trips"):
        config.settings.trips.check([channel.quantity for channel in config.channels])
    if config.settings.sampling == "raw":
        for quantity in filter(config.has, ("dilute_flow", "dilution_h2o", "dilution_co2")):
            findings.add(_key_of(config, quantity), _ONLY_DILUTE)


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
                channel.config_key,
                "A return flow is subtracted from a supply. Add this fuel's fuel_flow channel.",
            )
    if len(config.fuels) > 1:
        if config.measures("fuel_total"):
            findings.add(
                _key_of(config, "fuel_total"),
                "A counter can cover a gap only where there is one fuel. Remove this channel.",
            )
        if config.blend:
            _check_blend(config, findings)
            return
        for name in sorted(config.fuels.keys() - supplied):
            how = f' with fuel = "{name}"' if name else " that names no fuel"
            findings.add(
                ["fuels", name] if name else ["fuel"],
                f"Fuels are mixed by their measured flows. Add a fuel_flow channel{how}. "
                "Two fuels with no fuel_flow at all are told apart by RQ instead.",
            )


def _check_blend(config: Config, findings: Findings) -> None:
    last = ["fuels", list(config.fuels)[-1]]
    if len(config.fuels) > 2:
        findings.add(
            last,
            f"RQ can tell the shares of two fuels, not of {len(config.fuels)}. Give each a "
            "fuel_flow channel, or make those of known proportion one blend.",
        )
    elif not config.fuel_inferred:
        findings.add(
            last,
            "Nothing tells the shares of the two fuels. Give each a fuel_flow channel, or add co2 "
            "and o2 channels so that RQ can. If the shares are known, make [fuel] a blend.",
        )


def _check_without_fuel(config: Config, findings: Findings) -> None:
    mend = 'Add a [fuel] table, such as preset = "diesel"'
    for quantity in filter(config.has, ("fuel_flow", "fuel_total")):
        problem = f"A fuel meter needs the fuel, which is missing. {mend}."
        findings.add(_key_of(config, quantity), problem)
    if config.settings.energy.specific_consumption:
        problem = f"A fuel's mass needs the fuel, which is missing. {mend}."
        findings.add(["energy", "specific_consumption"], problem)
    has_flow = config.has("air_flow") or config.has("exhaust_flow")
    needy = next(filter(config.has, ["co2", "lambda_sensor"] if has_flow else ["co2"]), None)
    if needy and not config.fuel_inferred:
        absent = " and ".join(gas for gas in ("co2", "o2") if not config.measures(gas))
        findings.add(
            _key_of(config, needy),
            f"{needy} needs the fuel, which is missing. {mend}, or measure {absent} so that RQ "
            "can tell it.",
        )


def _check_corrections(config: Config, findings: Findings) -> None:
    settings = config.settings.corrections
    read = {channel.quantity for channel in config.channels}
    if {"no", "no2"} <= read:
        read.add("nox")
    corrected = [([key], gas) for key, gas in _CORRECTED_GAS.items() if getattr(settings, key)]
    corrected += [(["background", gas], gas) for gas in settings.background.by_gas]
    for key, gas in corrected:
        if gas not in read:
            problem = f"This needs a {gas} channel. Add one, or remove the key."
            findings.add(["corrections", *key], problem)
    if settings.background.by_gas and config.settings.sampling == "raw":
        findings.add(["corrections", "background"], _ONLY_DILUTE)


def _check_nmhc(config: Config, findings: Findings) -> None:
    settings = config.settings.corrections
    if settings.ch4_response and not settings.nmhc:
        problem = "This serves only NMHC. Add nmhc = true, or remove the key."
        findings.add(["corrections", "ch4_response"], problem)
    if not settings.nmhc or not config.measures("ch4"):
        return
    if not settings.ch4_response:
        findings.add(
            ["corrections", "nmhc"],
            "NMHC from thc and ch4 needs the THC analyzer's response to methane (1065.360). "
            "Add it, like ch4_response = 1.05.",
        )
    if (settings.background.thc is None) != (settings.background.ch4 is None):
        problem = "NMHC's background follows from those of thc and ch4. Give both."
        findings.add(["corrections", "background"], problem)


def _key_of(config: Config, quantity: str) -> Key:
    if channel := config.first_source(quantity):
        return channel.config_key
    return ["assume", quantity]
