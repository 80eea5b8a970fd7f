"""What a config will compute, and how, in words. This is what `exhaustd check` shows."""

from collections.abc import Iterator
from typing import Any

from exhaustd.commissioning import carbon_free
from exhaustd.commissioning.blind_spots import blind_spots
from exhaustd.commissioning.locations import stand_in_warnings
from exhaustd.config import Config
from exhaustd.history.summary import co2e_basis
from exhaustd.model.channel import Channel
from exhaustd.model.fields import CONVERSIONS, CORRECTED_NAMES, how_exhaust_is_found
from exhaustd.model.quantities import AMBIENT, ENGINE_OUT, GASES
from exhaustd.pipeline import outline_of
from exhaustd.pipeline.inferred_fuel import best_blend_uncertainty
from exhaustd.pipeline.monitors.water import costs as water_costs

_CO2_METHODS = {
    "fuel": "from the carbon in the metered fuel",
    "gas": "from gas flow times concentration",
    "lambda": "from gas flow and the lambda sensor",
    "counter": "from the fuel counter",
}
_DERIVED = {
    "phi": "phi and excess air",
    "afr": "air-fuel ratio",
    "heat_lhv_kw": "heat release and CO2 per GJ",
    "co2_g_km": "CO2 per km",
    "co2_g_kwh": "CO2 per kWh and brake efficiency",
    "proxy_power_kw": "power and CO2 per kWh by the stated consumption",
    "combustion_efficiency_lhv": "combustion efficiency",
    "exhaust_heat_kw": "exhaust heat",
    "rest_lhv_kw": "the heat balance",
    "renewable_fraction": "fossil and renewable CO2",
    "nmhc_wet_mol_mol": "NMHC concentration",
    "nmhc_g_s": "NMHC mass",
    **{
        f"{own}_g_s": f"{GASES[gas].label} before the aftertreatment"
        for gas, own in ENGINE_OUT.items()
    },
    **{field.name: f"{GASES[gas].label} conversion" for gas, field in CONVERSIONS.items()},
    **{f"{gas}_corrected_g_s": f"corrected {name}" for gas, name in CORRECTED_NAMES.items()},
}
_NEEDS = {
    "exhaust_flow": "needs exhaust_flow; or co2 with air_flow or fuel_flow; or two of air_flow, "
    "fuel_flow and lambda_sensor",
    "co2_odometer": "needs fuel_flow; or air_flow or exhaust_flow with co2 or lambda_sensor",
    "rq": "needs co2 and o2",
    "cross_checks": "need a second flow, a lambda sensor, or o2 beside air and fuel flow",
}


def plan_of(config: Config) -> dict[str, Any]:
    outline = outline_of(config.rig)
    results, fuel = outline.results, config.rig.fuel.composition
    computed = {
        "exhaust_flow": [
            how_exhaust_is_found(method, by_atoms=config.rig.low_carbon)
            for method in config.settings.exhaust_methods
            if f"exhaust_{method}_mol_s" in results
        ],
        "co2_odometer": [_CO2_METHODS[method] for method in outline.co2_methods],
        "rq": ["from co2 and o2, watched for drift"] if "rq" in results else [],
        "cross_checks": list(_cross_checks(config, results)),
    }
    needs, advice = _NEEDS, []
    if config.rig.low_carbon:
        del computed["rq"]
        checks = computed.pop("cross_checks")
        computed |= carbon_free.computed(config.rig, results) | {"cross_checks": checks}
        needs, advice = _NEEDS | carbon_free.NEEDS, [*carbon_free.advice(config.rig, results)]
    return {
        "name": config.name,
        "rate_hz": config.settings.rate_hz,
        "sampling": config.settings.sampling,
        "fuel": {
            "label": _fuel_label(config),
            "known": config.rig.fuel_known,
            "carbon_mass_fraction": fuel.carbon_mass_fraction,
            "rq": fuel.rq,
        },
        "channels": [_channel(config, channel) for channel in config.channels],
        "assumed": dict(_assumed(config)),
        "computed": {name: ways for name, ways in computed.items() if ways},
        "not_computed": {name: needs[name] for name, ways in computed.items() if not ways},
        "fields": [*outline.fields, "flags"],
        "advice": [
            *_energy(config, results),
            *_unmet(config, results),
            *_advice(config),
            *advice,
            *_commanded_checks(config),
            *water_costs(config.rig),
            *blind_spots(config.rig),
        ],
    }


def _commanded_checks(config: Config) -> Iterator[str]:
    settings = config.settings.calibration
    when = ["on request", *["on drift"] * settings.on_drift]
    when += [f"every {settings.every_s:g} s"] if settings.every_s else []
    for name, line in config.gas_lines.items():
        unchecked = ", ".join(c.label for c in line.channels if c not in line.checked)
        yield (
            f"exhaustd will switch {name} to zero and span gas {', '.join(when)}, to check "
            f"{', '.join(channel.label for channel in line.checked)}."
            + (f" Not checked, for want of a span_gas: {unchecked}." if unchecked else "")
        )
    if settings.correct and not any(channel.span_gas for channel in config.channels):
        yield "calibration.correct has no effect: no channel has a span_gas."


def _fuel_label(config: Config) -> str:
    """The figures beside it are those of `config.rig.fuel`."""
    if config.rig.blend:
        main, other = (fuel.label for fuel in config.rig.fuels.values())
        return f"{main} and {other}, in the proportion that RQ shows. For {main}"
    if config.rig.fuel_inferred:
        return "not declared, so found from RQ. Until RQ shows it"
    return (
        config.rig.fuel.label
        if config.rig.fuel_known
        else "not declared, and not needed. Typically"
    )


