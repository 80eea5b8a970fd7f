"""The fuel's carbon: how much is burnt, how much becomes CO2, and whether it all comes out."""

from exhaustd.chemistry import DEF, MOLAR_MASS_G_MOL
from exhaustd.chemistry.constants import LEAST_CCOMB_DRY
from exhaustd.chemistry.numbers import NONE, Floats, clip, either, known, only, otherwise
from exhaustd.model.fields import CO2_METHODS
from exhaustd.pipeline.engine import FUELLED_G_S
from exhaustd.pipeline.flows import choose_method
from exhaustd.pipeline.situation import Results, Situation, background_co2_mol_s, per_second


class Carbon:
    """What moves the odometer, by the first method that has a value."""

    def __init__(self, now: Situation) -> None:
        burnt_g_s, co2 = _by_method(now)
        self.methods = list(co2)
        self.results: Results = {**now.fuelling.blend}
        self.fuel_g_s: Floats | None = None
        """Of `Fuelling.fuels`. An inferred fuel's heat follows from it even where its mass is
        only notional."""
        if not co2:
            return

        fuelling = now.fuelling
        co2_mol_s, method = choose_method(co2, CO2_METHODS, CO2_METHODS)
        fuel_g_s, _ = choose_method(burnt_g_s, CO2_METHODS, CO2_METHODS)
        if fuelling.fuel_g_s is not None:
            fuel_g_s = otherwise(fuelling.fuel_g_s, fuel_g_s)
        # Two signs of a stopped engine outweigh a meter's noise, or a fan that still blows.
        stopped = now.stopped
        if fuelling.fuel_g_s is not None and now.is_raw:
            stopped = stopped | (abs(fuelling.fuel_g_s) < FUELLED_G_S)
        idle = stopped & now.flags.get("no_combustion", NONE) & known(co2_mol_s)
        self.fuel_g_s = either(idle, 0.0, fuel_g_s)
        self.results["co2_g_s"] = either(idle, 0.0, co2_mol_s * MOLAR_MASS_G_MOL["CO2"])
        self.results["co2_method"] = method
        if fuelling.mass_known is not None:
            self.results["fuel_g_s"] = only(fuelling.mass_known | idle, self.fuel_g_s)
        if any(fuel.composition.renewable_carbon for fuel in now.rig.fuels.values()):
            self.results["renewable_fraction"] = fuelling.renewable


def _by_method(now: Situation) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Grams a second of fuel burnt, and moles a second of CO2 made."""
    analysis, fuelling, flow = now.analysis, now.fuelling, now.flows.independent_mol_s
    burnt_g_s: dict[str, Floats] = {}
    co2: dict[str, Floats] = {}
    if fuelling.fuel_g_s is not None and fuelling.carbon_mol_s is not None:
        burnt_g_s["fuel"], co2["fuel"] = fuelling.fuel_g_s, fuelling.carbon_mol_s
        if analysis:
            x = analysis.balance
            share = clip(x.co2_made / x.carbon, 0.0, 1.0)
            is_told = analysis.burning & (x.ccomb_dry > LEAST_CCOMB_DRY)
            co2["fuel"] = co2["fuel"] * either(is_told, share, 1.0)
    if analysis and flow is not None:
        burnt_g_s["gas"] = per_second(flow, analysis.balance.fuel_g_mol)
        co2["gas"] = per_second(flow, analysis.balance.co2_made)
    if now.mixture and (sensed_mol_s := now.mixture.formula_mol_s) is not None:
        burnt_g_s["lambda"] = sensed_mol_s * fuelling.mix.formula_g_mol
        co2["lambda"] = sensed_mol_s * fuelling.mix.carbon
    if now.rig.carbon_free:
        co2 = {method: _from_def(now, fuel_g_s) for method, fuel_g_s in burnt_g_s.items()}
    return burnt_g_s, co2


def _from_def(now: Situation, fuel_g_s: Floats) -> Floats:
    """All the CO2 of a fuel without carbon. What an analyzer reads is the air's, or the oil's."""
    def_g_s = now.inputs.get("def_flow")
    if def_g_s is None:
        return only(known(fuel_g_s), 0.0)
    def_g_s = either(fuel_g_s > 0, def_g_s, otherwise(def_g_s, 0.0))
    return only(known(fuel_g_s), def_g_s / DEF.formula_g_mol)


def fuel_balance(now: Situation) -> Results:
    """With little carbon to follow, two flows are compared by the fuel that each implies."""
    fuelling, flow = now.fuelling, now.flows.independent_mol_s
    if not (now.rig.low_carbon and now.analysis) or fuelling.fuel_g_s is None or flow is None:
        return {}
    fuel_g_s = per_second(flow, now.analysis.balance.fuel_g_mol) / (1 + fuelling.def_per_fuel)
    return {"fuel_from_gas_g_s": only(known(fuelling.fuel_g_s), fuel_g_s)}


def carbon_balance(now: Situation) -> Results:
    fuel_carbon, flow = now.fuelling.carbon_mol_s, now.flows.independent_mol_s
    if not now.analysis or fuel_carbon is None or flow is None:
        return {}
    if now.rig.carbon_free or "co2" not in now.gases:
        return {}
    x = now.analysis.balance
    if now.rig.low_carbon:  # whose balance takes unread CO2 from the fuel
        flow = only(known(now.gases["co2"].value + fuel_carbon), flow)
    in_gas = (x.co2_dry + x.co_dry + x.thc_dry) * (1 - x.h2o_exh)
    in_gas = only(now.analysis.carbon_complete, in_gas)
    emitted = flow * in_gas - background_co2_mol_s(now, flow)  # 1065.643(c)
    from_air = emitted - flow * x.carbon  # 1065.643(b)(2) and (6)
    if (air_mol_s := now.inputs.mol_s("air_flow", now.intake.molar_mass_g_mol)) is not None:
        from_air = otherwise(only(known(emitted), air_mol_s * now.intake.co2), from_air)  # (b)(1)
    return {
        "carbon_in_g_s": (fuel_carbon + from_air) * MOLAR_MASS_G_MOL["C"],
        "carbon_out_g_s": emitted * MOLAR_MASS_G_MOL["C"],
    }
