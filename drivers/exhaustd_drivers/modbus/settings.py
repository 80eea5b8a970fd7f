"""The config keys of a Modbus instrument."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from exhaustd.instruments import Settings, Status
from exhaustd_drivers.modbus.codec import BIT_TABLES, FUNCTIONS, Addresses, register_count
from exhaustd_drivers.wire.flags import Flag
from exhaustd_drivers.wire.flow import AmountChannel
from exhaustd_drivers.wire.polling import PolledSettings


def _source(text: str) -> str:
    match = re.fullmatch(r"\s*([a-z]+)\s+(?:(0x[0-9a-f]{1,5})|([0-9]{1,6}))\s*", text.lower())
    if not match or match[1] not in FUNCTIONS:
        raise ValueError(
            f'"{text}" is not a table and an address, like "holding 246" or "input 0x30". '
            f"The tables are {', '.join(FUNCTIONS)}."
        )
    return f"{match[1]} {int(match[2], 16) if match[2] else int(match[3])}"


Source = Annotated[str, AfterValidator(_source)]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]


class UnitFrom(Settings):
    source: Source
    codes: Mapping[int, str] = Field(min_length=1)


class OrderFrom(Settings):
    source: Source
    codes: Mapping[int, Order] = Field(min_length=1)


class ModbusFlag(Flag):
    """Raised while the register's bits under `mask` differ from `normal`."""

    source: Source
    mask: int = Field(default=0xFFFF, ge=1, le=0xFFFF)
    normal: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _can_be_normal(self) -> Self:
        if self.normal & ~self.mask:
            raise ValueError("`normal` has bits outside `mask`. Give it as the masked register.")
        return self


class ModbusChannel(AmountChannel):
    source: Source
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
    order: Order | None = None
    order_from: OrderFrom | None = None
    decimals_from: Source | None = None
    unit_from: UnitFrom | None = None
    flags: tuple[ModbusFlag, ...] = ()

    @model_validator(mode="after")
    def _is_readable(self) -> Self:
        if self.source.startswith(BIT_TABLES):
            raise ValueError('A value is in "holding" or "input". Bits can be used in `flags`.')
        if register_count(self.type) > 1 and not (self.order or self.order_from):
            raise ValueError(
                f'A {self.type} needs its byte `order`: "ABCD" (high word first), "CDAB" '
                '(low word first), "BADC" or "DCBA". The manual of the instrument gives it.'
            )
        for unit in self.unit_from.codes.values() if self.unit_from and self.unit else ():
            self.from_stated(1, unit)
        return self

    @property
    def order_source(self) -> OrderFrom | None:
        """A stated `order` wins, so that a config can overrule a profile."""
        return None if self.order else self.order_from


class Valves(Settings):
    zero: Source
    span: Source | Annotated[Mapping[str, Source], Field(min_length=1)]
    """One valve, or one for each channel or analyzer that has a bottle of its own."""
    analyzers: tuple[str, ...] = ()

    @property
    def coils(self) -> dict[tuple[Status, str], str]:
        spans = {"": self.span} if isinstance(self.span, str) else self.span
        return {(Status.ZERO, ""): self.zero} | {(Status.SPAN, n): c for n, c in spans.items()}

    @model_validator(mode="after")
    def _are_coils(self) -> Self:
        coils = list(self.coils.values())
        if not all(coil.startswith("coil") for coil in coils) or len(set(coils)) < len(coils):
            raise ValueError('Give each valve a coil of its own, like "coil 0".')
        return self


class ModbusSettings(PolledSettings):
    channels: Mapping[str, ModbusChannel] = Field(min_length=1)
    poll_hz: float = Field(default=10.0, gt=0, le=1000)
    unit_id: int = Field(default=1, ge=0, le=255)
    address_base: Literal[0, 1] = 0
    check_transaction_id: bool = True
    valves: Valves | None = None
    flags: tuple[ModbusFlag, ...] = ()

    @model_validator(mode="after")
    def _is_addressable(self) -> Self:
        if self.unit_id == 0 and not self.is_tcp:
            raise ValueError("unit_id 0 is a broadcast, which nothing answers. Use 1 to 247.")
        for coil in self.valves.coils.values() if self.valves else ():
            if not 0 <= self.span(coil).start <= 65535:
                raise ValueError(f'The valve "{coil}" has no address. Check address_base.')
        for name, channel in self.channels.items():
            if any(not 0 <= each.start <= 65536 - each.size for each in self.spans(channel)):
                raise ValueError(
                    f"An address of {name} is not between {self.address_base} and "
                    f"{65535 + self.address_base}. A manual's 40001 or 400001 is \"holding "
                    f'{self.address_base}".'
                )
        return self

    @property
    def is_tcp(self) -> bool:
        return self.port.lower().startswith("tcp://")

    def span(self, source: str, size: int = 1) -> Addresses:
        table, address = source.split()
        return Addresses(table, int(address) - self.address_base, size)

    def cell(self, source: str) -> tuple[str, int]:
        return self.span(source).cells[0]

    def flags_of(self, channel: ModbusChannel) -> tuple[ModbusFlag, ...]:
        return (*channel.flags, *self.flags)

    def spans(self, channel: ModbusChannel) -> list[Addresses]:
        """All that a reading of the channel needs, its value first."""
        lookups = (channel.order_source, channel.unit_from, *self.flags_of(channel))
        sources = [channel.decimals_from, *(each.source for each in lookups if each)]
        value = self.span(channel.source, register_count(channel.type))
        return [value, *(self.span(source) for source in sources if source)]
