from dataclasses import astuple, replace
from types import SimpleNamespace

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
    Fuel,
    burn,
    exhaust_from_air,
    exhaust_from_dilute,
    exhaust_from_fuel,
    mix_fuels,
    o2_from_balance,
    rq_from_balance,
    solve_balance,
    split_nox,
)
from exhaustd.chemistry.balance import one_pass
from support.atoms import burnt

wet, dry = Concentration.wet, Concentration.dry
DIESEL = FUELS["diesel"]
GASES = ("co2", "co", "thc", "no", "no2")


def test_the_example_of_1065_655_c_5():
    residue = 8.601e-3
    intake, dilution = Air(16.93e-3, 375e-6), Air(11.87e-3, 375e-6)
    x = solve_balance(
        Fuel(1.8, 0.05, 0.0003, 0.0001),
        intake,
        dilution=dilution,
        co2=dry(24.98e-3, residue),
        co=dry(29.0e-6, residue),
        no=dry(50.0e-6, residue),
        no2=dry(12.0e-6, residue),
        thc=wet(46e-6),
    )
    by_equation = [
        (x.dil_exh, 0.82233193),
        (x.h2o_exh, 34.165127e-3),
        (x.ccomb_dry, 0.024894662),
        (x.h2_dry, 8.4872834e-6),
        (x.h2o_exh_dry, 35.373673e-3),
        (x.dil_exh_dry, 0.85142083),
        (x.int_exh_dry, 0.17208881),
        (x.raw_exh_dry, 0.18395284),
        (intake.o2, 0.2058991),
        (intake.co2, 0.36865125e-3),
        (intake.h2o_dry, 17.221561e-3),
        (dilution.co2, 0.37054875e-3),
        (dilution.h2o_dry, 12.012589e-3),
        (x.co_dry, 29.251593e-6),
        (x.co2_dry, 25.196717e-3),
        (x.no_dry, 50.433781e-6),
        (x.no2_dry, 12.104107e-6),
        (x.thc_dry, 47.627189e-6),
    ]
    for number, (solved, expected) in enumerate(by_equation, start=1):
        assert solved == approx(expected, rel=5e-8), f"Eq. 1065.655-{number}"


def test_the_examples_of_equations_19_to_23():
    assert Fuel(1.8, 0.05, 0.0003, 0.0001).carbon_mass_fraction == approx(0.8206, abs=5e-5)
    fuel = Fuel.from_mass_percent({"H": 12.39, "C": 82.06, "O": 5.47, "S": 0.066, "N": 0.0095})
    atoms = (fuel.alpha, fuel.beta, fuel.gamma, fuel.delta)
    assert atoms == approx((1.799, 0.05004, 0.0003013, 0.0000993), rel=4e-4)


def test_the_examples_of_equations_24_to_26():
    x = SimpleNamespace(int_exh_dry=0.69021, raw_exh_dry=1.10764, h2o_exh_dry=0.10764)
    assert exhaust_from_air(x, 3.780) == approx(6.066, abs=5e-4)
    fuel = SimpleNamespace(carbon_mass_fraction=0.869)
    x = SimpleNamespace(fuel=fuel, ccomb_dry=0.09987, h2o_exh_dry=0.10764)
    assert exhaust_from_fuel(x, 7.559) == approx(6.066, abs=5e-4)
    x = SimpleNamespace(raw_exh_dry=0.1544, int_exh_dry=0.1451, h2o_exh=0.03246)
    assert exhaust_from_dilute(x, 49.02, 7.930) == approx(8.371, abs=5e-4)


def test_the_example_of_1065_659():
    assert dry(29.0e-6, 8.601e-3).wet_basis(34.04e-3) == approx(28.3e-6, abs=0.05e-6)


def test_a_dryer_adds_no_water():
    assert dry(0.02, 0.008).wet_basis(0.003) == approx(0.02)


def atoms_of(fuel):
    return (fuel.alpha, fuel.beta, fuel.gamma, fuel.delta)


