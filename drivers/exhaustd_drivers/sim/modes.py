"""A steady-state test as an operator runs it: a zero and span, each mode in turn, and again."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from exhaustd.testing import RigPlan
from exhaustd_drivers.sim.cycles import Cycle, Demand, calibration_status
from exhaustd_drivers.sim.engine import Engine
from exhaustd_drivers.sim.noise import Array

_CHECK_AT_S, _FIRST_MODE_AT_S = 30.0, 150.0
_RAMP_S, _SETTLING_S = 3.0, 45.0
_INTERMEDIATE_SPEED = 0.6


class _Repeating(Cycle):
    def __init__(
        self, t_s: Sequence[float], speeds: Sequence[float], loads: Sequence[float]
    ) -> None:
        self._t_s, self._speeds, self._loads = t_s, speeds, loads

    def _within_s(self, t_s: Array) -> Array:
        return np.maximum(t_s, 0) % self._t_s[-1]

    def demand(self, t_s: Array) -> Demand:
        within_s, on, off = self._within_s(t_s), np.ones(len(t_s)), np.zeros(len(t_s))
        speed, load = (np.interp(within_s, self._t_s, row) for row in (self._speeds, self._loads))
        return Demand(speed, load, on, on, off, off)

    def analyzer_status(self, t_s: Array) -> NDArray[np.uint8]:
        return calibration_status(self._within_s(t_s), _CHECK_AT_S)


def mode_cycle(plan: RigPlan) -> Cycle:
    """What the plan does not state is a share of the simulated engine's own rating."""
    loads = np.linspace(0, 1, 50)
    engine = Engine(plan, _Repeating([0, 1, 2], [1, 1, 1], [0, 1, 1]), ())
    kind, torques_nm = engine.kind, np.asarray(engine.state(loads).plain["torque"])
    knots = [(0.0, 0.0, 0.0), (_FIRST_MODE_AT_S, 0.0, 0.0)]
    for mode in plan.modes:
        rated_rpm = kind.rated_rpm * (_INTERMEDIATE_SPEED if mode.is_intermediate else 1)
        rpm = mode.speed_rpm or mode.speed_share * rated_rpm or kind.idle_rpm
        torque_nm = mode.torque_share * torques_nm[-1]
        if mode.power_kw is not None:
            torque_nm = mode.power_kw * 30_000 / np.pi / rpm
        if mode.torque_nm is not None:
            torque_nm = mode.torque_nm
        speed = (rpm - kind.idle_rpm) / (kind.rated_rpm - kind.idle_rpm)
        load, start_s = float(np.interp(torque_nm, torques_nm, loads)), knots[-1][0]
        knots += [(start_s + for_s, speed, load) for for_s in (_RAMP_S, mode.for_s + _SETTLING_S)]
    knots.append((knots[-1][0] + _RAMP_S, 0.0, 0.0))
    return _Repeating(*zip(*knots, strict=True))
