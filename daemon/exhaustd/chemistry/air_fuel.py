"""The strength of a mixture, in each of the ways that it is quoted."""

from dataclasses import dataclass

from exhaustd.chemistry.constants import WATER_GAS_K
from exhaustd.chemistry.fuel import Fuel
from exhaustd.chemistry.numbers import Numbers, only, ratio


@dataclass(frozen=True)
class AirFuel:
    """A fuel with dry air at the equivalence ratio `phi`, by SAE J1829."""

    fuel: Fuel
    phi: Numbers

    @classmethod
    def from_afr(cls, fuel: Fuel, afr: Numbers) -> "AirFuel":
        return cls(fuel, ratio(fuel.afr_stoich, afr))

    @classmethod
    def from_lambda(cls, fuel: Fuel, air_lambda: Numbers) -> "AirFuel":
        return cls(fuel, ratio(1.0, air_lambda))

    @property
    def air_lambda(self) -> Numbers:
        return ratio(1.0, self.phi)

    @property
    def afr(self) -> Numbers:
        return self.fuel.afr_stoich * self.air_lambda

    @property
    def theoretical_air_percent(self) -> Numbers:
        return 100 * self.air_lambda

    @property
    def excess_air_percent(self) -> Numbers:
        return 100 * (self.air_lambda - 1)


def brettschneider_lambda(
    fuel: Fuel,
    *,
    co2: Numbers,
    o2: Numbers,
    co: Numbers = 0.0,
    thc: Numbers = 0.0,
    no: Numbers = 0.0,
) -> Numbers:
    """Lambda as a five-gas bench shows it, by Brettschneider's equation.

    Readings are dry, in mol/mol, with hydrocarbons as C1. H2 follows CO with a water-gas constant
    of 3.5. It counts the air's own CO2 as burnt fuel, so it reads 1.5 % low at lambda 7.
    """
    h, o = fuel.h_per_c, fuel.beta
    water_share = ratio(WATER_GAS_K * co2, WATER_GAS_K * co2 + co)
    supplied = co2 + co / 2 + o2 + no / 2 + (h / 4 * water_share - o / 2) * (co2 + co)
    needed = (1 + h / 4 - o / 2) * (co2 + co + thc)
    return supplied / only(needed > 0, needed)
