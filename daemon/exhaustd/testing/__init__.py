"""Simulated instruments, and the means to test a driver against one."""

from exhaustd.testing.rigs import Rig, RigPlan, Sensor, TrueTotals, Truth
from exhaustd.testing.simulators import Signals, Simulator

__all__ = ["Rig", "RigPlan", "Sensor", "Signals", "Simulator", "TrueTotals", "Truth"]
