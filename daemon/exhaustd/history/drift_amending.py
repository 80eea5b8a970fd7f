"""Amending the time between a check that found drift and the last good one before it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import otherwise
from exhaustd.config import Config
from exhaustd.history.amending import amend_samples
from exhaustd.history.drift_onset import Trace, date_drift
from exhaustd.history.interval import Stretch
from exhaustd.history.stored import stored_interval
from exhaustd.model.amendment import NO_AMENDMENTS, Amendment, Choice, overlap
from exhaustd.model.channel import Channel
from exhaustd.model.frames import join_frames
from exhaustd.model.gas_correction import MAIN_GASES, GasCorrection, Response, scale_of
from exhaustd.model.provenance import Provenance
from exhaustd.model.rig import Rig
from exhaustd.pipeline.gas_correction import watched_ratio, with_corrections
from exhaustd.store.reader import Reader, read_store

LONGEST_AMENDED_DAYS = 31
_COMPARED_WITH_S = 6 * 3600
_MOST_TRACED = 30_000


@dataclass(frozen=True)
class Change:
    """Of one channel's response."""

    label: str
    scale: str
    first_seq: int | None
    """Where `before` was read. None if this is its first correction."""
    end_seq: int
    before: Response
    after: Response

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Change":
        responses = {key: Response(**plain[key]) for key in ("before", "after")}
        return cls(**{**plain, **responses})

    def channel_in(self, rig: Rig | None) -> Channel | None:
        """None if that rig read it from another source, or with another scale."""
        channels = rig.channels if rig else ()
        return next(
            (c for c in channels if (c.label, scale_of(c)) == (self.label, self.scale)), None
        )


def amend_for_drift(
    config: Config, changes: Sequence[Change], reason: str, on_progress: Callable[[float], None]
) -> tuple[list[Amendment], str]:
    """The amendments, one for each rig, and how the drift was dated. Those that a run has made
    before it was stopped are not made again. Raises InputError and ServiceError.

    Samples keep the rig that they stand under, since `config` may be for another fuel by now.
    """
    with read_store(config.state_dir) as reader:
        since = {change: _since_last_check(config, reader, change) for change in changes}
        since = {change: seqs for change, seqs in since.items() if seqs}
        if not since:
            return [], ""
        grew, how = since | _dated(config, reader, since, on_progress), "by 1065.672"
        if dated := next((grew[each] for each in since if grew[each] != since[each]), None):
            how = "by 1065.672 for a creep"
        elif dated is not None:
            how = "for a step"
        seqs = range(min(s.start for s in grew.values()), max(s.stop for s in since.values()))
        runs, standing = list(_rigs_over(config, reader, seqs)), reader.amendments().standing

    made = []
    for provenance, own in runs:
        assert provenance.rig
        choices = list(_choices(provenance.rig, grew, own))
        if done := [each for each in standing if each.reason == reason and overlap(each.seqs, own)]:
            made += done
        elif any(choice.corrections for choice in choices):
            made_by = replace(provenance, rig=replace(provenance.rig, corrects_drift=True))
            outcome = amend_samples(
                config, own, reason, made_by=made_by, corrected=choices, on_progress=on_progress
            )
            made.append(outcome.amendment)
    return made, how


def _since_last_check(config: Config, reader: Reader, change: Change) -> range:
    """As far back as its samples are kept, and have the same scale."""
    first_seq = change.first_seq
    if first_seq is None:
        key = (channel := change.channel_in(config.rig)) and channel.key
        spans = (c for c in reader.checks() if (c.channel, c.gas) == (key, "span"))
        first_seq = max((c.seq for c in spans if c.passed and c.seq < change.end_seq), default=0)
    seqs = overlap(range(first_seq, change.end_seq), reader.seq_range())
    start, left_s = seqs.stop, LONGEST_AMENDED_DAYS * 86_400.0
    for span in reversed(reader.spans(seqs.start, seqs.stop) if seqs else []):
        made_by = span.provenance
        if made_by.format == 1 or not change.channel_in(made_by.rig):
            break
        count = min(start - max(span.first_seq, seqs.start), int(left_s * made_by.rate_hz))
        start, left_s = start - count, left_s - count / made_by.rate_hz
    return range(start, seqs.stop)


