"""The config keys that every CAN driver has."""

from collections.abc import Mapping

from pydantic import Field

from exhaustd.instruments import BusSettings, ChannelSettings

NO_BUS = 'Add bus = { interface = "socketcan", channel = "can0" }, or file = "trip.log"'


class CanChannel(ChannelSettings):
    sender: int | None = Field(default=None, ge=0, le=0x7FF)
    """The address to take the value from. Otherwise it is the lowest that has one."""


class CanSettings(BusSettings):
    channels: Mapping[str, CanChannel] = Field(min_length=1)
    file_bus: str | int | None = None
    """Which bus to read, in a log of several."""
