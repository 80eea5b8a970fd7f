"""What a fuel burns to, from the mixture alone."""

from dataclasses import dataclass

import numpy as np

from exhaustd.chemistry.air import Air
from exhaustd.chemistry.constants import AIR_ARGON, AIR_O2_PLUS_CO2, WATER_GAS_K
from exhaustd.chemistry.fuel import Fuel
from exhaustd.chemistry.numbers import Numbers, at_least, either, ratio
from exhaustd.chemistry.thermo import REFERENCE_K, enthalpy_kj

_ARGON_IN_INERT = AIR_ARGON / (1 - AIR_O2_PLUS_CO2)


@dataclass(frozen=True)
class Products:
    """Moles of each product per mole of moist air."""

    co2: Numbers
    co: Numbers
    h2o: Numbers
    h2: Numbers
    o2: Numbers
    so2: Numbers
    inert: Numbers
    """Nitrogen and argon."""

    @property
    def total(self) -> Numbers:
        return self.co2 + self.co + self.h2o + self.h2 + self.o2 + self.so2 + self.inert

    def sensible_heat_kj(self, temperature_k: Numbers, from_k: Numbers = REFERENCE_K) -> Numbers:
        """What warms the products from one temperature to another, with no water condensing."""
        argon = self.inert * _ARGON_IN_INERT
        moles = {"CO2": self.co2, "CO": self.co, "H2O": self.h2o, "H2": self.h2, "O2": self.o2}
        moles |= {"SO2": self.so2, "N2": self.inert - argon, "Ar": argon}
        return enthalpy_kj(moles, temperature_k) - enthalpy_kj(moles, from_k)


def burn(fuel: Fuel, air: Air, phi: Numbers, water_gas_k: Numbers = WATER_GAS_K) -> Products:
    """The products in mol per mol of moist air, at equivalence ratio `phi`, which is 1/lambda.

    They follow from a balance of atoms, without dissociation. Lean mixtures burn completely. Rich
    ones share their lack of oxygen between CO and H2 by the water-gas equilibrium, by default with
    1065.655's constant. NaN where there is too little oxygen even for CO.
    """
    formulas = phi * air.o2 / fuel.o2_per_formula
    carbon = formulas * fuel.carbon + air.co2
    water = formulas * fuel.alpha / 2 + air.h2o
    lacking_o = 2 * air.o2 * at_least(phi - 1, 0.0)
    lacking_o = either(lacking_o > at_least(carbon + water, 0.0), np.nan, lacking_o)

    # K * (carbon - CO) * (lacking - CO) = CO * (water - lacking + CO), in the form that is
    # exact for K = 1 and for a lean mixture.
    linear = water_gas_k * (carbon + lacking_o) + water - lacking_o
    constant = water_gas_k * carbon * lacking_o
    root = at_least(linear**2 - 4 * (water_gas_k - 1) * constant, 0.0) ** 0.5
    co = either(lacking_o == 0, 0.0, ratio(2 * constant, linear + root))
    h2 = lacking_o - co
    return Products(
        co2=carbon - co,
        co=co,
        h2o=water - h2,
        h2=h2,
        o2=air.o2 * at_least(1 - phi, 0.0),
        so2=formulas * fuel.gamma,
        inert=1 - air.o2 - air.co2 - air.h2o + formulas * fuel.delta / 2,
    )
