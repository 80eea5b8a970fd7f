"""SAE J1829, textbook stoichiometry and Brettschneider's lambda."""

import numpy as np
import pytest

from exhaustd.chemistry import (
    FUELS,
    Air,
    AirFuel,
    Fuel,
    brettschneider_lambda,
    burn,
    water_gas_constant,
)

HEPTANE = Fuel.from_formula("C7H16")


@pytest.mark.parametrize(
    ("formula", "afr"), [("CH4", 17.238), ("C8H18", 15.131), ("C2H6O", 9.004), ("CH1.85", 14.574)]
)
def test_stoichiometric_air_fuel_ratio(formula, afr):
    assert Fuel.from_formula(formula).afr_stoich == pytest.approx(afr, abs=0.0005)


def test_sulfur_takes_air_and_ash_takes_none():
    fuel = Fuel.from_mass_percent({"C": 60, "S": 10, "N": 5, "ash": 25})
    assert fuel.afr_stoich == pytest.approx(
        4.3213 * 31.998 * (0.6 / 12.011 + 0.1 / 32.06), rel=1e-4
    )


def test_the_ways_to_quote_a_mixture():
    mixture = AirFuel.from_afr(FUELS["methane"], 17.238 * 1.25)
    assert (mixture.phi, mixture.air_lambda) == pytest.approx((0.8, 1.25), rel=1e-4)
    assert mixture.theoretical_air_percent == pytest.approx(125, abs=0.01)
    assert mixture.excess_air_percent == pytest.approx(25, abs=0.01)
    lambdas = np.array([0.5, 2.0, 0.0, np.nan])
    afr = AirFuel.from_lambda(FUELS["methane"], lambdas).afr
    assert afr == pytest.approx([8.619, 34.476, np.nan, np.nan], abs=0.001, nan_ok=True)


def test_textbook_methane_and_hydrogen():
    """The textbook's air, O2 + 3.76 N2, is 0.45 % lighter than real air."""
    assert FUELS["methane"].afr_stoich == pytest.approx(17.16, rel=0.005)
    half_hydrogen = Fuel.from_mole_percent({"CH4": 50, "H2": 50})
    assert half_hydrogen.o2_per_carbon == pytest.approx(2 + 0.5, abs=1e-12)


def per_mole_of_heptane(o2, *water_gas_k):
    air = Air(co2_dry=0.0)
    products = burn(HEPTANE, air, 11 / o2, *water_gas_k)
    return {name: moles * o2 / air.o2 for name, moles in vars(products).items()}


def test_textbook_lean_products():
    moles = per_mole_of_heptane(13.75)
    assert (moles["co2"], moles["h2o"], moles["o2"]) == pytest.approx((7, 8, 2.75), abs=1e-9)
    assert moles["inert"] == pytest.approx(51.7, rel=0.002)


@pytest.mark.parametrize(
    ("temperature_k", "expected"),
    [
        (1200, (4.9015, 2.0985, 6.0985, 1.9015)),
        (1740, (4.2344, 2.7656, 6.7656, 1.2344)),
        (2000, (4.0803, 2.9197, 6.9197, 1.0803)),
    ],
)
def test_textbook_rich_products(temperature_k, expected):
    moles = per_mole_of_heptane(9, water_gas_constant(temperature_k))
    assert [moles[name] for name in ("co2", "co", "h2o", "h2")] == pytest.approx(
        expected, abs=0.001
    )


def test_water_gas_constant():
    temperatures_k = np.array([1000, 1200, 1500, 1740, 2000, 100, np.nan])
    expected = [0.697, 1.373, 2.588, 3.580, 4.584, np.nan, np.nan]
    assert water_gas_constant(temperatures_k) == pytest.approx(expected, rel=0.002, nan_ok=True)


def dry_readings(fuel, air_lambda, air):
    gas = burn(fuel, air, 1 / air_lambda)
    return {name: getattr(gas, name) / (gas.total - gas.h2o) for name in ("co2", "co", "o2")}


@pytest.mark.parametrize("preset", ["e10", "lpg", "methane", "e85"])
@pytest.mark.parametrize("air_lambda", [0.8, 1.0, 1.6, 7.0])
def test_brettschneider_is_exact_in_air_without_co2(preset, air_lambda):
    readings = dry_readings(FUELS[preset], air_lambda, Air(co2_dry=0.0))
    assert brettschneider_lambda(FUELS[preset], **readings) == pytest.approx(air_lambda, rel=1e-9)


def test_brettschneider_reads_low_at_idle_as_a_bench_does():
    readings = dry_readings(FUELS["diesel"], 6.99, Air())
    assert brettschneider_lambda(FUELS["diesel"], **readings) / 6.99 == pytest.approx(
        0.9847, abs=0.001
    )


def test_brettschneider_counts_unburnt_fuel_and_no():
    """CH2 + 1.5 O2, of which a tenth stays unburnt and 0.01 O2 becomes NO."""
    readings = {"co2": 0.9, "thc": 0.1, "o2": 0.14, "no": 0.02}
    dry = {name: moles / 6.8 for name, moles in readings.items()}
    assert brettschneider_lambda(Fuel(2.0), **dry) == pytest.approx(1.0, abs=1e-12)
    assert np.isnan(brettschneider_lambda(Fuel(2.0), co2=0.0, o2=0.21))
