"""What a check's readings say of each analyzer and its bottles."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from exhaustd.chemistry.numbers import known
from exhaustd.live.checks.sequence import GasSequence
from exhaustd.model.channel import Channel
from exhaustd.model.frames import Frames
from exhaustd.model.gas_correction import MAIN_GASES, Response
from exhaustd.model.rig import Rig
from exhaustd.pipeline.gas_correction import watched_ratio, with_corrections

Kind = Literal["sound", "drifted", "service", "bottle", "unsettled"]

# Of zero and span: about three times what two checks of a good analyzer differ by.
_NAMED_MAIN, _NAMED_OTHER = (0.002, 0.005), (0.02, 0.02)
_CONTRADICTED_BY = 0.02
_SAME_BOTTLE = 0.01
_EXPLAINED_WITHIN = 0.012


@dataclass(frozen=True)
class Finding:
    channel: Channel
    kind: Kind
    words: str = ""
    zero: float | None = None
    span: float | None = None
    """As read, in mol/mol."""
    is_corrected: bool = False

    @property
    def response(self) -> Response | None:
        if self.zero is None or self.span is None:
            return None
        return replace(Response.ideal(self.channel), zero=self.zero, span=self.span)

    @property
    def is_good(self) -> bool:
        return self.kind in ("sound", "drifted")

    @property
    def is_watched(self) -> bool:
        return self.channel.quantity in MAIN_GASES

    def plain(self) -> dict[str, Any]:
        return {"finding": self.kind, **in_percent(self.response), "corrected": self.is_corrected}


def in_percent(response: Response | None) -> dict[str, float | None]:
    zero, span = [round(100 * each, 3) for each in response.errors()] if response else (None, None)
    return {"zero_percent": zero, "span_percent": span}


def judge(
    channel: Channel, response: Response, before: Response | None, limit_percent: float
) -> Finding:
    """`before` is what its readings are being corrected by."""
    (zero, span), (zero_in_all, span_in_all) = response.errors(before), response.errors()
    found = Finding(channel, "sound", "", response.zero, response.span)
    if max(2 * abs(zero_in_all), abs(span_in_all)) > limit_percent / 100:
        words = (
            f"{channel.label} is off by {100 * span_in_all:+z.1f} % in span and by "
            f"{100 * zero_in_all:+z.1f} % of span at zero. Only {limit_percent:g} % and "
            f"{limit_percent / 2:g} % may be corrected, so it needs service."
        )
        return replace(found, kind="service", words=words)
    least_zero, least_span = _NAMED_MAIN if found.is_watched else _NAMED_OTHER
    parts = []
    if abs(span) >= least_span:
        in_all = f" ({100 * span_in_all:+z.1f} % without its correction)" if before else ""
        parts.append(f"{100 * abs(span):.1f} % {'high' if span > 0 else 'low'}{in_all}")
    if abs(zero) >= least_zero:
        offset = abs(zero * response.span_gas / channel.conversion.factor)
        parts.append(f"{offset:.3g} {channel.unit} {'high' if zero > 0 else 'low'} at zero")
    words = f"{channel.label} reading {' and '.join(parts)}"
    return replace(found, kind="drifted", words=words) if parts else found


def wrong_bottle(channel: Channel, gas: str, reading: float, why: str = "") -> str:
    bottle = (channel.span_gas if gas == "span" else channel.zero_gas) or 0.0
    return (
        f"{channel.label} read {channel.show(reading)} on {gas} gas of {channel.show(bottle)}"
        f"{why}: the {gas} bottle is empty, shut or not the one that {gas}_gas describes, or else "
        "the analyzer has failed."
    )


def findings_of(sequence: GasSequence, before: Mapping[str, Response]) -> Iterator[Finding]:
    settings = sequence.settings
    for channel in sequence.line.checked:
        zero, span = sequence.zeros.get(channel), sequence.spans.get(channel)
        if zero and not zero.is_near:
            yield Finding(channel, "bottle", wrong_bottle(channel, "zero", zero.value), zero.value)
        elif sequence.lacks_zero_gas:
            yield Finding(channel, "bottle")
        elif not zero or not span:
            words = (
                f"{channel.label} did not settle on {'span' if zero else 'zero'} gas within "
                f"{settings.timeout_s:g} s. Check its flow, or raise timeout_s."
            )
            yield Finding(channel, "unsettled", words)
        elif not span.is_near:
            words = wrong_bottle(channel, "span", span.value)
            yield Finding(channel, "bottle", words, zero.value, span.value)
        else:
            response = replace(Response.ideal(channel), zero=zero.value, span=span.value)
            yield judge(
                channel, response, before.get(channel.label), settings.correct_limit_percent
            )


class Exhaust(NamedTuple):
    """The last steady samples before a check. Shifts are logarithms, and so about shares."""

    rig: Rig
    frames: Frames
    baseline: float | None
    is_recent: bool

    def shifts(self, findings: Sequence[Finding] = ()) -> tuple[float, float]:
        """Of RQ from its baseline and from the fuel's, if these findings were corrected."""
        corrections = {
            each.channel.label: each.response.correction(each.channel)
            for each in findings
            if each.response and each.response.slope > 0
        }
        ratio, expected, _ = watched_ratio(
            self.rig, with_corrections(self.rig, self.frames, corrections)
        )
        both = np.log([ratio / (self.baseline or np.nan), ratio / expected])
        first, second = (np.median(row[known(row)]) if known(row).any() else np.nan for row in both)
        return float(first), float(second)

    def is_explained_by(self, findings: Sequence[Finding]) -> bool:
        pairs = zip(self.shifts(), self.shifts(findings), strict=True)
        return any(
            abs(now) < max(abs(was) / 3, min(abs(was) / 1.5, _EXPLAINED_WITHIN))
            for was, now in pairs
        )

    def worsening(self, findings: Sequence[Finding]) -> tuple[float, float]:
        (first, second), (first_now, second_now) = self.shifts(), self.shifts(findings)
        return abs(first_now) - abs(first), abs(second_now) - abs(second)


