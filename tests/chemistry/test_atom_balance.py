"""The atom balance against counted atoms, Cantera, the regulation's examples and 1065.655."""

import functools

import cantera as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from exhaustd.chemistry import (
    DEF,
    FUELS,
    Air,
    Concentration,
    ExhaustHeat,
    Fuel,
    burn,
    exhaust_from_air,
    exhaust_from_dilute,
    exhaust_from_fuel,
    mix_fuels,
    o2_from_balance,
    rq_from_balance,
    solve_atom_balance,
    solve_balance,
    water_gas_constant,
    water_quotient_from_balance,
)
from support.atoms import WEIGHTS, burnt
from support.hydrogen import fired

wet, dry = Concentration.wet, Concentration.dry
H2, NH3 = FUELS["hydrogen"], FUELS["ammonia"]
AIR = Air(0.01, 420e-6)
PILOT = {"C": 82.0628, "H": 12.3961, "O": 5.46578, "S": 0.065725, "N": 0.00957004}
EXAMPLE_BLEND = mix_fuels([(NH3, 7.024), (Fuel.from_mass_percent(PILOT), 0.5352)])
GASES = ("o2", "h2", "co2", "co", "thc", "no", "no2", "nh3", "n2o")


def fuel_of(fuels_g_s):
    return mix_fuels([({**FUELS, "def": DEF}[name], g_s) for name, g_s in fuels_g_s.items()])


def mass_fractions(fuel):
    return [mol_g * w for mol_g, w in zip(fuel.atoms_mol_g, WEIGHTS.values(), strict=True)]


def test_the_regulations_examples_of_fuels():
    """1065.656(d)(1) and (d)(3)."""
    assert mass_fractions(NH3) == approx([0, 0.1775530, 0, 0, 0.8224470], abs=1e-7)
    printed = [0.0581014, 0.1737586, 0.00386983, 0.0000465341, 0.76422359]
    assert mass_fractions(EXAMPLE_BLEND) == approx(printed, rel=2e-6)


@pytest.mark.parametrize(
    ("fuel", "hhv", "lhv", "afr"),
    [
        (H2, 141.8, 119.96, 34.3),
        (Fuel.from_formula("H2"), 141.8, 119.96, 34.3),
        (Fuel.from_mass_percent({"H": 100}), 141.8, 119.96, 34.3),
        (NH3, 22.5, 18.6, 6.09),
        (Fuel.from_formula("H3N"), 22.5, 18.6, 6.09),
        (Fuel.from_mass_percent({"H": 17.7553, "N": 82.2447}), 22.5, 18.6, 6.09),
        (Fuel.from_mole_percent({"CH4": 40, "H2": 60}), 69.2, 61.1, 19.94),
        (Fuel.from_formula("CH7"), 69.2, 61.1, 19.94),
    ],
)
def test_heating_values_and_air_are_the_handbooks(fuel, hhv, lhv, afr):
    assert [fuel.hhv_mj_kg, fuel.lhv_mj_kg, fuel.afr_stoich] == approx([hhv, lhv, afr], rel=2e-3)
    assert fuel.low_carbon


def test_the_line_between_the_balances_is_an_h_per_c_of_6():
    assert not Fuel.from_mole_percent({"CH4": 50, "H2": 50}).low_carbon
    assert not mix_fuels([(FUELS["methane"], 50), (H2, 50)], by="moles").low_carbon
    assert Fuel.from_mole_percent({"CH4": 49.9, "H2": 50.1}).low_carbon


def test_without_carbon_nothing_is_given_per_carbon():
    assert (H2.co2_kg_kg, H2.rq, H2.carbon_mass_fraction, H2.water_quotient) == (0, 0, 0, 2)
    assert np.isnan([H2.h_per_c, H2.o2_per_carbon, H2.mass_per_carbon_g_mol]).all()
    assert np.isnan(solve_balance(H2, AIR, co2=dry(0.01)).h2o_exh)
    with pytest.raises(ValueError, match="no share by carbon"):
        mix_fuels([(H2, 1), (FUELS["diesel"], 1)], by="carbon")


