"""What the drift watch follows: a product of combustion, per O2 used.

That is CO2, which gives RQ, or with little carbon it is water. Neither depends on excess air.
"""

from typing import NamedTuple

import numpy as np

from exhaustd.chemistry import (
    Air,
    Balance,
    Concentration,
    Fuel,
    mix_fuels,
    rq_from_balance,
    solve_atom_balance,
    solve_balance,
    water_quotient_from_balance,
)
from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2
from exhaustd.chemistry.numbers import Floats, Numbers, clip, floats, otherwise
from exhaustd.model.channel import Channel
from exhaustd.model.rig import Rig
from exhaustd.pipeline.monitors.ticks import Ticks

LEAST_RQ = 0.2
"""Below it there is too little CO2 to judge the analyzers by."""
O2_PER_INERT = AIR_O2_PLUS_CO2 / (1 - AIR_O2_PLUS_CO2)
_OIL_RQ = 0.69
_METERS_DIFFER = 0.03  # two good fuel meters, with the slip that is not read
_NO_H2 = Concentration.dry(0.0)


class Reading(NamedTuple):
    """What the balance is given."""

    product: Concentration
    o2: Concentration
    fuel: Fuel
    air: Air

    def of(self, gas: str) -> Concentration:
        return self.o2 if gas == "o2" else self.product


class Gases(NamedTuple):
    """At each tick, in mol/mol."""

    carbon: Floats
    """From the fuel, dry. For water, what an oil would leave in using as much O2."""
    product: Floats
    """Dry CO2, or wet water."""
    as_carbon: Floats
    """The product on the scale of `carbon`, with the air's own."""
    o2: Floats


class Quotient:
    """RQ."""

    field, alert, analyzers = "rq", "rq", "CO2 and O2"
    name = label = "RQ"
    rich_gas = "co"
    """Without it a rich mixture cannot be judged."""
    follows_humidity = False
    """Whether the air's water moves it so much that the usual allowance would hide a fault."""

    def __init__(self, rig: Rig, product: Channel | None, o2: Channel) -> None:
        """With no analyzer for the product, only plain air can be judged."""
        self.rig, self.product, self.o2 = rig, product, o2
        self.channels = [channel for channel in (product, o2) if channel]
        by_quotient = sorted((fuel.composition for fuel in rig.fuels.values()), key=self.of_fuel)
        self._least, self._most = by_quotient[0], by_quotient[-1]
        self.varies = rig.low_carbon and self.of_fuel(self._most) > self.of_fuel(self._least) + 0.01
        """Whether it rests on the ratio of two fuel meters."""

    def of_fuel(self, fuel: Fuel) -> Numbers:
        return fuel.rq

    def expected(self, ticks: Ticks) -> Floats:
        """Where the fuel is unknown any constant will do, since only the baseline is compared."""
        if self.rig.fuel_known:
            return ticks.means[f"{self.field}_expected"]
        return np.full(len(ticks), self.of_fuel(self.rig.fuel.composition))

    def gases(self, ticks: Ticks) -> Gases:
        carbon, co2, o2 = (ticks.means[f"{name}_dry_mol_mol"] for name in ("ccomb", "co2", "o2"))
        return Gases(carbon, co2, co2, o2)

    def typical_gases(self, phi: float) -> tuple[Gases, float]:
        """With the quotient, for the fuel that makes most of the product."""
        rq = float(self._most.rq)
        carbon = floats(phi * rq * O2_PER_INERT / (1 + rq * O2_PER_INERT))
        return Gases(carbon, carbon, carbon, floats((1 - phi) * AIR_O2_PLUS_CO2)), rq

    def diluted_by(self, water: str) -> tuple[Channel, ...]:
        """The channels whose part in the quotient rests on "intake_h2o", or on "dryer_h2o"."""
        return tuple(c for c in self.channels if (c.basis == "wet") == (water == "intake_h2o"))

    def water_effect(self, water: str, gases: Gases, expected: Numbers) -> Floats:
        """How far `o2_excess` moves for each mol/mol of that water beyond what is assumed."""
        each = {
            "co2": gases.product * (1 + expected * O2_PER_INERT),
            "o2": gases.o2 * expected * (1 + O2_PER_INERT),
        }
        return floats(sum(each[c.quantity] for c in self.diluted_by(water)) / gases.carbon)

    def mix_error(self, expected: Floats) -> Floats:
        """What two fuel meters' errors may do to the expected quotient, as a share of it."""
        least, most = self.of_fuel(self._least), self.of_fuel(self._most)
        return _METERS_DIFFER * (expected - least) * (most - expected) / (most - least) / expected

    def fuel_at(self, expected: Numbers) -> Fuel:
        if not self.varies:
            return self.rig.fuel.composition
        least, most = self.of_fuel(self._least), self.of_fuel(self._most)
        share = clip(otherwise((expected - least) / (most - least), 1.0), 0.0, 1.0)
        return mix_fuels([(self._least, 1 - share), (self._most, share)], by="heat")

    def as_read(self, dry: Reading, dryer_h2o: float) -> Reading:
        """The readings behind a tick's gases."""
        h2o = self.solve(dry)[0].h2o_exh

        def as_read(channel: Channel | None, gas: Concentration) -> Concentration:
            if not channel or channel.quantity == "h2o":
                return Concentration.wet(gas.value)
            limit = 1.0 if channel.basis == "wet" else dryer_h2o
            return Concentration(gas.value * (1 - np.minimum(h2o, limit)), limit)

        return dry._replace(product=as_read(self.product, dry.product), o2=as_read(self.o2, dry.o2))

    def solve(self, reading: Reading) -> tuple[Balance, Numbers]:
        """The balance, and the quotient that the readings give."""
        if not self.rig.low_carbon:
            x = solve_balance(reading.fuel, reading.air, co2=reading.product)
        else:
            gases = {"co2": reading.product, "o2": reading.o2, "h2": _NO_H2}
            x = solve_atom_balance(reading.fuel, reading.air, dilution=None, **gases)
        return x, rq_from_balance(x, reading.o2)


