"""Whether the engine runs. Three questions are meant to differ, and each is answered here alone."""

from collections.abc import Mapping

import numpy as np

from exhaustd.chemistry import MOLAR_MASS_G_MOL
from exhaustd.chemistry.flow import LEAST_CCOMB_DRY
from exhaustd.chemistry.numbers import NONE, UNKNOWN, Bools, Floats, first_known, known
from exhaustd.model.channel import Channel
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.model.units import Dimension
from exhaustd.pipeline.inputs import Inputs

SIGNS = ("co2", "o2", "engine_speed", "air_flow", "exhaust_flow", "fuel_flow")
FUELLED_G_S = 0.05
"""Less than a car's engine idles on."""
BLOWING_G_S = 0.5
BURNT_CO2, _BURNT_O2 = 0.01, 0.19
_BURNT_DILUTE_CO2 = 0.0015
_AIR_CO2, _AIR_O2 = {"raw": 0.002, "dilute": 0.0007}, 0.202
_FIRING_O2_DEMAND = {"raw": 0.015, "dilute": 0.005}  # beyond an O2 analyzer's error on air
_STOPPED_RPM, _TURNING_RPM = 30.0, 300.0


class Signs:
    """What each kind of instrument says of the engine, from its field among the columns."""

    def __init__(self, rig: Rig, columns: Mapping[str, Floats], count: int | None = None) -> None:
        """With a `count`, what is not read is an array too."""
        unknown = UNKNOWN if count is None else np.full(count, np.nan)

        def read(*quantities: str) -> Floats:
            sources = (c for quantity in quantities for c in rig.sources(quantity))
            merged = first_known(in_grams(channel, columns[channel.field]) for channel in sources)
            return unknown if merged is None else merged

        self.co2, self.o2, self.speed_rpm = read("co2"), read("o2"), read("engine_speed")
        self.gas_g_s = read("air_flow", "exhaust_flow")
        self.one_meter_tells = len(rig.fuels) == 1 and not rig.has("fuel_return_flow")
        self.supply_g_s = read("fuel_flow")
        self.fuel_g_s = self.supply_g_s if self.one_meter_tells else unknown
        self.burnt_co2 = BURNT_CO2 if rig.sampling == "raw" else _BURNT_DILUTE_CO2
        self.burnt = (self.co2 > self.burnt_co2) | (self.o2 < _BURNT_O2)
        self.turning, self.blowing = self.speed_rpm > _TURNING_RPM, self.gas_g_s > BLOWING_G_S
        self.fuelled = self.fuel_g_s > FUELLED_G_S
        self.firing_o2_demand = _FIRING_O2_DEMAND[rig.sampling]
        self._rig = rig

    @property
    def stopped(self) -> Bools:
        return self.speed_rpm < _STOPPED_RPM

    @property
    def plain_air(self) -> Bools:
        """Thin exhaust is not. Nor is gas with no CO2, where the fuel may have no carbon."""
        most_co2 = _AIR_CO2[self._rig.sampling]
        by_co2 = (self.co2 < most_co2) & (not self._rig.low_carbon) & ~(self.o2 < _AIR_O2)
        by_o2 = (self.o2 > _AIR_O2) & ~(self.co2 > most_co2) & (self._rig.sampling == "raw")
        return by_co2 | by_o2

    @property
    def firing(self) -> Bools:
        """As `is_firing`, as nearly as can be told before the balance is solved."""
        unread = ~known(self.co2) & ~known(self.fuel_g_s)
        thin = known(self.co2) & ~self.plain_air
        works = self.turning | self.blowing | (self.supply_g_s > FUELLED_G_S)
        firing = self.burnt | thin | self.fuelled | (works & unread)
        no_flow: Bools = self.gas_g_s == 0
        return firing & ~self.stopped & ~(no_flow & ~known(self.speed_rpm))


def in_grams(channel: Channel, value: Floats) -> Floats:
    is_molar = channel.conversion.dimension is Dimension.MOLAR_FLOW
    return value * MOLAR_MASS_G_MOL["air"] if is_molar else value


def is_stopped(inputs: Inputs) -> Bools:
    """Shown to stand still, which is the flag `engine_off`. With no evidence it is not."""
    speed_rpm = inputs.get("engine_speed")
    flow = first_known([inputs.get("air_flow"), inputs.get("exhaust_flow")])
    stopped = NONE if flow is None else flow == 0
    if speed_rpm is None:
        return stopped
    return (speed_rpm < _STOPPED_RPM) | (stopped & ~known(speed_rpm))


def is_firing(signs: Signs, columns: Mapping[str, Floats], stopped: Bools) -> Bools:
    """Burning fuel, which is when the monitors can judge. In a fuel cut it is not."""
    # The gas outranks a small fuel flow, which may be a meter's noise with the engine off.
    carbon = columns.get("ccomb_dry_mol_mol", UNKNOWN)
    o2_demand = columns.get("o2_demand_dry_mol_mol", UNKNOWN)
    by_gas = (carbon > LEAST_CCOMB_DRY) | (o2_demand > signs.firing_o2_demand)
    firing = np.where(known(carbon) | known(o2_demand), by_gas, columns["fuel_g_s"] > 0)
    firing |= (columns.get("o2_dry_mol_mol", UNKNOWN) < _BURNT_O2) | signs.fuelled
    unread = ~known(signs.co2) & ~known(o2_demand) & ~known(signs.fuel_g_s)
    firing |= (signs.turning | signs.blowing) & unread
    return firing & ~stopped


def is_running(rig: Rig, samples: Samples) -> Bools:
    """Firing or driven, which is when a trip goes on. With no evidence, as in sleep, it is not."""
    signs, stopped = Signs(rig, samples.columns), samples.flag("engine_off")
    pumping = (signs.gas_g_s > 0) & ~known(samples.get("ccomb_dry_mol_mol"))
    driven = (known(signs.speed_rpm) | pumping) & ~stopped
    return driven | is_firing(signs, samples.columns, stopped)
