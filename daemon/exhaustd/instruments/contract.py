"""The plug-in contract: what a driver does, and what the daemon lends it."""

from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

from exhaustd.instruments.readings import Block, Note, Report
from exhaustd.instruments.settings import BusSettings, InstrumentSettings, PortSettings
from exhaustd.system.clock import Clock

HUNG_AFTER_S = 60.0
"""The daemon gives up on a driver that yields nothing for so long."""


class Port(Protocol):
    """An open serial line or TCP connection. Its methods raise InstrumentError once it is dead."""

    async def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, in any split; empty if nothing did within the timeout."""

    async def write(self, data: bytes) -> None: ...

    def exchange(self) -> AbstractAsyncContextManager[None]:
        """Hold the line for one request and its reply, dropping bytes that came before."""


class Frame(NamedTuple):
    """A CAN data frame, stamped with the daemon's clock, or as recorded in a file."""

    t_s: float
    identifier: int
    extended: bool
    data: bytes


class Bus(Protocol):
    """An open CAN bus. Its methods raise InstrumentError once it is dead."""

    async def receive(self, timeout_s: float) -> list[Frame]:
        """The frames that have arrived; empty if none did within the timeout."""

    async def send(self, identifier: int, data: bytes, *, extended: bool) -> None: ...


class Link(Protocol):
    """A driver's way to the world. Instruments that name one port or bus share it."""

    @property
    def clock(self) -> Clock: ...

    def port(self, settings: PortSettings) -> AbstractAsyncContextManager[Port]: ...

    def bus(self, settings: BusSettings) -> AbstractAsyncContextManager[Bus]: ...


class ChannelFacts(NamedTuple):
    """What a protocol fixes about a channel, so that the config need not say it."""

    unit: str | None = None
    basis: Literal["wet", "dry"] | None = None


SettingsT = TypeVar("SettingsT", bound=InstrumentSettings)


class Driver(Generic[SettingsT]):
    """Reads one instrument. It implements `read`, `read_recording`, or both.

    A driver only reads, writes and yields. Reconnecting, staleness, delays, units and logging
    are the daemon's.
    """

    settings_model: type[SettingsT]

    def __init__(self, settings: SettingsT) -> None:
        """Opens no port, bus or recording. May raise ValueError or InputError."""
        self.settings = settings

    def describe(self, channel: str) -> ChannelFacts:
        """What the protocol fixes about a channel. Raises ValueError if it cannot be read."""
        return ChannelFacts()

    def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        """An async generator that yields for ever, or raises InstrumentError to be called anew."""
        raise NotImplementedError

    def read_recording(self) -> Iterator[Block | Note]:
        """A generator over `settings.file`, in bounded memory. Raises InputError."""
        raise NotImplementedError


AnyDriver = Driver[Any]
