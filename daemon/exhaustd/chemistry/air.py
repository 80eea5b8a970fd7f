"""Intake and dilution air, and the water in it (40 CFR 1065.645)."""

from dataclasses import dataclass

from exhaustd.chemistry.constants import AIR_CO2, AIR_O2_PLUS_CO2, MOLAR_MASS_G_MOL
from exhaustd.chemistry.numbers import Numbers, log, log10

_TRIPLE_POINT_K = 273.16


@dataclass(frozen=True)
class Air:
    """Moist air. `h2o` is mol per mol of moist air, `co2_dry` mol per mol of dry air."""

    h2o: Numbers = 0.0
    co2_dry: Numbers = AIR_CO2

    @property
    def h2o_dry(self) -> Numbers:
        return self.h2o / (1 - self.h2o)  # Eq. 1065.655-11 and -13

    @property
    def co2(self) -> Numbers:
        return self.co2_dry / (1 + self.h2o_dry)  # Eq. 1065.655-10 and -12

    @property
    def o2(self) -> Numbers:
        return (AIR_O2_PLUS_CO2 - self.co2_dry) / (1 + self.h2o_dry)  # Eq. 1065.655-9

    @property
    def molar_mass_g_mol(self) -> Numbers:
        dry_air, water = MOLAR_MASS_G_MOL["air"], MOLAR_MASS_G_MOL["H2O"]
        return dry_air * (1 - self.h2o) + water * self.h2o  # Eq. 1065.640-9


def vapour_pressure_kpa(temperature_k: Numbers) -> Numbers:
    """Water's vapour pressure over liquid water, from -50 to 100 C. Eq. 1065.645-1."""
    reduced = temperature_k / _TRIPLE_POINT_K
    return 10.0 ** (
        10.79574 * (1 - 1 / reduced)
        - 5.02800 * log10(reduced)
        + 1.50475e-4 * (1 - 10.0 ** (-8.2969 * (reduced - 1)))
        + 0.42873e-3 * (10.0 ** (4.76955 * (1 - 1 / reduced)) - 1)
        - 0.2138602
    )


def ice_vapour_pressure_kpa(temperature_k: Numbers) -> Numbers:
    """Water's vapour pressure over ice, from -100 to 0 C. Eq. 1065.645-2."""
    reduced = temperature_k / _TRIPLE_POINT_K
    return 10.0 ** (
        -9.096853 * (1 / reduced - 1)
        - 3.566506 * log10(1 / reduced)
        + 0.876812 * (1 - reduced)
        - 0.2138602
    )


def h2o_from_dewpoint(dewpoint_k: Numbers, pressure_kpa: Numbers) -> Numbers:
    """Water in mol per mol of moist air, by Eq. 1065.645-3.

    The dewpoint is over liquid water, so it is no frost point. The pressure is absolute, and is
    that where the dewpoint is measured.
    """
    return vapour_pressure_kpa(dewpoint_k) / pressure_kpa  # Eq. 1065.645-3


def h2o_from_relative_humidity(
    relative_humidity: Numbers, temperature_k: Numbers, pressure_kpa: Numbers
) -> Numbers:
    """Water in mol per mol of moist air, by Eq. 1065.645-4.

    `relative_humidity` runs from 0 to 1, over liquid water. The pressure is absolute.
    """
    return relative_humidity * vapour_pressure_kpa(temperature_k) / pressure_kpa  # Eq. 1065.645-4


def h2o_from_humidity_ratio(water_g_per_g_dry_air: Numbers) -> Numbers:
    """Water in mol per mol of moist air, from the molar masses of 1065.1005(f). It takes g/g."""
    h2o_dry = water_g_per_g_dry_air * MOLAR_MASS_G_MOL["air"] / MOLAR_MASS_G_MOL["H2O"]
    return h2o_dry / (1 + h2o_dry)


def dewpoint_k(vapour_kpa: Numbers) -> Numbers:
    """The dewpoint over liquid water, of air whose water has this pressure. Eq. 1065.645-5."""
    ln_pa = log(vapour_kpa * 1000)
    above = 207.98233 - 20.156028 * ln_pa + 0.46778925 * ln_pa**2 - 9.2288067e-6 * ln_pa**3
    below = 1 - 0.13319669 * ln_pa + 5.6577518e-3 * ln_pa**2 - 7.5172865e-5 * ln_pa**3
    return above / below
