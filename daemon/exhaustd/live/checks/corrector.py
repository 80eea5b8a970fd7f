"""The corrections in force, from commanded checks and from those made by hand."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from exhaustd.config import Config
from exhaustd.history.drift_amending import Change
from exhaustd.live.checks.findings import Finding, judge
from exhaustd.model.channel import Channel
from exhaustd.model.gas_correction import GasCorrections, Response, scale_of
from exhaustd.pipeline.monitors import GasCheck

_ONE_CALIBRATION_S = 1800


class InForce(NamedTuple):
    scale: str
    seq: int
    response: Response


@dataclass
class _ByHand:
    """A person's zero, span or both, on one channel."""

    before: InForce | None
    seq: int
    t_s: float
    checks: dict[str, GasCheck] = field(default_factory=dict)


class Corrector:
    def __init__(self, saved: Mapping[str, Any]) -> None:
        self._in_force = {
            label: InForce(scale, seq, Response(**response))
            for label, (scale, seq, response) in saved.items()
        }
        self._by_hand: dict[str, _ByHand] = {}

    def save(self) -> dict[str, Any]:
        return {n: [*each[:2], asdict(each.response)] for n, each in self._in_force.items()}

    def follow(self, config: Config) -> bool:
        """Says whether a correction has ended, since its channel is not what it was."""
        self._settings = config.settings.calibration
        self._channels = {c.label: c for c in config.channels if c.is_gas and c.span_gas}
        scales = {label: scale_of(c) for label, c in self._channels.items()}
        had, self._by_hand = self._in_force if self._settings.correct else {}, {}
        self._in_force = {n: each for n, each in had.items() if each.scale == scales.get(n)}
        return len(self._in_force) < len(had)

    @property
    def responses(self) -> dict[str, Response]:
        return {label: each.response for label, each in self._in_force.items()}

    @property
    def corrections(self) -> GasCorrections:
        return {n: each.correction(self._channels[n]) for n, each in self.responses.items()}

    def expected(self, channel: Channel) -> Response:
        ideal = Response.ideal(channel)
        return self.responses.get(channel.label, ideal).to_bottles_of(ideal)

    def end(self, channel: Channel) -> bool:
        return bool(self._in_force.pop(channel.label, None))

    def accept(self, findings: Sequence[Finding], seq: int) -> tuple[list[Finding], list[Change]]:
        """The findings as they now stand, and what is to be amended."""
        accepted, changes = [], []
        for each in findings:
            if is_used := self._settings.correct and each.is_good:
                assert each.response
                changes += _changes(each, self._in_force.get(each.channel.label), seq)
                self._start(each.channel, each.response, seq)
                self._by_hand.pop(each.channel.label, None)
            accepted.append(replace(each, is_corrected=is_used))
        return accepted, changes

    def _start(self, channel: Channel, response: Response, seq: int) -> None:
        self._in_force[channel.label] = InForce(scale_of(channel), seq, response)

    def see_by_hand(self, check: GasCheck, seq: int) -> tuple[Finding | None, list[Change]]:
        """The analyzer may have been adjusted, so the correction follows it as it was left, or
        ends. There is a finding once both gases have been read."""
        channel, label = check.channel, check.channel.label
        if not self._settings.correct or label not in self._channels:
            return None, []
        limit, now = self._settings.correct_limit_percent, self._in_force.get(label)
        own = self._by_hand.pop(label, None)
        if not own or check.t_s - own.t_s > _ONE_CALIBRATION_S:
            own = _ByHand(now, seq, check.t_s)
        if check.as_left is None:
            self.end(channel)
            return None, []
        first = own.checks.get(check.gas, check)
        own.checks[check.gas] = replace(check, as_found=first.as_found)
        found, left = _as_found_and_left(own.checks, self.expected(channel))
        is_whole = len(own.checks) == 2
        self.end(channel)
        if (now or is_whole) and judge(channel, left, None, limit).is_good:
            self._start(channel, left, seq)
        if not is_whole:
            self._by_hand[label] = own
            return None, []
        finding = judge(channel, found, own.before and own.before.response, limit)
        finding = replace(finding, is_corrected=finding.is_good and label in self._in_force)
        return finding, _changes(finding, own.before, own.seq)


def _changes(finding: Finding, before: InForce | None, seq: int) -> list[Change]:
    channel, after = finding.channel, finding.response
    if finding.kind != "drifted" or not after:
        return []
    first_seq, response = before[1:] if before else (None, Response.ideal(channel))
    return [Change(channel.label, scale_of(channel), first_seq, seq, response, after)]


def _as_found_and_left(
    checks: Mapping[str, GasCheck], usual: Response
) -> tuple[Response, Response]:
    """Adjusting the zero moves the reading of the span gas by as much."""
    read = {gas: (check.as_found or 0.0, check.as_left or 0.0) for gas, check in checks.items()}
    zeros = read.get("zero", (usual.zero, usual.zero))
    spans = read.get("span") or tuple(usual.span + zero - usual.zero for zero in zeros)
    if len(checks) == 2:
        moved = zeros[1] - zeros[0]
        zero_first = checks["zero"].t_s < checks["span"].t_s
        spans = (spans[0] - moved, spans[1]) if zero_first else (spans[0], spans[1] + moved)
    found, left = (replace(usual, zero=z, span=s) for z, s in zip(zeros, spans, strict=True))
    return found, left
