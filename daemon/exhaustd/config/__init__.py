"""Reading and checking the TOML config: a rig, its drivers, and the service's settings."""

from exhaustd.config.load import load_config, parse_config
from exhaustd.config.model import Config, Instrument
from exhaustd.config.source import Source

__all__ = ["Config", "Instrument", "Source", "load_config", "parse_config"]
