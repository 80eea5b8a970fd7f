"""The config keys that every instrument and channel has. A driver's settings extend these."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


def _from_config_folder(path: Path, info: ValidationInfo) -> Path:
    if re.search("[\b\t\n\f\r\0]", str(path)):  # what TOML makes of "logs\run.csv"
        raise ValueError("Put a path with backslashes in single quotes, or use forward slashes.")
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


ConfigPath = Annotated[Path, AfterValidator(_from_config_folder)]
"""A path that, if relative, starts at the config's folder."""


class Settings(BaseModel):
    """A table of the config. An unknown key is an error.

    A validator raises ValueError with a message that says how to correct the value; the daemon adds
    the file, line and key.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class ChannelSettings(Settings):
    """One measured quantity. A driver reads only `source` and `unit`; the daemon does the rest."""

    source: str | int
    quantity: str | None = None
    """What is measured, where the channel's name is not that of a quantity; or "aux"."""
    unit: str | None = None
    basis: Literal["wet", "dry"] | None = None
    scale: float = 1.0
    offset: float = 0.0
    delay_s: float = Field(default=0.0, ge=-600, le=600)
    max_age_s: float | None = Field(default=None, gt=0, le=1e7)
    flush_s: float | None = Field(default=None, ge=0, le=3600)
    priority: int | None = None
    cutoff: float | str | None = None
    fuel: str | None = None
    reference_temperature: str | None = None
    reference_pressure: str | None = None
    full_scale: float | str | None = None
    zero_gas: float | str | None = None
    span_gas: float | str | None = None
    accuracy: float | str | None = None
    zero_accuracy: float | str | None = None
    location: Literal["tailpipe", "engine_out"] | None = None
    no_value: list[float] = Field(default=[], max_length=100)
    hold_out: bool = True


class InstrumentSettings(Settings):
    """One `[instruments.NAME]` table. A driver may narrow `channels` to its own subclass."""

    driver: str
    channels: Mapping[str, ChannelSettings] = Field(min_length=1)


class PortSettings(InstrumentSettings):
    """An instrument on a serial line or a TCP connection.

    A driver that can do without a port gives `port` the default "".
    """

    port: str
    """A device, "tcp://host:port", or any pyserial URL such as "socket://host:port"."""
    baud: int = Field(default=9600, gt=0)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    flow_control: Literal["none", "xonxoff", "rtscts"] = "none"


class FileSettings(InstrumentSettings):
    """An instrument that can be a recording."""

    file: ConfigPath | None = None


class BusSettings(FileSettings):
    """An instrument on a CAN bus, or in a recording of one."""

    bus: dict[str, Any] | None = None
    """The arguments of python-can's `Bus`."""
