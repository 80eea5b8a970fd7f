"""Any range of the history in a bounded number of steps, for strip charts."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats
from exhaustd.store import extents
from exhaustd.store.extents import AREA, FIRST_S, HIGH, KNOWN_S, LAST_S, LOW, PERIOD_S
from exhaustd.store.overview import SAMPLES_A_RUN, runs_over
from exhaustd.store.reader import STAMP_SLACK_S, Reader

USUAL_STEPS, MOST_STEPS = 600, 1000
_GAP_PERIODS = 1.5


def strips(
    reader: Reader,
    from_s: float | None,
    to_s: float | None,
    step_s: float | None,
    names: Sequence[str] = extents.USUAL,
) -> dict[str, Any]:
    """A bound of None is that end of the store. Steps start at multiples of their length."""
    with reader.at_one_moment():
        stretches = _stretches(reader)
        oldest_s = min((first_s for _, first_s, _ in stretches), default=None)
        newest_s = max((s + (len(seqs) - 1) / hz for seqs, s, hz in stretches), default=0.0)
        from_s = (oldest_s or 0.0) if from_s is None else from_s
        to_s = newest_s if to_s is None else to_s
        length_s = max(to_s - from_s, STAMP_SLACK_S)
        step_s = max(step_s or length_s / USUAL_STEPS, length_s / MOST_STEPS)
        ranges = _seq_ranges(stretches, from_s, to_s)
        samples_in_two_steps = 2 * sum(map(len, ranges)) * step_s / length_s
        level = bisect_right(SAMPLES_A_RUN, samples_in_two_steps) - 1
        runs = np.concatenate(
            [extents.no_runs(names), *(runs_over(reader, s, level, names) for s in ranges)]
        )
    return {"oldest_s": oldest_s, "step_s": step_s, **_steps(runs, step_s, names)}


def _stretches(reader: Reader) -> list[tuple[range, float, float]]:
    """The kept samples of each span that has a place in time, their first stamp and their rate.

    The stamps of a clock that was not set compare with no others, so they count only while it
    is still the clock in use, and then alone.
    """
    kept = reader.seq_range()
    spans = reader.rows("SELECT first_seq, first_time_s, rate_hz, clock_set FROM spans ORDER BY 1")
    if spans and not spans[-1][-1]:
        spans = [(*spans[-1][:-1], True)]
    ends = [*(span[0] for span in spans[1:]), kept.stop]
    return [
        (seqs, first_s + (seqs.start - first_seq) / rate_hz, rate_hz)
        for (first_seq, first_s, rate_hz, counts), end in zip(spans, ends, strict=False)
        if counts and (seqs := range(max(first_seq, kept.start), end))
    ]


def _seq_ranges(
    stretches: list[tuple[range, float, float]], from_s: float, to_s: float
) -> list[range]:
    ranges: list[range] = []
    for seqs, first_s, rate_hz in stretches:
        low = math.ceil((from_s - STAMP_SLACK_S - first_s) * rate_hz)
        high = math.floor((to_s + STAMP_SLACK_S - first_s) * rate_hz) + 1
        if wanted := seqs[max(low, 0) : max(high, 0)]:
            follows = ranges and ranges[-1].stop == wanted.start
            ranges.append(range(ranges.pop().start if follows else wanted.start, wanted.stop))
    return ranges


def _steps(runs: Floats, step_s: float, names: Sequence[str]) -> dict[str, Any]:
    runs = runs[runs[:, FIRST_S].argsort(kind="stable")]
    steps = extents.joined(runs, np.diff(runs[:, FIRST_S] // step_s, prepend=-np.inf) > 0)
    first_s, last_s, period_s = steps[:, FIRST_S], steps[:, LAST_S], steps[:, PERIOD_S]
    since_s = first_s - np.append(first_s[:1], np.maximum.accumulate(last_s)[:-1])
    after_gap: Bools = since_s > _GAP_PERIODS * period_s
    known_s = steps[:, KNOWN_S]
    figures = {
        "low": steps[:, LOW],
        "mean": steps[:, AREA] / np.where(known_s > 0, known_s, np.nan),
        "high": steps[:, HIGH],
        "known": np.minimum(known_s / (last_s - first_s + period_s)[:, None], 1).round(3),
    }
    return {
        "first_s": first_s.round(4).tolist(),
        "last_s": last_s.round(4).tolist(),
        "after_gap": after_gap.tolist(),
        "fields": {
            name: {key: _plain(table[:, column]) for key, table in figures.items()}
            for column, name in enumerate(names)
            if known_s[:, column].any()
        },
    }


def _plain(values: Floats) -> list[float | None]:
    return [float(f"{value:.6g}") if value == value else None for value in values.tolist()]
