"""The config keys of the `dbc` driver."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator

from exhaustd.instruments import ConfigPath
from exhaustd_drivers.canbus.settings import CanChannel, CanSettings


class DbcChannel(CanChannel):
    source: str
    """A name like "Message.Signal", or the signal alone where only one message has it."""
    sender: int | None = Field(default=None, ge=0, le=0xFD)
    valid_when: Mapping[str, Annotated[list[float | str], Field(min_length=1)]] = {}
    """Other signals, each with the values or value names that it must have."""

    @field_validator("valid_when", mode="before")
    @classmethod
    def _as_lists(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError("Give each signal with its good value, like { Valid = 1 }.")
        flat: dict[str, Any] = {}
        for name, value in table.items():
            # TOML reads an unquoted Message.Signal as a table within a table.
            inner = value if isinstance(value, dict) else {"": value}
            flat |= {f"{name}.{key}".rstrip("."): good for key, good in inner.items()}
        return {name: good if isinstance(good, list) else [good] for name, good in flat.items()}


class DbcSettings(CanSettings):
    channels: Mapping[str, DbcChannel] = Field(min_length=1)
    dbc: ConfigPath
    id_offset: int = 0
    """Added to the file's identifiers, for an instrument that is set to another node number."""
    j1939: bool | None = None
    """Whether 29-bit messages follow J1939. Unset, the file decides."""