WITH_CARBON = {name: fuel for name, fuel in FUELS.items() if fuel.carbon}
fuels = st.sampled_from([*WITH_CARBON.values(), mix_fuels([(DIESEL, 1), (DEF, 0.08)])])
engines = st.fixed_dictionaries(
    {
        "air_lambda": st.floats(0.7, 1.1) | st.floats(1, 20),
        "h2o": st.floats(0, 0.04),
        "co2_dry": st.floats(0, 800e-6),
        "co_share": st.floats(0, 0.03),
        "unburnt_share": st.floats(0, 0.02),
        "no_share": st.floats(0, 0.02),
        "no2_share": st.floats(0, 0.005),
    }
)
dryers = st.fixed_dictionaries({gas: st.none() | st.floats(0, 0.02) for gas in (*GASES, "o2")})


def as_read(exhaust, dryer_by_gas):
    return {
        gas: wet(exhaust.wet(gas)) if h2o is None else dry(exhaust.dry(gas, h2o), h2o)
        for gas, h2o in dryer_by_gas.items()
    }


def assert_recovers_raw_exhaust(fuel, engine, dryer_by_gas):
    exhaust = burnt(atoms_of(fuel), **engine)
    gases = as_read(exhaust, dryer_by_gas)
    o2 = gases.pop("o2")
    x = solve_balance(fuel, Air(engine["h2o"], engine["co2_dry"]), **gases)
    fuel_g_s = exhaust.fuel_g_s / (1 - fuel.ash)
    assert exhaust_from_air(x, exhaust.air_mol_s) == approx(exhaust.mol_s, rel=1e-6)
    assert exhaust_from_fuel(x, fuel_g_s) == approx(exhaust.mol_s, rel=1e-6)
    assert x.h2o_exh == approx(exhaust.wet("h2o"), rel=1e-6)
    assert rq_from_balance(x, o2) == approx(exhaust.rq, rel=1e-6)
    assert x.air_lambda == approx(engine["air_lambda"], rel=1e-6)
    assert o2_from_balance(x) == approx(exhaust.dry("o2"), abs=1e-8)
    mass_g_s = exhaust.air_g_s + exhaust.fuel_g_s
    assert x.molar_mass_g_mol == approx(mass_g_s / exhaust.mol_s, rel=1e-6)


@settings(max_examples=600, deadline=None, derandomize=True)
@given(fuels, engines, dryers)
def test_raw_exhaust_is_recovered_from_counted_atoms(fuel, engine, dryer_by_gas):
    assert_recovers_raw_exhaust(fuel, engine, dryer_by_gas)


@pytest.mark.parametrize("name", WITH_CARBON)
def test_every_preset_is_recovered_at_the_ends_of_the_range(name):
    for air_lambda in (0.7, 1, 20):
        for dryer_h2o in (None, 0.008):
            engine = {"air_lambda": air_lambda, "h2o": 0.01, "co2_dry": 420e-6}
            dryer_by_gas = dict.fromkeys((*GASES, "o2"), dryer_h2o)
            assert_recovers_raw_exhaust(FUELS[name], engine, dryer_by_gas)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(fuels, engines, dryers, st.floats(0.5, 3))
def test_diluted_exhaust_is_recovered_from_counted_atoms(fuel, engine, dryer_by_gas, dilution):
    raw = burnt(atoms_of(fuel), **engine)
    air = Air(engine["h2o"], engine["co2_dry"])
    diluted = raw.diluted(dilution * raw.mol_s, air.h2o, air.co2_dry)
    gases = as_read(diluted, dryer_by_gas)
    o2 = gases.pop("o2")
    x = solve_balance(fuel, air, dilution=air, **gases)
    assert exhaust_from_dilute(x, diluted.mol_s, raw.air_mol_s) == approx(raw.mol_s, rel=1e-6)
    assert x.h2o_exh == approx(diluted.wet("h2o"), rel=1e-6)
    assert rq_from_balance(x, o2) == approx(raw.rq, rel=1e-6)


def test_dilution_air_may_differ_from_the_intake_air():
    raw = burnt(air_lambda=1, h2o=0.02, co2_dry=400e-6)
    diluted = raw.diluted(8 * raw.mol_s, 0.004, 700e-6)
    x = solve_balance(
        DIESEL, Air(0.02, 400e-6), dilution=Air(0.004, 700e-6), co2=wet(diluted.wet("co2"))
    )
    assert exhaust_from_fuel(x, raw.fuel_g_s) == approx(diluted.mol_s, rel=1e-9)
    assert rq_from_balance(x, wet(diluted.wet("o2"))) == approx(raw.rq, rel=1e-9)


