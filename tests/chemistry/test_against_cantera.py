"""Random fuels and mixtures against Cantera's equilibrium among the same species."""

from dataclasses import replace

import cantera as ct
import numpy as np
import pytest

from exhaustd.chemistry import (
    FUELS,
    Air,
    Concentration,
    ExhaustHeat,
    Fuel,
    HotGas,
    mix_gases,
    solve_balance,
)
from exhaustd.chemistry.gaseous import GAS_HHV_KJ_MOL

# The target is 0.5 %; the two agree far more closely.
TOLERANCE = 0.0005
CASES = 200
PRODUCTS = ("CO2", "CO", "H2O", "H2", "O2", "SO2")


@pytest.fixture(scope="module")
def species():
    files = ("nasa_gas.yaml", "nasa_condensed.yaml")
    return {one.name: one for file in files for one in ct.Species.list_from_file(file)}


@pytest.fixture(scope="module")
def oracle(species):
    return Oracle(species)


class Oracle:
    """A stream is its kmol of each species and its enthalpy in J, per kg of dry air.

    A fuel counts as its products less the O2 they take, so a rich stream has negative O2.
    """

    def __init__(self, species):
        self.species = species
        self.lean, self.rich = (
            ct.Solution(thermo="ideal-gas", species=[species[n] for n in names.split()])
            for names in ("CO2 H2O O2 SO2 N2 Ar", "CO2 CO H2O H2 SO2 N2 Ar")
        )

    def enthalpy(self, kmol, temperature_k):
        return sum(n * self.species[name].thermo.h(temperature_k) for name, n in kmol.items())

    def stream(self, fuel, fuel_air, air, air_k):
        dry = {"O2": 0.209445, "CO2": 0.000375, "Ar": 0.00934, "N2": 0.78084}
        air_kmol = {name: x / 28.96559 for name, x in (dry | {"H2O": air.h2o_dry}).items()}
        a, b, g, d = fuel.alpha, fuel.beta, fuel.gamma, fuel.delta
        carbon = (
            fuel_air * (1 - fuel.ash) / (12.011 + 1.008 * a + 15.999 * b + 32.06 * g + 14.007 * d)
        )
        burnt = {"CO2": 1, "H2O": a / 2, "SO2": g, "N2": d / 2, "O2": -(1 + a / 4 + g - b / 2)}
        fuel_kmol = {name: carbon * n for name, n in burnt.items()}
        joules = self.enthalpy(air_kmol, air_k) + self.enthalpy(fuel_kmol, 300.0)
        kmol = {n: air_kmol.get(n, 0) + fuel_kmol.get(n, 0) for n in air_kmol | fuel_kmol}
        return kmol, joules + fuel_air * fuel.lhv_mj_kg * 1e6

    def settle(self, kmol, joules):
        kmol = dict(kmol)
        gas = self.lean if kmol["O2"] >= 0 else self.rich
        if gas is self.rich:
            share = -2 * kmol.pop("O2") / (kmol["CO2"] + kmol["H2O"])
            for burnt, unburnt in (("CO2", "CO"), ("H2O", "H2")):
                kmol[burnt], kmol[unburnt] = (1 - share) * kmol[burnt], share * kmol[burnt]
        gas.TPX = 1500, ct.one_atm, kmol
        gas.HP = joules / (sum(kmol.values()) * gas.mean_molecular_weight), ct.one_atm
        gas.equilibrate("HP")
        return gas


def random_case(random, richest=1.6):
    ratios = random.uniform([0.5, 0, 0, 0], [4, 0.7, 0.02, 0.05])
    fuel = Fuel(*ratios.tolist()).as_fired(
        ash=random.uniform(0, 0.2), moisture=random.uniform(0, 0.2)
    )
    air = HotGas(fuel, 0.0, random.uniform(250, 900), Air(h2o=random.uniform(0, 0.04)))
    return air, random.uniform(0.05, richest) * fuel.afr_stoich**-1


def assert_same(ours, theirs):
    assert ours.temperature_k == pytest.approx(theirs.T, rel=TOLERANCE)
    fractions, products = theirs.mole_fraction_dict(), ours.products
    for name in PRODUCTS:
        fraction = getattr(products, name.lower()) / products.total
        assert fraction == pytest.approx(fractions.get(name, 0), rel=TOLERANCE, abs=1e-5), name


