"""Blends: the fuel that known shares make, and the shares that a measured RQ implies."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from exhaustd.chemistry.fuel import Fuel
from exhaustd.chemistry.numbers import Numbers, Truths, clip, either, magnitude, only, ratio, some

Basis: TypeAlias = Literal["mass", "volume", "moles", "carbon", "heat"]
"""What a share is a share of. Heat is counted as O2 used, to which it is nearly proportional."""


def mix_fuels(flows: Iterable[tuple[Fuel, Numbers]], by: Basis = "mass") -> Fuel:
    """The one fuel that fuels and fluids amount to, by Eq. 1065.655-20 to -23.

    Each has an amount or a rate, all in any one unit of what `by` names. Volumes are taken to add.
    Raises ValueError.
    """
    fuels, formulas, mass = [], [], []
    for fuel, amount in flows:
        if some(amount < 0):
            raise ValueError("A fuel's share of a mixture cannot be negative.")
        per_formula = amount_per_formula(fuel, by)
        if per_formula is None or (by == "carbon" and some(per_formula == 0)):
            raise ValueError(_WHY_UNKNOWN[by])
        fuels.append(fuel)
        formulas.append(amount / per_formula)
        mass.append(formulas[-1] * fuel.formula_g_mol)
    formula_shares = carbon_shares = _shares(formulas)
    mass_shares = _shares(mass)

    def mean(shares: list[Numbers], values: Iterable[Numbers]) -> Numbers:
        return sum((share * value for share, value in zip(shares, values, strict=True)), 0.0)

    def mass_per(values: list[Numbers | None]) -> Numbers | None:
        inverses = [1 / value for value in values if value is not None]
        return ratio(1.0, mean(mass_shares, inverses)) if len(inverses) == len(values) else None

    carbon: Numbers = 1.0
    hydrocarbon_alpha = None
    if any(some(fuel.carbon == 0) or fuel.hydrocarbon_alpha is not None for fuel in fuels):
        # The formula is per atom of carbon wherever there is any.
        some_carbon = mean(formula_shares, (fuel.carbon for fuel in fuels))
        carbon = either(some_carbon == 0, 0.0, 1.0)
        formula_shares = [s / either(some_carbon == 0, 1.0, some_carbon) for s in formula_shares]
        carbon_shares = [s * fuel.carbon for s, fuel in zip(formula_shares, fuels, strict=True)]
        of_carbon = mean(carbon_shares, (fuel.thc_h_per_c for fuel in fuels))
        hydrocarbon_alpha = either(some_carbon == 0, fuels[0].thc_h_per_c, of_carbon)

    return Fuel(
        alpha=mean(formula_shares, (fuel.alpha for fuel in fuels)),  # Eq. 1065.655-20
        beta=mean(formula_shares, (fuel.beta for fuel in fuels)),  # Eq. 1065.655-21
        gamma=mean(formula_shares, (fuel.gamma for fuel in fuels)),  # Eq. 1065.655-22
        delta=mean(formula_shares, (fuel.delta for fuel in fuels)),  # Eq. 1065.655-23
        carbon=carbon,
        hydrocarbon_alpha=hydrocarbon_alpha,
        ash=mean(mass_shares, (fuel.ash for fuel in fuels)),
        moisture=mean(mass_shares, (fuel.moisture for fuel in fuels)),
        renewable_carbon=mean(carbon_shares, (fuel.renewable_carbon for fuel in fuels)),
        density_g_l=mass_per([fuel.density_g_l for fuel in fuels]),
        molar_mass_g_mol=mass_per([fuel.molar_mass_g_mol for fuel in fuels]),
        given_hhv_mj_kg=mean(mass_shares, (fuel.hhv_mj_kg for fuel in fuels)),
        hhv_estimated=any(fuel.hhv_estimated for fuel in fuels),
    )


_WHY_UNKNOWN = {
    "volume": "A blend by volume needs each part's density. Give it, or blend gases by moles.",
    "moles": 'A blend by moles needs each part as a whole molecule, like "C8H18", or as a gas.',
    "carbon": "A fuel without carbon has no share by carbon. Blend by mass, moles or heat.",
}


def _shares(amounts: list[Numbers]) -> list[Numbers]:
    if not amounts:
        raise ValueError("A mixture needs at least one fuel.")
    per_total = ratio(1.0, sum(amounts, 0.0))
    return [amount * per_total for amount in amounts]


def amount_per_formula(fuel: Fuel, by: Basis) -> Numbers | None:
    """How much of the fuel a mole of its formula is. None where the fuel does not say."""
    mass_g = fuel.formula_g_mol
    match by:
        case "mass":
            return mass_g
        case "volume":
            return None if fuel.density_g_l is None else mass_g / fuel.density_g_l
        case "moles":
            return None if fuel.molar_mass_g_mol is None else mass_g / fuel.molar_mass_g_mol
        case "carbon":
            return fuel.carbon
        case "heat":
            return fuel.o2_per_formula
    raise ValueError(f'"{by}" is not a basis. Use {", ".join(get_args(Basis))}.')


@dataclass(frozen=True)
class BlendEstimate:
    """Two known fuels in the proportion that gives a measured RQ (Annamalai et al., 2018).

    Everything is NaN where the two have the same RQ.
    """

    first: Fuel
    second: Fuel
    rq: Numbers
    rq_uncertainty: Numbers
    """In RQ's own units: 1 % of an RQ of 0.66 is 0.0066."""

    @property
    def fits(self) -> Truths:
        """Whether any blend of the two comes within the uncertainty of this RQ."""
        beyond = magnitude(self._unbounded_heat_share - self._heat_share)
        return beyond <= self._heat_share_uncertainty + 1e-12

    @property
    def fuel(self) -> Fuel:
        heat = self._heat_share
        return mix_fuels([(self.first, heat), (self.second, 1 - heat)], by="heat")

    def share(self, by: Basis = "mass") -> Numbers:
        """Of the first fuel, held between 0 and 1. NaN without a density or molar mass it needs."""
        first, second = self._amounts_per_o2(by)
        heat = self._heat_share
        return ratio(heat * first, heat * first + (1 - heat) * second)

    def uncertainty(self, by: Basis = "mass") -> Numbers:
        """Of `share`, to first order. From 0.5 up, RQ tells nothing about the blend."""
        first, second = self._amounts_per_o2(by)
        heat = self._heat_share
        slope = ratio(first * second, (heat * first + (1 - heat) * second) ** 2)
        return slope * self._heat_share_uncertainty

    @property
    def _rq_span(self) -> Numbers:
        span = self.first.rq - self.second.rq
        return only(magnitude(span) > 1e-12, span)  # equal fuels can differ by rounding

    @property
    def _unbounded_heat_share(self) -> Numbers:
        return (self.rq - self.second.rq) / self._rq_span  # HF1 = (RQ - RQ2)/(RQ1 - RQ2)

    @property
    def _heat_share(self) -> Numbers:
        return clip(self._unbounded_heat_share, 0.0, 1.0)

    @property
    def _heat_share_uncertainty(self) -> Numbers:
        return magnitude(self.rq_uncertainty / self._rq_span)

    def _amounts_per_o2(self, by: Basis) -> tuple[Numbers, Numbers]:
        first, second = amount_per_formula(self.first, by), amount_per_formula(self.second, by)
        if first is None or second is None:
            return np.nan, np.nan
        return ratio(first, self.first.o2_per_formula), ratio(second, self.second.o2_per_formula)


def net_rq(rq: Numbers, fossil_heat_share: Numbers, process_rq: Numbers = 0.0) -> Numbers:
    """The RQ that a carbon tax would count, in mol CO2 per mol O2 (Annamalai et al., 2018).

    `fossil_heat_share` runs from 0 to 1, and every fuel is taken to give the same heat per O2.
    `process_rq` stands for the CO2 of making the renewable part. The paper's example prints 0.584
    where its own inputs give 0.587.
    """
    return (rq + process_rq) * fossil_heat_share
