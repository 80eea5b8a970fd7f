"""The raw exhaust as it must be for the mixture, which needs no gas analyzer."""

from dataclasses import dataclass

from exhaustd.chemistry import Air, Products, burn
from exhaustd.chemistry.numbers import Floats, at_least, either, first_known, floats, only
from exhaustd.pipeline.fuelling import Fuelling
from exhaustd.pipeline.inputs import Inputs

_RICHEST_PHI = 2.5  # no engine fires beyond it, so a meter is wrong


@dataclass(frozen=True)
class Mixture:
    products: Products
    molar_mass_g_mol: Floats
    metered_phi: Floats | None
    """From two flows, not from a lambda sensor."""
    exhaust_mol_s: Floats | None
    """From air with fuel or lambda, or from fuel with lambda."""
    formula_mol_s: Floats | None
    """Of the fuel, from a lambda sensor with air or exhaust flow."""


def mixture(inputs: Inputs, fuelling: Fuelling, intake: Air) -> Mixture | None:
    """None unless the config has two of air, fuel and lambda, or a lambda sensor."""
    fuel, formula_mol_s = fuelling.mix, fuelling.formula_mol_s
    formula_per_air = intake.o2 / fuel.o2_per_formula  # at lambda 1
    air_mol_s = inputs.mol_s("air_flow", intake.molar_mass_g_mol)
    sensor = inputs.get("lambda_sensor")
    sensor_phi = None if sensor is None else only(fuelling.identified, 1 / sensor)

    metered_phi = None
    if formula_mol_s is not None:
        any_air = first_known([air_mol_s, _air_from_exhaust(inputs, fuelling, intake)])
        if any_air is not None:
            phi = at_least(formula_mol_s, 0.0) / (only(any_air > 0, any_air) * formula_per_air)
            metered_phi = only(phi < _RICHEST_PHI, phi)
    best_phi = first_known([metered_phi, sensor_phi])
    if best_phi is None:
        return None

    products = burn(fuel, intake, best_phi)
    fuel_g = best_phi * formula_per_air * fuel.ash_free_formula_g_mol
    molar_mass_g_mol = floats((intake.molar_mass_g_mol + fuel_g) / products.total)

    from_air = from_fuel = sensed_fuel = None
    if air_mol_s is not None:
        from_air = either(air_mol_s == 0, 0.0, air_mol_s * products.total)
    if sensor_phi is not None:
        if formula_mol_s is not None:
            sensed_air = only(formula_mol_s > 0, formula_mol_s) / (sensor_phi * formula_per_air)
            from_fuel = sensed_air * products.total
        exhaust = inputs.mol_s("exhaust_flow", molar_mass_g_mol)
        air = first_known([air_mol_s, None if exhaust is None else exhaust / products.total])
        if air is not None:
            sensed_fuel = either(air == 0, 0.0, air * sensor_phi * formula_per_air)
    exhaust_mol_s = first_known([from_air, from_fuel])
    return Mixture(products, molar_mass_g_mol, metered_phi, exhaust_mol_s, sensed_fuel)


def _air_from_exhaust(inputs: Inputs, fuelling: Fuelling, intake: Air) -> Floats | None:
    """Exhaust less what the fuel added to it: its mass, or the moles that burning it makes."""
    exhaust = inputs.mol_s("exhaust_flow", intake.molar_mass_g_mol)
    if exhaust is None or fuelling.formula_mol_s is None:
        return None
    fuel = fuelling.mix
    if inputs.reads_mass("exhaust_flow"):
        added = fuel.ash_free_formula_g_mol / intake.molar_mass_g_mol
    else:
        added = fuel.alpha / 4 + fuel.beta / 2 + fuel.delta / 2
    return floats(exhaust - fuelling.formula_mol_s * added)
