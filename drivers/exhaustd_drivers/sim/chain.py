"""One measuring chain, from the engine to a reading: line, dryer, response, errors and noise."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from exhaustd.instruments import Status
from exhaustd.testing import RigPlan, Sensor
from exhaustd_drivers.sim.combustion import Amount, Gas
from exhaustd_drivers.sim.cycles import Cycle
from exhaustd_drivers.sim.engine import Engine, State
from exhaustd_drivers.sim.faults import Fault, total_size
from exhaustd_drivers.sim.noise import Array, generator, wander, white
from exhaustd_drivers.sim.route import along_the_road
from exhaustd_drivers.sim.specs import analyzers_among, spec_of

_SETTLED_AFTER_TIME_CONSTANTS = 12
_WHITE_PER_WANDER = 0.5
_DILUTE_RANGE_SHARE = 0.1
_AIR_G_MOL = 29.0
_LONGEST_VALVE_DELAY_S = 3.0
_COLD_LINE_LOSS = 0.2
_RETURN_G_S = 5.0
_LEANEST_LAMBDA = 16.0
_SPAN_GAS_PER_FULL_SCALE = 0.9
_SHARES_OF_NO = {"nh3": 0.02, "n2o": 0.01}  # traces beside ammonia's, with no atoms counted


class Chain:
    def __init__(
        self, sensor: Sensor, plan: RigPlan, engine: Engine, cycle: Cycle, faults: Sequence[Fault]
    ) -> None:
        self.sensor = sensor
        self._plan = plan
        self._engine = engine
        self._cycle = cycle
        self._faults = [fault for fault in faults if sensor in fault.sensors]
        self._switched_s, self._switched_to = [-math.inf], [Status.OK]
        self._spec = spec_of(sensor)
        self._is_analyzer = sensor in analyzers_among(plan.sensors)
        self._response = _first_order_weights(self._spec.response_s * plan.update_hz)
        # `delay_s` runs to half of a step, and the response takes its part of that.
        self._transport_s = sensor.delay_s - self._spec.response_s * math.log(2)
        self._range_share = _DILUTE_RANGE_SHARE if plan.dilute and self._is_analyzer else 1.0
        self._correlation = generator(plan.seed, f"{sensor.label} memory").uniform(0.93, 0.97)
        self._gain_error, self._zero_error = self._fixed_errors() if plan.imperfect else (0.0, 0.0)

    @property
    def reach_s(self) -> tuple[float, float]:
        """The greatest and the least age of the engine states that a reading depends on."""
        return self._transport_s + len(self._response) / self._plan.update_hz, self._transport_s

    def switch_gas(self, gas: Status, t_s: float) -> None:
        self._switched_s.append(t_s)
        self._switched_to.append(gas)

    def measure(self, state: State, first: int, count: int) -> tuple[Array, NDArray[np.uint8]]:
        """The values and statuses of `count` updates. For a counter, the flow that it counts."""
        lead_in = len(self._response) - 1
        inlet_s = np.arange(first - lead_in, first + count) / self._plan.update_hz
        t_s = inlet_s[lead_in:]
        sensed = np.broadcast_to(self._sensed(state), state.t_s.shape)
        inlet = np.interp(inlet_s - self._transport_s, state.t_s, sensed)
        status = np.zeros(count, np.uint8)
        if self._is_analyzer:
            inlet = self._through_valves(inlet, inlet_s)
            status = self._cycle.analyzer_status(t_s)
        value = np.convolve(inlet, self._response, "valid")
        gain = self._fault_size(t_s, "co2-span", "o2-span", "h2o-span", "fuel-meter", "air-meter")
        zero = self._fault_size(t_s, "co2-zero", "o2-zero", "h2o-zero")
        value = value * ((1 + self._gain_error) * (1 + gain)) + (self._zero_error + zero)
        return value + self._noise(value, t_s, first), status

    def _fault_size(self, t_s: Array, *names: str) -> Amount:
        return total_size((fault for fault in self._faults if fault.name in names), t_s)

    def _sensed(self, state: State) -> Amount:
        sensor, quantity = self.sensor, self.sensor.quantity
        if sensor.basis:
            return self._analyzed(state) if self._is_analyzer else self._share_of(state.raw)
        if quantity in state.flows:
            return state.flows[quantity].g_s if sensor.by_mass else state.flows[quantity].mol_s
        if quantity == "lambda_sensor":
            return 1 / np.maximum(state.phi, 1 / _LEANEST_LAMBDA)
        if quantity == "fuel_total":
            return state.fuels_g_s[sensor.fuel]
        if quantity == "fuel_return_flow":
            return self._returned_g_s(state)
        if quantity == "fuel_flow":
            return state.fuels_g_s[sensor.fuel] + self._returned_g_s(state)
        if quantity in ("latitude", "longitude", "altitude"):
            return along_the_road(quantity, self._cycle.driven_km(state.t_s))
        if quantity == "aux":  # like the oil's temperature in degC
            return state.plain["exhaust_temperature"] / 10
        return state.plain[quantity]

    def _returned_g_s(self, state: State) -> Amount:
        metered = {(sensor.quantity, sensor.fuel) for sensor in self._plan.sensors}
        has_return = ("fuel_return_flow", self.sensor.fuel) in metered
        return _RETURN_G_S * state.demand.running if has_return else 0.0

    def _share_of(self, gas: Gas) -> Amount:
        if self.sensor.quantity == "nox":
            return gas.get("no", 0.0) + gas.get("no2", 0.0)
        if self.sensor.quantity == "ch4":
            return gas.get("thc", 0.0) * self._engine.kind.methane_share
        if self.sensor.quantity in _SHARES_OF_NO:
            trace = gas.get("no", 0.0) * _SHARES_OF_NO[self.sensor.quantity]
            return np.maximum(trace, gas.get(self.sensor.quantity, 0.0))
        return gas.get(self.sensor.quantity, 0.0)

    def _analyzed(self, state: State) -> Amount:
        """The gas after the sample line, on the basis that the analyzer really reads."""
        air, leak = state.air, np.minimum(self._fault_size(state.t_s, "sample-leak"), 1)
        wet = self._share_of(state.sampled) * (1 - leak) + self._share_of(air) * leak
        if self.sensor.quantity in ("co2", "h2o"):  # real cold starts read a quarter low in RQ
            wet = wet - (wet - self._share_of(air)) * _COLD_LINE_LOSS * state.demand.cold
        h2o = state.sampled["h2o"] * (1 - leak) + air["h2o"] * leak
        dry = wet * (1 - np.minimum(state.plain["dryer_h2o"], h2o)) / (1 - h2o)
        meant, other = (dry, wet) if self.sensor.basis == "dry" else (wet, dry)
        analyzed: Amount = meant + (other - meant) * self._fault_size(state.t_s, "wet-dry")
        return analyzed

    def _through_valves(self, sample: Array, t_s: Array) -> Array:
        """A change of gas reaches the analyzer seconds after its status has changed."""
        opened_s = t_s - min(self._transport_s, _LONGEST_VALVE_DELAY_S)
        switched = np.take(self._switched_to, np.searchsorted(self._switched_s, opened_s) - 1)
        valves = np.maximum(self._cycle.analyzer_status(opened_s), switched)
        bottles = np.zeros(len(Status))
        bottles[Status.NOT_SAMPLING] = self._share_of(self._engine.air)
        bottles[Status.ZERO] = self.sensor.zero_gas or 0.0
        bottles[Status.SPAN] = self.sensor.span_gas or min(
            self._spec.span_gas, _SPAN_GAS_PER_FULL_SCALE * (self.sensor.full_scale or math.inf)
        )
        bottled = bottles[valves] * (1 + self._fault_size(t_s, "bottle") * (valves == Status.SPAN))
        return np.where(valves == Status.OK, sample, bottled)

    def _noise(self, value: Array, t_s: Array, first: int) -> Array:
        seed, label = self._plan.seed, self.sensor.label
        floor = (
            self._spec.noise_floor * self._range_share * (_AIR_G_MOL if self.sensor.by_mass else 1)
        )
        slow = wander(seed, f"{label} wander", self._correlation, t_s)
        fast = white(seed, f"{label} white", first, len(t_s))
        return (floor + self._spec.noise_share * np.abs(value)) * (slow + _WHITE_PER_WANDER * fast)

    def _fixed_errors(self) -> tuple[float, float]:
        """Gain and zero. The gains of CO2 and water push the same way as O2's zero, and add up."""
        sensor, seed = self.sensor, self._plan.seed
        side = 1 if generator(seed, "side").uniform() < 0.5 else -1
        # A meter's counter errs with its flow.
        quantity = "fuel_flow" if sensor.quantity == "fuel_total" else sensor.quantity
        draw = generator(seed, f"{sensor.instrument} {quantity} {sensor.fuel}").uniform
        gain = draw(-1, 1) * self._spec.gain_error
        if sensor.quantity in ("co2", "h2o"):
            return side * draw(0.007, 0.011), 0.0
        if sensor.quantity == "o2":
            return gain * self._range_share, side * draw(2.5e-4, 4.5e-4) * self._range_share
        return gain, 0.0


def _first_order_weights(updates: float) -> Array:
    """For a time constant of so many updates, each one's share of a reading, the latest first."""
    if not updates:
        return np.ones(1)
    edges = np.arange(math.ceil(_SETTLED_AFTER_TIME_CONSTANTS * updates)) + 0.5
    return np.diff(1 - np.exp(-edges / updates), prepend=0.0, append=1.0)
