"""Checks across a config's tables: channels that are useless or misleading without another."""

from exhaustd.config.model import Config, check_name
from exhaustd.config.source import Key
from exhaustd.config.validation import ConfigErrors
from exhaustd.model.channel import MAIN_FUEL
from exhaustd.model.position import POSITION, is_position
from exhaustd.model.rig import Rig

_EXAMPLES = {"air_pressure": "101.325 kPa", "air_temperature": "22 degC"}
_COMPANIONS = {"dewpoint": ["air_pressure"], "humidity": ["air_temperature", "air_pressure"]}
_CORRECTED_GAS = {"nox_humidity": "nox", "nmhc": "thc", "ch4_response": "ch4"}
_LEAST_G_KWH_WITH_CARBON = 100.0  # methane at 72 % efficiency
_ONLY_DILUTE = (
    'This belongs to diluted sampling. Remove it, or add sampling = "dilute" at the top of the '
    "config if the analyzers read diluted exhaust."
)


def check_coherence(config: Config, findings: ConfigErrors) -> None:
    if config.settings.mqtt and config.settings.name is None:
        with findings.at("name"):  # the file's own name stands in, and goes into every topic
            check_name(config.name)
    rig = config.rig
    _check_position(config, findings)
    _check_water(rig, findings)
    _check_fuels(rig, findings)
    if config.settings.fuel is None:
        _check_without_fuel(rig, findings)
    _check_corrections(rig, findings)
    _check_nmhc(rig, findings)
    _check_consumption(rig, findings)
    with findings.at("trips"):
        config.settings.trips.check([channel.quantity for channel in config.channels])
    if config.settings.sampling == "raw":
        for quantity in filter(rig.has, ("dilute_flow", "dilution_h2o", "dilution_co2")):
            findings.add(_key_of(rig, quantity), _ONLY_DILUTE)


def check_levels(rig: Rig, findings: ConfigErrors) -> None:
    """Levels that no instrument or bottle can have."""
    for channel in rig.channels:
        if channel.full_scale is not None and channel.full_scale <= 0:
            problem = "Every reading would be over range. Give the top of the range, or remove it."
            findings.add([*channel.config_key, "full_scale"], problem)
        if channel.span_gas and channel.span_gas <= (channel.zero_gas or 0):
            problem = "A span gas holds more than the zero gas. Check both, and their units."
            findings.add([*channel.config_key, "span_gas"], problem)
        if channel.cutoff and channel.cutoff >= channel.about.possible[1]:
            problem = "Every reading would count as 0. Lower this, or check its unit."
            findings.add([*channel.config_key, "cutoff"], problem)
        for key, share in (("zero_gas", channel.zero_gas), ("span_gas", channel.span_gas)):
            # Hydrocarbons are counted by their carbon atoms, so they can pass the whole.
            if share and share > (6 if channel.quantity.startswith("thc") else 1 + 1e-9):
                problem = f'No bottle holds {100 * share:g} %. Give its unit too, like "900 ppm".'
                findings.add([*channel.config_key, key], problem)


def _check_position(config: Config, findings: ConfigErrors) -> None:
    rig = config.rig
    for quantity, other in (POSITION, POSITION[::-1]):
        if quantity in rig.assumptions:
            findings.add(["assume", quantity], "A position cannot be a constant. Remove the key.")
        elif rig.measures(quantity) and not rig.measures(other):
            findings.add(_key_of(rig, quantity), f"A position needs {other} too. Add that channel.")
    if config.settings.mqtt and not config.publishes_position:
        problem = "Its alert would publish the position. Set position = true in [mqtt] to allow it."
        for name, limit in rig.limits.items():
            if is_position(limit.field):
                findings.add(["limits", name, "field"], problem)


def _check_water(rig: Rig, findings: ConfigErrors) -> None:
    if rig.measures("intake_h2o"):
        return
    for quantity in filter(rig.has, _COMPANIONS):
        for companion in _COMPANIONS[quantity]:
            if not rig.has(companion):
                findings.add(
                    _key_of(rig, quantity),
                    f"{quantity} gives the air's water only with {companion}. Add that channel, "
                    f'or {companion} = "{_EXAMPLES[companion]}" under [assume].',
                )