def test_burning(oracle):
    random = np.random.default_rng(1)
    for _ in range(CASES):
        air, fuel_air = random_case(random)
        theirs = oracle.settle(*oracle.stream(air.fuel, fuel_air, air.air, air.temperature_k))
        assert_same(air.burn(fuel_air), theirs)


def test_fuel_for_a_temperature(oracle):
    random = np.random.default_rng(2)
    for _ in range(CASES):
        air, fuel_air = random_case(random, richest=0.99)
        theirs = oracle.settle(*oracle.stream(air.fuel, fuel_air, air.air, air.temperature_k))
        assert air.reheat(theirs.T).fuel_air == pytest.approx(fuel_air, rel=TOLERANCE)


def test_mixing_different_fuels_lean_and_rich(oracle):
    random = np.random.default_rng(3)
    for _ in range(CASES):
        (one, f1), (two, f2), share = random_case(random), random_case(random), random.uniform()
        kmol1, joules1 = oracle.stream(one.fuel, f1, one.air, one.temperature_k)
        kmol2, joules2 = oracle.stream(two.fuel, f2, two.air, two.temperature_k)
        kmol = {name: share * kmol1[name] + (1 - share) * kmol2[name] for name in kmol1}
        theirs = oracle.settle(kmol, share * joules1 + (1 - share) * joules2)
        assert_same(mix_gases([(one.burn(f1), share), (two.burn(f2), 1 - share)]), theirs)


@pytest.mark.parametrize("phi", [0.3, 0.99, 1.3])
def test_an_adiabatic_flames_heat_is_all_in_its_exhaust(oracle, phi):
    fuel, air = FUELS["e10"], Air(h2o=0.01)
    gas = oracle.settle(*oracle.stream(fuel, phi / fuel.afr_stoich, air, 300.0))
    x = gas.mole_fraction_dict()
    readings = {name.lower(): Concentration.wet(x.get(name, 0.0)) for name in ("CO2", "CO")}
    heat = ExhaustHeat(solve_balance(fuel, air, **readings))
    # The balance's fixed water-gas constant overstates H2 in a flame this hot.
    tolerance = 0.03 if phi > 1 else TOLERANCE
    total = heat.sensible_kj_mol(gas.T, 300.0) + heat.unburnt_kj_mol
    assert total == pytest.approx(heat.fuel_kj_mol, rel=tolerance)
    unburnt = (x.get("CO", 0) * 283.0 + x.get("H2", 0) * 241.8) / heat.fuel_kj_mol
    assert heat.combustion_efficiency == pytest.approx(1 - unburnt, abs=tolerance)


def test_unburnt_fuel_keeps_its_heating_value():
    fuel = FUELS["methane"]
    gases = {"co2": Concentration.wet(0.049), "thc": Concentration.wet(0.001)}
    balance = solve_balance(fuel, Air(co2_dry=0.0), **gases)
    assert ExhaustHeat(balance).thc_kj_mol == pytest.approx(0.8026, rel=1e-3)
    assert ExhaustHeat(balance).combustion_efficiency == pytest.approx(0.98)
    assert np.isnan(ExhaustHeat(replace(balance, ccomb_dry=0.0)).combustion_efficiency)


def hhv_kj_mol(species, name):
    atoms = species[name].composition
    burnt = {"CO2": atoms.get("C", 0), "H2O(L)": atoms.get("H", 0) / 2, "SO2": atoms.get("S", 0)}
    after = sum(n * species[product].thermo.h(298.15) for product, n in burnt.items())
    return (species[name].thermo.h(298.15) - after) / 1e6


def test_heating_values_of_pure_fuels(species):
    names = {"C4H10": "C4H10,n-butane", "i-C4H10": "C4H10,isobutane", "C5H12": "C5H12,n-pentane"}
    names |= {"i-C5H12": "C5H12,i-pentane", "C7H16": "C7H16,n-heptane"}
    names |= {"C2H2": "C2H2,acetylene", "C3H6": "C3H6,propylene"}
    for gas in GAS_HHV_KJ_MOL.keys() - {"C6H14"}:  # which NASA's table lacks
        assert GAS_HHV_KJ_MOL[gas] == pytest.approx(
            hhv_kj_mol(species, names.get(gas, gas)), abs=0.01
        )
    for preset, name in (("octane", "C8H18(L),n-octa"), ("jet-a", "Jet-A(L)")):
        fuel = FUELS[preset]
        assert fuel.hhv_mj_kg * fuel.molar_mass_g_mol == pytest.approx(
            hhv_kj_mol(species, name), rel=2e-4
        )
