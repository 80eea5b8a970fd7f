"""A driver's simulator, sensing a rig."""

from typing import Any

from exhaustd.config import Instrument
from exhaustd.config.calibration import GasLine
from exhaustd.instruments.contract import Frame
from exhaustd.instruments.plugins import load_plugin
from exhaustd.instruments.readings import Status
from exhaustd.testing.rigs import Rig
from exhaustd.testing.simulators import AnySimulator, Simulator


class _RigSignals:
    """The rig as one instrument senses it, in that instrument's units."""

    def __init__(self, instrument: Instrument, rig: Rig, line: GasLine | None) -> None:
        self._line = line
        self._instrument = instrument
        self._rig = rig

    def read(self, channel: str, t_s: float) -> tuple[float, Status]:
        source = self._instrument.channels[channel]
        value, status = self._rig.read(source.label, t_s)
        return float(source.conversion.undo(value)), status

    def has_fault(self, t_s: float) -> bool:
        return self._rig.has_fault(self._instrument.name, t_s)

    def switch_gas(self, gas: Status, bottle: str, t_s: float) -> None:
        if line := self._line:
            # Another analyzer's span gas holds none of this one's gas.
            others = line.checked if gas is Status.SPAN else ()
            gases = {
                c.label: Status.ZERO if c in others and c not in line.spans[bottle] else gas
                for c in line.channels
            }
            self._rig.switch_gas(gases, t_s)


class RigSimulator(Simulator[Any]):
    """A driver's simulator, whose words are lost while the rig holds it silent."""

    def __init__(self, instrument: Instrument, rig: Rig, line: GasLine | None = None) -> None:
        """Raises ValueError."""
        super().__init__(instrument.driver.settings, _RigSignals(instrument, rig, line))
        simulator_class = load_plugin("simulator", self.settings.driver)
        self._inner: AnySimulator = simulator_class(self.settings, self.signals)
        self._name = instrument.name
        self._rig = rig

    def receive_bytes(self, data: bytes, t_s: float) -> bytes:
        reply = self._inner.receive_bytes(data, t_s)
        return b"" if self._rig.is_silent(self._name, t_s) else reply

    def stream_bytes(self, t_s: float) -> bytes:
        data = self._inner.stream_bytes(t_s)
        return b"" if self._rig.is_silent(self._name, t_s) else data

    def receive_frame(self, frame: Frame) -> list[Frame]:
        replies = self._inner.receive_frame(frame)
        return [] if self._rig.is_silent(self._name, frame.t_s) else replies

    def stream_frames(self, t_s: float) -> list[Frame]:
        frames = self._inner.stream_frames(t_s)
        return [] if self._rig.is_silent(self._name, t_s) else frames
