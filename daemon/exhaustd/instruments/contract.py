"""The plug-in contract: what a driver does, and what the daemon lends it."""

from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

from exhaustd.instruments.readings import Block, Note, Report, Status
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


class CanFilter(NamedTuple):
    """The frames whose identifier is this one in every bit of the mask."""

    identifier: int
    extended: bool
    mask: int = 0x1FFFFFFF

    def passes(self, frame: Frame) -> bool:
        differing = frame.identifier ^ self.identifier
        return frame.extended == self.extended and not differing & self.mask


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


class GasState(NamedTuple):
    """What an instrument says of its valves."""

    gas: Status
    """OK for sample gas, ZERO or SPAN; NOT_SAMPLING for anything else."""
    bottle: str = ""
    """Which of `GasControl.span_bottles` flows."""
    manual: bool = False
    """Whether its front panel has control."""
    busy: bool = False
    """Whether it is calibrating itself, or obeys another host."""


class GasControl:
    """An instrument's valves. No method may adjust an analyzer, and each may be called twice.

    They are called one at a time while the driver reads, so each opens the link for itself. They
    raise InstrumentError on a refusal or in silence. The order and the safety are the daemon's.
    """

    span_bottles: Sequence[str] = ("",)
    """For each span valve, the channel or instrument that its bottle is for; "" for all."""
    is_external: bool = False
    """Whether it feeds analyzers whose readings do not say what gas they are of."""
    analyzers: Sequence[str] = ()
    """The instruments that external valves feed. By default, those with no valves of their own."""

    async def state(self, link: Link) -> GasState:
        raise NotImplementedError

    async def select(self, link: Link, gas: Status, bottle: str = "") -> None:
        """Ask for sample gas (OK), ZERO or SPAN. The daemon confirms it by `state`."""
        raise NotImplementedError

    async def set_manual(self, link: Link, manual: bool) -> None:
        """Take control from the front panel, or give it back."""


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

    def can_filters(self) -> Sequence[CanFilter]:
        """The frames that `read` uses; empty for all. Others may still come."""
        return ()

    def gas_control(self) -> GasControl | None:
        """None unless the settings let exhaustd switch its gas. It opens nothing."""
        return None

    def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        """An async generator that yields for ever, or raises InstrumentError to be called anew."""
        raise NotImplementedError

    def read_recording(self) -> Iterator[Block | Note]:
        """A generator over `settings.file`, in bounded memory. Raises InputError."""
        raise NotImplementedError


AnyDriver = Driver[Any]
