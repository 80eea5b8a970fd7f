"""The examples of 40 CFR 1065.645."""

import numpy as np
from pytest import approx

from exhaustd.chemistry import (
    dewpoint_k,
    h2o_from_dewpoint,
    h2o_from_humidity_ratio,
    h2o_from_relative_humidity,
    ice_vapour_pressure_kpa,
    vapour_pressure_kpa,
)


def test_vapour_pressure():
    assert vapour_pressure_kpa(282.65) == approx(1.186581, abs=2e-6)
    assert vapour_pressure_kpa(np.array([293.15])) == approx([2.3371], abs=5e-5)
    assert ice_vapour_pressure_kpa(257.75) == approx(0.159145, abs=1e-6)


def test_water_from_dewpoint_and_from_relative_humidity():
    assert h2o_from_dewpoint(282.65, 99.980) == approx(0.011868, abs=5e-7)
    assert h2o_from_relative_humidity(0.5077, 293.15, 99.980) == approx(0.011868, abs=5e-7)


def test_dewpoint():
    assert dewpoint_k(0.925717) == approx(279.001, abs=5e-4)


def test_water_from_humidity_ratio_agrees_with_un_r49():
    g_kg = 10.71
    assert h2o_from_humidity_ratio(g_kg / 1000) == approx(
        1.608 * g_kg / (1000 + 1.608 * g_kg), rel=2e-4
    )
