"""The 40 CFR 1065.655 chemical balance and what follows from it. See docs/library.md.

Every function takes floats or numpy arrays alike. Concentrations are in mol/mol, and what cannot
be known is NaN.
"""

from exhaustd.chemistry.air import (
    Air,
    dewpoint_k,
    h2o_from_dewpoint,
    h2o_from_humidity_ratio,
    h2o_from_relative_humidity,
    ice_vapour_pressure_kpa,
    vapour_pressure_kpa,
)
from exhaustd.chemistry.balance import Balance, Concentration, solve_balance, split_nox
from exhaustd.chemistry.constants import MOLAR_MASS_G_MOL
from exhaustd.chemistry.flow import exhaust_from_air, exhaust_from_dilute, exhaust_from_fuel
from exhaustd.chemistry.fuel import DEF, FUELS, Fuel, mix_fuels
from exhaustd.chemistry.products import Products, burn
from exhaustd.chemistry.rq import o2_from_balance, rq_from_balance

__all__ = [
    "DEF",
    "FUELS",
    "MOLAR_MASS_G_MOL",
    "Air",
    "Balance",
    "Concentration",
    "Fuel",
    "Products",
    "burn",
    "dewpoint_k",
    "exhaust_from_air",
    "exhaust_from_dilute",
    "exhaust_from_fuel",
    "h2o_from_dewpoint",
    "h2o_from_humidity_ratio",
    "h2o_from_relative_humidity",
    "ice_vapour_pressure_kpa",
    "mix_fuels",
    "o2_from_balance",
    "rq_from_balance",
    "solve_balance",
    "split_nox",
    "vapour_pressure_kpa",
]
