"""The config keys that every CAN driver has."""

from collections.abc import Mapping
from typing import NamedTuple

from pydantic import Field

from exhaustd.instruments import BusSettings, ChannelSettings, convert

NO_BUS = 'Add bus = { interface = "socketcan", channel = "can0" }, or file = "trip.log"'


class CanChannel(ChannelSettings):
    sender: int | None = Field(default=None, ge=0, le=0x7FF)
    """The address to take the value from. Otherwise it is the lowest that has one."""


class CanSettings(BusSettings):
    channels: Mapping[str, CanChannel] = Field(min_length=1)
    file_bus: str | int | None = None
    """Which bus to read, in a log of several."""


class Conversion(NamedTuple):
    """`value * factor + offset` takes a value from its protocol's unit to its channel's."""

    factor: float = 1.0
    offset: float = 0.0

    @classmethod
    def between(cls, protocol_unit: str, channel_unit: str | None) -> "Conversion":
        """Raises ValueError if the units measure different things."""
        if channel_unit in (None, protocol_unit):
            return cls()
        assert channel_unit is not None
        convert(0.0, channel_unit, protocol_unit)  # This way round, the error names the mend.
        offset = convert(0.0, protocol_unit, channel_unit)
        return cls(convert(1.0, protocol_unit, channel_unit) - offset, offset)

    def to_channel(self, value: float) -> float:
        return value * self.factor + self.offset

    def to_protocol(self, value: float) -> float:
        return (value - self.offset) / self.factor
