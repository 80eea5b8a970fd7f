"""The regulation's examples for the balance's neighbours."""

import numpy as np
import pytest

from exhaustd.chemistry import (
    FUELS,
    Air,
    Concentration,
    background_corrected,
    burn,
    ch4_from_cutter,
    humidity_corrected_nox,
    nmhc,
    power_from_carbon_kw,
    solve_balance,
)


def test_nox_humidity():
    assert humidity_corrected_nox(700.5, 0.022, "compression") == pytest.approx(736.2, abs=0.05)
    assert humidity_corrected_nox(154.7, 0.022, "spark") == pytest.approx(169.5, abs=0.05)
    with pytest.raises(ValueError, match="diesel"):
        humidity_corrected_nox(1.0, 0.01, "diesel")


def test_nmhc_from_measured_methane():
    assert nmhc(145.6, 18.9, 0.970) == pytest.approx(127.3, abs=0.05)
    assert nmhc(145.6, 18.9, 0.970, c2h6=10.6, c2h6_response=1.02) == pytest.approx(116.5, abs=0.05)


@pytest.mark.parametrize(
    ("response", "ch4_penetration", "c2h6_penetration", "expected"),
    [(1.05, 1.0, 0.019, 131.4), (1.05, 0.990 * 1.05, 0.020, 132.3), (0.980, 0.990, 0.019, 132.5)],
)
def test_nmhc_from_a_cutter(response, ch4_penetration, c2h6_penetration, expected):
    ch4 = ch4_from_cutter(150.3, 20.5, response, ch4_penetration, c2h6_penetration)
    assert nmhc(150.3, ch4, response) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("ch4_penetration", "c2h6_penetration", "expected"),
    [(1.0, 0.019, 7.698), (0.990 * 1.05, 0.020, 7.260), (0.990, 0.019, 7.78)],
)
def test_methane_from_a_cutter(ch4_penetration, c2h6_penetration, expected):
    ch4 = ch4_from_cutter(150.3, 10.4, 1.05, ch4_penetration, c2h6_penetration)
    assert ch4 == pytest.approx(expected, abs=0.005)


def test_background():
    grams_per_fraction = 46.0055 * 23280.5
    taken_off = 1e-6 - background_corrected(1e-6, 0.05e-6, np.array([1.0, 0.843]))
    # The regulation rounds the first before it works out the second.
    assert grams_per_fraction * taken_off == pytest.approx([0.0536, 0.0452], abs=0.0001)


def test_power_from_carbon():
    """5 g/s of fuel at 225 g/kWh is 80 kW."""
    fuel, air = FUELS["diesel"], Air(h2o=0.01)
    gas = burn(fuel, air, 0.5)
    air_mol_s = 5 * 0.8688 / 12.0107 / (gas.co2 - air.co2)
    balance = solve_balance(fuel, air, co2=Concentration.wet(gas.co2 / gas.total))
    assert power_from_carbon_kw(balance, air_mol_s * gas.total, 225.0) == pytest.approx(
        80, rel=1e-4
    )
