"""The mixture's strength, the fuel's heat, the engine's output, and CO2 for each of them."""

import math
from collections.abc import Mapping

from exhaustd.chemistry import AirFuel
from exhaustd.chemistry.numbers import NONE, UNKNOWN, Floats, first_known, only
from exhaustd.model.fields import CO2_METHODS, INTENSITIES, RESULTS
from exhaustd.pipeline.carbon import Carbon
from exhaustd.pipeline.situation import Results, Situation


def mixture_strength(now: Situation, columns: Mapping[str, Floats]) -> Results:
    air_lambda = columns["lambda"] if "lambda" in columns else now.inputs.get("lambda_sensor")
    if air_lambda is None:
        return {}
    fuelling = now.fuelling
    strength = AirFuel.from_lambda(fuelling.mix, air_lambda)
    results: Results = {"phi": strength.phi, "excess_air_percent": strength.excess_air_percent}
    if fuelling.mass_known is not None:
        afr = strength.afr * (1 + fuelling.def_per_fuel)
        results["afr"] = only(fuelling.mass_known & ~fuelling.mix_unknown, afr)
    return results


def fuel_heat(now: Situation, carbon: Carbon) -> Results:
    if carbon.fuel_g_s is None:
        return {}
    fuelling = now.fuelling
    is_known = (fuelling.identified & ~fuelling.mix_unknown) | (carbon.fuel_g_s == 0)
    fuel_g_s = only(is_known, carbon.fuel_g_s)
    return {
        "heat_lhv_kw": fuel_g_s * fuelling.fuels.lhv_mj_kg,
        "heat_hhv_kw": fuel_g_s * fuelling.fuels.hhv_mj_kg,
    }


def engine_output(now: Situation, columns: Mapping[str, Floats]) -> Results:
    inputs = now.inputs
    speed_rpm, torque_nm = inputs.get("engine_speed"), inputs.get("torque")
    from_torque = None
    if speed_rpm is not None and torque_nm is not None:
        from_torque = speed_rpm * torque_nm * math.tau / 60_000
    power_kw = first_known([inputs.get("power"), from_torque])
    results: Results = {"brake_power_kw": power_kw, "speed_km_h": inputs.get("vehicle_speed")}
    fuel_g_kwh = now.rig.specific_consumption_g_kwh
    if power_kw is None and fuel_g_kwh and "fuel_g_s" in columns:
        results["proxy_power_kw"] = 3600 * columns["fuel_g_s"] / fuel_g_kwh  # 1065.650(f)
    return results


def intensities(now: Situation, columns: Mapping[str, Floats]) -> Results:
    # In plain air, the rates that come from the gas are noise, and so is any ratio of them.
    from_gas = columns.get("co2_method", UNKNOWN) == CO2_METHODS.index("gas")
    noise = now.flags.get("no_combustion", NONE) & from_gas
    results: Results = {}
    for each in INTENSITIES:
        above, below = each.above, each.below
        if each.is_conversion or (above.rate == "co2_g_s" and not now.rig.makes_co2):
            continue
        if each.field.name in RESULTS and above.rate in columns and below.rate in columns:
            rate = columns[below.rate]
            value = columns[above.rate] / rate * (each.factor * above.per_s / below.per_s)
            meant = (rate > each.least_rate) & (abs(value) <= each.most)
            if above.positive_only:
                meant &= value > 0
            if below.rate != "speed_km_h":
                meant &= ~noise & ~now.stopped
            results[each.field.name] = only(meant, value)
    return results