class WaterQuotient(Quotient):
    field, alert, analyzers = "water_quotient", "water", "water and O2"
    name, label = "the water quotient", "The water quotient"
    rich_gas, follows_humidity = "h2", True

    def of_fuel(self, fuel: Fuel) -> Numbers:
        return fuel.water_quotient

    def gases(self, ticks: Ticks) -> Gases:
        means, expected = ticks.means, self.expected(ticks)
        # As with RQ, the product tells the load, so that a fault of O2 does not move it.
        by_water = otherwise(means["water_quotient"] / expected, 1.0)
        carbon = _OIL_RQ * means["o2_demand_dry_mol_mol"] * by_water
        if not self.product:
            return Gases(carbon, 0 * carbon, 0 * carbon, means["o2_dry_mol_mol"])
        h2o = means["h2o_wet_mol_mol"]
        return Gases(carbon, h2o, _OIL_RQ / expected * h2o / (1 - h2o), means["o2_dry_mol_mol"])

    def typical_gases(self, phi: float) -> tuple[Gases, float]:
        demand = phi * AIR_O2_PLUS_CO2 / (1 - phi * AIR_O2_PLUS_CO2)
        carbon, o2 = floats(_OIL_RQ * demand), floats(demand / phi - demand)
        return Gases(carbon, carbon, carbon, o2), float(self._most.water_quotient)

    def diluted_by(self, water: str) -> tuple[Channel, ...]:
        of_o2 = (self.o2,) if self.o2 in super().diluted_by(water) else ()
        return (self.product, *of_o2) if self.product and water == "intake_h2o" else of_o2

    def water_effect(self, water: str, gases: Gases, expected: Numbers) -> Floats:
        """The air's water is read as if it were made, and by diluting O2 it works against that."""
        demand = gases.carbon / _OIL_RQ
        each = {"h2o": -(1 + demand) / expected, "o2": gases.o2 * (1 + O2_PER_INERT)}
        return floats(np.abs(sum(each[c.quantity] for c in self.diluted_by(water)) / demand))

    def solve(self, reading: Reading) -> tuple[Balance, Numbers]:
        x = solve_atom_balance(reading.fuel, reading.air, o2=reading.o2, h2=_NO_H2)
        return x, water_quotient_from_balance(x, reading.product)


def quotient_of(rig: Rig) -> Quotient | None:
    co2, o2, h2o = map(rig.first_source, ("co2", "o2", "h2o"))
    if not o2:
        return None
    has_carbon = any(fuel.composition.rq > LEAST_RQ for fuel in rig.fuels.values())
    if rig.low_carbon and (h2o or not (co2 and has_carbon)):
        return WaterQuotient(rig, h2o, o2)
    return Quotient(rig, co2, o2) if co2 else None
