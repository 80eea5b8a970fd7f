"""Everything that a driver needs from exhaustd. See docs/writing-a-driver.md."""

from exhaustd.instruments.contract import (
    Bus,
    CanFilter,
    ChannelFacts,
    Driver,
    Frame,
    GasControl,
    GasState,
    Link,
    Port,
)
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
from exhaustd.model.units import convert
from exhaustd.system.clock import Clock
from exhaustd.system.errors import InputError, InstrumentError, suggest
from exhaustd.system.text import read_text

__all__ = [
    "Asleep",
    "Block",
    "Bus",
    "BusSettings",
    "CanFilter",
    "ChannelFacts",
    "ChannelSettings",
    "Clock",
    "ConfigPath",
    "Driver",
    "Faults",
    "FileSettings",
    "Frame",
    "GasControl",
    "GasState",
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
    "read_text",
    "suggest",
]
