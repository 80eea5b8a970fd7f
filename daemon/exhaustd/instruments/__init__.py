"""Everything that a driver needs from exhaustd. See docs/writing-a-driver.md."""

from exhaustd.clock import Clock
from exhaustd.errors import InputError, InstrumentError, suggest
from exhaustd.instruments.contract import Bus, ChannelFacts, Driver, Frame, Link, Port
from exhaustd.instruments.readings import (
    Asleep,
    Block,
    Faults,
    Note,
    Reading,
    Report,
    Series,
    Status,
)
from exhaustd.instruments.settings import (
    BusSettings,
    ChannelSettings,
    ConfigPath,
    FileSettings,
    InstrumentSettings,
    PortSettings,
    Settings,
)
from exhaustd.units import convert

__all__ = [
    "Asleep",
    "Block",
    "Bus",
    "BusSettings",
    "ChannelFacts",
    "ChannelSettings",
    "Clock",
    "ConfigPath",
    "Driver",
    "Faults",
    "FileSettings",
    "Frame",
    "InputError",
    "InstrumentError",
    "InstrumentSettings",
    "Link",
    "Note",
    "Port",
    "PortSettings",
    "Reading",
    "Report",
    "Series",
    "Settings",
    "Status",
    "convert",
    "suggest",
]
