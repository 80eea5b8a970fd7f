"""A simulated AK analyzer bench."""

import math

from exhaustd.instruments import Status
from exhaustd.testing import Signals, Simulator
from exhaustd_drivers.ak.codec import CALIBRATION_GASES, UNKNOWN_CODE, Frame, Framer
from exhaustd_drivers.ak.settings import AkChannel, AkSettings

_STATE_CODES = {status: code for code, status in CALIBRATION_GASES.items()} | {
    Status.NOT_SAMPLING: "SSPL"
}


class AkSimulator(Simulator[AkSettings]):
    """Silent about channels that are not its own, so that several can share a line."""

    def __init__(self, settings: AkSettings, signals: Signals) -> None:
        super().__init__(settings, signals)
        self._framer = Framer()
        self.gas = Status.OK
        self.is_manual = settings.control is not None
        codes = vars(settings.control) if settings.control else {}
        self._commands = {request: name for name, each in codes.items() for request in each}
        # Its fault is the lowest number that neither voids a reading nor is passed over.
        spoken_for = {n for each in settings.channels.values() for n in each.invalid_on_faults}
        spoken_for |= {number for number, name in settings.fault_names.items() if name is False}
        self._fault_number = min(set(range(1, len(spoken_for) + 2)) - spoken_for)

    def receive_bytes(self, data: bytes, t_s: float) -> bytes:
        frames = [each for each in self._framer.feed(data) if each.address == self.settings.address]
        replies = [self._answer(frame, t_s) for frame in frames]
        return b"".join(reply.encode() for reply in replies if reply)

    def _answer(self, frame: Frame, t_s: float) -> Frame | None:
        settings, rules = self.settings, self.settings.rules
        request = " ".join((frame.code, *frame.words))
        channels = settings.channels.items()
        read = {name: each for name, each in channels if each.source == request}
        watched = {name: each for name, each in channels if settings.state_request(each) == request}
        faulty = self.signals.has_fault(t_s)
        if request in self._commands:
            data = self._obey(self._commands[request], t_s)
        elif read:
            data = self._values(read, t_s)
            if rules.stamps_concentrations and frame.code == "AKON":
                data.append(str(int(t_s * 10)))
        elif watched:
            data = self._states(watched, t_s)
        elif request == rules.faults_request:
            data = [str(self._fault_number)] if faulty else []
        elif frame.code in {rules.state_code, *(each.source[:4] for _, each in channels)}:
            return None
        else:
            return Frame(frame.address, UNKNOWN_CODE, ("0",))
        digit = "1" if faulty and not rules.digit_means_refusal else "0"
        return Frame(frame.address, frame.code, (digit, *data))

    def _obey(self, command: str, t_s: float) -> list[str]:
        if command in ("remote", "manual"):
            self.is_manual = command == "manual"
        elif self.is_manual:
            return ["K0", "OF"]
        else:
            self.gas = {"zero": Status.ZERO, "span": Status.SPAN, "sample": Status.OK}[command]
            self.signals.switch_gas(self.gas, "", t_s)
        return []

    def _values(self, channels: dict[str, AkChannel], t_s: float) -> list[str]:
        runs: dict[str | None, dict[int, str]] = {None: {}}
        for name, channel in channels.items():
            value, status = self.signals.read(name, t_s)
            stateless = self.settings.state is False and status is not Status.OK
            mark = "#" if status is Status.INVALID or stateless else ""
            word = f"{mark}{value:.7G}" if math.isfinite(value) else "#"
            runs.setdefault(channel.after, {})[channel.field] = word
        data = []
        for label, words in runs.items():
            data += [label] if label else []
            data += [words.get(field, "0") for field in range(1, max(words, default=0) + 1)]
        return data

    def _states(self, channels: dict[str, AkChannel], t_s: float) -> list[str]:
        sections: dict[str, list[str]] = {}
        for name, channel in channels.items():
            status = self.gas or self.signals.read(name, t_s)[1]
            codes = _STATE_CODES.get(status, self.settings.sampling_state(channel)).split()
            words = sections.setdefault(channel.ak_channel, ["SMAN" if self.is_manual else "SREM"])
            words += [code for code in codes if code not in words]
        if len(sections) == 1:
            return sections.popitem()[1]
        return [word for label, words in sections.items() for word in (label or "K0", *words)]
