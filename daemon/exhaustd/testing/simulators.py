"""The contract of a simulated instrument: the far end of a driver's protocol, free of I/O."""

from typing import Any, Generic, Protocol

from exhaustd.instruments.contract import Frame, SettingsT
from exhaustd.instruments.readings import Status


class Signals(Protocol):
    """What a simulated instrument senses."""

    def read(self, channel: str, t_s: float) -> tuple[float, Status]:
        """The value that the instrument's driver should report for a channel, and its status."""

    def has_fault(self, t_s: float) -> bool:
        """Whether the instrument should report a fault code of its own."""

    def switch_gas(self, gas: Status, bottle: str, t_s: float) -> None:
        """The instrument has opened a valve, as in `GasControl.select`."""


class Simulator(Generic[SettingsT]):
    """Answers as the instrument that `settings` describes would."""

    def __init__(self, settings: SettingsT, signals: Signals) -> None:
        self.settings = settings
        self.signals = signals

    def receive_bytes(self, data: bytes, t_s: float) -> bytes:
        """The reply to what arrived on its port, in any split; empty for none."""
        return b""

    def stream_bytes(self, t_s: float) -> bytes:
        """What it has come to send unasked on its port since the last call."""
        return b""

    def receive_frame(self, frame: Frame) -> list[Frame]:
        """The replies to a frame seen on its bus."""
        return []

    def stream_frames(self, t_s: float) -> list[Frame]:
        """What it has come to send unasked on its bus since the last call."""
        return []


AnySimulator = Simulator[Any]
