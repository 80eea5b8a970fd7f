"""A fuel's RQ and heat, against Annamalai et al. (2018) and counted atoms."""

import numpy as np
import pytest

from exhaustd.chemistry import DEF, FUELS, Fuel

COAL = {"C": 50, "H": 3, "O": 10, "N": 1, "S": 1, "ash": 15, "moisture": 20}


@pytest.mark.parametrize(
    ("formula", "rq", "boie_kj_kg"),
    [
        ("CH4", 0.50, 55426),
        ("C2H6", 0.57, 51373),
        ("C3H8", 0.60, 49914),
        ("C2H2", 0.80, 41402),
        ("CH4O", 0.67, 22168),
        ("C2H6O", 0.67, 29603),
        ("C8H18", 0.64, 47968),
        ("C12H23", 0.68, 46347),
        ("C2H4", 0.667, 46811),  # the paper repeats ethane's row
    ],
)
def test_pure_fuels(formula, rq, boie_kj_kg):
    fuel = Fuel.from_formula(formula)
    assert fuel.rq == pytest.approx(rq, abs=0.005)
    assert 1000 * fuel.hhv_mj_kg == pytest.approx(boie_kj_kg, rel=0.005)
    assert fuel.hhv_estimated


@pytest.mark.parametrize(
    ("preset", "rq"),
    {
        "biodiesel": 0.70,
        "canola-oil": 0.73,
        "heavy-oil": 0.72,
        "pyrolysis-oil": 0.92,
        "juniper": 0.94,
        "mesquite": 0.95,
        "rice-straw": 1.00,
        "dairy-biomass": 0.89,
        "wyoming-coal": 0.92,
        "lignite": 0.93,
    }.items(),
)
def test_rq_of_presets(preset, rq):
    assert FUELS[preset].rq == pytest.approx(rq, abs=0.01)


@pytest.mark.parametrize(
    ("formula", "rq"), [("C", 1), ("CO", 2), ("C6H12O6", 1), ("C16H32O2", 0.7)]
)
def test_rq_at_the_extremes(formula, rq):
    assert Fuel.from_formula(formula).rq == pytest.approx(rq, abs=0.005)


@pytest.mark.parametrize(
    ("correlation", "kj_kg"),
    [
        ("boie", 17580 + 3486.75 - 1109 + 62.8 + 104.65),
        ("dulong", 16900 + 4324.59 - 1801.9 + 94.12),
        ("mason_gandhi", 16805 + 4254.9 + 94.2 - 1451),
        ("channiwala_parikh", 17455 + 3534.9 - 1034 - 316.5 + 100.5 - 15.1),
    ],
)
def test_correlations_on_a_wet_coal(correlation, kj_kg):
    assert Fuel.from_mass_percent(COAL).estimate_hhv_mj_kg(correlation) == pytest.approx(
        kj_kg / 1000
    )


def test_mason_and_gandhi_on_an_oxygen_rich_fuel():
    straw = Fuel.from_mass_percent({"C": 40, "H": 4, "O": 36, "ash": 20})
    kj_kg = 13444 + 5673.2 - (15320 - 3240) * 0.36
    assert straw.estimate_hhv_mj_kg("mason_gandhi") == pytest.approx(kj_kg / 1000)


def test_boie_is_low_for_acetylene():
    measured = Fuel.from_mole_percent({"C2H2": 100})
    assert measured.estimate_hhv_mj_kg() / measured.hhv_mj_kg == pytest.approx(0.83, abs=0.005)
    assert not measured.hhv_estimated


def test_ash_and_moisture():
    coal = Fuel.from_mass_percent(COAL)
    assert coal.carbon_mass_fraction == pytest.approx(0.5)
    assert coal.ash_free_mass_per_carbon_g_mol == pytest.approx(12.0107 * 85 / 50)
    assert coal.hhv_mj_kg - coal.lhv_mj_kg == pytest.approx(2.442 * (8.937 * 0.03 + 0.2), rel=1e-4)
    assert coal.rq == pytest.approx(coal.as_fired(ash=0, moisture=0).rq)


