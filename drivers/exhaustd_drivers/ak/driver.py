"""Polls AK analyzers. A value is exhaust only if the state says so both before and after it."""

import math
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from exhaustd.instruments import Driver, Link, Note, Reading, Report, Status
from exhaustd_drivers.ak import codec
from exhaustd_drivers.ak.codec import Frame, Reply, ReplyReader
from exhaustd_drivers.ak.control import AkControl
from exhaustd_drivers.ak.settings import AkChannel, AkSettings
from exhaustd_drivers.wire.polling import Answer, Poller, between
from exhaustd_drivers.wire.troubles import FaultWatch

_NO_SUCH_REQUEST = (codec.UNKNOWN_CODE, "NA", "SE", "DF")
_state_of = lru_cache(maxsize=256)(codec.state_of)  # a bench gives the same few replies all day


class AkDriver(Driver[AkSettings]):
    settings_model = AkSettings

    def gas_control(self) -> AkControl | None:
        codes = self.settings.control
        return AkControl(self.settings, codes) if codes else None

    async def read(self, link: Link) -> AsyncIterator[Sequence[Report]]:
        async with link.port(self.settings) as port:
            also_check = "that AK is switched on in the instrument, its channel and address"
            poller = Poller(port, link.clock, self.settings, also_check=also_check)
            bench, watch = _Bench(self.settings, poller), FaultWatch()
            while True:
                for analyzer in bench.analyzers:
                    reports = await bench.poll(analyzer)
                    faults = [*bench.faults(), *poller.faults()]
                    yield [*reports, *watch.changes(faults, in_doubt=poller.is_failing)]
                await poller.next_cycle()


@dataclass
class _Analyzer:
    """The channels that one state request speaks for."""

    state_request: str | None
    channels: dict[str, AkChannel] = field(default_factory=dict)
    state: Reply | None = None
    explained: bool = False
    has_given_state: bool = False