@pytest.mark.parametrize("air_lambda", [0.7, 0.95, 1, 1.5, 20])
def test_products_are_the_counted_atoms(air_lambda):
    atoms = (1.92, 0.03, 0.001, 0.002)
    exhaust = burnt(atoms, air_lambda)
    products = burn(Fuel(*atoms), Air(0.010, 420e-6), 1 / air_lambda)
    for name in ("co2", "co", "h2o", "h2", "o2", "so2", "inert"):
        assert getattr(products, name) * exhaust.air_mol_s == approx(exhaust.gas[name], abs=1e-10)


def test_arrays_give_what_floats_give():
    co2 = np.array([0.0004, 0.02, 0.13, np.nan])
    co = np.array([-5e-6, 1e-4, 0.03, 0.0])
    together = solve_balance(DIESEL, Air(0.01), co2=wet(co2), co=dry(co, 0.008))
    for row in range(4):
        alone = solve_balance(
            DIESEL, Air(0.01), co2=wet(float(co2[row])), co=dry(float(co[row]), 0.008)
        )
        assert type(alone.h2o_exh) is float
        assert alone.h2o_exh == approx(together.h2o_exh[row], abs=1e-12, nan_ok=True)
        assert alone.dil_exh == approx(together.dil_exh[row], abs=1e-12, nan_ok=True)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(fuels, engines, dryers)
def test_the_quick_root_is_where_the_printed_equations_converge(fuel, engine, dryer_by_gas):
    air, gases = (
        Air(engine["h2o"], engine["co2_dry"]),
        as_read(burnt(atoms_of(fuel), **engine), dryer_by_gas),
    )
    del gases["o2"]
    airs = (air.h2o, air.co2, air.o2, air.h2o, air.co2)
    readings = [number for name in GASES for number in astuple(gases[name])]
    guess = (2 * air.h2o, 0.8, 0.2)
    for _ in range(200):
        results = one_pass(atoms_of(fuel), airs, readings, guess)
        guess = results[4:7]
    assert astuple(solve_balance(fuel, air, **gases))[3:] == approx(results, abs=1e-11)


def test_noisy_air_at_fuel_cut_stays_finite_and_claims_nothing():
    noise = np.random.default_rng(1).normal
    count = 20_000
    x = solve_balance(
        DIESEL,
        Air(0.01, 420e-6),
        co2=dry(noise(420e-6, 100e-6, count), 0.008),
        co=dry(noise(0, 20e-6, count), 0.008),
        thc=wet(noise(0, 10e-6, count)),
    )
    assert x.h2o_exh == approx(np.full(count, 0.01), abs=6e-4)
    assert np.abs(x.h2_dry).max() < 200e-6
    assert exhaust_from_air(x, 2.0) == approx(np.full(count, 2.0), rel=1e-3)
    assert np.isnan(exhaust_from_fuel(x, 0.01)).all()
    assert np.isnan(rq_from_balance(x, dry(0.2077, 0.008))).all()


def test_slightly_too_much_co2_is_solved_rather_than_rejected():
    x = solve_balance(DIESEL, Air(0.01), co2=dry(0.158))
    assert -0.03 < x.dil_exh < 0


def test_readings_with_no_solution_are_unknown():
    assert np.isnan(solve_balance(FUELS["m100"], Air(0.01), co2=wet(0.9)).h2o_exh)


def test_percent_taken_for_a_fraction_is_refused():
    with pytest.raises(ValueError, match=r"1 or more. Use mol/mol, not %"):
        solve_balance(DIESEL, Air(), co2=dry(12.5))


def test_nox_is_split_on_its_own_basis():
    nox = dry(400e-6, 0.008)
    no, no2 = split_nox(nox, 0.25)
    assert (no.value, no2.value) == approx((300e-6, 100e-6))
    assert no2 == replace(nox, value=no2.value)