def _dated(
    config: Config,
    reader: Reader,
    since: Mapping[Change, range],
    on_progress: Callable[[float], None],
) -> dict[Change, range]:
    """RQ cannot tell one analyzer from another, so those that it watches are dated together."""
    channels = ((change, change.channel_in(config.rig)) for change in since)
    changes = [change for change, channel in channels if channel and channel.quantity in MAIN_GASES]
    if not changes:
        return {}
    seqs = range(max(since[c].start for c in changes), min(since[c].stop for c in changes))
    if not seqs:
        return {}
    rate_hz = config.rig.rate_hz
    is_checked_before = all(change.first_seq == seqs.start for change in changes)
    traced = range(seqs.start - is_checked_before * round(_COMPARED_WITH_S * rate_hz), seqs.stop)
    interval = stored_interval(config, reader, traced, on_progress=on_progress)
    stride = max(round(rate_hz), len(seqs) // _MOST_TRACED, 1)
    traces = [_trace(each, changes, seqs.start, stride) for each in interval.stretches]
    grew = date_drift(Trace(*np.concatenate(traces, axis=1)), seqs)
    return {} if grew == seqs else dict.fromkeys(changes, grew)


def _trace(stretch: Stretch, changes: Sequence[Change], first_seq: int, stride: int) -> Trace:
    blocks = stretch.read(stretch.seqs) if stretch.provenance.format > 1 else ()
    thinned = (block[block.columns["seq"] % stride == 0] for block in blocks)
    parts = [(block.columns["seq"], block.frames) for block in thinned if block.frames]
    if not parts:
        return Trace(*np.empty((4, 0)))
    rig, seq = stretch.rig, np.concatenate([seq for seq, _ in parts])
    frames = join_frames([frames for _, frames in parts])
    own = [(change, channel) for change in changes if (channel := change.channel_in(rig))]
    old, new = (
        watched_ratio(rig, with_corrections(rig, frames, corrections))[0]
        for corrections in (
            {change.label: change.before.correction(channel) for change, channel in own},
            {change.label: change.after.correction(channel) for change, channel in own},
        )
    )
    as_it_stands, expected, burnt = watched_ratio(rig, frames)
    ratio = np.where(seq < first_seq, as_it_stands, old) / otherwise(expected, np.ones(len(seq)))
    return Trace(seq, burnt, np.log(ratio), np.log(new / old))


def _rigs_over(config: Config, reader: Reader, seqs: range) -> Iterator[tuple[Provenance, range]]:
    if not seqs:
        return
    recorded = stored_interval(config, reader, seqs, amendments=NO_AMENDMENTS).stretches
    layers = [(stretch.provenance, stretch.seqs) for stretch in recorded]
    for piece in reader.amendments().pieces(seqs):
        assert piece.amendment.provenance
        layers.append((piece.amendment.provenance, piece.seqs))
    edges = sorted({seq for _, own in layers for seq in (own.start, own.stop)})
    parts = [
        ([made_by for made_by, own in layers if first in own][-1], first, end)
        for first, end in pairwise(edges)
    ]
    for _, group in groupby(parts, key=lambda part: part[0].rig):
        run = list(group)
        yield run[-1][0], range(run[0][1], run[-1][2])


def _choices(rig: Rig, grew: Mapping[Change, range], seqs: range) -> Iterator[Choice]:
    changes_at = {seq for c, own in grew.items() for seq in (own.start, own.stop, c.end_seq)}
    edges = sorted({seqs.start, seqs.stop, *(seq for seq in changes_at if seq in seqs)})
    for first, end in pairwise(edges):
        corrections: dict[str, GasCorrection] = {}
        for change, own in grew.items():
            if (channel := change.channel_in(rig)) and own.start <= first < change.end_seq:
                response = change.before.halfway_to(change.after) if first in own else change.after
                corrections[change.label] = response.correction(channel)
        yield Choice(first, end, corrections=corrections)
