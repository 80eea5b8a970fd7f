"""The respiratory quotient from gas readings.

The carbon balance never uses measured O2, so this is an independent check on the analyzers.
"""

import numpy as np

from exhaustd.chemistry.atom_balance import AtomBalance
from exhaustd.chemistry.balance import Balance, Concentration
from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2, LEAST_CCOMB_DRY
from exhaustd.chemistry.numbers import Numbers, either, ratio


def rq_from_balance(balance: Balance, o2: Concentration) -> Numbers:
    """Moles of carbon burnt per mole of the O2 that burning it completely takes.

    As in Annamalai et al. (2018), the air's nitrogen and argon are taken to pass through. CO, H2
    and NOx are allowed for. `o2` is of the balance's gas. NaN without combustion.
    """
    x = balance
    o2_dry = o2.dry_basis(x.h2o_exh)
    if isinstance(x, AtomBalance):
        return _rq_of_atoms(x, o2_dry)
    air_co2 = _co2_in_dry_air(x)
    # The fuel's sulfur and nitrogen leave as SO2 and N2, which no analyzer here reads.
    unread_per_carbon = x.fuel.gamma + x.fuel.delta / 2
    carbon_oxides = x.co2_dry + x.co_dry
    read = carbon_oxides + o2_dry + x.h2_dry + x.thc_dry + (x.no_dry + x.no2_dry) / 2

    # The air's nitrogen and argon pass through, and so count the dry air behind a mole of dry gas.
    air = (1 - read - unread_per_carbon * carbon_oxides) / (
        1 - AIR_O2_PLUS_CO2 - unread_per_carbon * air_co2
    )
    carbon = carbon_oxides - air * air_co2
    oxygen = (
        air * (AIR_O2_PLUS_CO2 - air_co2)
        - o2_dry
        + (x.co_dry + x.h2_dry) / 2
        - (x.no_dry / 2 + x.no2_dry)
    )
    return either(x.ccomb_dry > LEAST_CCOMB_DRY, ratio(carbon, oxygen), np.nan)


def _rq_of_atoms(x: AtomBalance, o2_dry: Numbers) -> Numbers:
    """A check only where CO2 was read, since the atom balance then leaves its carbon row spare."""
    unburnt = (
        (x.co_dry + x.h2_dry) / 2 + 0.75 * x.nh3_dry + (1 + x.fuel.thc_h_per_c / 4) * x.thc_dry
    )
    oxygen = x.o2_supplied_dry - o2_dry + unburnt - (x.no_dry / 2 + x.no2_dry + x.n2o_dry / 2)
    return either(x.burning, ratio(x.ccomb_dry, oxygen), np.nan)


def o2_from_balance(balance: Balance) -> Numbers:
    """The dry O2 that the balance predicts, in mol/mol: that of 1065.655's excess air.

    Below zero, the readings contradict each other.
    """
    return balance.dil_exh_dry * balance.dilution.o2


def _co2_in_dry_air(x: Balance) -> Numbers:
    intake = x.int_exh_dry * (1 - x.intake.h2o)
    dilution = x.dil_exh_dry * (1 - x.dilution.h2o)
    return ratio(intake * x.intake.co2_dry + dilution * x.dilution.co2_dry, intake + dilution)