@pytest.mark.parametrize(
    ("fuel", "g_s", "o2", "ppm", "expected"),
    [
        (
            H2,
            1,
            0.12,
            {"h2": 800, "no": 150, "no2": 20, "co2": 420},
            [0.456431, 0.191495, 2.05732, 2.70983, 2.46095],
        ),
        (
            NH3,
            7,
            0.04,
            {"h2": 500, "nh3": 8000, "no": 3000, "no2": 100, "n2o": 60, "co2": 370},
            [4.195249, 0.268803, 1.19137, 2.28195, 1.77122],
        ),
        (
            EXAMPLE_BLEND,
            7.5592,
            0.07,
            {
                "h2": 300,
                "nh3": 10000,
                "no": 1500,
                "no2": 100,
                "n2o": 80,
                "co2": 15600,
                "co": 300,
                "thc": 100,
            },
            [3.228345, 0.214673, 1.40772, 2.98157, 2.45389],
        ),
    ],
)
def test_vectors_from_a_separate_solution_of_the_rows(fuel, g_s, o2, ppm, expected):
    gases = {name: dry(each * 1e-6) for name, each in ppm.items()}
    x = solve_atom_balance(fuel, Air(0.01), o2=dry(o2), **gases)
    flow = exhaust_from_fuel(x, g_s)
    found = [x.fuel_dry_g_mol, x.h2o_exh, x.air_lambda, flow, flow * x.air_supplied]
    assert found == approx(expected, rel=1e-5)


some_g_s = st.just(0.0) | st.floats(0.01, 5)
blends = st.builds(
    lambda main, pilot, flows, pilot_g_s, def_g_s: (
        flows | {main: flows[main] + 1, pilot: pilot_g_s, "def": def_g_s}
    ),
    st.sampled_from(["hydrogen", "ammonia"]),
    st.sampled_from(["diesel", "methane"]),
    st.fixed_dictionaries({"hydrogen": some_g_s, "ammonia": some_g_s}),
    some_g_s,
    st.sampled_from([0.0, 0.1]),
)
engines = st.fixed_dictionaries(
    {
        "air_lambda": st.floats(0.7, 1.1) | st.floats(1, 12),
        "h2o": st.floats(0, 0.04),
        "co2_dry": st.floats(0, 800e-6),
        **{gas: st.floats(0, 0.02) for gas in ("h2", "nh3", "no", "co")},
        **{gas: st.floats(0, 0.003) for gas in ("no2", "n2o", "thc")},
    }
)
dryers = st.fixed_dictionaries({gas: st.none() | st.floats(0, 0.05) for gas in GASES})


def possible(fuels_g_s, engine):
    """DEF's carbon is no hydrocarbon, and a blend has no more CO than carbon."""
    pilot_g_s = fuels_g_s.get("diesel", 0) + fuels_g_s.get("methane", 0)
    with_carbon = pilot_g_s > 1 and not fuels_g_s["def"]
    return engine if with_carbon else engine | {"co": 0, "thc": 0}


def as_read(exhaust, dryer_by_gas, *unread):
    gases = {
        gas: wet(exhaust.wet(gas)) if h2o is None else dry(exhaust.dry(gas, h2o), h2o)
        for gas, h2o in dryer_by_gas.items()
    }
    return {n: g for n, g in (gases | {"h2o": wet(exhaust.wet("h2o"))}).items() if n not in unread}


@settings(max_examples=400, deadline=None, derandomize=True)
@given(blends, engines, dryers, st.sampled_from(["o2", "h2o", "h2"]), st.sampled_from(["co2", ""]))
def test_raw_exhaust_is_recovered_from_counted_atoms(fuels_g_s, engine, dryer_by_gas, third, co2):
    engine = possible(fuels_g_s, engine)
    if third == "h2" and fired(fuels_g_s, **engine).wet("o2") > 0.002:
        engine = engine | {"h2": 0, "air_lambda": engine["air_lambda"] + 0.1}
    exhaust, fuel = fired(fuels_g_s, **engine), fuel_of(fuels_g_s)
    gases = as_read(exhaust, dryer_by_gas, third, co2)
    x = solve_atom_balance(fuel, Air(engine["h2o"], engine["co2_dry"]), **gases)
    assert exhaust_from_air(x, exhaust.air_mol_s) == approx(exhaust.mol_s, rel=1e-6)
    assert exhaust_from_fuel(x, exhaust.fuel_g_s) == approx(exhaust.mol_s, rel=1e-6)
    assert x.h2o_exh == approx(exhaust.wet("h2o"), rel=1e-6)
    assert x.air_lambda == approx(engine["air_lambda"], rel=1e-6)
    assert o2_from_balance(x) == approx(exhaust.dry("o2"), abs=1e-8)
    assert x.co2_dry == approx(exhaust.dry("co2"), abs=1e-8)
    mass_g_s = exhaust.air_g_s + exhaust.fuel_g_s
    assert x.molar_mass_g_mol == approx(mass_g_s / exhaust.mol_s, rel=1e-6)
    if third == "h2o":
        assert water_quotient_from_balance(x, wet(exhaust.wet("h2o"))) == approx(
            fuel.water_quotient
        )
        assert rq_from_balance(x, gases["o2"]) == approx(exhaust.rq, abs=1e-7)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(blends, engines, dryers, st.floats(0.5, 2))
