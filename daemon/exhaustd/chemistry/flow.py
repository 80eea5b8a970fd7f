"""Exhaust molar flow from the balance (40 CFR 1065.655(f) and (g))."""

import numpy as np

from exhaustd.chemistry.atom_balance import AtomBalance
from exhaustd.chemistry.balance import Balance
from exhaustd.chemistry.constants import LEAST_CCOMB_DRY as LEAST_CCOMB_DRY
from exhaustd.chemistry.constants import MOLAR_MASS_G_MOL
from exhaustd.chemistry.numbers import Numbers, either, only


def exhaust_from_air(balance: Balance, air_mol_s: Numbers) -> Numbers:
    """Wet raw exhaust in mol/s, by Eq. 1065.655-24.

    The balance is on raw exhaust. `air_mol_s` is moist intake air, all of which reaches the
    exhaust.
    """
    x = balance
    return air_mol_s / (1 + (x.int_exh_dry - x.raw_exh_dry) / (1 + x.h2o_exh_dry))


def exhaust_from_fuel(balance: Balance, fuel_g_s: Numbers) -> Numbers:
    """Wet exhaust in mol/s, by Eq. 1065.655-25, for steady running and field tests.

    `fuel_g_s` is of `balance.fuel`, injected fluids included, and all its carbon is taken to leave
    as gas. A balance on diluted gas gives the diluted flow. NaN where the gas shows no combustion.
    """
    x = balance
    if isinstance(x, AtomBalance):
        return fuel_g_s / only(x.burning, x.fuel_g_mol)
    carbon_g_s = fuel_g_s * x.fuel.carbon_mass_fraction
    ccomb_dry = either(x.ccomb_dry > LEAST_CCOMB_DRY, x.ccomb_dry, np.nan)
    return carbon_g_s * (1 + x.h2o_exh_dry) / (MOLAR_MASS_G_MOL["C"] * ccomb_dry)


def exhaust_from_dilute(balance: Balance, dilute_mol_s: Numbers, air_mol_s: Numbers) -> Numbers:
    """Wet raw exhaust in mol/s, by Eq. 1065.655-26.

    The balance is on diluted gas, whose wet flow is `dilute_mol_s`. `air_mol_s` is moist intake
    air.
    """
    x = balance
    return (x.raw_exh_dry - x.int_exh_dry) * (1 - x.h2o_exh) * dilute_mol_s + air_mol_s
