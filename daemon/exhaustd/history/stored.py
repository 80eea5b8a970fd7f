"""An interval of the stored history, as it was recorded or through a corrected config."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from exhaustd.config import Config
from exhaustd.history import format_1
from exhaustd.history.differences import differences, listed
from exhaustd.history.interval import Interval, Stretch, alerts_during, lead_in_to
from exhaustd.history.recompute import recomputed
from exhaustd.model.channel import as_shown_to, match_channels
from exhaustd.model.provenance import Provenance
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples, format_time
from exhaustd.store.packing import with_frames
from exhaustd.store.reader import Reader
from exhaustd.store.records import END, CheckRecord
from exhaustd.system.errors import InputError


def stored_interval(
    config: Config,
    reader: Reader,
    seqs: range = range(END),
    *,
    recompute: bool = False,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Interval:
    """It can be read while `reader` is open. Raises InputError if it holds no sample."""
    kept = reader.seq_range()
    seqs = _overlap(seqs, kept)
    if not seqs:
        raise InputError(str(config.state_dir), _why_empty(reader, kept))
    interval = Interval(
        config,
        "the stored history",
        dated=True,
        alerts=alerts_during(reader.alerts(0, seqs.stop), seqs),
        checks=reader.checks(),
    )
    stretches = _Stretches(interval, reader)
    interval.stretches = list(stretches.over(seqs, on_progress))
    interval.lead_in = [
        s for s in stretches.over(lead_in_to(seqs.start, config.rig)) if not s.unresolved
    ]
    rigs = (stretch.provenance.rig for stretch in interval.by_rig)
    interval.config_changes = [
        *dict.fromkeys(each for rig in rigs if rig for each in differences(rig, config.rig))
    ]
    if not recompute:
        if interval.config_changes:
            interval.note(
                f"{config.source.path.name} differs from the config that was recorded: "
                f"{listed(interval.config_changes)}. These figures are as recorded; --recompute "
                "gives them under this config."
            )
        return interval
    checks = (stretches.as_read_by(config.rig, check) for check in interval.checks)
    return replace(recomputed(interval), checks=list(filter(None, checks)))


class _Stretches:
    def __init__(self, interval: Interval, reader: Reader) -> None:
        self._interval, self._reader = interval, reader
        self._spans, self._kept = reader.spans(), reader.seq_range()
        self._bookings = format_1.Bookings()
        self._resolved: dict[str, Provenance] = {}

    def over(
        self, seqs: range, on_progress: Callable[[float], None] | None = None
    ) -> Iterator[Stretch]:
        ends = [*(span.first_seq for span in self._spans[1:]), self._kept.stop]
        for index, (span, end) in enumerate(zip(self._spans, ends, strict=True)):
            whole = _overlap(range(span.first_seq, end), self._kept)
            if not (own := _overlap(whole, seqs)):
                continue
            downtime_s = span.downtime_s if own.start == span.first_seq else 0.0
            if downtime_s is None:
                downtime_s = index and format_1.downtime_between(self._spans[index - 1], span)
            provenance, unresolved = span.provenance, None
            try:
                provenance = self._with_rig(provenance)
            except InputError as error:
                unresolved = error
            read: Callable[[range], Iterator[Samples]]
            read = partial(self._read, provenance.rig, whole, seqs, on_progress)
            if provenance.format == 1 and provenance.rig:
                read = partial(self._bookings.add_to, read, provenance.rig, downtime_s)
            yield Stretch(provenance, own, read, downtime_s, unresolved)

    def _with_rig(self, provenance: Provenance) -> Provenance:
        if not provenance.rig and provenance.id not in self._resolved:
            self._resolved[provenance.id] = format_1.resolved(self._interval.config, provenance)
        return provenance if provenance.rig else self._resolved[provenance.id]

    def _read(
        self,
        rig: Rig | None,
        whole: range,
        seqs: range,
        on_progress: Callable[[float], None] | None,
        wanted: range,
    ) -> Iterator[Samples]:
        wanted, count = _overlap(wanted, whole), 0
        for samples in self._reader.samples(wanted.start, wanted.stop):
            count += len(samples)
            if on_progress:
                on_progress(min((samples.columns["seq"][-1] - seqs.start) / len(seqs), 1.0))
            yield with_frames(samples, rig) if rig else samples
        if on_progress and count < len(wanted):
            self._interval.note(
                "Some samples of this interval were dropped or damaged, and are missing."
            )

    def as_read_by(self, rig: Rig, check: CheckRecord) -> CheckRecord | None:
        """The check as a corrected rig would have read it, against that rig's bottles."""
        index = bisect_left(self._spans, check.seq, key=lambda span: span.first_seq) - 1
        try:
            then = self._with_rig(self._spans[index].provenance).rig if index >= 0 else None
        except InputError:
            return None
        for new, old in match_channels((then or rig).channels, rig.channels).items():
            if old.key == check.channel:
                as_found, as_left = (
                    None
                    if value is None
                    else float(
                        new.conversion.apply(as_shown_to(new, old, old.conversion.undo(value)))
                    )
                    for value in (check.as_found, check.as_left)
                )
                bottle = new.span_gas if check.gas == "span" else new.zero_gas or 0.0
                return replace(
                    check, channel=new.key, as_found=as_found, as_left=as_left, bottle=bottle
                )
        return None


def _overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def _why_empty(reader: Reader, kept: range) -> str:
    ends = [
        format_time(float(samples.columns["time"][0]))
        for seq in (kept.start, kept.stop - 1)
        for samples in reader.samples(seq, seq + 1)
    ]
    if len(ends) < 2:
        return "No sample is stored yet. Let `exhaustd run` record some."
    return f"No sample lies in that range. Choose one between {ends[0]} and {ends[1]}."
