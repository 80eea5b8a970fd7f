"""The chemical balance of 40 CFR 1065.655(c), one equation a line.

Names follow the regulation: `dil_exh` is its x_dil/exh, `ccomb_dry` its x_Ccombdry. Everything is
in mol/mol, and hydrocarbons are counted as C1. Eq. -9 to -13 describe the air and are in `Air`.
"""

from dataclasses import dataclass

import numpy as np

from exhaustd.chemistry.air import Air
from exhaustd.chemistry.constants import WATER_GAS_K
from exhaustd.chemistry.fuel import Fuel
from exhaustd.chemistry.numbers import (
    Numbers,
    Truths,
    anywhere,
    at_least,
    at_most,
    choose,
    magnitude,
    ratio,
)

# The regulation stops at a change of 1 %, which can leave nearly that much error in the water.
_TOLERANCE = 1e-13
_MOST_PASSES = 200
# Eq. -4 divides by the CO2 from combustion, which is zero at fuel cut. 1065.650(a) allows
# truncation to help convergence; this floor is ours.
_LEAST_COMBUSTION_CO2 = 100e-6
# Readings that need this many moles of water per mole of dry gas have no solution.
_RUNAWAY_H2O_DRY = 100.0


@dataclass(frozen=True)
class Concentration:
    """An analyzer's reading in mol/mol, and the most water that its sample can hold."""

    value: Numbers
    h2o_limit: Numbers

    @classmethod
    def wet(cls, value: Numbers) -> "Concentration":
        """Read with all of the exhaust's water."""
        return cls(value, 1.0)

    @classmethod
    def dry(cls, value: Numbers, dryer_h2o: Numbers = 0.0) -> "Concentration":
        """Read behind a dryer that leaves `dryer_h2o` mol/mol."""
        return cls(value, dryer_h2o)

    def dry_basis(self, h2o_exh: Numbers) -> Numbers:
        """With no water at all. A dryer adds none, so its residue is capped (1065.659(b))."""
        return ratio(self.value, 1 - at_most(h2o_exh, self.h2o_limit))  # Eq. -14 to -18

    def wet_basis(self, h2o_exh: Numbers) -> Numbers:
        return self.dry_basis(h2o_exh) * (1 - h2o_exh)  # Eq. 1065.659-1


_NOT_MEASURED = Concentration(0.0, 0.0)


@dataclass(frozen=True)
class Balance:
    """A solution. It is NaN where an input was NaN or the readings have no solution."""

    fuel: Fuel
    intake: Air
    dilution: Air
    dil_exh: Numbers
    h2o_exh: Numbers
    ccomb_dry: Numbers
    h2_dry: Numbers
    h2o_exh_dry: Numbers
    dil_exh_dry: Numbers
    int_exh_dry: Numbers
    raw_exh_dry: Numbers
    co_dry: Numbers
    co2_dry: Numbers
    no_dry: Numbers
    no2_dry: Numbers
    thc_dry: Numbers

    @property
    def carbon(self) -> Numbers:
        """Moles of the fuel's carbon in a mole of wet gas."""
        return self.ccomb_dry / (1 + self.h2o_exh_dry)

    @property
    def co2_made(self) -> Numbers:
        """Moles of CO2 from the fuel, without the air's own, in a mole of wet gas."""
        return (self.ccomb_dry - self.co_dry - self.thc_dry) / (1 + self.h2o_exh_dry)

    @property
    def air_supplied(self) -> Numbers:
        """Moles of moist air behind a mole of wet gas, dilution air included."""
        return (self.int_exh_dry + self.dil_exh_dry) / (1 + self.h2o_exh_dry)

    @property
    def air_lambda(self) -> Numbers:
        """Air supplied over stoichiometric air. In diluted gas, dilution air counts as supplied."""
        o2_supplied = self.int_exh_dry * self.intake.o2 + self.dil_exh_dry * self.dilution.o2
        return ratio(o2_supplied, self.ccomb_dry * self.fuel.o2_per_carbon)

    @property
    def molar_mass_g_mol(self) -> Numbers:
        """Of the wet gas, which weighs what its air and its fuel weighed."""
        mass_g = (
            self.int_exh_dry * self.intake.molar_mass_g_mol
            + self.dil_exh_dry * self.dilution.molar_mass_g_mol
            + self.ccomb_dry * self.fuel.ash_free_mass_per_carbon_g_mol
        )
        return mass_g / (1 + self.h2o_exh_dry)


