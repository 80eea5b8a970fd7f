import cantera
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exhaustd_drivers.sim.combustion import (
    ONE_GRAM_OF_DEF,
    Atoms,
    CarbonFree,
    Slip,
    air_mass_g,
    exhaust_of,
    moist_air,
)

SPECIES = {each.name: each for each in cantera.Species.list_from_file("nasa_gas.yaml")}
AIR = moist_air(0.015, 420e-6)


def elements(gas):
    counts = dict.fromkeys(["C", "H", "O", "S", "N", "Ar"], 0.0)
    for species, amount in gas.items():
        for element, count in SPECIES[cantera_name(species)].composition.items():
            counts[element] += amount * count
    return counts


def cantera_name(species):
    return "Ar" if species == "ar" else species.upper()


def as_elements(atoms):
    return dict(zip("CHOSN", atoms, strict=True), Ar=0.0)


def mass_g(counts):
    return sum(cantera.Element(name).weight * count for name, count in counts.items())


def at_phi(fuel, phi):
    return fuel.times(phi * AIR["o2"] / fuel.o2_demand)


@settings(derandomize=True, deadline=None, database=None)
@given(
    fuel=st.builds(
        Atoms, st.just(1.0), st.floats(1, 4), st.floats(0, 1), st.floats(0, 0.01), st.floats(0, 0.1)
    ),
    phi=st.floats(0, 1.4),
    slip=st.builds(
        Slip, *(st.floats(0, most) for most in (0.05, 0.05, 1e-3, 1e-3, 0.05, 0.05, 1e-3))
    ),
    free=st.builds(CarbonFree, *[st.just(0.0) | st.floats(0, 100)] * 2),
)
def test_atoms_and_mass_are_conserved(fuel, phi, slip, free):
    share = phi * AIR["o2"] / fuel.plus(free.atoms).o2_demand
    with_carbon, free = fuel.times(share), CarbonFree(free.h2 * share, free.nh3 * share)
    fuel = with_carbon.plus(free.atoms)
    exhaust = exhaust_of(fuel, AIR, slip, free)
    assert min(exhaust.values()) > -1e-15
    unburnt = as_elements(with_carbon.times(slip.unburnt))
    assert exhaust.pop("thc") == pytest.approx(unburnt["C"])
    left = {name: count + unburnt[name] for name, count in elements(exhaust).items()}
    came = {name: count + as_elements(fuel)[name] for name, count in elements(AIR).items()}
    assert left == pytest.approx(came, abs=1e-12)
    assert mass_g(left) == pytest.approx(air_mass_g(AIR) + fuel.mass_g, rel=1e-6)


def equilibrium(fuel, temperature_k):
    names = ["CO2", "CO", "H2O", "H2", "O2", "N2", "Ar", "C", "H", "O"]
    gas = cantera.Solution(thermo="ideal-gas", species=[SPECIES[name] for name in names])
    start = {cantera_name(species): amount for species, amount in AIR.items()}
    gas.TPX = temperature_k, 1e7, start | {"C": fuel.c, "H": fuel.h, "O": fuel.o}
    gas.equilibrate("TP")
    return dict(zip(names, gas.X, strict=True))


@pytest.mark.parametrize("phi", [0.15, 0.66, 0.98, 1.05, 1.3])
@pytest.mark.parametrize(("hydrogen", "oxygen"), [(1.8, 0), (3.0, 0.5), (4.0, 0)])
def test_cantera_agrees_on_the_products(hydrogen, oxygen, phi):
    fuel = at_phi(Atoms(1, hydrogen, oxygen, 0, 0), phi)
    exhaust = exhaust_of(fuel, AIR, Slip(0, 0, 0, 0))
    expected = equilibrium(fuel, 1720)  # where the water-gas constant is 3.5
    for species in ("co2", "co", "h2o", "h2", "o2", "n2", "ar"):
        share = exhaust[species] / sum(exhaust.values())
        assert share == pytest.approx(expected[cantera_name(species)], rel=0.01, abs=3e-5)


def test_def_has_the_carbon_that_the_regulation_gives_it():
    assert ONE_GRAM_OF_DEF.mass_g == pytest.approx(1)
    assert ONE_GRAM_OF_DEF.c * 12.0107 == pytest.approx(0.065, abs=1e-4)
