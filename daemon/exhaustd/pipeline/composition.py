"""How much exhaust there is, and what is in it."""

from collections.abc import Mapping

from exhaustd.chemistry import Concentration, o2_from_balance
from exhaustd.chemistry.numbers import (
    UNKNOWN,
    Floats,
    either,
    first_known,
    floats,
    known,
    only,
    otherwise,
    some,
)
from exhaustd.model.quantities import GASES
from exhaustd.pipeline.analysis import Analysis
from exhaustd.pipeline.situation import Results, Situation, background_co2_mol_s, per_second


def flow_results(now: Situation) -> Results:
    flows = now.flows
    results: Results = {f"exhaust_{how}_mol_s": flow for how, flow in flows.by_method.items()}
    if flows.by_method:
        results |= {"exhaust_mol_s": flows.exhaust_mol_s, "exhaust_method": flows.method}
    if not now.is_raw:
        results["dilute_mol_s"] = flows.sampled_mol_s
    return results


def composition(now: Situation) -> Results:
    """From the balance where there is one, and else from the mixture."""
    analysis, mixed = now.analysis, now.mixture
    results: Results = {}
    h2o, o2, air_lambda = [], [], []
    if analysis:
        x = analysis.balance
        h2o.append(x.h2o_exh)
        if not now.rig.low_carbon:  # or the balance has used the measured O2
            o2.append(o2_from_balance(x) * (1 - x.h2o_exh))
        air_lambda.append(_lambda_from_gas(now, analysis))
        results |= analysis.results
        if "co2" in now.gases:
            is_read = known(now.gases["co2"].value)
            results["ccomb_dry_mol_mol"] = only(is_read, x.ccomb_dry)
            results["co2_dry_mol_mol"] = only(is_read, x.co2_dry)
        if "o2" in now.gases:
            results["o2_dry_mol_mol"] = now.gases["o2"].dry_basis(x.h2o_exh)
            if "co2" in now.gases and not now.rig.carbon_free:
                results["rq"] = analysis.rq
    if mixed and now.is_raw:
        h2o.append(mixed.products.h2o / mixed.products.total)
        o2.append(mixed.products.o2 / mixed.products.total)
    if mixed and mixed.metered_phi is not None:
        air_lambda.append(1 / mixed.metered_phi)
    results |= {"h2o_mol_mol": first_known(h2o), "lambda": first_known(air_lambda)}
    # A fuel that was found from measured O2 cannot also be a check on it.
    if now.rig.fuel_known:
        results["o2_predicted_mol_mol"] = first_known(o2)
    if now.rig.fuel_known and not now.rig.carbon_free:
        results["rq_expected"] = only(~now.fuelling.mix_unknown, now.fuelling.mix.rq)
    return results


def _lambda_from_gas(now: Situation, analysis: Analysis) -> Floats | None:
    x, trusted = analysis.balance, analysis.burning & analysis.carbon_complete
    trusted = trusted & now.fuelling.identified
    if now.is_raw:
        return only(trusted, x.air_lambda)
    # Diluted gas cannot tell the engine's excess air from dilution air.
    air_mol_s = now.inputs.mol_s("air_flow", now.intake.molar_mass_g_mol)
    if air_mol_s is None or now.flows.sampled_mol_s is None:
        return None
    o2_needed_mol_s = now.flows.sampled_mol_s * x.fuel_g_mol * x.fuel.o2_mol_g
    return only(trusted, air_mol_s * now.intake.o2 / o2_needed_mol_s)


def gas_results(now: Situation, columns: Mapping[str, Floats]) -> Results:
    wet = wet_gases(
        {n: gas for n, gas in now.gases.items() if now.inputs.measures(n)},
        columns.get("h2o_mol_mol"),
    )
    results: Results = {f"{name}_wet_mol_mol": fraction for name, fraction in wet.items()}
    flow = now.flows.sampled_mol_s
    if flow is None:
        return results
    if now.mixture and now.is_raw and not now.rig.carbon_free:  # or it is only the air's
        implied_co2 = now.mixture.products.co2 / now.mixture.products.total
        wet["co2"] = otherwise(wet.get("co2", UNKNOWN), implied_co2)
    for name, fraction in wet.items():
        background_mol_s = background_co2_mol_s(now, flow) if name == "co2" else 0.0
        rate_g_s = (per_second(flow, fraction) - background_mol_s) * GASES[name].molar_mass_g_mol
        results["co2_tailpipe_g_s" if name == "co2" else f"{name}_g_s"] = rate_g_s
    return results


def wet_gases(gases: Mapping[str, Concentration], h2o: Floats | None) -> dict[str, Floats]:
    wet: dict[str, Floats] = {}
    for name, gas in gases.items():
        read_wet = floats(gas.h2o_limit) == 1
        if h2o is not None or some(read_wet):
            from_dry = UNKNOWN if h2o is None else gas.wet_basis(h2o)
            wet[name] = either(read_wet, gas.value, from_dry)
    if "nox" not in wet and "no" in wet and "no2" in wet:
        wet["nox"] = wet["no"] + wet["no2"]
    return wet