def test_diluted_exhaust_is_recovered_from_counted_atoms(fuels_g_s, engine, dryer_by_gas, dilution):
    raw = fired(fuels_g_s, **possible(fuels_g_s, engine))
    air = Air(engine["h2o"], engine["co2_dry"])
    diluted = raw.diluted(dilution * raw.mol_s, air.h2o, air.co2_dry)
    x = solve_atom_balance(fuel_of(fuels_g_s), air, dilution=air, **as_read(diluted, dryer_by_gas))
    assert exhaust_from_fuel(x, raw.fuel_g_s) == approx(diluted.mol_s, rel=1e-6)
    assert exhaust_from_dilute(x, diluted.mol_s, raw.air_mol_s) == approx(raw.mol_s, rel=1e-6)


def test_dilution_air_brings_its_own_water_and_co2():
    raw = fired({"hydrogen": 1}, 1.0)
    diluted = raw.diluted(5 * raw.mol_s, 0.002, 600e-6)
    x = solve_atom_balance(H2, AIR, o2=dry(diluted.dry("o2")), dilution=Air(0.002, 600e-6))
    assert [x.h2o_exh, x.co2_dry] == approx([diluted.wet("h2o"), diluted.dry("co2")], rel=1e-9)


@pytest.mark.parametrize("air_lambda", [0.7, 0.9, 1.2, 2, 5])
@pytest.mark.parametrize(
    "moles", [{"H2": 100}, {"NH3": 100}, {"H2": 30, "NH3": 70}, {"H2": 70, "CH4": 30}]
)
def test_cantera_agrees(moles, air_lambda):
    names = ["H2", "O2", "H2O", "N2", "Ar", "NH3", "NO", "NO2", "N2O", "CO", "CO2", "CH4"]
    gas = ct.Solution(thermo="ideal-gas", species=[s for s in nasa_species() if s.name in names])
    air = {"O2": 0.209445, "CO2": 0.000375, "Ar": 0.00934, "N2": 0.78084, "H2O": 0.01 / 0.99}
    gas.set_equivalence_ratio(1 / air_lambda, moles, air)
    gas.TP = 1200, ct.one_atm
    gas.equilibrate("TP")
    read = {name.lower(): wet(gas[name].X[0]) for name in names if name not in ("N2", "Ar", "H2O")}
    fuel = Fuel.from_mole_percent(moles)
    x = solve_atom_balance(fuel, Air(0.01), **read)
    found = [x.air_lambda, x.h2o_exh, x.molar_mass_g_mol]
    assert found == approx([air_lambda, gas["H2O"].X[0], gas.mean_molecular_weight], rel=5e-4)
    products = burn(fuel, Air(0.01), 1 / air_lambda, water_gas_constant(1200))
    assert products.h2o / products.total == approx(gas["H2O"].X[0], rel=5e-4)


@functools.cache
def nasa_species():
    return ct.Species.list_from_file("nasa_gas.yaml")


