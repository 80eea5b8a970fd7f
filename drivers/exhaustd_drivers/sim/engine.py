"""The engine: from the operator's demand to flows, work and exhaust. It has no memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exhaustd.chemistry import dewpoint_k, vapour_pressure_kpa
from exhaustd.testing import RigPlan
from exhaustd_drivers.sim import weather
from exhaustd_drivers.sim.combustion import (
    CO2_G_MOL,
    ONE_GRAM_OF_DEF,
    Amount,
    Atoms,
    CarbonFree,
    Gas,
    Slip,
    air_mass_g,
    blend,
    carbon_free_part,
    exhaust_of,
    moist_air,
)
from exhaustd_drivers.sim.cycles import Cycle, Demand
from exhaustd_drivers.sim.faults import Fault, total_size
from exhaustd_drivers.sim.kinds import KINDS, choose_kind
from exhaustd_drivers.sim.noise import Array

_AIR_MOL_L = 0.0405
_HEAT_KJ_MOL_O2 = 408.0  # nearly the same for every hydrocarbon
_EXHAUST_HEAT_SHARE = 0.3
_EXHAUST_KJ_MOL_K = 0.032
_DEF_PER_FUEL = 0.05
_BLOW_BY_SHARE = 0.006
_LEAST_DILUTION = 4.0
_ENRICHED_ABOVE_LOAD = 0.85
_H2_SLIP, _NH3_SLIP, _N2O_PER_NH3 = (0.012, 0.004), (0.04, 0.02), (4e-4, 1.5e-4)
# A regeneration burns more fuel, lets some of it slip, and burns about 40 g of soot.
_REGENERATION_PHI, _REGENERATION_UNBURNT, _SOOT_PER_AIR = 0.15, 0.005, 0.0007


@dataclass(frozen=True)
class Flow:
    mol_s: Amount
    g_s: Amount


@dataclass(frozen=True)
class State:
    """The engine at a run of times."""

    t_s: Array
    demand: Demand
    phi: Array
    """Fuel over the stoichiometric fuel."""
    rq: Amount
    fuels_g_s: dict[str, Amount]
    co2_g_s: Array
    flows: dict[str, Flow]
    """The gas flows, by quantity."""
    plain: dict[str, Amount]
    """The quantities that need no more than their name."""
    air: Gas
    """One mole of intake air."""
    raw: Gas
    """One mole of wet exhaust."""
    sampled: Gas
    """One mole of what reaches the probe: the same, or diluted."""


class Engine:
    def __init__(self, plan: RigPlan, cycle: Cycle, faults: Sequence[Fault]) -> None:
        """Raises ValueError."""
        self.kind = choose_kind(plan)
        self.ambient = _ambient(plan)
        self.air = moist_air(self.ambient["intake_h2o"], self.ambient["intake_co2"])
        self._plan = plan
        self._cycle = cycle
        self._faults = faults
        self._measured = {sensor.quantity for sensor in plan.sensors}
        rated_mol_s = self._swept_mol_s(self.kind.rated_rpm) * self.kind.charge[1]
        self._tunnel_mol_s = plan.assumed.get("dilute_flow") or _LEAST_DILUTION * rated_mol_s
        # An engine too large for the config's tunnel is shrunk to fit it.
        self._size_share = min(self._tunnel_mol_s / (_LEAST_DILUTION * rated_mol_s), 1.0)

    def state(self, t_s: Array) -> State:
        """Amounts are counted per mole of intake air, which still means something at rest."""
        kind, demand = self.kind, self._cycle.demand(t_s)
        rpm = (kind.idle_rpm + (kind.rated_rpm - kind.idle_rpm) * demand.speed) * demand.running
        air_mol_s = self._size_share * self._swept_mol_s(rpm) * _at_load(kind.charge, demand.load)
        ambient = self._ambient_at(t_s)
        air = moist_air(ambient["intake_h2o"], ambient["intake_co2"])
        dilution_air = moist_air(ambient["dilution_h2o"], ambient["dilution_co2"])
        regenerating: Amount = 0.0
        if self._plan.weather and kind is KINDS["diesel"]:
            regenerating = weather.regenerating(self._plan.seed, t_s) * demand.fuelling
        phi = self._phi(t_s, demand) + _REGENERATION_PHI * regenerating
        fuels = self._fuels(t_s, demand, phi * air["o2"])
        def_g = sum(fuel.mass_g for fuel in fuels.values()) * self._def_per_fuel(demand)
        fluids = ONE_GRAM_OF_DEF.times(def_g).plus(Atoms(_SOOT_PER_AIR * regenerating, 0, 0, 0, 0))
        carbon_free = CarbonFree()
        for name, fuel in fuels.items():
            fluids = fluids.plus(fuel)
            if (declared := self._plan.fuels[name]).low_carbon:
                carbon_free = carbon_free.plus(carbon_free_part(fuel, declared.thc_h_per_c))
        exhaust = exhaust_of(fluids, air, self._slip(demand, regenerating), carbon_free)
        exhaust_mol = sum(exhaust.values())
        raw = {species: amount / exhaust_mol for species, amount in exhaust.items()}
        flows = self._gas_flows(air_mol_s, exhaust_mol, fluids.mass_g, air, dilution_air)
        sampled = raw
        if self._plan.dilute:
            exhaust_share = flows["exhaust_flow"].mol_s / self._tunnel_mol_s
            sampled = blend(raw, dilution_air, 1 - exhaust_share)
        return State(
            t_s=t_s,
            demand=demand,
            phi=phi,
            rq=fluids.c / np.where(phi > 0, fluids.o2_demand, np.nan),
            fuels_g_s={name: fuel.mass_g * air_mol_s for name, fuel in fuels.items()},
            co2_g_s=(exhaust["co2"] - air["co2"]) * air_mol_s * CO2_G_MOL,
            flows=flows,
            plain={**ambient, **self._work(demand, rpm, phi), "def_flow": def_g * air_mol_s},
            air=air,
            raw=raw,
            sampled=sampled,
        )

    def _fault_size(self, name: str, t_s: Array) -> Amount:
        return total_size((fault for fault in self._faults if fault.name == name), t_s)

    def _ambient_at(self, t_s: Array) -> dict[str, Amount]:
        usual, seed = self.ambient, self._plan.seed
        h2o = usual["intake_h2o"] + self._fault_size("humidity", t_s)
        dryer_h2o = usual["dryer_h2o"] + self._fault_size("chiller", t_s)
        if self._plan.weather:
            h2o = h2o * weather.intake_h2o_ratio(seed, t_s)
            dryer_h2o = dryer_h2o + weather.dryer_h2o_change(seed, t_s)
        ambient: dict[str, Amount] = {**usual, "dryer_h2o": np.maximum(dryer_h2o, 0)}
        if np.ndim(h2o):
            ambient["intake_h2o"] = h2o = np.maximum(h2o, 1e-5)
            ambient["humidity"] = usual["humidity"] * h2o / max(usual["intake_h2o"], 1e-5)
            if "dilution_h2o" not in self._plan.assumed:
                ambient["dilution_h2o"] = h2o
            if "dewpoint" in self._measured:
                ambient["dewpoint"] = dewpoint_k(h2o * usual["air_pressure"])
        return ambient

    def _swept_mol_s(self, rpm: Amount) -> Amount:
        return self.kind.displacement_l * _AIR_MOL_L * rpm / 120  # one charge in two turns

    def _phi(self, t_s: Array, demand: Demand) -> Array:
        kind = self.kind
        flat_out = np.maximum(demand.load - _ENRICHED_ABOVE_LOAD, 0) / (1 - _ENRICHED_ABOVE_LOAD)
        extra = kind.enrichment * np.maximum(flat_out, demand.cold) + kind.dither * np.sin(4 * t_s)
        phi: Array = (_at_load(kind.phi, demand.load) + extra) * demand.fuelling
        return phi

    def _fuels(self, t_s: Array, demand: Demand, o2_mol: Array) -> dict[str, Atoms]:
        """The fuels that take this much O2. Further fuels take over more of it as load rises."""
        further = len(self._plan.fuels) - 1
        further_share = (0.2 + 0.4 * demand.load) if further else 0.0
        fuels = {}
        for name, fuel in self._plan.fuels.items():
            change = 0.0 if name else self._fault_size("fuel-change", t_s)
            atoms = Atoms(fuel.carbon, fuel.alpha * (1 + change), fuel.beta, fuel.gamma, fuel.delta)
            share = further_share / further if name else 1 - further_share
            fuels[name] = atoms.times(o2_mol * share / atoms.o2_demand)
        return fuels

    def _def_per_fuel(self, demand: Demand) -> Amount:
        return _DEF_PER_FUEL * (1 - demand.cold) if "def_flow" in self._measured else 0.0

    def _slip(self, demand: Demand, regenerating: Amount) -> Slip:
        kind = self.kind
        nox = 1e-6 * _at_load(kind.nox_ppm, demand.load) * demand.fuelling
        return Slip(
            unburnt=_at_load(kind.unburnt, demand.load)
            + 0.02 * demand.cold
            + _REGENERATION_UNBURNT * regenerating,
            half_burnt=_at_load(kind.half_burnt, demand.load) + 0.03 * demand.cold,
            no=nox * (1 - self._plan.no2_share),
            no2=nox * self._plan.no2_share,
            h2=_at_load(_H2_SLIP, demand.load) + 0.01 * demand.cold,
            nh3=_at_load(_NH3_SLIP, demand.load) + 0.03 * demand.cold,
            n2o=_at_load(_N2O_PER_NH3, demand.load),
        )

    def _gas_flows(
        self, air_mol_s: Array, exhaust_mol: Amount, fluids_g: Amount, air: Gas, dilution_air: Gas
    ) -> dict[str, Flow]:
        air_g = air_mass_g(air)
        made = Flow(air_mol_s * exhaust_mol, air_mol_s * (air_g + fluids_g))
        vented = _BLOW_BY_SHARE if "crankcase_flow" in self._measured else 0.0
        tailpipe = Flow(made.mol_s * (1 - vented), made.g_s * (1 - vented))
        added_g_s = (self._tunnel_mol_s - tailpipe.mol_s) * air_mass_g(dilution_air)
        return {
            "air_flow": Flow(air_mol_s, air_mol_s * air_g),
            "exhaust_flow": tailpipe,
            "crankcase_flow": Flow(made.mol_s * vented, made.g_s * vented),
            "dilute_flow": Flow(self._tunnel_mol_s, tailpipe.g_s + added_g_s),
        }

    def _work(self, demand: Demand, rpm: Array, phi: Array) -> dict[str, Amount]:
        """Friction takes what the idling engine makes."""
        kind = self.kind
        stoichiometric_kj_mol = self.air["o2"] * _HEAT_KJ_MOL_O2
        burnt = np.minimum(phi, 1)
        filling = _at_load(kind.charge, demand.load) * burnt - kind.charge[0] * kind.phi[0]
        work_kj_mol = filling * stoichiometric_kj_mol * kind.indicated_efficiency
        kw_per_rpm = self._size_share * self._swept_mol_s(1.0) * work_kj_mol * demand.running
        rise_k = burnt * stoichiometric_kj_mol * _EXHAUST_HEAT_SHARE / _EXHAUST_KJ_MOL_K
        return {
            "engine_speed": rpm,
            "torque": kw_per_rpm * 30_000 / math.pi,  # Nm
            "power": kw_per_rpm * rpm,
            "vehicle_speed": demand.vehicle_km_h,
            "exhaust_temperature": self.ambient["air_temperature"] + rise_k,
        }


def _at_load(ends: tuple[float, float], load: Array) -> Array:
    return ends[0] + (ends[1] - ends[0]) * load


def _ambient(plan: RigPlan) -> dict[str, float]:
    """Every measure of the air, in agreement with the config's assumptions and each other."""
    assumed = plan.assumed
    h2o, pressure_kpa = assumed["intake_h2o"], assumed.get("air_pressure", 99.0)
    dew_k = float(dewpoint_k(max(h2o * pressure_kpa, 1e-3)))
    temperature_k = assumed.get("air_temperature", max(296.0, dew_k + 3))
    return {
        "intake_h2o": h2o,
        "intake_co2": assumed["intake_co2"],
        "dilution_h2o": assumed.get("dilution_h2o", h2o),
        "dilution_co2": assumed.get("dilution_co2", assumed["intake_co2"]),
        "dryer_h2o": assumed["dryer_h2o"],
        "air_pressure": pressure_kpa,
        "air_temperature": temperature_k,
        "dewpoint": dew_k,
        "humidity": h2o * pressure_kpa / float(vapour_pressure_kpa(temperature_k)),
    }
