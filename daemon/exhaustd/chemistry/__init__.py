"""The 40 CFR 1065.655 chemical balance, an atom balance for fuels without carbon, and what follows
from them. See docs/library.md, and docs/fuels-and-energy.md for fuels, heat and temperatures.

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
from exhaustd.chemistry.air_fuel import AirFuel, brettschneider_lambda
from exhaustd.chemistry.atom_balance import (
    AtomBalance,
    solve_atom_balance,
    water_quotient_from_balance,
)
from exhaustd.chemistry.balance import Balance, Concentration, solve_balance, split_nox
from exhaustd.chemistry.blends import BlendEstimate, mix_fuels, net_rq
from exhaustd.chemistry.constants import MOLAR_MASS_G_MOL
from exhaustd.chemistry.corrections import (
    background_corrected,
    ch4_from_cutter,
    humidity_corrected_nox,
    nmhc,
    power_from_carbon_kw,
)
from exhaustd.chemistry.dry_gas import DryGas
from exhaustd.chemistry.exhaust_heat import ExhaustHeat
from exhaustd.chemistry.flow import exhaust_from_air, exhaust_from_dilute, exhaust_from_fuel
from exhaustd.chemistry.fuel import Fuel
from exhaustd.chemistry.hot_gas import HotGas, mix_gases
from exhaustd.chemistry.presets import DEF, FUELS
from exhaustd.chemistry.products import Products, burn
from exhaustd.chemistry.rq import o2_from_balance, rq_from_balance
from exhaustd.chemistry.thermo import water_gas_constant
from exhaustd.chemistry.unknown_fuel import infer_fuel

__all__ = [
    "DEF",
    "FUELS",
    "MOLAR_MASS_G_MOL",
    "Air",
    "AirFuel",
    "AtomBalance",
    "Balance",
    "BlendEstimate",
    "Concentration",
    "DryGas",
    "ExhaustHeat",
    "Fuel",
    "HotGas",
    "Products",
    "background_corrected",
    "brettschneider_lambda",
    "burn",
    "ch4_from_cutter",
    "dewpoint_k",
    "exhaust_from_air",
    "exhaust_from_dilute",
    "exhaust_from_fuel",
    "h2o_from_dewpoint",
    "h2o_from_humidity_ratio",
    "h2o_from_relative_humidity",
    "humidity_corrected_nox",
    "ice_vapour_pressure_kpa",
    "infer_fuel",
    "mix_fuels",
    "mix_gases",
    "net_rq",
    "nmhc",
    "o2_from_balance",
    "power_from_carbon_kw",
    "rq_from_balance",
    "solve_atom_balance",
    "solve_balance",
    "split_nox",
    "vapour_pressure_kpa",
    "water_gas_constant",
    "water_quotient_from_balance",
]
