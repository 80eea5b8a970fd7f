"""The zero and span checks before and after each sample of a channel, and what follows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from exhaustd.chemistry.drift import drift_corrected
from exhaustd.chemistry.numbers import Bools, Floats
from exhaustd.store.records import CheckRecord


@dataclass(frozen=True)
class Bracket:
    """The terms of Eq. 1065.672-1 for the samples between two checks, in mol/mol."""

    ref_zero: float
    ref_span: float
    pre_zero: float
    pre_span: float
    post_zero: float
    post_span: float


@dataclass(frozen=True)
class _Check:
    seq: int
    as_found: float
    as_left: float
    bottle: float


class Brackets:
    def __init__(self, checks: Sequence[CheckRecord]) -> None:
        """`checks` are one channel's."""
        self._zeros, self._spans = _usable(checks, "zero"), _usable(checks, "span")
        self._edges = np.unique([check.seq for check in (*self._zeros, *self._spans)])

    def over(self, seq: Floats) -> Iterator[tuple[Bools, Bracket | None]]:
        """The rows between each two checks. With no zero and span after them they have none."""
        between = self._edges.searchsorted(seq, side="right")
        for each in np.unique(between):
            rows = between == each
            yield rows, self._around(int(seq[rows][0]))

    def correct(self, seq: Floats, values: Floats) -> Floats:
        corrected = values.copy()
        for rows, bracket in self.over(seq):
            if bracket:
                corrected[rows] = drift_corrected(values[rows], **vars(bracket))
        return corrected

    def _around(self, seq: int) -> Bracket | None:
        zero_before, zero = _neighbours(self._zeros, seq)
        span_before, span = _neighbours(self._spans, seq)
        if not zero or not span or span.bottle <= zero.bottle:
            return None
        pre_zero = zero.bottle + (zero_before.as_left - zero_before.bottle if zero_before else 0.0)
        pre_span = span.bottle
        if span_before and span_before.bottle > zero.bottle:
            # What it would have read of today's bottle, if that has been changed since.
            stronger = (span.bottle - zero.bottle) / (span_before.bottle - zero.bottle)
            # A zero that was adjusted after the span was read has moved that reading since.
            moved = sum(
                z.as_left - z.as_found for z in self._zeros if span_before.seq < z.seq <= seq
            )
            pre_span = pre_zero + (span_before.as_left + moved - pre_zero) * stronger
        post_span = span.as_found
        if _neighbours(self._zeros, span.seq)[0] is zero:
            # A zero that was adjusted before the span was read has moved that reading too.
            post_span += zero.as_found - zero.as_left
        if pre_span + post_span <= pre_zero + zero.as_found:
            return None
        return Bracket(zero.bottle, span.bottle, pre_zero, pre_span, zero.as_found, post_span)


def _usable(checks: Sequence[CheckRecord], gas: str) -> list[_Check]:
    """Without those that never settled, or have no bottle value."""
    return [
        _Check(c.seq, c.as_found, c.as_left, c.bottle)
        for c in checks
        if c.gas == gas and not (c.as_found is None or c.as_left is None or c.bottle is None)
    ]


def _neighbours(checks: Sequence[_Check], seq: int) -> tuple[_Check | None, _Check | None]:
    """The last check that ended before a sample, and the first that ended after it."""
    before = next((check for check in reversed(checks) if check.seq <= seq), None)
    return before, next((check for check in checks if check.seq > seq), None)
