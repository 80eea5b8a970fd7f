"""Heating values from what a fuel is made of.

The correlations are as Annamalai, Thanapal and Ranjan collect them (Journal of Combustion, 2018).
Each takes mass fractions of the dry fuel, ash included, and gives the higher value in kJ/kg.
All but Boie's were made for solids.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from exhaustd.chemistry.gaseous import GAS_HHV_KJ_MOL
from exhaustd.chemistry.numbers import Numbers, either

HHV_PER_O2_KJ_MOL = 448.0
"""The higher heat given per mole of O2 used, 14.0 MJ/kg, whatever burns. Fuels span +-5 %."""

LATENT_HEAT_MJ_KG = 2.442
"""Of water at 25 C: all that separates the higher heating value from the lower."""

WATER_PER_HYDROGEN = 8.937
"""By mass."""


def hydrogen_rich_hhv_kj(atoms: Mapping[str, float]) -> float:
    """Of so many moles of atoms, for an H/C above 6, where the correlations are 20 % out.

    They are taken to be water, ammonia, H2S, methane and H2, which is exact for blends of those.
    """
    heat = GAS_HHV_KJ_MOL
    bound = {"CH4": (atoms["C"], 4), "H2S": (atoms["S"], 2)}
    free_h = atoms["H"] - 2 * atoms["O"] - sum(moles * h for moles, h in bound.values())
    ammonia = max(min(atoms["N"], (atoms["H"] - 2 * atoms["O"]) / 3), 0.0)
    h2 = (free_h - 3 * ammonia) / 2  # below zero for hydrocarbons with less hydrogen than methane
    bound_kj = sum(moles * heat[gas] for gas, (moles, _) in bound.items())
    return bound_kj + ammonia * heat["NH3"] + h2 * heat["H2"]


class DryAnalysis(NamedTuple):
    c: Numbers
    h: Numbers
    o: Numbers
    s: Numbers
    n: Numbers
    ash: Numbers


def _boie(y: DryAnalysis) -> Numbers:
    return 35160 * y.c + 116225 * y.h - 11090 * y.o + 6280 * y.n + 10465 * y.s


def _dulong(y: DryAnalysis) -> Numbers:
    return 33800 * y.c + 144153 * y.h - 18019 * y.o + 9412 * y.s


def _mason_gandhi(y: DryAnalysis) -> Numbers:
    # The division by 1 - ash is our reading of a garbled line in the paper.
    per_oxygen = either(y.o < 0.15, 14510.0, 15320 - 7200 * y.o / (1 - y.ash))
    return 33610 * y.c + 141830 * y.h + 9420 * y.s - per_oxygen * y.o


def _channiwala_parikh(y: DryAnalysis) -> Numbers:
    return 34910 * y.c + 117830 * y.h - 10340 * y.o - 2110 * y.ash + 10050 * y.s - 1510 * y.n


CORRELATIONS: Mapping[str, Callable[[DryAnalysis], Numbers]] = MappingProxyType(
    {
        "boie": _boie,
        "dulong": _dulong,
        "mason_gandhi": _mason_gandhi,
        "channiwala_parikh": _channiwala_parikh,
    }
)
