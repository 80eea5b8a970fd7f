import numpy as np
import pytest
from pytest import approx

from exhaustd.chemistry import DEF, FUELS, Fuel, mix_fuels


@pytest.mark.parametrize(
    ("name", "printed"),
    {
        "gasoline": 0.866,
        "e10": 0.833,
        "e85": 0.576,
        "e100": 0.521,
        "m100": 0.375,
        "diesel-1": 0.861,
        "diesel": 0.869,
        "lpg": 0.819,
        "natural-gas": 0.747,
    }.items(),
)
def test_default_fuels_have_the_carbon_of_table_2(name, printed):
    assert FUELS[name].carbon_mass_fraction == approx(printed, abs=5e-4)


def test_def_is_urea_in_water():
    water_mol_per_urea = 67.5 / 18.01528 / (32.5 / 60.05526)
    solution = Fuel.from_formula(f"CO(NH2)2(H2O){water_mol_per_urea}")
    assert (DEF.alpha, DEF.beta, DEF.delta) == approx(
        (solution.alpha, solution.beta, solution.delta), abs=5e-3
    )
    assert DEF.carbon_mass_fraction == approx(0.065, abs=5e-5)


@pytest.mark.parametrize("formula", ["C2H5OH", "C2H6O", "CH3O0.5", "CH3 CH2 OH", "H(CH2)2OH"])
def test_formulas(formula):
    fuel = Fuel.from_formula(formula)
    assert (fuel.alpha, fuel.beta) == (3, 0.5)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("N2O", "neither carbon nor hydrogen"),
        ("CH3Cl", '"Cl" is not an element'),
        ("ch4", "not a formula"),
        ("CH1,85", "not a formula"),
        ("C(H2", "not a formula"),
        ("CH2)", "not a formula"),
        ("", "not a formula"),
        ("CH1.9200.03", "not a formula|letter O"),
    ],
)
def test_bad_formulas_are_refused_with_the_reason(formula, message):
    with pytest.raises(ValueError, match=message):
        Fuel.from_formula(formula)


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ({"C": 86, "H": 13}, "add up to 99"),
        ({"C": 0.866, "H": 0.134}, "in percent"),
        ({"O": 17.8, "N": 82.2}, "neither carbon nor hydrogen"),
        ({"C": 101, "H": -1}, "negative"),
    ],
)
def test_bad_analyses_are_refused_with_the_reason(analysis, message):
    with pytest.raises(ValueError, match=message):
        Fuel.from_mass_percent(analysis)


def test_fuels_mix_by_their_atoms():
    methane, ethanol = Fuel.from_formula("CH4"), Fuel.from_formula("C2H6O")
    ethanol_mol = np.array([0.0, 1.0])
    mix = mix_fuels([(methane, 16.04246), (ethanol, 46.06844 * ethanol_mol)])
    assert mix.alpha == approx([4, 10 / 3])
    assert mix.beta == approx([0, 1 / 3])
