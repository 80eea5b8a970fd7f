"""The config keys of the `obd` driver."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, field_validator

from exhaustd.instruments import PortSettings
from exhaustd_drivers.canbus.settings import CanChannel, CanSettings
from exhaustd_drivers.obd.pids import Source, parse_source


class ObdChannel(CanChannel):
    source: str

    @field_validator("source", mode="before")
    @classmethod
    def _is_known(cls, source: Any) -> Any:
        if not isinstance(source, str):
            raise ValueError('Write the PID in hexadecimal and in quotes, like "PID 5E".')
        parse_source(source)
        return source

    @property
    def parsed_source(self) -> Source:
        return parse_source(self.source)


class ObdSettings(CanSettings, PortSettings):
    channels: Mapping[str, ObdChannel] = Field(min_length=1)
    port: str = ""
    """An ELM327 adapter, in place of `bus`."""
    baud: int = Field(default=38400, gt=0)
    poll_hz: float | None = Field(default=None, gt=0, le=20)
    """Rounds of requests a second. Without it a `bus` is only listened to."""
    id_bits: Literal[11, 29] = 11
    """The identifiers to ask on a `bus`. Replies are understood on both."""
    elm_protocol: int = Field(default=0, ge=0, le=9)
    """The ELM327's protocol number; 0 lets it search."""
    wake_s: float = Field(default=120.0, ge=2)
    """The longest wait between looks at a sleeping car that gives no sign when it wakes."""
