"""The config keys of a satellite receiver."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from exhaustd.instruments import ChannelSettings, PortSettings

Source = Literal["latitude", "longitude", "altitude", "speed"]
UNITS: dict[Source, str] = {
    "latitude": "deg",
    "longitude": "deg",
    "altitude": "m",
    "speed": "km/h",
}


class ReceiverChannel(ChannelSettings):
    source: Source


class ReceiverSettings(PortSettings):
    channels: Mapping[str, ReceiverChannel] = Field(min_length=1)
    silence_s: float = Field(default=10.0, gt=0, le=50)

    @model_validator(mode="after")
    def _position_is_called_so(self) -> Self:
        for name, channel in self.channels.items():
            if UNITS[channel.source] == "deg" and (channel.quantity or name) != channel.source:
                raise ValueError(
                    f'Give {name} quantity = "{channel.source}". As any other it would be '
                    "published, whatever the config says of position."
                )
        return self


class GpsdSettings(ReceiverSettings):
    device: str | None = Field(default=None, min_length=1, max_length=127)
    """The receiver, as gpsd names it. By default the first that has a fix."""

    @model_validator(mode="after")
    def _is_on_the_network(self) -> Self:
        if not self.port.lower().startswith(("tcp://", "socket://")):
            raise ValueError(
                "Give gpsd's address, like port = \"tcp://localhost:2947\". To read a receiver's "
                'own port without gpsd, use driver = "nmea".'
            )
        return self
