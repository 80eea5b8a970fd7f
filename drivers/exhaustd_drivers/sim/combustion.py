"""Exhaust from counting atoms. It shares no equation or constant with the solver that it tests."""

from typing import NamedTuple

import numpy as np

from exhaustd_drivers.sim.noise import Array

Amount = Array | float
Gas = dict[str, Amount]
"""Moles of each species."""

_C, _H, _O, _S, _N = 12.011, 1.008, 15.999, 32.06, 14.007  # g/mol
CO2_G_MOL = _C + 2 * _O
_AIR_SPECIES_G_MOL = {
    "n2": 2 * _N,
    "o2": 2 * _O,
    "ar": 39.95,
    "co2": CO2_G_MOL,
    "h2o": 2 * _H + _O,
}
_WATER_GAS_K = 3.5


class Atoms(NamedTuple):
    """Moles of each element in a fluid."""

    c: Amount
    h: Amount
    o: Amount
    s: Amount
    n: Amount

    @property
    def mass_g(self) -> Amount:
        return self.c * _C + self.h * _H + self.o * _O + self.s * _S + self.n * _N

    @property
    def o2_demand(self) -> Amount:
        """Moles of O2 that burn it completely."""
        return self.c + self.h / 4 + self.s - self.o / 2

    def times(self, factor: Amount) -> "Atoms":
        return Atoms(*(count * factor for count in self))

    def plus(self, other: "Atoms") -> "Atoms":
        return Atoms(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


_UREA, _WATER = Atoms(1, 4, 1, 0, 2), Atoms(0, 2, 1, 0, 0)
ONE_GRAM_OF_DEF = _UREA.times(0.325 / _UREA.mass_g).plus(_WATER.times(0.675 / _WATER.mass_g))


class CarbonFree(NamedTuple):
    """Moles of each in a fuel."""

    h2: Amount = 0.0
    nh3: Amount = 0.0

    @property
    def atoms(self) -> Atoms:
        return Atoms(0.0, 2 * self.h2 + 3 * self.nh3, 0.0, 0.0, self.nh3)

    def plus(self, other: "CarbonFree") -> "CarbonFree":
        return CarbonFree(self.h2 + other.h2, self.nh3 + other.nh3)


_NONE = CarbonFree()


def carbon_free_part(fuel: Atoms, h_per_c: Amount) -> CarbonFree:
    """The hydrogen that no hydrocarbon, water or H2S binds is in ammonia, and the rest is H2."""
    free_h = np.maximum(fuel.h - h_per_c * fuel.c - 2 * fuel.o - 2 * fuel.s, 0)
    nh3 = np.minimum(fuel.n, free_h / 3)
    return CarbonFree((free_h - 3 * nh3) / 2, nh3)


class Slip(NamedTuple):
    """How combustion falls short of complete."""

    unburnt: Amount
    """The share of the fuel that leaves as it came."""
    half_burnt: Amount
    """Moles of CO and H2 per mole of carbon, beyond those that a lack of air forces."""
    no: Amount
    no2: Amount
    """Moles of each."""
    h2: Amount = 0.0
    """The share of the carbon-free fuels' hydrogen that leaves as H2."""
    nh3: Amount = 0.0
    n2o: Amount = 0.0
    """Moles of each per mole of ammonia."""


def moist_air(h2o: Amount, co2_dry: Amount) -> Gas:
    """One mole. CO2 in the air came from burning, so it stands in for as much O2."""
    dry = {"n2": 0.78084, "ar": 0.00934, "o2": 0.20982 - co2_dry, "co2": co2_dry}
    return {"h2o": h2o, **{species: share * (1 - h2o) for species, share in dry.items()}}


def air_mass_g(air: Gas) -> Amount:
    return sum(amount * _AIR_SPECIES_G_MOL[species] for species, amount in air.items())


def exhaust_of(fuel: Atoms, air: Gas, slip: Slip, carbon_free: CarbonFree = _NONE) -> Gas:
    """`carbon_free` is part of `fuel`. "thc" is the rest unburnt, a carbon atom to the molecule."""
    left = CarbonFree(slip.h2 * carbon_free.atoms.h / 2, slip.nh3 * carbon_free.nh3)
    n2o = slip.n2o * carbon_free.nh3
    burnt = fuel.plus(carbon_free.atoms.times(-1)).times(1 - slip.unburnt)
    burnt = burnt.plus(carbon_free.atoms).plus(left.atoms.times(-1))
    carbon = burnt.c + air["co2"]
    hydrogen = burnt.h / 2 + air["h2o"]
    spare_o2 = air["o2"] - burnt.o2_demand - slip.no / 2 - slip.no2 - n2o / 2
    half_burnt = 2 * np.maximum(-spare_o2, 0) + slip.half_burnt * burnt.c
    co = _co_at_equilibrium(carbon, hydrogen, half_burnt)
    h2 = half_burnt - co
    return {
        "co2": carbon - co,
        "co": co,
        "h2o": hydrogen - h2,
        "h2": h2 + left.h2,
        "o2": spare_o2 + half_burnt / 2,
        "thc": fuel.c - burnt.c,
        "no": slip.no,
        "no2": slip.no2,
        "nh3": left.nh3,
        "n2o": n2o,
        "so2": burnt.s,
        "n2": air["n2"] + (burnt.n - slip.no - slip.no2) / 2 - n2o,
        "ar": air["ar"],
    }


def _co_at_equilibrium(carbon: Amount, hydrogen: Amount, half_burnt: Amount) -> Amount:
    """The root of CO * H2O = K * CO2 * H2, where CO + H2 is `half_burnt`."""
    a = _WATER_GAS_K - 1
    b = _WATER_GAS_K * (carbon + half_burnt) + hydrogen - half_burnt
    c = _WATER_GAS_K * carbon * half_burnt
    root: Amount = 2 * c / np.maximum(b + np.sqrt(b * b - 4 * a * c), 1e-300)
    return root


def blend(gas: Gas, other: Gas, share_of_other: Amount) -> Gas:
    """`other` has no species that `gas` lacks."""
    return {
        species: amount + (other.get(species, 0.0) - amount) * share_of_other
        for species, amount in gas.items()
    }
