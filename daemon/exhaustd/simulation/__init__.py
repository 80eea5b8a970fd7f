"""Running a config on a simulated rig, with or without its wire protocols."""

from exhaustd.simulation.rigs import demo_config_text, make_rig, simulated_readings
from exhaustd.simulation.serving import ServedInstruments, serve_instruments

__all__ = [
    "ServedInstruments",
    "demo_config_text",
    "make_rig",
    "serve_instruments",
    "simulated_readings",
]
