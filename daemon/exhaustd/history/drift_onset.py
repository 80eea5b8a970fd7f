"""When a drift that a check has found began, by the RQ of the samples before that check.

The check says how far RQ has moved. Each step and each straight creep of that size is undone in
turn, and the right one leaves RQ the same all through, at each load.
"""

from typing import NamedTuple

import numpy as np

from exhaustd.chemistry.numbers import Floats, Ints, floats, known

_MOST_PERIODS, _LEAST_IN_PERIOD, _LEAST_IN_CELL = 64, 8, 3
_LOAD_RATIO = 1.25
_LEAST_BURNT, _LEAST_EFFECT = 0.01, 0.003
_NOISE, _NOISE_PER_BURNT = 0.003, 0.0002
# Weather moves RQ slowly too, so a story with more dates in it must fit much better.
_DATED_IF_BETTER_BY, _CREEP_IF_BETTER_BY = 1.5, 1.3


class Trace(NamedTuple):
    """A value for each of some samples, in order."""

    seq: Floats
    burnt: Floats
    ratio: Floats
    """The logarithm of RQ under the old correction."""
    effect: Floats
    """What the new correction adds to that."""


class _Cells(NamedTuple):
    """The medians of each period at each load."""

    seq: Floats
    band: Ints
    ratio: Floats
    effect: Floats
    weight: Floats


def date_drift(trace: Trace, seqs: range) -> range:
    """The samples over which it grew: none for a step, and all where RQ cannot tell.

    What `trace` has from before `seqs` is known to be right.
    """
    usable = known(trace.ratio + trace.effect) & (trace.burnt > _LEAST_BURNT)
    trace = Trace(*(column[usable] for column in trace))
    own = trace.seq >= seqs.start
    periods = min(int(own.sum()) // _LEAST_IN_PERIOD, _MOST_PERIODS)
    if periods < 2 or np.median(np.abs(trace.effect[own])) < _LEAST_EFFECT:
        return seqs
    inner = np.quantile(trace.seq[own], np.linspace(0, 1, periods + 1)[1:-1])
    edges = np.array([seqs.start, *inner, seqs.stop])
    band = np.unique(np.floor(np.log(trace.burnt) / np.log(_LOAD_RATIO)), return_inverse=True)[1]
    cells = _cells(trace, band, edges)
    if not len(cells.seq):
        return seqs

    firsts, lasts = np.triu_indices(len(edges))
    begins, ends = edges[firsts], edges[lasts]
    grown = (cells.seq - begins[:, None]) / np.maximum(ends - begins, 1e-9)[:, None]
    undone = cells.ratio + np.clip(grown, 0, 1) * cells.effect
    weights = (cells.band[:, None] == np.arange(band.max() + 1)) * cells.weight[:, None]
    levels = undone @ weights / np.maximum(weights.sum(axis=0), 1e-9)
    misfit = (undone - levels[:, cells.band]) ** 2 @ cells.weight
    if own.all():  # with nothing to compare with, no drift at all looks like one from the start
        misfit[begins == seqs.stop] = np.inf

    step = int(np.where(begins == ends, misfit, np.inf).argmin())
    best = step if misfit[step] <= _CREEP_IF_BETTER_BY * misfit.min() else int(misfit.argmin())
    if misfit[len(edges) - 1] <= _DATED_IF_BETTER_BY * misfit[best]:
        return seqs
    if lasts[best] - firsts[best] > 1:  # a step within a period looks like a creep across it
        return range(int(begins[best]), int(ends[best]))
    low, high = edges[max(firsts[best] - 1, 0)], edges[min(lasts[best] + 1, periods)]
    near = (trace.seq >= low) & (trace.seq < high) & np.isin(band, cells.band)
    before = trace.ratio[near] - levels[best][band[near]]
    gain = np.abs(before) - np.abs(before + trace.effect[near])
    first = int(np.cumsum([0, *gain]).argmin())
    seq = int([low, *(trace.seq[near] + 1)][first])
    return range(seq, seq)


def _cells(trace: Trace, band: Ints, edges: Floats) -> _Cells:
    # The samples before the first edge are cut into periods of the same size.
    period = edges.searchsorted(trace.seq, side="right")
    earlier = np.flatnonzero(period == 0)
    period[earlier] = -earlier // max((len(period) - len(earlier)) // (len(edges) - 1), 1)
    cell = period * (band.max() + 1) + band
    order = np.argsort(cell, kind="stable")
    rows = [
        [*np.median([column[each] for column in trace], axis=1), band[each[0]], len(each)]
        for each in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1)
        if len(each) >= _LEAST_IN_CELL
    ]
    seq, burnt, ratio, effect, bands, count = np.reshape(rows, (-1, 6)).T
    weight = np.sqrt(count) / (_NOISE**2 + (_NOISE_PER_BURNT / burnt) ** 2)
    return _Cells(seq, bands.astype(np.int64), ratio, effect, floats(weight))
