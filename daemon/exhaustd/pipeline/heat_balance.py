"""Where the fuel's lower heating value goes."""

from collections.abc import Mapping

from exhaustd.chemistry import ExhaustHeat, Fuel, burn
from exhaustd.chemistry.numbers import Floats, first_known, known, only, otherwise, some
from exhaustd.pipeline.situation import Results, Situation, per_second

_HEATING_VALUE_K = 298.15
_AMMONIA_N_PER_H = 0.1  # a third in ammonia itself


def heat_balance(now: Situation, columns: Mapping[str, Floats]) -> Results:
    efficiency, unburnt_kw = _unburnt(now)
    results: Results = {"combustion_efficiency_lhv": efficiency}
    exhaust_kw = _exhaust_kw(now)
    if exhaust_kw is None:
        return results
    results |= {"exhaust_heat_kw": exhaust_kw, "unburnt_lhv_kw": unburnt_kw}
    if "heat_lhv_kw" in columns and "brake_power_kw" in columns:
        rest_kw = columns["heat_lhv_kw"] - columns["brake_power_kw"] - exhaust_kw
        results["rest_lhv_kw"] = rest_kw if unburnt_kw is None else rest_kw - unburnt_kw
    return results


def gas_left_by(fuel: Fuel) -> str:
    """The gas without which nothing tells how completely it burns."""
    if not fuel.low_carbon:
        return "co"
    return "nh3" if fuel.delta > _AMMONIA_N_PER_H * fuel.alpha else "h2"


def _unburnt(now: Situation) -> tuple[Floats | None, Floats | None]:
    """The combustion efficiency, and the heat that it leaves in the gas."""
    needed = [gas_left_by(fuel.composition) for fuel in now.rig.fuels.values()]
    if not now.analysis or not all(map(now.inputs.measures, needed)):
        return None, None
    hydrocarbons = now.gases.get("thc") or now.gases.get("ch4")
    others = ("co", "h2", "nh3") if now.rig.low_carbon else ("co",)
    read = known(
        sum(now.gases[name].value for name in others if name in now.gases)
        + (hydrocarbons.value if hydrocarbons else 0.0)
    )
    read = read & now.fuelling.identified
    heat, flow = ExhaustHeat(now.analysis.balance), now.flows.sampled_mol_s
    unburnt_kw = None if flow is None else per_second(flow, only(read, heat.unburnt_kj_mol))
    return only(read, heat.combustion_efficiency), unburnt_kw


def _exhaust_kw(now: Situation) -> Floats | None:
    """From the balance where there is one, and else from the mixture."""
    exhaust_k, air_k = now.inputs.get("exhaust_temperature"), now.inputs.get("air_temperature")
    if exhaust_k is None or not now.flows.by_method:
        return None
    ambient_k = _HEATING_VALUE_K if air_k is None else otherwise(air_k, _HEATING_VALUE_K)
    raw_mol_s, sampled_mol_s = now.flows.exhaust_mol_s, now.flows.sampled_mol_s
    from_gas = from_mixture = None
    if now.analysis and sampled_mol_s is not None:
        x = now.analysis.balance
        from_gas = per_second(sampled_mol_s, ExhaustHeat(x).sensible_kj_mol(exhaust_k, ambient_k))
        if not now.is_raw:  # the dilution air was never that hot
            air_kj_mol = burn(x.fuel, x.dilution, 0.0).sensible_heat_kj(exhaust_k, ambient_k)
            from_gas = from_gas - (sampled_mol_s - raw_mol_s) * air_kj_mol
    if now.mixture and (from_gas is None or some(~known(from_gas))):
        products = now.mixture.products
        kj_mol = products.sensible_heat_kj(exhaust_k, ambient_k) / products.total
        from_mixture = per_second(raw_mol_s, kj_mol)
    return first_known([from_gas, from_mixture])
