"""The channels of an interval as arrays, small enough to search."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from exhaustd.chemistry.numbers import Floats, known
from exhaustd.history.interval import Interval
from exhaustd.model.channel import Channel

_FASTEST_HZ = 5.0
_PIECE_S = 600.0
_MOST_PIECES = 24
_BREAK_S = 60.0
_LONGEST_BRIDGED_S = 2.0
_LEAST_SWING = 0.05


@dataclass(frozen=True)
class Trace:
    values: Floats
    period_s: float
    update_s: float
    """How often its instrument gives a new value, if that is slower than `period_s`."""

    def earlier(self, by_s: float) -> Floats:
        """The values with a delay taken out."""
        rows = np.arange(len(self.values))
        at = rows + round(by_s / self.period_s, 6)
        return np.asarray(np.interp(at, rows, self.values, left=np.nan, right=np.nan))

    def blurred(self, earlier_s: float, blur_s: float) -> Floats:
        """The same through a Gaussian, which blurs alike whether or not the delay is whole rows."""
        whole_s = round(earlier_s / self.period_s) * self.period_s
        half = math.ceil(4 * blur_s / self.period_s)
        offsets_s = np.arange(-half, half + 1) * self.period_s + earlier_s - whole_s
        kernel = np.exp(-((offsets_s / blur_s) ** 2) / 2)
        padded = np.pad(self.earlier(whole_s), half, constant_values=np.nan)
        return np.convolve(padded, kernel / kernel.sum(), "valid")


def read_traces(interval: Interval, channels: Sequence[Channel]) -> dict[Channel, Trace]:
    """Of the newest hours in which anything moved. Breaks in time are unknown values."""
    rate_hz = interval.stretches[-1].provenance.rate_hz
    merged = max(int(rate_hz / _FASTEST_HZ), 1)
    period_s = merged / rate_hz
    kept: deque[Floats] = deque(maxlen=_MOST_PIECES)
    a_break = np.full((len(channels), round(_BREAK_S / period_s) + 1), np.nan)
    broken = False
    for piece, goes_on in _pieces(interval, channels, merged, rate_hz):
        broken |= not goes_on
        if any(swings(row) for row in piece):
            kept.append(np.hstack([a_break, piece]) if broken and kept else piece)
            broken = False
        else:
            broken = True
    table = np.hstack([*kept, a_break[:, :1]])
    return {
        channel: Trace(_bridged(row, period_s), period_s, _update_s(row, period_s))
        for channel, row in zip(channels, table, strict=True)
    }


def _pieces(
    interval: Interval, channels: Sequence[Channel], merged: int, rate_hz: float
) -> Iterator[tuple[Floats, bool]]:
    """A row for each channel, and whether it goes on from the piece before."""
    size = merged * max(round(_PIECE_S * rate_hz / merged), 100)

    def thinned(table: Floats) -> Floats:
        whole = table[:, : table.shape[1] // merged * merged]
        return np.asarray(whole.reshape(len(channels), -1, merged).mean(axis=2))

    for stretch in interval.stretches:
        if stretch.provenance.rate_hz != rate_hz:
            interval.note("Samples at an earlier rate_hz were left out.")
            continue
        waiting, goes_on = np.empty((len(channels), 0)), False
        for samples in stretch.read(stretch.seqs):
            waiting = np.hstack([waiting, [samples.get(channel.field) for channel in channels]])
            while waiting.shape[1] >= size:
                yield thinned(waiting[:, :size]), goes_on
                waiting, goes_on = waiting[:, size:], True
        yield thinned(waiting), goes_on


def swings(values: Floats) -> bool:
    """Whether it moves by a good share of its size, and by more than its noise."""
    values = values[known(values)]
    if len(values) < 3:
        return False
    noise = np.median(np.abs(np.diff(values)))
    return bool(np.ptp(values) > max(_LEAST_SWING * np.abs(values).max(), 10 * noise))


def _bridged(values: Floats, period_s: float) -> Floats:
    """With short gaps closed by a straight line."""
    have = np.flatnonzero(known(values))
    if len(have) < 2:
        return values
    rows = np.arange(len(values))
    gap = np.diff(have)[(have.searchsorted(rows) - 1).clip(0, len(have) - 2)]
    line = np.interp(rows, have, values[have], left=np.nan, right=np.nan)
    return np.where((gap - 1) * period_s <= _LONGEST_BRIDGED_S, line, values)


def _update_s(values: Floats, period_s: float) -> float:
    changes = np.flatnonzero(np.abs(np.diff(values)) > 0)
    if len(changes) < 3:
        return period_s
    # A value that changes within a merged row shows as two changes, so pairs are measured.
    return max(float(np.percentile(changes[2:] - changes[:-2], 5)) / 2, 1.0) * period_s
