"""Fuels by name. docs/fuels-and-energy.md says what each figure rests on."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

from exhaustd.chemistry.blends import mix_fuels
from exhaustd.chemistry.fuel import Fuel


def _liquid(formula: str, lhv_mj_kg: float, density_g_l: float) -> Fuel:
    return replace(Fuel.from_formula(formula), density_g_l=density_g_l).with_lhv(lhv_mj_kg)


def _gas(**mole_percent: float) -> Fuel:
    return Fuel.from_mole_percent(mole_percent)


def _renewable(fuel: Fuel) -> Fuel:
    return replace(fuel, renewable_carbon=1.0)


# Lower heating values and densities from Argonne's GREET model.
_PETROL = _liquid("CH1.85", 43.438, 745)
_DIESEL = _liquid("CH1.80", 42.781, 837)
_METHANOL = _liquid("CH3OH", 20.089, 794)
_ETHANOL = _renewable(_liquid("C2H5OH", 26.945, 789))
_BIODIESEL = _renewable(_liquid("CH1.90O0.10", 37.519, 888))


def _gasohol(alpha: float, beta: float) -> Fuel:
    """The regulation's atoms, with the rest from the blend whose ethanol brings that oxygen."""
    blend = mix_fuels([(_PETROL, 1 - 2 * beta), (_ETHANOL, 2 * beta)], by="carbon")
    return replace(blend, alpha=alpha, beta=beta).with_lhv(blend.lhv_mj_kg)


def _diesel_blend(biodiesel_percent: float) -> Fuel:
    parts = [(_DIESEL, 100 - biodiesel_percent), (_BIODIESEL, biodiesel_percent)]
    return mix_fuels(parts, by="volume")


SOLID_FUELS: Mapping[str, Fuel] = MappingProxyType(
    {
        "juniper": _renewable(Fuel(1.39, 0.56)),
        "mesquite": _renewable(Fuel(1.37, 0.58)),
        "rice-straw": _renewable(Fuel(1.33, 0.66)),
        "dairy-biomass": _renewable(Fuel(1.26, 0.40)),
        "wyoming-coal": Fuel(0.70, 0.18),
        "lignite": Fuel(0.68, 0.19),
    }
)
"""From Annamalai et al. (2018), dry and free of ash."""

FUELS: Mapping[str, Fuel] = MappingProxyType(
    {
        # The default fuels of 1065.655.
        "petrol": _PETROL,
        "gasoline": _PETROL,
        "e10": _gasohol(1.92, 0.03),
        "e15": _gasohol(1.95, 0.05),
        "e85": _gasohol(2.73, 0.38),
        "e100": _ETHANOL,
        "m100": _METHANOL,
        "diesel": _DIESEL,
        "diesel-1": Fuel(1.93),
        "lpg": _liquid("CH2.64", 46.596, 508),
        # GREET's value for LNG, which like this formula has no nitrogen.
        "natural-gas": Fuel(3.78, 0.016).with_lhv(48.621),
        # Other liquids.
        "ethanol": _ETHANOL,
        "methanol": _METHANOL,
        "dme": _liquid("CH3OCH3", 28.875, 665),
        "biodiesel": _BIODIESEL,
        "b7": _diesel_blend(7),
        "b20": _diesel_blend(20),
        "hvo": _renewable(Fuel.from_formula("C17H36")),
        "canola-oil": _renewable(Fuel(1.63, 0.08)),
        "pyrolysis-oil": _renewable(Fuel(1.34, 0.50)),
        "heavy-oil": Fuel(1.55, 0.01),
        "jet-a": Fuel.from_formula("C12H23").with_hhv(46.06),
        "octane": Fuel.from_formula("C8H18").with_hhv(47.89),
        # Gases.
        "methane": _gas(CH4=100),
        "propane": _gas(C3H8=100),
        "butane": _gas(C4H10=100),
        "biomethane": _renewable(_gas(CH4=100)),
        "biogas": _renewable(_gas(CH4=60, CO2=40)),
        "hydrogen": _gas(H2=100),
        "ammonia": _gas(NH3=100),
        **SOLID_FUELS,
    }
)
"""The densities are typical ones, good for a blend by volume and not for a flow meter."""

DEF = Fuel(alpha=17.85, beta=7.92, delta=2.0, moisture=0.675)
"""Diesel exhaust fluid: 32.5 % urea in water."""
