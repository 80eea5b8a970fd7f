"""Combustion and mixture temperatures at constant pressure (Turner and Lord, NACA TN 1086).

Everything is per kg of dry air and on the lower heating value. Nothing dissociates or condenses,
and ash takes no heat.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from exhaustd.chemistry.air import Air
from exhaustd.chemistry.blends import mix_fuels
from exhaustd.chemistry.constants import MOLAR_MASS_G_MOL as M
from exhaustd.chemistry.fuel import Fuel
from exhaustd.chemistry.numbers import Numbers, Truths, either, only, ratio, some
from exhaustd.chemistry.products import Products, burn
from exhaustd.chemistry.thermo import (
    CO_LHV_KJ_MOL,
    COLDEST_K,
    H2_LHV_KJ_MOL,
    HOTTEST_K,
    water_gas_constant,
)

DISSOCIATION_K = 1780.0
"""3200 R. Above it a real gas dissociates, and is cooler than these equations say."""

_HALVINGS = 42  # to a nanokelvin


@dataclass(frozen=True)
class HotGas:
    """Air in which `fuel_air` kg of fuel per kg of dry air has burnt. With none, it is just air."""

    fuel: Fuel
    fuel_air: Numbers
    temperature_k: Numbers
    air: Air = field(default_factory=Air)
    water_gas_k: Numbers | None = None
    """For a rich gas. None means equilibrium at `temperature_k`."""

    @property
    def air_mol_kg(self) -> Numbers:
        """Moles of moist air to a kg of dry air."""
        return 1000 / M["air"] / (1 - self.air.h2o)

    @property
    def stoichiometric_fuel_air(self) -> Numbers:
        formula_mol = ratio(self.air_mol_kg * self.air.o2, self.fuel.o2_per_formula)
        return formula_mol * self.fuel.formula_g_mol / 1000

    @property
    def phi(self) -> Numbers:
        return only(self.fuel_air >= 0, self.fuel_air) / self.stoichiometric_fuel_air

    @property
    def products(self) -> Products:
        k = water_gas_constant(self.temperature_k) if self.water_gas_k is None else self.water_gas_k
        return burn(self.fuel, self.air, self.phi, k)

    @property
    def sensible_kj_kg(self) -> Numbers:
        """Above 300 K: the report's (1 + f) * hb."""
        return self.air_mol_kg * self.products.sensible_heat_kj(self.temperature_k)

    @property
    def enthalpy_kj_kg(self) -> Numbers:
        """Sensible heat, and the heating value of the CO and H2: the report's Omega."""
        gas = self.products
        unburnt_kj = gas.co * CO_LHV_KJ_MOL + gas.h2 * H2_LHV_KJ_MOL
        return self.air_mol_kg * (gas.sensible_heat_kj(self.temperature_k) + unburnt_kj)

    @property
    def dissociates(self) -> Truths:
        """Whether the gas is too hot for these equations, which then overstate its temperature."""
        return self.temperature_k > DISSOCIATION_K

    def burn(self, added_fuel_air: Numbers, fuel_heat_mj_kg: Numbers = 0.0) -> "HotGas":
        """The gas after more fuel has burnt in it with no loss of heat.

        `fuel_heat_mj_kg` is what the fuel brings by being above 300 K, or by being a vapour where
        its heating value is the liquid's.
        """
        added = only(added_fuel_air >= 0, added_fuel_air)
        heat_kj_kg = 1000 * added * (self.fuel.lhv_mj_kg + fuel_heat_mj_kg)
        burnt = replace(self, fuel_air=self.fuel_air + added)
        return _with_enthalpy(burnt, self.enthalpy_kj_kg + heat_kj_kg)

    def reheat(self, temperature_k: Numbers, fuel_heat_mj_kg: Numbers = 0.0) -> "HotGas":
        """The inverse of `burn`. Its `fuel_air` is NaN where no lean mixture gives that heat."""
        room = self.stoichiometric_fuel_air - self.fuel_air
        warmed = replace(self, temperature_k=temperature_k)
        saturated = replace(warmed, fuel_air=self.stoichiometric_fuel_air)
        # While the gas is lean, its enthalpy is linear in the fuel: this is the report's [G].
        g_kj_kg = ratio(saturated.enthalpy_kj_kg - warmed.enthalpy_kj_kg, room)
        useful_kj_kg = 1000 * (self.fuel.lhv_mj_kg + fuel_heat_mj_kg) - g_kj_kg
        added = ratio(warmed.enthalpy_kj_kg - self.enthalpy_kj_kg, useful_kj_kg)
        possible = (useful_kj_kg > 0) & (added >= 0) & (added <= room * (1 + 1e-9))
        return replace(warmed, fuel_air=only(possible, self.fuel_air + added))

    def afterburn(self, added_air: Numbers, air_temperature_k: Numbers) -> "HotGas":
        """The gas after `added_air` kg of air per kg of its own has burnt what it can of it."""
        air = replace(self, fuel_air=0.0, temperature_k=air_temperature_k)
        return mix_gases([(self, 1.0), (air, added_air)])


def mix_gases(streams: Iterable[tuple[HotGas, Numbers]]) -> HotGas:
    """What gases become together, at constant pressure and enthalpy (NACA TN 1086).

    Each has a mass or mass rate of dry air, all in any one unit. One's O2 burns another's CO and
    H2. The first one's `water_gas_k` holds. Raises ValueError.
    """
    streams = list(streams)
    if any(some(air_kg < 0) for _, air_kg in streams):
        raise ValueError("A gas's share of a mixture cannot be negative.")
    total_kg = sum((air_kg for _, air_kg in streams), 0.0)
    parts = [(gas, ratio(air_kg, total_kg)) for gas, air_kg in streams]
    if not parts:
        raise ValueError("A mixture needs at least one gas.")
    first = parts[0][0]

    fuel_air = sum((share * gas.fuel_air for gas, share in parts), 0.0)
    h2o_dry = sum((share * gas.air.h2o_dry for gas, share in parts), 0.0)
    co2_dry = sum((share * gas.air.co2_dry for gas, share in parts), 0.0)
    enthalpy_kj_kg = sum((share * gas.enthalpy_kj_kg for gas, share in parts), 0.0)
    fuels = [(gas.fuel, share * gas.fuel_air) for gas, share in parts]
    fuel = mix_fuels([*fuels, (first.fuel, either(fuel_air == 0, 1.0, 0.0))])
    air = Air(h2o_dry / (1 + h2o_dry), co2_dry)
    return _with_enthalpy(replace(first, fuel=fuel, fuel_air=fuel_air, air=air), enthalpy_kj_kg)


def _with_enthalpy(gas: HotGas, enthalpy_kj_kg: Numbers) -> HotGas:
    """By bisection, since enthalpy rises with temperature."""

    def enthalpy_at(temperature_k: Numbers) -> Numbers:
        return replace(gas, temperature_k=temperature_k).enthalpy_kj_kg

    low: Numbers = COLDEST_K
    high: Numbers = HOTTEST_K
    reached = (enthalpy_at(low) <= enthalpy_kj_kg) & (enthalpy_kj_kg <= enthalpy_at(high))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        too_cold = enthalpy_at(middle) < enthalpy_kj_kg
        low, high = either(too_cold, middle, low), either(too_cold, high, middle)
    return replace(gas, temperature_k=only(reached, (low + high) / 2))
