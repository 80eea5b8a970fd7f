"""The chemical balance of 40 CFR 1065.655(c), one equation a line.

Names follow the regulation: `dil_exh` is its x_dil/exh, `ccomb_dry` its x_Ccombdry. Everything is
in mol/mol, and hydrocarbons are counted as C1. Eq. -9 to -13 describe the air and are in `Air`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from exhaustd.chemistry.air import Air
from exhaustd.chemistry.constants import LEAST_CCOMB_DRY, LEAST_COMBUSTION_CO2, WATER_GAS_K
from exhaustd.chemistry.fuel import Fuel
from exhaustd.chemistry.numbers import (
    Numbers,
    Truths,
    at_least,
    at_most,
    magnitude,
    only,
    ratio,
    some,
)
from exhaustd.chemistry.root import find_root

# The regulation stops at a change of 1 %, which can leave nearly that much error in the water.
_TOLERANCE = 1e-11
# Water cannot be below zero, except by the noise on readings of dry air.
_LEAST_H2O_DRY = -0.05
_ROWS_IN_CACHE = 12_288
_RESULTS = 13
_NUMPY_TYPES = (ndarray, np.float64)


@dataclass(frozen=True, slots=True)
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


@dataclass(slots=True)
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
    def fuel_g_mol(self) -> Numbers:
        """Grams of fuel behind a mole of wet gas."""
        return self.carbon * self.fuel.formula_g_mol

    @property
    def burning(self) -> Truths:
        """Whether the gas shows enough combustion to divide by."""
        return self.ccomb_dry > LEAST_CCOMB_DRY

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
    """Solve Eq. 1065.655-1 to -18, for readings in mol/mol with hydrocarbons as C1.

    A gas that is left out counts as 0, and H2 follows CO by the water-gas equilibrium. Leave
    `dilution` out for raw exhaust, where the excess intake air takes its place. A fuel without
    carbon gives NaN: see `solve_atom_balance`.
    """
    dilution = dilution or intake
    numbers = (
        *(fuel.h_per_c, fuel.beta, fuel.gamma, fuel.delta),
        *(intake.h2o, intake.co2_dry, dilution.h2o, dilution.co2_dry),
        *(co2.value, co2.h2o_limit, co.value, co.h2o_limit, thc.value, thc.h2o_limit),
        *(no.value, no.h2o_limit, no2.value, no2.h2o_limit),
    )
    arrays = [number for number in numbers if isinstance(number, _NUMPY_TYPES)]
    if not arrays:
        return Balance(fuel, intake, dilution, *_solve(numbers))
    shapes = {array.shape for array in arrays}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    with np.errstate(all="ignore"):
        return Balance(fuel, intake, dilution, *_solve_arrays(numbers, shape))


def one_pass(
    atoms: Sequence[Numbers],
    airs: Sequence[Numbers],
    gases: Sequence[Numbers],
    guess: Sequence[Numbers],
) -> tuple[Numbers, ...]:
    """The equations as printed. They return their guess if it is the solution.

    Repeating this converges by itself, as the regulation has it; `find_root` is only quicker.
    """
    a, b, g, d = atoms
    h2o_int, co2_int, o2_int, h2o_dil, co2_dil = airs
    co2, at_co2, co, at_co, thc, at_thc, no, at_no, no2, at_no2 = gases
    h2o_exh_dry, dil_exh_dry, int_exh_dry = guess
    # fmt: off
    h2o_exh = h2o_exh_dry / (1 + h2o_exh_dry)                                           # Eq. -2
    co_dry = co / (1 - at_most(h2o_exh, at_co))                                         # Eq. -14
    co2_dry = co2 / (1 - at_most(h2o_exh, at_co2))                                      # Eq. -15
    no_dry = no / (1 - at_most(h2o_exh, at_no))                                         # Eq. -16
    no2_dry = no2 / (1 - at_most(h2o_exh, at_no2))                                      # Eq. -17
    thc_dry = thc / (1 - at_most(h2o_exh, at_thc))                                      # Eq. -18
    ccomb_dry = (co2_dry + co_dry + thc_dry
                 - co2_dil * dil_exh_dry - co2_int * int_exh_dry)                       # Eq. -3
    h2_dry = (at_least(co_dry, 0.0) * at_least(h2o_exh_dry - h2o_dil * dil_exh_dry, 0.0)
              / (WATER_GAS_K * at_least(co2_dry - co2_dil * dil_exh_dry,
                                        LEAST_COMBUSTION_CO2)))                         # Eq. -4
    int_exh_dry = ((a / 2 - b + 2 + 2 * g) * (ccomb_dry - thc_dry)
                   - (co_dry - no_dry - 2 * no2_dry + h2_dry)) / (2 * o2_int)           # Eq. -7
    raw_exh_dry = ((a / 2 + b + d) * (ccomb_dry - thc_dry)
                   + (2 * thc_dry + co_dry - no2_dry + h2_dry)) / 2 + int_exh_dry       # Eq. -8
    dil_exh = 1 - raw_exh_dry / (1 + h2o_exh_dry)                                       # Eq. -1
    dil_exh_dry = dil_exh / (1 - h2o_exh)                                               # Eq. -6
    h2o_exh_dry = (a / 2 * (ccomb_dry - thc_dry)
                   + h2o_dil * dil_exh_dry + h2o_int * int_exh_dry - h2_dry)            # Eq. -5
    return (dil_exh, h2o_exh, ccomb_dry, h2_dry, h2o_exh_dry, dil_exh_dry, int_exh_dry,
            raw_exh_dry, co_dry, co2_dry, no_dry, no2_dry, thc_dry)
    # fmt: on


def _solve(numbers: Sequence[Numbers]) -> Sequence[Numbers]:
    atoms, gases = numbers[:4], numbers[8:]
    intake, dilution = Air(*numbers[4:6]), Air(*numbers[6:8])
    too_large = (intake.h2o >= 1) | (dilution.h2o >= 1)
    for reading in gases[::2]:
        too_large = too_large | (reading >= 1)
    if some(too_large):
        raise ValueError("A gas or the air's water is 1 or more. Use mol/mol, not % or ppm.")
    airs = (intake.h2o, intake.co2, intake.o2, dilution.h2o, dilution.co2)
    try:
        root = find_root(atoms, airs, gases)
        results = one_pass(atoms, airs, gases, root)
    except ZeroDivisionError:
        return [np.nan] * _RESULTS
    miss = magnitude(results[4] - root[0]) + magnitude(results[5] - root[1])
    solved = (miss < _TOLERANCE) & (root[0] > _LEAST_H2O_DRY)
    return [only(solved, result) for result in results] if some(solved == 0) else results


def _solve_arrays(numbers: Sequence[Numbers], shape: tuple[int, ...]) -> Sequence[Numbers]:
    """A few thousand rows at a time, which the processor's cache holds; a lone row as floats."""
    rows = math.prod(shape)
    if rows == 1:
        floats = [n.item() if isinstance(n, ndarray) else float(n) for n in numbers]
        return list(np.array(_solve(floats)).reshape(_RESULTS, *shape))
    flat = [np.broadcast_to(n, shape).ravel() if isinstance(n, ndarray) else n for n in numbers]
    table = np.empty((_RESULTS, rows))
    for start in range(0, rows, _ROWS_IN_CACHE):
        part = slice(start, start + _ROWS_IN_CACHE)
        results = _solve([n[part] if isinstance(n, ndarray) else n for n in flat])
        for row, result in zip(table, results, strict=True):
            row[part] = result
    return list(table.reshape(_RESULTS, *shape))


def split_nox(nox: Concentration, no2_share: Numbers) -> tuple[Concentration, Concentration]:
    """NO and NO2 from a NOx reading, in mol/mol and with its water.

    1065.655(c)(1) takes a share of 0 for stoichiometric spark ignition, 0.25 for compression
    ignition and 0.75 behind NO2-storage aftertreatment.
    """
    return (
        Concentration(nox.value * (1 - no2_share), nox.h2o_limit),
        Concentration(nox.value * no2_share, nox.h2o_limit),
    )
