"""Reading and checking the TOML config."""

from exhaustd.config.channels import Channel
from exhaustd.config.fuels import MAIN_FUEL
from exhaustd.config.load import load_config, parse_config
from exhaustd.config.model import Config, Instrument
from exhaustd.config.source import Source

__all__ = ["MAIN_FUEL", "Channel", "Config", "Instrument", "Source", "load_config", "parse_config"]
