"""Simulated instruments, and the means to test a driver against one."""

from exhaustd.testing.simulators import Signals, Simulator

__all__ = ["Signals", "Simulator"]
