"""The tables and examples of NACA TN 1086, in its own units: R and Btu/lb."""

from dataclasses import replace

import numpy as np
import pytest

from exhaustd.chemistry import FUELS, Fuel, HotGas, Products, mix_gases

KJ_KG = 2.326
# The printed answers are read from charts; the recomputed ones come from NASA's polynomials.
RECOMPUTED, PRINTED = 0.002, 0.008


def gas(f, rankine, m=0.175, lhv=18900):
    fuel = Fuel(m * 12.0107 / 1.00794).with_lhv(lhv * KJ_KG / 1000)
    return HotGas(fuel, f, rankine / 1.8, water_gas_k=3.8)


def agrees(value, printed, recomputed, printed_within=PRINTED):
    assert value == pytest.approx(recomputed, rel=RECOMPUTED)
    assert value == pytest.approx(printed, rel=printed_within)


@pytest.mark.parametrize(
    ("kelvin", "h_air", "a", "b"),
    [
        (500, 216.40, 2016.9, 105.33),
        (800, 353.62, 3343.3, 276.07),
        (1000, 450.04, 4321.6, 410.00),
        (1500, 703.86, 7152.6, 785.50),
        (2000, 969.17, 10440.2, 1190.25),
    ],
)
def test_enthalpy_tables(kelvin, h_air, a, b):
    def btu_lb(grams, **moles):
        none = dict.fromkeys(("co2", "co", "h2o", "h2", "o2", "so2", "inert"), 0.0)
        return 1000 * Products(**none | moles).sensible_heat_kj(kelvin) / grams / KJ_KG

    assert gas(0.0, kelvin * 1.8).enthalpy_kj_kg / KJ_KG == pytest.approx(
        h_air - 129.13, rel=0.0025
    )
    assert btu_lb(2.016, h2o=1, o2=-0.5) == pytest.approx(a - 1195.8, rel=0.0035)
    assert btu_lb(12, co2=1, o2=-1) == pytest.approx(b - 26.042, rel=0.0115)


def test_fuel_for_a_temperature():
    agrees(gas(0.0, 900).reheat(1860 / 1.8).fuel_air, 0.0138, 0.01383)


def test_reheat():
    agrees(gas(0.0138, 1620).reheat(1900 / 1.8).fuel_air, 0.0183, 0.01817)
    added = gas(0.02, 1800, m=0.1, lhv=18300).reheat(2300 / 1.8).fuel_air - 0.02
    agrees(added, 0.00840, 0.00837)


def test_cooling():
    change = gas(0.03, 1000).enthalpy_kj_kg - gas(0.03, 2600).enthalpy_kj_kg
    agrees(change / KJ_KG, -469, -468.7)


def test_mixing():
    mixed = mix_gases([(gas(0.0138, 1620), 1), (gas(0.007, 1200), 3)])
    agrees(mixed.temperature_k * 1.8, 1310, 1308.5)
    assert mixed.fuel_air == pytest.approx(0.0087)
    mixed = mix_gases([(gas(0.0138, 1620, m=0.1), 1), (gas(0.007, 1100, m=0.1), 3)])
    agrees(mixed.temperature_k * 1.8, 1240, 1234.6)


def test_temperature_for_a_fuel():
    agrees(gas(0.0, 600, m=0.1, lhv=18300).burn(0.02).temperature_k * 1.8, 1966, 1964.1)


def test_rich_gas_and_afterburning():
    rich = gas(0.08, 1980)
    agrees(rich.enthalpy_kj_kg / KJ_KG, 767.5, 771.0)
    agrees(rich.afterburn(2, 411 / 1.8).temperature_k * 1.8, 1425, 1432)
    assert rich.phi - 1 == pytest.approx(0.19, abs=0.005)
    just_enough = rich.afterburn(rich.phi - 1, 411 / 1.8)
    agrees(just_enough.temperature_k * 1.8, 2560, 2600, printed_within=0.02)


@pytest.mark.parametrize(
    ("f", "m", "h2"),
    [
        (0.08, 0.175, 0.02190),
        (0.10, 0.175, 0.07094),
        (0.12, 0.2, 0.15391),
        (0.09, 0.125, 0.02478),
        (0.11, 0.084, 0.03803),
    ],
)
def test_hydrogen_in_rich_gas(f, m, h2):
    assert gas(f, 1980, m).products.h2 == pytest.approx(h2, rel=0.007)


def test_heat_that_the_fuel_brings_counts_as_heating_value():
    warm = gas(0.0, 900).burn(0.02, fuel_heat_mj_kg=100 * KJ_KG / 1000)
    assert warm.temperature_k == pytest.approx(gas(0.0, 900, lhv=19000).burn(0.02).temperature_k)


def test_arrays_flag_dissociation_and_the_impossible():
    burnt = gas(0.0, 540).burn(np.array([0.0, 0.02, 0.06, 0.5, -0.01, np.nan]))
    assert burnt.temperature_k[0] == pytest.approx(300)
    assert burnt.temperature_k[1] == pytest.approx(gas(0.0, 540).burn(0.02).temperature_k)
    assert list(burnt.dissociates[:3]) == [False, False, True]
    assert np.isnan(burnt.temperature_k[3:]).all()


def test_reheat_inverts_burn_where_it_can():
    start = HotGas(FUELS["e85"], 0.01, 800.0)
    after = start.reheat(np.array([1500.0, 700.0, 3500.0]))
    assert np.isnan(after.fuel_air[1:]).all()
    assert start.burn(after.fuel_air[0] - 0.01).temperature_k == pytest.approx(1500)
    assert np.isnan(replace(start, fuel_air=0.15).reheat(900.0).fuel_air)


def test_mixing_plain_air():
    mixed = mix_gases([(gas(0.0, 540), 1), (gas(0.0, 560), 1)])
    assert mixed.temperature_k * 1.8 == pytest.approx(550, abs=0.01)
