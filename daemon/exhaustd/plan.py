"""What a config will compute, and how, in words. This is what `exhaustd check` shows."""

from collections.abc import Iterator
from typing import Any

from exhaustd.config import Channel, Config
from exhaustd.fields import RESULTS
from exhaustd.pipeline import Pipeline
from exhaustd.quantities import AMBIENT, QUANTITIES, Kind

_CO2_METHODS = {
    "fuel": "from the carbon in the metered fuel",
    "gas": "from gas flow times concentration",
    "lambda": "from gas flow and the lambda sensor",
    "counter": "from the fuel counter",
}
_NEEDS = {
    "exhaust_flow": "needs exhaust_flow; or co2 with air_flow or fuel_flow; or two of air_flow, "
    "fuel_flow and lambda_sensor",
    "co2_odometer": "needs fuel_flow; or air_flow or exhaust_flow with co2 or lambda_sensor",
    "rq": "needs co2 and o2",
    "cross_checks": "need a second flow, a lambda sensor, or o2 beside air and fuel flow",
}


def plan_of(config: Config) -> dict[str, Any]:
    pipeline = Pipeline(config)
    results, fuel = pipeline.results, config.fuel.composition
    exhaust_fields = (f"exhaust_{method}_mol_s" for method in config.settings.exhaust_methods)
    co2_methods = [*pipeline.co2_methods, *["counter"] * config.measures("fuel_total")]
    computed = {
        "exhaust_flow": [
            RESULTS[name].meaning.removeprefix("Raw exhaust flow ")
            for name in exhaust_fields
            if name in results
        ],
        "co2_odometer": [_CO2_METHODS[method] for method in co2_methods],
        "rq": ["from co2 and o2, watched for drift"] * ("rq" in results),
        "cross_checks": list(_cross_checks(config, results)),
    }
    return {
        "name": config.name,
        "rate_hz": config.settings.rate_hz,
        "sampling": config.settings.sampling,
        "fuel": {
            "label": config.fuel.label,
            "carbon_mass_fraction": fuel.carbon_mass_fraction,
            "rq": fuel.rq,
        },
        "channels": [_channel(config, channel) for channel in config.channels],
        "assumed": dict(_assumed(config)),
        "computed": {name: ways for name, ways in computed.items() if ways},
        "not_computed": {name: _NEEDS[name] for name, ways in computed.items() if not ways},
        "fields": [*pipeline.fields, "flags"],
        "advice": list(_advice(config)),
    }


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
    if config.measures("co2") and config.measures("lambda_sensor"):
        yield "the gas against the lambda sensor"
    if not config.measures("co2") and {"o2_wet_mol_mol", "o2_predicted_mol_mol"} <= results:
        yield "measured against predicted O2"


def _assumed(config: Config) -> Iterator[tuple[str, str]]:
    unused = {
        "intake_h2o": config.has("humidity") or config.has("dewpoint"),
        "dryer_h2o": not any(channel.basis == "dry" for channel in config.channels),
    }
    for quantity, assumption in config.assumptions.items():
        if not config.measures(quantity) and not unused.get(quantity):
            yield quantity, assumption.text + " (the default)" * assumption.is_default
    if config.has("co2") and config.has("nox") and not (config.has("no") or config.has("no2")):
        yield "no2_percent", f"{100 * config.no2_share:g} % of NOx"


def _advice(config: Config) -> Iterator[str]:
    live = [c for c in config.channels if config.instruments[c.instrument].file is None]
    gases = [channel for channel in live if QUANTITIES[channel.quantity].kind is Kind.GAS]
    for channel in live:
        is_main_flow = channel.quantity in ("fuel_flow", "air_flow", "exhaust_flow")
        on_bus = getattr(config.instruments[channel.instrument].driver.settings, "bus", None)
        if is_main_flow and not channel.cutoff and not on_bus:
            yield (
                f"{channel.label} has no cutoff, so its noise and zero error count while the "
                "engine is off. Set one well below the idle flow."
            )
    if config.measures("co2") and gases and not any(channel.delay_s for channel in gases):
        yield "No gas has a delay_s. `exhaustd align` finds them from a log or the history."
    if config.measures("co2") and not config.has("co"):
        yield "There is no co channel, so results hold only while the engine runs lean."
    if config.has("def_flow") and not config.has("fuel_flow"):
        yield "def_flow is mixed in by its share of the fuel flow, so without one it is not used."
    for quantity, assumption in config.assumptions.items():
        if config.measures(quantity) and not assumption.is_default and quantity not in AMBIENT:
            yield f"[assume] {quantity} is not used, since an instrument measures it."
