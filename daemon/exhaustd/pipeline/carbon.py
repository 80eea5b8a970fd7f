"""The fuel's carbon: how much is burnt, how much becomes CO2, and whether it all comes out."""

from exhaustd.chemistry import MOLAR_MASS_G_MOL
from exhaustd.chemistry.numbers import NONE, Floats, clip, either, known, only, otherwise
from exhaustd.model.fields import CO2_METHODS
from exhaustd.pipeline.engine import FUELLED_G_S
from exhaustd.pipeline.flows import choose_method
from exhaustd.pipeline.situation import Results, Situation, background_co2_mol_s, per_second


class Carbon:
    """What moves the odometer, by the first method that has a value."""

    def __init__(self, now: Situation) -> None:
        carbon, co2 = _by_method(now)
        self.methods = list(co2)
        self.results: Results = {**now.fuelling.blend}
        self.fuel_g_s: Floats | None = None
        """Of `Fuelling.fuels`. An inferred fuel's heat follows from it even where its mass is
        only notional."""
        if not co2:
            return

        fuelling = now.fuelling
        co2_mol_s, method = choose_method(co2, CO2_METHODS, CO2_METHODS)
        carbon_mol_s, _ = choose_method(carbon, CO2_METHODS, CO2_METHODS)
        fuel_g_s = carbon_mol_s * fuelling.mix.mass_per_carbon_g_mol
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
    """Moles a second of carbon burnt, and of CO2 made."""
    analysis, metered, flow = now.analysis, now.fuelling.carbon_mol_s, now.flows.independent_mol_s
    carbon: dict[str, Floats] = {}
    co2: dict[str, Floats] = {}
    if metered is not None:
        carbon["fuel"] = co2["fuel"] = metered
        if analysis:
            share = clip(analysis.balance.co2_made / analysis.balance.carbon, 0.0, 1.0)
            co2["fuel"] = metered * either(analysis.burning, share, 1.0)
    if analysis and flow is not None:
        carbon["gas"] = per_second(flow, analysis.balance.carbon)
        co2["gas"] = per_second(flow, analysis.balance.co2_made)
    if now.mixture and now.mixture.carbon_mol_s is not None:
        carbon["lambda"] = co2["lambda"] = now.mixture.carbon_mol_s
    return carbon, co2


def carbon_balance(now: Situation) -> Results:
    fuel_carbon, flow = now.fuelling.carbon_mol_s, now.flows.independent_mol_s
    if not now.analysis or fuel_carbon is None or flow is None:
        return {}
    x = now.analysis.balance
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