def test_drying_keeps_the_ash_and_the_heat():
    dry = Fuel.from_mass_percent(COAL).with_hhv(20.0).as_fired(moisture=0.0)
    assert (dry.ash, dry.carbon_mass_fraction, dry.hhv_mj_kg) == pytest.approx(
        (0.1875, 0.625, 25.0)
    )
    assert dry.alpha == pytest.approx(3 / 1.00794 / (50 / 12.0107))


def test_the_water_of_def_gives_no_heat():
    assert DEF.hhv_mj_kg == pytest.approx(
        0.325 * Fuel.from_formula("CO(NH2)2").hhv_mj_kg, rel=0.005
    )


def test_a_gas_composition():
    biogas = Fuel.from_mole_percent({"CH4": 60, "CO2": 38, "N2": 1.5, "H2S": 0.5})
    assert (biogas.alpha, biogas.beta) == pytest.approx((241 / 98, 76 / 98))
    assert (biogas.gamma, biogas.delta) == pytest.approx((0.5 / 98, 3 / 98))
    assert biogas.molar_mass_g_mol == pytest.approx(26.94, abs=0.005)
    lhv_kj_mol = 0.6 * 802.6 + 0.005 * 518.1
    assert biogas.lhv_mj_kg * biogas.molar_mass_g_mol == pytest.approx(lhv_kj_mol, rel=1e-3)


@pytest.mark.parametrize("preset", [name for name, fuel in FUELS.items() if fuel.carbon])
def test_heat_per_o2_and_co2_per_heat_follow_the_rule(preset):
    fuel = FUELS[preset]
    most = 15.3 if preset in ("methanol", "m100", "dme") else 14.7
    assert 13.5 <= fuel.hhv_per_o2_mj_kg <= most
    assert fuel.co2_hhv_kg_gj == pytest.approx(100 * fuel.rq, rel=0.1 if most > 15 else 0.05)


def test_co2_per_distance():
    litres_per_km = 3.785411784 / (40 * 1.609344)
    assert litres_per_km * 750 * FUELS["octane"].co2_kg_kg == pytest.approx(135.9, abs=0.05)


def test_typical_lhv_of_petroleum():
    assert Fuel(2.0853).petroleum_lhv_mj_kg / 2.326e-3 == pytest.approx(
        15935 + 15800 * 0.175, abs=1
    )
    assert np.isnan([FUELS[name].petroleum_lhv_mj_kg for name in ("ethanol", "methane")]).all()


def test_renewable_carbon_of_gasohol():
    """By volume, E10 has 0.1 L of ethanol at 411 g C/L beside 0.9 L of petrol at 645."""
    assert FUELS["e10"].renewable_carbon == pytest.approx(41.1 / (41.1 + 580.5), abs=0.007)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Fuel.from_mass_percent({"C": 80, "H": 10, "ash": 9.4}), "99.4 %"),
        (lambda: Fuel.from_mass_percent({"C": 86, "Pb": 14}), '"Pb"'),
        (lambda: Fuel.from_mole_percent({"CH4": 0.9, "N2": 0.1}), "add up to 1 %"),
        (lambda: Fuel.from_mole_percent({"CH4": 90, "Xe": 10}), '"Xe"'),
        (lambda: Fuel.from_mole_percent({"CH4": 110, "N2": -10}), "N2 is -10"),
        (lambda: Fuel.from_mole_percent({"N2": 100}), "neither carbon nor hydrogen"),
        (lambda: Fuel(1.4).as_fired(ash=0.5, moisture=0.5), "below 100"),
        (lambda: Fuel(1.4).estimate_hhv_mj_kg("guess"), '"guess"'),
    ],
)
def test_impossible_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
