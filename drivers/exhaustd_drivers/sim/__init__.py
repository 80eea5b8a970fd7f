"""A simulated engine, sample line and faults. See docs/simulator.md."""
