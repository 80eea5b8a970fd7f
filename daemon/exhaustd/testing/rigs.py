"""The contract of a simulated rig: the engine and sample line behind simulated instruments.

Values are in the units that exhaustd computes in, and times are seconds from the rig's start.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from exhaustd.chemistry import Fuel
from exhaustd.instruments.readings import Series, Status


@dataclass(frozen=True)
class Sensor:
    """What stands behind one channel of a config."""

    instrument: str
    channel: str
    quantity: str
    highest_possible: float
    by_mass: bool = False
    """Whether a gas flow is in g/s, rather than mol/s."""
    basis: Literal["wet", "dry"] | None = None
    fuel: str = ""
    delay_s: float = 0.0
    """The true time from a step at the engine to half of it in the reading."""
    full_scale: float | None = None
    zero_gas: float | None = None
    span_gas: float | None = None

    @property
    def label(self) -> str:
        return f"{self.instrument}.{self.channel}"


class HeldMode(NamedTuple):
    """A mode of a steady-state test. What is not stated is a share of the engine's rating."""

    for_s: float
    speed_rpm: float | None
    torque_nm: float | None
    power_kw: float | None
    speed_share: float
    torque_share: float
    is_intermediate: bool


@dataclass(frozen=True)
class RigPlan:
    """What a rig is built from."""

    sensors: Sequence[Sensor]
    """A quantity's first source comes before those that stand in for it."""
    fuels: Mapping[str, Fuel]
    """The main fuel is named ""."""
    fuel_label: str
    assumed: Mapping[str, float]
    """The config's constants by quantity, with gas flows in mol/s."""
    dilute: bool
    no2_share: float
    engine: str | None
    cycle: str
    seed: int
    faults: Sequence[str]
    imperfect: bool
    weather: bool = False
    """Whether the air's water and the chiller wander, and a diesel regenerates its filter."""
    update_hz: int = 10
    """How often its readings change. Fewer make a long run cheap."""
    modes: Sequence[HeldMode] = ()
    """If there are any, they are run in place of `cycle`."""


class Truth(NamedTuple):
    """What the engine really does. `rq` and `lambda_` are NaN while no fuel burns."""

    co2_g_s: NDArray[np.float64]
    """Made from fuel and DEF, without the CO2 that came in with the air."""
    fuel_g_s: NDArray[np.float64]
    exhaust_mol_s: NDArray[np.float64]
    rq: NDArray[np.float64]
    lambda_: NDArray[np.float64]


class TrueTotals(NamedTuple):
    co2_g: float
    fuel_g: float
    exhaust_mol: float
    distance_km: float


class Rig(Protocol):
    """Every answer depends on its arguments and the valves alone, never on what was asked."""

    def switch_gas(self, gases: Mapping[str, Status], t_s: float) -> None:
        """From now on, each of these labels is fed this gas. Its status does not say so."""

    def read(self, label: str, t_s: float) -> tuple[float, Status]:
        """What the sensor with this label shows."""

    def series(self, t_s: NDArray[np.float64]) -> dict[str, Series]:
        """The same for every label at rising times, less those at which it is silent."""

    def has_fault(self, instrument: str, t_s: float) -> bool:
        """Whether the instrument reports a fault code of its own."""

    def is_silent(self, instrument: str, t_s: float) -> bool: ...

    def truth(self, t_s: ArrayLike) -> Truth: ...

    def totals(self, start_s: float, end_s: float) -> TrueTotals: ...


class RigPlugin(Protocol):
    """What the entry point "rig" of the group `exhaustd.simulators` names."""

    def __call__(self, plan: RigPlan) -> Rig:
        """Raises ValueError for a cycle, an engine or a fault that it cannot give."""

    def demo_config_text(self, fuel: str = "diesel") -> str:
        """For "diesel", "hydrogen" or "ammonia"."""