@pytest.mark.parametrize("name", ["diesel", "petrol", "methane", "e85", "biodiesel", "lpg"])
@pytest.mark.parametrize("air_lambda", [0.8, 0.98, 1.1, 2, 6])
def test_on_carbon_fuels_the_two_balances_agree(name, air_lambda):
    fuel = FUELS[name]
    atoms = (fuel.alpha, fuel.beta, fuel.gamma, fuel.delta)
    exhaust = burnt(atoms, air_lambda, co_share=0.002, unburnt_share=0.001, no_share=0.01)
    gases = {gas: dry(exhaust.dry(gas, 0.008), 0.008) for gas in ("co2", "co", "thc", "no")}
    by_carbon = solve_balance(fuel, AIR, **gases)
    by_atoms = solve_atom_balance(fuel, AIR, o2=wet(exhaust.wet("o2")), **gases)
    first, second = (
        [exhaust_from_fuel(x, 1), exhaust_from_air(x, 1), x.h2o_exh, x.air_lambda]
        for x in (by_carbon, by_atoms)
    )
    assert second == approx(first, rel=1e-3)


def test_rich_gas_needs_h2_or_water_and_a_solved_h2_is_withheld():
    exhaust = fired({"hydrogen": 1}, 0.85)
    o2, h2o = dry(0.001), wet(exhaust.wet("h2o"))
    assert np.isnan(solve_atom_balance(H2, AIR, o2=o2).air_lambda)
    assert np.isnan(solve_atom_balance(H2, AIR, h2o=h2o).air_lambda)  # it fits lambda 1.1 as well
    x = solve_atom_balance(H2, AIR, o2=dry(0.0), h2o=h2o)
    assert x.air_lambda == approx(0.85)
    withheld = [x.h2_dry, ExhaustHeat(x).unburnt_kj_mol, water_quotient_from_balance(x, h2o)]
    assert np.isnan(withheld).all()


def test_rich_gas_with_carbon_has_the_h2_that_its_co_implies():
    blend = {"hydrogen": 1, "methane": 5}
    exhaust = fired(blend, 0.9, water_gas=True)
    gases = {gas: dry(exhaust.dry(gas)) for gas in ("o2", "co2", "co")}
    assert solve_atom_balance(fuel_of(blend), AIR, **gases).air_lambda == approx(0.9, rel=1e-6)


def test_methane_that_is_read_counts_with_its_own_hydrogen():
    exhaust = fired({"hydrogen": 1, "methane": 1}, 2, thc=0.02)
    fuel = Fuel.from_mass_percent({"C": 50 * 0.748682, "H": 100 - 50 * 0.748682})
    o2, slip = dry(exhaust.dry("o2")), wet(exhaust.wet("thc"))
    assert solve_atom_balance(fuel, AIR, o2=o2, thc=slip, ch4=slip).air_lambda == approx(2)


def test_slip_is_the_heat_left_unburnt():
    """Per O2 demanded there are 4/3 NH3, of 316.8 kJ/mol; H2 has 241.8."""
    exhaust = fired({"ammonia": 7}, 1.3, nh3=0.04, h2=0.01)
    x = solve_atom_balance(NH3, AIR, **{g: wet(exhaust.wet(g)) for g in ("o2", "h2", "nh3")})
    unburnt = (0.04 * 316.8 + 0.01 * 241.8) / (4 / 3 * 316.8)
    assert ExhaustHeat(x).combustion_efficiency == approx(1 - unburnt, abs=1e-4)


def test_each_row_of_an_array_is_solved_as_it_would_be_alone():
    nan = np.nan
    o2 = np.array([0.12, nan, 0.0, 0.0, 0.2094, nan, 0.001])
    h2o = np.array([0.19, 0.11, 0.33, nan, 0.002, nan, nan])
    h2 = np.array([1e-3, nan, nan, nan, 0, 0, 0.02])

    def solve(rows):
        gases = {"o2": dry(o2[rows], 0.008), "h2o": wet(h2o[rows]), "h2": dry(h2[rows], 0.008)}
        return solve_atom_balance(H2, Air(0.002), **gases).h2o_exh

    together = solve(slice(None))
    np.testing.assert_array_equal(together, [solve(row) for row in range(len(o2))])
    assert np.isnan(together).tolist() == [False, False, False, True, False, True, False]


def test_impossible_input_is_named():
    with pytest.raises(ValueError, match="O2 or of water"):
        solve_atom_balance(H2, AIR, h2=dry(0.001))
    with pytest.raises(ValueError, match="not % or ppm"):
        solve_atom_balance(H2, AIR, o2=dry(12))
