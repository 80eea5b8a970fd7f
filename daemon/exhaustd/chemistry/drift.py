"""An analyzer's drift over a test interval: 40 CFR 1065.672 and 1065.550."""

from exhaustd.chemistry.numbers import Numbers, ratio

DRIFT_LIMIT = 0.04
"""1065.550(b): the share of a result by which correcting it for drift may change it."""


def drift_corrected(
    x: Numbers,
    *,
    ref_zero: Numbers,
    ref_span: Numbers,
    pre_zero: Numbers,
    pre_span: Numbers,
    post_zero: Numbers,
    post_span: Numbers,
) -> Numbers:
    """A reading, from the bottles' values and what the analyzer read of them before and after.

    Where there was no check before, give the bottle's value for it.
    """
    zeros, spans = pre_zero + post_zero, pre_span + post_span
    return ref_zero + (ref_span - ref_zero) * ratio(2 * x - zeros, spans - zeros)  # Eq. 1065.672-1
