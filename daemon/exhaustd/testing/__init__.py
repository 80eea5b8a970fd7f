"""Simulated instruments, and the means to test a driver against one."""

from exhaustd.testing.bus_server import BusServer
from exhaustd.testing.captures import replay_capture
from exhaustd.testing.conformance import DriverConformance
from exhaustd.testing.port_server import PortServer
from exhaustd.testing.rigs import Rig, RigPlan, Sensor, TrueTotals, Truth
from exhaustd.testing.simulators import Signals, Simulator

__all__ = [
    "BusServer",
    "DriverConformance",
    "PortServer",
    "Rig",
    "RigPlan",
    "Sensor",
    "Signals",
    "Simulator",
    "TrueTotals",
    "Truth",
    "replay_capture",
]
