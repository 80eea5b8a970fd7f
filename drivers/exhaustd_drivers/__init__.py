"""The built-in drivers and the simulated rig, found by exhaustd through entry points."""
