"""A car that has the PIDs that its settings name, on CAN and behind an ELM327 adapter."""

import math
import re

from exhaustd.instruments import Frame, Status
from exhaustd.testing import Signals, Simulator
from exhaustd_drivers.obd import codec
from exhaustd_drivers.obd.pids import DATA_BYTES, ENGINE_SPEED, SPEEDS
from exhaustd_drivers.obd.settings import ObdSettings
from exhaustd_drivers.wire.timing import Schedule

_OTHER_TOOLS_PERIOD_S = 0.2
_IDLE_RPM = 800
_LONGEST_COMMAND_BYTES = 64
_ELM_29_BIT_PROTOCOLS = (7, 9)
_SUPPORT_PIDS = range(0x00, 0x100, 0x20)


class ObdSimulator(Simulator[ObdSettings]):
    """For a driver that only listens, it answers as though another tool were asking."""

    def __init__(self, settings: ObdSettings, signals: Signals) -> None:
        super().__init__(settings, signals)
        self.key_on = True
        self._extended = _is_on_29_bits(settings)
        self._engine = 0x10 if self._extended else 0x7E8
        self._channels: dict[int, dict[int, list[str]]] = {ENGINE_SPEED: {self._engine: []}}
        """The names of the channels, by PID and sender."""
        for name, channel in settings.channels.items():
            by_sender = self._channels.setdefault(channel.parsed_source.pid, {})
            sender = self._engine if channel.sender is None else channel.sender
            by_sender.setdefault(sender, []).append(name)
        overheard = [] if settings.poll_hz or settings.port else self._channels
        self._schedule = Schedule(dict.fromkeys(overheard, _OTHER_TOOLS_PERIOD_S))
        self._held_back: dict[int, list[Frame]] = {}
        """The rest of a long reply, by the identifier whose flow control releases it."""
        self._typed = b""
        self._echo, self._headers = True, False

    def stream_frames(self, t_s: float) -> list[Frame]:
        return [
            frame
            for pid in self._schedule.due(t_s)
            for sender, payload in self._answers(pid, t_s).items()
            for frame in self._frames(sender, payload, t_s)
        ]

    def receive_frame(self, frame: Frame) -> list[Frame]:
        if len(frame.data) < 3 or frame.extended != self._extended:
            return []
        if frame.data[0] >> 4 == codec.FLOW_CONTROL:
            return self._held_back.pop(frame.identifier, [])
        if frame.data[:2] != bytes([2, codec.SERVICE]):
            return []
        frames = []
        for sender, payload in self._answers(frame.data[2], frame.t_s).items():
            direct = codec.request_identifier(self._extended, sender)
            if frame.identifier in (direct, codec.request_identifier(self._extended)):
                first, *self._held_back[direct] = self._frames(sender, payload, frame.t_s)
                frames.append(first)
        return frames

    def receive_bytes(self, data: bytes, t_s: float) -> bytes:
        *commands, unfinished = (self._typed + data).split(b"\r")
        self._typed = unfinished[-_LONGEST_COMMAND_BYTES:]
        printed = b""
        for command in commands:
            printed += command + b"\r" if self._echo else b""
            lines = self._obey("".join(command.decode("ascii", "replace").upper().split()), t_s)
            printed += "".join(f"{line}\r" for line in lines).encode() + b"\r>"
        return printed

    def _obey(self, command: str, t_s: float) -> list[str]:
        """What an ELM327 prints."""
        if command == "ATZ":
            self._echo, self._headers = True, False
            return ["", "ELM327 v1.5"]
        if command == "ATRV":
            return ["14.1V" if self.key_on else "12.5V"]
        if re.fullmatch(r"AT([EHL][01]|SP\d)", command):
            self._echo = {"ATE0": False, "ATE1": True}.get(command, self._echo)
            self._headers = {"ATH0": False, "ATH1": True}.get(command, self._headers)
            return ["OK"]
        if not re.fullmatch(r"01[0-9A-F]{2,3}", command):
            return ["?"]
        answers = self._answers(int(command[2:4], 16), t_s).items()
        return [line for answer in answers for line in self._print(*answer, t_s)] or ["NO DATA"]

    def _print(self, sender: int, payload: bytes, t_s: float) -> list[str]:
        if not self._headers:
            return [payload.hex(" ").upper()]
        lines = []
        for _, identifier, extended, data in self._frames(sender, payload, t_s):
            header = identifier.to_bytes(4).hex(" ") if extended else f"{identifier:03x}"
            lines.append(f"{header} {data.hex(' ')} ".upper())
        return lines

    def _frames(self, sender: int, payload: bytes, t_s: float) -> list[Frame]:
        identifier = codec.reply_identifier(self._extended, sender)
        return [Frame(t_s, identifier, self._extended, d) for d in codec.split_payload(payload)]

    def _answers(self, pid: int, t_s: float) -> dict[int, bytes]:
        """The payload from each ECU that has the PID."""
        if not self.key_on:
            return {}
        if pid in _SUPPORT_PIDS:
            bits = sum(1 << (pid + 32 - had) for had in self._channels if pid < had < pid + 32)
            has_more = max(self._channels) > pid + 32
            return {self._engine: bytes([codec.ANSWER, pid]) + (bits | has_more).to_bytes(4)}
        return {
            sender: bytes([codec.ANSWER, pid]) + self._data(pid, names, t_s)
            for sender, names in self._channels.get(pid, {}).items()
        }

    def _data(self, pid: int, names: list[str], t_s: float) -> bytes:
        data = bytearray(DATA_BYTES[pid])
        if not names:
            SPEEDS[ENGINE_SPEED].parts[0].write(_IDLE_RPM, data)
        for name in names:
            value, status = self.signals.read(name, t_s)
            part = self.settings.channels[name].parsed_source.parts[0]
            part.write(value if status is Status.OK else math.nan, data)
        return bytes(data)


def _is_on_29_bits(settings: ObdSettings) -> bool:
    senders = [each.sender for each in settings.channels.values() if each.sender is not None]
    if senders:  # 11-bit ones start at 7E8.
        return min(senders) <= 0xFF
    return settings.id_bits == 29 or settings.elm_protocol in _ELM_29_BIT_PROTOCOLS