def solve_balance(
    fuel: Fuel,
    intake: Air,
    *,
    co2: Concentration,
    co: Concentration = _NOT_MEASURED,
    thc: Concentration = _NOT_MEASURED,
    no: Concentration = _NOT_MEASURED,
    no2: Concentration = _NOT_MEASURED,
    dilution: Air | None = None,
) -> Balance:
    """Solve Eq. 1065.655-1 to -18.

    Leave `dilution` out for raw exhaust, where the excess intake air takes its place.
    """
    dilution = dilution or intake
    _check_mole_fractions(co2=co2.value, co=co.value, thc=thc.value, no=no.value, no2=no2.value)
    _check_mole_fractions(intake_h2o=intake.h2o, dilution_h2o=dilution.h2o)
    a, b, g, d = fuel.alpha, fuel.beta, fuel.gamma, fuel.delta
    h2o_int, co2_int, o2_int = intake.h2o, intake.co2, intake.o2
    h2o_dil, co2_dil = dilution.h2o, dilution.co2

    h2o_exh: Numbers = h2o_int
    h2o_exh_dry: Numbers = intake.h2o_dry
    dil_exh_dry: Numbers = 0.8
    int_exh_dry: Numbers = 0.2
    with np.errstate(all="ignore"):
        for _ in range(_MOST_PASSES):
            last_h2o, last_dil = h2o_exh_dry, dil_exh_dry
            # fmt: off
            co_dry = co.dry_basis(h2o_exh)                                              # Eq. -14
            co2_dry = co2.dry_basis(h2o_exh)                                            # Eq. -15
            no_dry = no.dry_basis(h2o_exh)                                              # Eq. -16
            no2_dry = no2.dry_basis(h2o_exh)                                            # Eq. -17
            thc_dry = thc.dry_basis(h2o_exh)                                            # Eq. -18
            ccomb_dry = (co2_dry + co_dry + thc_dry
                         - co2_dil * dil_exh_dry - co2_int * int_exh_dry)               # Eq. -3
            h2_dry = (at_least(co_dry, 0.0) * at_least(h2o_exh_dry - h2o_dil * dil_exh_dry, 0.0)
                      / (WATER_GAS_K * at_least(co2_dry - co2_dil * dil_exh_dry,
                                                _LEAST_COMBUSTION_CO2)))                # Eq. -4
            int_exh_dry = ((a / 2 - b + 2 + 2 * g) * (ccomb_dry - thc_dry)
                           - (co_dry - no_dry - 2 * no2_dry + h2_dry)) / (2 * o2_int)   # Eq. -7
            raw_exh_dry = ((a / 2 + b + d) * (ccomb_dry - thc_dry)
                           + (2 * thc_dry + co_dry - no2_dry + h2_dry)) / 2 + int_exh_dry  # Eq. -8
            dil_exh = 1 - ratio(raw_exh_dry, 1 + h2o_exh_dry)                           # Eq. -1
            dil_exh_dry = ratio(dil_exh, 1 - h2o_exh)                                   # Eq. -6
            h2o_exh_dry = (a / 2 * (ccomb_dry - thc_dry)
                           + h2o_dil * dil_exh_dry + h2o_int * int_exh_dry - h2_dry)    # Eq. -5
            h2o_exh = ratio(h2o_exh_dry, 1 + h2o_exh_dry)                               # Eq. -2
            # fmt: on
            change = magnitude(h2o_exh_dry - last_h2o) + magnitude(dil_exh_dry - last_dil)
            if not anywhere((change > _TOLERANCE) & (magnitude(h2o_exh_dry) < _RUNAWAY_H2O_DRY)):
                break

    # Water cannot be below zero, except by the noise on readings of dry air.
    solved: Truths = (change <= _TOLERANCE) & (h2o_exh_dry > -0.05)
    unless_unsolved = choose(solved, 0.0, np.nan)
    solution = (
        *(dil_exh, h2o_exh, ccomb_dry, h2_dry, h2o_exh_dry, dil_exh_dry, int_exh_dry, raw_exh_dry),
        *(co_dry, co2_dry, no_dry, no2_dry, thc_dry),
    )
    return Balance(fuel, intake, dilution, *(value + unless_unsolved for value in solution))


def _check_mole_fractions(**fractions: Numbers) -> None:
    for name, fraction in fractions.items():
        if anywhere(magnitude(fraction) >= 1):
            raise ValueError(f"{name} is 1 or more. Give it in mol/mol, not in % or ppm.")


def split_nox(nox: Concentration, no2_share: Numbers) -> tuple[Concentration, Concentration]:
    """NO and NO2 from a NOx reading.

    1065.655(c)(1) takes a share of 0 for stoichiometric spark ignition, 0.25 for compression
    ignition and 0.75 behind NO2-storage aftertreatment.
    """
    return (
        Concentration(nox.value * (1 - no2_share), nox.h2o_limit),
        Concentration(nox.value * no2_share, nox.h2o_limit),
    )