def _energy(config: Config, results: frozenset[str]) -> Iterator[str]:
    if derived := [words for name, words in _DERIVED.items() if name in results]:
        yield f"Also computed: {'; '.join(derived)}."
    if "co2e_g_s" in results:
        yield co2e_basis(config.rig)
    if config.rig.blend:
        yield _blend(config)
    elif config.rig.fuel_inferred:
        yield (
            "With no [fuel], its mass and its fossil share are unknown, and drift cannot be told "
            "from a change of fuel."
        )
        if config.rig.has("exhaust_flow") or any(
            channel.basis == "wet" for channel in config.channels if channel.quantity == "co2"
        ):
            yield (
                "From wet CO2 or an exhaust flow, results take the fuel to hold no oxygen. "
                "Declare an alcohol, biogas or wood, or CO2 can be over 10 % out."
            )


def _blend(config: Config) -> str:
    if best := best_blend_uncertainty(config.rig):
        return (
            f"RQ tells the fuels' shares to about +-{100 * best:.0f} % of the heat, and less well "
            "in lean or diluted gas. Drift cannot be told from a change of blend."
        )
    return (
        "The two fuels' RQs are too close to tell their shares, so expect null for the blend and "
        "what depends on it. Meter each fuel, or make [fuel] a blend of known shares."
    )


def _unmet(config: Config, results: frozenset[str]) -> Iterator[str]:
    """What the config asks for, or nearly allows, and does not get."""
    corrections = config.rig.corrections
    asked = {f"{gas}_corrected_g_s" for gas in corrections.background}
    if corrections.nox_humidity:
        asked.add("nox_corrected_g_s")
    if corrections.nmhc:
        asked.add("nmhc_g_s")
    if unmet := sorted(asked - results):
        yield f"[corrections] gives no {', '.join(unmet)}: a mass needs co2 and a flow."
    if corrections.nox_humidity and "intake_h2o" in (assumed := dict(_assumed(config))):
        yield f"NOx is corrected with an assumed intake_h2o of {assumed['intake_h2o']}."
    if config.settings.energy.specific_consumption and "proxy_power_kw" not in results:
        why = "power is measured" if "brake_power_kw" in results else "nothing gives the fuel burnt"
        yield f"[energy] specific_consumption is not used, since {why}."
    if config.rig.has("exhaust_temperature") and "rest_lhv_kw" not in results:
        yield "A heat balance needs power, an exhaust flow and the fuel burnt."


def _channel(config: Config, channel: Channel) -> dict[str, Any]:
    settings = config.instruments[channel.instrument].driver.settings
    return {
        "channel": channel.label,
        "driver": settings.driver,
        "source": settings.channels[channel.name].source,
        "unit": channel.unit,
        "basis": channel.basis,
        "delay_s": channel.delay_s,
        "field": channel.field,
    }


def _cross_checks(config: Config, results: frozenset[str]) -> Iterator[str]:
    if "carbon_out_g_s" in results:
        yield "carbon in against carbon out"
    if "fuel_from_gas_g_s" in results:
        yield "the metered fuel against the gas and a second flow"
    has_balance = config.rig.measures("co2") or "balance_method" in results
    if has_balance and config.rig.measures("lambda_sensor"):
        yield "the gas against the lambda sensor"
    if not has_balance and {"o2_wet_mol_mol", "o2_predicted_mol_mol"} <= results:
        yield "measured against predicted O2"


def _assumed(config: Config) -> Iterator[tuple[str, str]]:
    unused = {
        "intake_h2o": config.rig.has("humidity") or config.rig.has("dewpoint"),
        "dryer_h2o": not any(channel.basis == "dry" for channel in config.channels),
    }
    for quantity, assumption in config.rig.assumptions.items():
        if not config.rig.measures(quantity) and not unused.get(quantity):
            yield quantity, assumption.text + (" (the default)" if assumption.is_default else "")
    if (
        config.rig.has("co2")
        and config.rig.has("nox")
        and not (config.rig.has("no") or config.rig.has("no2"))
    ):
        yield "no2_percent", f"{100 * config.rig.no2_share:g} % of NOx"


def _advice(config: Config) -> Iterator[str]:
    yield from stand_in_warnings(config)
    live = [c for c in config.channels if config.instruments[c.instrument].file is None]
    gases = [channel for channel in live if channel.is_gas]
    for channel in live:
        is_main_flow = channel.quantity in ("fuel_flow", "air_flow", "exhaust_flow")
        on_bus = getattr(config.instruments[channel.instrument].driver.settings, "bus", None)
        if is_main_flow and not channel.cutoff and not on_bus:
            yield (
                f"{channel.label} has no cutoff, so its noise and zero error count while the "
                "engine is off. Set one well below the idle flow."
            )
    if (
        (config.rig.measures("co2") or config.rig.low_carbon)
        and gases
        and not any(channel.delay_s for channel in gases)
    ):
        yield "No gas has a delay_s. `exhaustd align` finds them from a log or the history."
    if config.rig.measures("co2") and not config.rig.has("co") and not config.rig.carbon_free:
        yield "There is no co channel, so results hold only while the engine runs lean."
    if (
        config.rig.has("def_flow")
        and not config.rig.has("fuel_flow")
        and not config.rig.carbon_free
    ):
        yield "def_flow is mixed in by its share of the fuel flow, so without one it is not used."
    for quantity, assumption in config.rig.assumptions.items():
        if config.rig.measures(quantity) and not assumption.is_default and quantity not in AMBIENT:
            yield f"[assume] {quantity} is not used, since an instrument measures it."
