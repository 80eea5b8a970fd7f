"""What an amendment adds to the odometer, up to each place at which it can be cut.

The odometer makes up a short fall from later gains, and writes off a long one. Either is put down
to the samples that fell, so that the parts of an amendment add up wherever it is cut.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, pairwise

import numpy as np

from exhaustd.config import Config
from exhaustd.history.interval import Interval, Stretch
from exhaustd.history.stored import stored_interval
from exhaustd.model.amendment import NO_AMENDMENTS, Amendment, Amendments, overlap
from exhaustd.model.samples import Samples
from exhaustd.model.totals import (
    FOSSIL,
    RENEWABLE,
    UNATTRIBUTED,
    Totals,
    samples_between_write_offs,
)
from exhaustd.store.reader import Reader

_WRITE_OFFS_AROUND = 10  # minutes, within which a fall has mostly been made up or written off

Counted = Mapping[int, Totals]
"""What the samples before each `seq` added to the odometer, from some earlier start."""


def counted_around(
    reader: Reader, recorded: Interval, again: Interval, cuts: list[int]
) -> tuple[Counted, Counted]:
    """The samples from the first cut to the last, both ways, amid the record on either side."""
    every = samples_between_write_offs(recorded.stretches[0].rig)
    margin = _WRITE_OFFS_AROUND * every
    later = {cut: range(cut + -cut % every, cut + margin + 1, every) for cut in cuts}
    seqs = sorted({*cuts, *chain(*later.values())})

    def record_from(seq: int) -> Iterator[tuple[Stretch, Samples]]:
        return _recorded_blocks(recorded.config, reader, range(seq, seq + margin))

    def counted(interval: Interval) -> Counted:
        blocks = chain(record_from(cuts[0] - margin), interval.blocks(), record_from(cuts[-1]))
        totals = _totals_before(blocks, seqs)
        return {cut: _settled(totals[cut], [totals[seq] for seq in later[cut]]) for cut in cuts}

    return counted(recorded), counted(again)


def gains_of(was: Counted, now: Counted) -> dict[int, Totals]:
    """From the first cut to each."""
    at_first = now[min(now)].plus(was[min(was)], -1)
    return {seq: now[seq].plus(was[seq], -1).plus(at_first, -1) for seq in now}


def gains_at(config: Config, reader: Reader, older: Amendment, seqs: range) -> dict[int, Totals]:
    """An older amendment's, at the ends of a new one. They are worked back from a later `seq`,
    since its first samples may be gone."""
    gains = dict(older.gains)
    for seq in (seqs.stop, seqs.start):
        if seq in older.seqs and seq not in gains:
            end = min(known for known in gains if known > seq)
            recorded, again = (
                stored_interval(config, reader, range(seq, end), amendments=Amendments(each))
                for each in ((), (older,))
            )
            rest = gains_of(*counted_around(reader, recorded, again, [seq, end]))[end]
            gains[seq] = gains[end].plus(rest, -1)
    return {seq: gain for seq, gain in gains.items() if seq not in older.gains}


def _recorded_blocks(
    config: Config, reader: Reader, seqs: range
) -> Iterator[tuple[Stretch, Samples]]:
    if overlap(seqs, reader.seq_range()):
        interval = stored_interval(config, reader, seqs, amendments=NO_AMENDMENTS)
        interval.stretches = [each for each in interval.stretches if not each.unresolved]
        yield from interval.blocks()


def _totals_before(blocks: Iterable[tuple[Stretch, Samples]], cuts: list[int]) -> Counted:
    totals, found, ahead = Totals(), {}, cuts[::-1]
    for stretch, samples in blocks:
        totals.writes_off = stretch.provenance.format > 1
        seq = samples.columns["seq"]
        edges = np.searchsorted(seq, [cut for cut in ahead[::-1] if seq[0] < cut <= seq[-1]])
        for first, end in pairwise(sorted({0, *edges.tolist(), len(seq)})):
            while ahead and ahead[-1] <= seq[first]:
                found[ahead.pop()] = Totals.from_saved(totals.saved())
            totals.add(stretch.rig, samples[first:end])
    return found | dict.fromkeys(ahead, totals)


def _settled(totals: Totals, later: list[Totals]) -> Totals:
    """A fall below the peak counts as lost already, unless it is `later` written off."""
    settled = totals.plus(Totals({}, {}))
    for name, peak in totals.peaks.items():
        still_below = (each for each in (totals, *later) if each.peaks[name] == peak)
        written_off = max(each.written_off.get(name, 0.0) for each in still_below)
        settled.peaks[name] = min(totals.sums[name] + written_off, peak)
    if peak_g := totals.peaks.get("co2_g"):
        for name in {FOSSIL, RENEWABLE, UNATTRIBUTED} & {*totals.peaks}:
            settled.peaks[name] *= settled.peaks["co2_g"] / peak_g
    return settled
