"""The simulated rig. Readings are made a page at a time, and only the latest pages are kept."""

import math
from array import array
from collections.abc import Mapping
from functools import lru_cache
from importlib import resources
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from exhaustd.instruments import Series, Status
from exhaustd.testing import RigPlan, TrueTotals, Truth
from exhaustd_drivers.sim.chain import Chain
from exhaustd_drivers.sim.cycles import Cycle
from exhaustd_drivers.sim.engine import Engine, State
from exhaustd_drivers.sim.faults import Fault, parse_fault
from exhaustd_drivers.sim.modes import mode_cycle
from exhaustd_drivers.sim.noise import Array
from exhaustd_drivers.sim.specs import spec_of

_PAGE_UPDATES = 3000
_PAGES_KEPT = 3
_COUNTER_START_G = 50_000.0
_IMPOSSIBLE_PER_HIGHEST = 2.12  # 53 % CO2, as a real analyzer has reported
_STUCK = ("frozen", "pinned", "impossible")
_STATUSES = tuple(Status)

_Readings = tuple[Array, NDArray[np.uint8]]


class EngineRig:
    """An `exhaustd.testing.Rig`."""

    def __init__(self, plan: RigPlan) -> None:
        """Raises ValueError."""
        self._update_hz = plan.update_hz
        cycle = mode_cycle(plan) if plan.modes else Cycle(plan.cycle, plan.seed)
        self._faults = [parse_fault(text, plan) for text in plan.faults]
        self._engine = Engine(plan, cycle, self._faults)
        self._chains = {
            sensor.label: Chain(sensor, plan, self._engine, cycle, self._faults)
            for sensor in plan.sensors
        }
        counters = [sensor for sensor in plan.sensors if sensor.quantity == "fuel_total"]
        self._counts_g = {counter.label: array("d", [_COUNTER_START_G]) for counter in counters}
        self._page = lru_cache(_PAGES_KEPT)(self._make_page)

    @staticmethod
    def demo_config_text(fuel: str = "diesel") -> str:
        name = "demo.toml" if fuel == "diesel" else f"demo-{fuel}.toml"
        return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")

    def switch_gas(self, gases: Mapping[str, Status], t_s: float) -> None:
        for label, gas in gases.items():
            self._chains[label].switch_gas(gas, t_s)
        self._page.cache_clear()

    def read(self, label: str, t_s: float) -> tuple[float, Status]:
        number, place = divmod(math.floor(t_s * self._update_hz + 0.5), _PAGE_UPDATES)
        values, statuses = self._page(number)[label]
        return values.item(place), _STATUSES[statuses.item(place)]

    def series(self, t_s: Array) -> dict[str, Series]:
        every = {
            label: Series(t_s, np.empty(len(t_s)), np.empty(len(t_s), np.uint8))
            for label in self._chains
        }
        numbers, places = np.divmod(
            np.floor(t_s * self._update_hz + 0.5).astype(np.int64), _PAGE_UPDATES
        )
        # Each run of times that lie on one page is filled at once.
        starts = np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1)).tolist()
        for start, end in pairwise([*starts, len(t_s)]):
            for label, (values, statuses) in self._page(int(numbers[start])).items():
                every[label].value[start:end] = values[places[start:end]]
                every[label].status[start:end] = statuses[places[start:end]]
        return {label: self._heard(label, series) for label, series in every.items()}

    def has_fault(self, instrument: str, t_s: float) -> bool:
        return any(fault.is_on(t_s) for fault in self._faults_of(instrument, "fault-code"))

    def is_silent(self, instrument: str, t_s: float) -> bool:
        return any(fault.is_on(t_s) for fault in self._faults_of(instrument, "silence"))

    def truth(self, t_s: ArrayLike) -> Truth:
        times_s = np.asarray(t_s, dtype=np.float64)
        state = self._engine.state(times_s.ravel())
        lambda_ = 1 / np.where(state.phi > 0, state.phi, np.nan)
        co2_g_s, fuel_g_s, exhaust_mol_s, _ = _rates(state)
        values = (co2_g_s, fuel_g_s, exhaust_mol_s, state.rq, lambda_)
        return Truth(*(np.reshape(value, times_s.shape) for value in values))

    def totals(self, start_s: float, end_s: float) -> TrueTotals:
        sums = np.zeros(len(TrueTotals._fields))
        page_s = _PAGE_UPDATES / self._update_hz
        for from_s in np.arange(start_s, end_s, page_s):
            t_s = np.linspace(from_s, min(from_s + page_s, end_s), _PAGE_UPDATES + 1)
            sums += np.trapezoid(_rates(self._engine.state(t_s)), t_s)
        return TrueTotals(*sums.tolist())

    def _faults_of(self, instrument: str, name: str) -> list[Fault]:
        named = (fault for fault in self._faults if fault.name == name)
        return [fault for fault in named if fault.sensors[0].instrument == instrument]

    def _heard(self, label: str, series: Series) -> Series:
        for fault in self._faults_of(self._chains[label].sensor.instrument, "silence"):
            heard = fault.size_at(series.t_s) == 0
            series = Series(series.t_s[heard], series.value[heard], series.status[heard])
        return series

    def _state(self, number: int) -> State:
        """The engine over all the time that any reading of a page depends on."""
        oldest_s, newest_s = zip(*(chain.reach_s for chain in self._chains.values()), strict=True)
        first = number * _PAGE_UPDATES - math.ceil(max(oldest_s) * self._update_hz)
        last = (number + 1) * _PAGE_UPDATES - math.floor(min(newest_s) * self._update_hz)
        return self._engine.state(np.arange(first, last + 1) / self._update_hz)

    def _make_page(self, number: int) -> dict[str, _Readings]:
        state = self._state(number)
        page = {label: self._readings(label, number, state) for label in self._chains}
        t_s = np.arange(number * _PAGE_UPDATES, (number + 1) * _PAGE_UPDATES) / self._update_hz
        for fault in self._faults:
            if fault.name in _STUCK and (share := fault.size_at(t_s)).any():
                values, _ = page[fault.sensors[0].label]
                values[:] = values * (1 - share) + self._stuck_value(fault) * share
        return page

    def _stuck_value(self, fault: Fault) -> float:
        sensor = fault.sensors[0]
        if fault.name == "impossible":
            return sensor.highest_possible * _IMPOSSIBLE_PER_HIGHEST
        if fault.name == "pinned":
            return sensor.full_scale or spec_of(sensor).full_scale
        number, place = divmod(math.ceil(fault.at_s * self._update_hz), _PAGE_UPDATES)
        return self._readings(sensor.label, number, self._state(number))[0].item(place)

    def _measure(self, label: str, number: int, state: State) -> _Readings:
        return self._chains[label].measure(state, number * _PAGE_UPDATES, _PAGE_UPDATES)

    def _readings(self, label: str, number: int, state: State) -> _Readings:
        values, statuses = self._measure(label, number, state)
        if label not in self._counts_g:
            return values, statuses
        if number < 0:
            return np.full(_PAGE_UPDATES, _COUNTER_START_G), statuses
        return _counted_g(self._count_before_g(label, number), values / self._update_hz)[
            :-1
        ], statuses

    def _count_before_g(self, label: str, number: int) -> float:
        """A counter is the one thing with a past: one number is kept for each page."""
        counts_g = self._counts_g[label]
        for earlier in range(len(counts_g) - 1, number):
            flow_g_s, _ = self._measure(label, earlier, self._state(earlier))
            counts_g.append(_counted_g(counts_g[-1], flow_g_s / self._update_hz)[-1])
        return counts_g[number]


def _counted_g(start_g: float, added_g: Array) -> Array:
    return np.cumsum(np.concatenate([[start_g], added_g]))


def _rates(state: State) -> Array:
    """What `TrueTotals` adds up, per second."""
    fuel_g_s = sum(state.fuels_g_s.values())
    exhaust_mol_s = state.flows["exhaust_flow"].mol_s
    return np.array([state.co2_g_s, fuel_g_s, exhaust_mol_s, state.demand.vehicle_km_h / 3600])
