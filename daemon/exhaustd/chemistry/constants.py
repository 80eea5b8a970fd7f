"""Constants of 40 CFR 1065.1005 and 1065.655. Every other source keeps its own beside its use."""

from collections.abc import Mapping
from types import MappingProxyType

MOLAR_MASS_G_MOL: Mapping[str, float] = MappingProxyType(
    {
        "air": 28.96559,
        "C": 12.0107,
        "H": 1.00794,
        "O": 15.9994,
        "S": 32.065,
        "N": 14.0067,
        "CO2": 44.0095,
        "CO": 28.0101,
        "H2O": 18.01528,
        "H2": 2.01588,
        "O2": 31.9988,
        "NO": 30.0061,
        "NO2": 46.0055,
        "NOx": 46.0055,
        "THC": 13.875389,
        "CH4": 16.0425,
    }
)

GAS_CONSTANT_J_MOL_K = 8.314472

AIR_O2_PLUS_CO2 = 0.209820
"""Mol/mol of dry air. CO2 in the air came from burning, so it displaces as much O2."""

AIR_ARGON = 0.00934
"""Mol/mol of dry air."""

AIR_CO2 = 375e-6
"""The regulation's default, in mol/mol of dry air."""

WATER_GAS_K = 3.5
"""CO * H2O / (CO2 * H2) in exhaust."""

LEAST_COMBUSTION_CO2 = 100e-6
"""Eq. 1065.655-4 divides by the CO2 from combustion, which is zero at fuel cut. 1065.650(a) allows
truncation to help convergence; this floor is ours."""

LEAST_CCOMB_DRY = 0.001
"""Below 0.1 % of carbon from combustion, analyzer noise outweighs whatever is divided by it."""

CARBON_LIMIT_G_PER_KW = 0.007
CARBON_LIMIT_G_PER_KWH = 0.31
"""Per maximum power. A carbon balance passes within either, or its relative limit (1065.543)."""