def against_exhaust(
    findings: Sequence[Finding],
    exhaust: Exhaust | None,
    before: Mapping[str, Response],
    refused: Mapping[str, float],
    limit_percent: float,
) -> Iterator[Finding]:
    """An analyzer that has drifted misreads the exhaust too, and one with a wrong bottle does not.

    `refused` has the span readings that were last blamed on the bottle. With no recent exhaust to
    go by, the same reading is still the bottle's.
    """
    watched = [each for each in findings if each.is_watched and each.response]
    is_shown = is_contradicted = False
    if has_exhaust := bool(exhaust and exhaust.is_recent and exhaust.baseline):
        assert exhaust
        is_shown = exhaust.is_explained_by(watched)
        from_baseline, from_theory = exhaust.worsening(watched)
        # A baseline that no check came before may hold the error itself.
        is_checked = all(each.channel.label in before for each in watched)
        is_contradicted = from_baseline > _CONTRADICTED_BY and (
            is_checked or from_theory > _CONTRADICTED_BY
        )
    for each in findings:
        channel, response = each.channel, each.response
        if each not in watched or not response:
            yield each
            continue
        own = before.get(channel.label)
        is_same = abs(response.span / (refused.get(channel.label) or np.inf) - 1) < _SAME_BOTTLE
        is_suspect = abs(response.errors(own)[1]) > _CONTRADICTED_BY / 2 and each.kind != "bottle"
        if each.kind == "bottle" and is_shown and response.slope > 0:
            yield judge(channel, response, own, limit_percent)
        elif is_suspect and (is_contradicted if has_exhaust else is_same):
            why = ", though the exhaust has shown no such error"
            yield replace(
                each, kind="bottle", words=wrong_bottle(channel, "span", response.span, why)
            )
        else:
            yield each