class _Bench:
    """One connection's knowledge of the instrument."""

    def __init__(self, settings: AkSettings, poller: Poller) -> None:
        self._settings = settings
        self._poller = poller
        self._shared_request = f"{settings.rules.state_code} K0"
        self._digits: dict[str, int] = {}
        self._frames: dict[str, tuple[Frame, bytes]] = {}
        self._faults_due = False
        self._fault_words: tuple[str, ...] = ()
        analyzers: dict[str | None, _Analyzer] = {}
        for name, channel in settings.channels.items():
            request = settings.state_request(channel)
            analyzers.setdefault(request, _Analyzer(request)).channels[name] = channel
        self.analyzers = list(analyzers.values())

    async def poll(self, analyzer: _Analyzer) -> list[Report]:
        before = analyzer.state or await self._read_state(analyzer)
        if before is None and not self._may_share_state(analyzer):
            return []
        sources = dict.fromkeys(channel.source for channel in analyzer.channels.values())
        answers = {source: await self._ask(source) for source in sources}
        has_values = any(answer and not answer.reply.error for answer in answers.values())
        if before is None and not has_values:
            return []
        after = analyzer.state = await self._read_state_after(analyzer, has_values)
        if before is None or after is None:
            return []
        await self._read_faults()
        reports: list[Report] = [*self._explain_state(analyzer, after)]
        for name, channel in analyzer.channels.items():
            if answer := answers[channel.source]:
                value, status = self._value(channel, answer.reply)
                state = between(self._state(channel, before), self._state(channel, after))
                status = state if status is Status.OK else status
                reports.append(Reading(name, answer.t_s, value, status))
        return reports

    def _may_share_state(self, analyzer: _Analyzer) -> bool:
        """A channel that has once given its own state is never judged by the whole bench's."""
        is_default = self._settings.state is None and not analyzer.has_given_state
        return is_default and analyzer.state_request != self._shared_request

    async def _read_state_after(self, analyzer: _Analyzer, has_values: bool) -> Reply | None:
        own_request = analyzer.state_request or ""
        on_trial = has_values and self._may_share_state(analyzer)
        if on_trial:
            self._poller.forget(own_request)
        # Without the state, the values would be lost too: it is worth a second try.
        state = await self._read_state(analyzer) or await self._read_state(analyzer)
        lacks_state = state is None or state.error in _NO_SUCH_REQUEST or not state.data
        if on_trial and lacks_state and not analyzer.has_given_state:
            # The channel is there, so this bench keeps one state for all its channels.
            self._poller.forget(own_request)
            analyzer.state_request = self._shared_request
            return None
        return state

    async def _ask(self, request: str, advice: str = "Check the source.") -> Answer[Reply] | None:
        if request not in self._frames:
            code, *words = request.split()
            frame = Frame(self._settings.address, code, tuple(words))
            self._frames[request] = frame, frame.encode(self._settings.rules.request_ending)
        frame, encoded = self._frames[request]

        def refusal(reply: Reply) -> str | None:
            if reply.error and reply.error != codec.BUSY:
                return f"{codec.ERRORS[reply.error]}. {advice}"
            return None

        answer = await self._poller.ask(request, encoded, lambda: ReplyReader(frame), refusal)
        if answer and not answer.reply.error:
            self._faults_due |= answer.reply.digit != self._digits.get(request, 0)
            self._digits[request] = answer.reply.digit
        return answer

    async def _read_state(self, analyzer: _Analyzer) -> Reply | None:
        if analyzer.state_request is None:
            return Reply(0, (), None)
        advice = "Set `state` to the request that gives its state, or to false if it has none."
        answer = await self._ask(analyzer.state_request, advice)
        if answer and answer.reply.data and not answer.reply.error:
            analyzer.has_given_state = True
        return answer.reply if answer else None

    async def _read_faults(self) -> None:
        rules = self._settings.rules
        if rules.digit_means_refusal or self._faults_due:
            answer = await self._ask(rules.faults_request, "Read the fault on the instrument.")
            if answer and answer.reply.error != codec.BUSY:
                self._fault_words = () if answer.reply.error else answer.reply.data
                self._faults_due = False

    def _fault_numbers(self) -> list[int]:
        words = [word for word in self._fault_words if word.isdigit() and len(word) < 10]
        return [int(word) for word in words if int(word)]

    def faults(self) -> list[str]:
        names, numbers = self._settings.fault_names, self._fault_numbers()
        if not numbers and any(self._digits.values()):
            return ["The instrument signals a fault, but gives no number for it."]
        return [
            f"Fault {number}: {names.get(number, 'see the manual of the instrument')}"
            for number in numbers
            if names.get(number) is not False
        ]

    def _value(self, channel: AkChannel, reply: Reply) -> tuple[float, Status]:
        rules, data = self._settings.rules, reply.data
        if reply.error == codec.BUSY:
            return math.nan, Status.NOT_SAMPLING
        if reply.error or (rules.digit_means_refusal and reply.digit):
            return math.nan, Status.INVALID
        if channel.after is None and data[:1] == (channel.ak_channel,):
            data = data[1:]
        if rules.stamps_concentrations and channel.source.startswith("AKON") and len(data) > 1:
            data = data[:-1]
        value, status = codec.value_at(data, channel.field, channel.after)
        fatal = set(channel.invalid_on_faults)
        if fatal & set(self._fault_numbers()) or (fatal and reply.digit and self._faults_due):
            return value, Status.INVALID
        return value, status

    def _state(self, channel: AkChannel, reply: Reply) -> Status:
        if self._settings.state is False:
            return Status.OK
        sampling_state = self._settings.sampling_state(channel)
        return _state_of(reply.data, channel.ak_channel, sampling_state)

    def _explain_state(self, analyzer: _Analyzer, state: Reply) -> list[Note]:
        """Only on connecting, when an unknown dialect may be the cause."""
        first, analyzer.explained = not analyzer.explained, True
        return [
            Note(
                f'{name} is not used while "{analyzer.state_request}" gives '
                f'"{" ".join(state.data)}". If that means measuring, put it in `sampling_state`.'
            )
            for name, channel in analyzer.channels.items()
            if first and not state.error and self._state(channel, state) is Status.NOT_SAMPLING
        ]
