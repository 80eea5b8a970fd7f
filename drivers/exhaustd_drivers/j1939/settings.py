"""The config keys of the `j1939` driver."""

from collections.abc import Mapping

from pydantic import Field, field_validator

from exhaustd_drivers.canbus.settings import CanChannel, CanSettings
from exhaustd_drivers.j1939.parameters import Source, parse_source


class J1939Channel(CanChannel):
    sender: int | None = Field(default=None, ge=0, le=0xFD)
    request_s: float | None = Field(default=None, ge=0.1, le=86400)
    """Ask for the value this often. Without it nothing is sent."""
    sensor_status: bool = True
    """Whether to heed the status bytes of a NOx and O2 sensor."""

    @field_validator("source")
    @classmethod
    def _is_known(cls, source: str | int) -> str | int:
        parse_source(source)
        return source

    @property
    def parsed_source(self) -> Source:
        return parse_source(self.source)


class J1939Settings(CanSettings):
    channels: Mapping[str, J1939Channel] = Field(min_length=1)
    address: int = Field(default=0xFB, ge=0, le=0xFD)
    """Our own address, claimed only if there are requests. The default is an on-board logger's."""
    reference_torque_nm: float | None = Field(default=None, gt=0)
    """Stands in for SPN 544 until the engine sends it."""