def _check_fuels(rig: Rig, findings: ConfigErrors) -> None:
    supplied = {channel.fuel for channel in rig.channels if channel.quantity == "fuel_flow"}
    if "fuel_flow" in rig.assumptions:
        supplied.add(MAIN_FUEL)
    for channel in rig.channels:
        if channel.quantity == "fuel_return_flow" and channel.fuel not in supplied:
            findings.add(
                channel.config_key,
                "A return flow is subtracted from a supply. Add this fuel's fuel_flow channel.",
            )
    if len(rig.fuels) > 1:
        if rig.measures("fuel_total"):
            findings.add(
                _key_of(rig, "fuel_total"),
                "A counter can cover a gap only where there is one fuel. Remove this channel.",
            )
        if rig.blend:
            _check_blend(rig, findings)
            return
        for name in sorted(rig.fuels.keys() - supplied):
            how = f' with fuel = "{name}"' if name else " that names no fuel"
            findings.add(
                ["fuels", name] if name else ["fuel"],
                f"Fuels are mixed by their measured flows. Add a fuel_flow channel{how}."
                + " Two fuels with no fuel_flow at all are told apart by RQ instead."
                * (not rig.low_carbon),
            )


def _check_blend(rig: Rig, findings: ConfigErrors) -> None:
    last = ["fuels", list(rig.fuels)[-1]]
    if rig.low_carbon:
        findings.add(
            last,
            "A blend with hydrogen or ammonia is mixed by its measured flows. Give each a "
            "fuel_flow channel. If the shares are fixed, make [fuel] a blend.",
        )
    elif len(rig.fuels) > 2:
        findings.add(
            last,
            f"RQ can tell the shares of two fuels, not of {len(rig.fuels)}. Give each a "
            "fuel_flow channel, or make those of known proportion one blend.",
        )
    elif not rig.fuel_inferred:
        findings.add(
            last,
            "Nothing tells the shares of the two fuels. Give each a fuel_flow channel, or add co2 "
            "and o2 channels so that RQ can. If the shares are known, make [fuel] a blend.",
        )


def _check_without_fuel(rig: Rig, findings: ConfigErrors) -> None:
    fix = 'Add a [fuel] table, such as preset = "diesel"'
    for quantity in filter(rig.has, ("fuel_flow", "fuel_total")):
        problem = f"A fuel meter needs the fuel, which is missing. {fix}."
        findings.add(_key_of(rig, quantity), problem)
    if rig.specific_consumption_g_kwh:
        problem = f"A fuel's mass needs the fuel, which is missing. {fix}."
        findings.add(["energy", "specific_consumption"], problem)
    has_flow = rig.has("air_flow") or rig.has("exhaust_flow")
    needy = next(filter(rig.has, ["co2", "lambda_sensor"] if has_flow else ["co2"]), None)
    if needy and not rig.fuel_inferred:
        absent = " and ".join(gas for gas in ("co2", "o2") if not rig.measures(gas))
        findings.add(
            _key_of(rig, needy),
            f"{needy} needs the fuel, which is missing. {fix}, or measure {absent} so that RQ "
            "can tell it.",
        )


def _check_corrections(rig: Rig, findings: ConfigErrors) -> None:
    settings = rig.corrections
    read = {channel.quantity for channel in rig.channels}
    if {"no", "no2"} <= read:
        read.add("nox")
    corrected = [([key], gas) for key, gas in _CORRECTED_GAS.items() if getattr(settings, key)]
    corrected += [(["background", gas], gas) for gas in settings.background]
    for key, gas in corrected:
        if gas not in read:
            problem = f"This needs a {gas} channel. Add one, or remove the key."
            findings.add(["corrections", *key], problem)
    if settings.background and rig.sampling == "raw":
        findings.add(["corrections", "background"], _ONLY_DILUTE)


def _check_consumption(rig: Rig, findings: ConfigErrors) -> None:
    g_kwh = rig.specific_consumption_g_kwh
    if g_kwh and g_kwh < _LEAST_G_KWH_WITH_CARBON and not rig.low_carbon:
        problem = f"No engine burns {g_kwh:g} g/kWh of this fuel. Check the number and its unit."
        findings.add(["energy", "specific_consumption"], problem)


def _check_nmhc(rig: Rig, findings: ConfigErrors) -> None:
    settings = rig.corrections
    if settings.ch4_response and not settings.nmhc:
        problem = "This serves only NMHC. Add nmhc = true, or remove the key."
        findings.add(["corrections", "ch4_response"], problem)
    if not settings.nmhc or not rig.measures("ch4"):
        return
    if not settings.ch4_response:
        findings.add(
            ["corrections", "nmhc"],
            "NMHC from thc and ch4 needs the THC analyzer's response to methane (1065.360). "
            "Add it, like ch4_response = 1.05.",
        )
    if ("thc" in settings.background) != ("ch4" in settings.background):
        problem = "NMHC's background follows from those of thc and ch4. Give both."
        findings.add(["corrections", "background"], problem)


def _key_of(rig: Rig, quantity: str) -> Key:
    if channel := rig.first_source(quantity):
        return channel.config_key
    return ["assume", quantity]
