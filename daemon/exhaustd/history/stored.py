"""An interval of the stored history, as it was recorded or through a corrected config."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from exhaustd.config import Config
from exhaustd.history import format_1
from exhaustd.history.differences import differences, listed
from exhaustd.history.interval import Interval, Stretch, alerts_during, lead_in_to
from exhaustd.history.recompute import recomputed, rerun
from exhaustd.model.alerts import Alert
from exhaustd.model.amendment import Amendments, overlap
from exhaustd.model.channel import as_shown_to, match_channels
from exhaustd.model.gas_correction import GasCorrections
from exhaustd.model.provenance import Provenance
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples, format_time
from exhaustd.pipeline.gas_correction import with_corrections
from exhaustd.store.packing import with_frames
from exhaustd.store.reader import Reader
from exhaustd.store.records import END, CheckRecord
from exhaustd.system.errors import InputError

_REMEMBERED = ("frozen", "contradicted", "impossible")


def stored_interval(
    config: Config,
    reader: Reader,
    seqs: range = range(END),
    *,
    recompute: bool = False,
    amendments: Amendments | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Interval:
    """By default with the store's amendments. It can be read while `reader` is open.

    Raises InputError if it holds no sample.
    """
    kept = reader.seq_range()
    seqs = overlap(seqs, kept)
    if not seqs:
        raise InputError(str(config.state_dir), _why_empty(reader, kept))
    alerts = reader.alerts(0, seqs.stop)
    interval = Interval(
        config,
        "the stored history",
        dated=True,
        alerts=alerts_during(alerts, seqs),
        checks=reader.checks(),
    )
    stretches = _Stretches(interval, reader, seqs, alerts, on_progress)
    recorded = stretches.as_recorded(seqs)
    interval.stretches, interval.lead_in = recorded.stretches, recorded.lead_in
    amendments = reader.amendments() if amendments is None else amendments
    _amend(interval, stretches, amendments, recompute)
    # What an amendment says of a channel is no change of the config.
    makers = [s.provenance for s in interval.stretches if not any(amendments.pieces(s.seqs))]
    makers += (each.provenance for each in interval.amendments if each.provenance)
    makers = [each.provenance for each in recorded.by_rig] if recompute else makers
    rigs = {each.id: each.rig for each in makers}.values()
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
    again = replace(interval, recorded=recorded) if interval.amendments else recomputed(interval)
    return replace(again, checks=list(filter(None, checks)))


def _amend(
    interval: Interval, stretches: "_Stretches", amendments: Amendments, recompute: bool
) -> None:
    """A recompute takes the given config throughout, and still heeds what was said of channels."""
    seqs, given = stretches.seqs, interval.config.provenance
    times_s = stretches.times_s() if amendments.standing else (None, None)
    interval.amendments = amendments.within(seqs, *times_s)
    if not interval.amendments:
        return
    interval.stated, interval.stretches = amendments.stated(*times_s), []

    def add_unamended(own: range) -> None:
        if own:
            part = stretches.as_recorded(own)
            interval.stretches += rerun(part, given) if recompute else part.stretches

    seq = seqs.start
    for own, amendment, choice in amendments.pieces(seqs):
        add_unamended(range(seq, own.start))
        made_by = given if recompute else amendment.provenance
        assert made_by
        assert made_by.rig
        made_by = replace(made_by, rig=choice.applied_to(made_by.rig))
        part = stretches.as_recorded(own)
        if choice.corrections:
            part.stretches = [_corrected(each, choice.corrections) for each in part.stretches]
        interval.stretches += rerun(part, made_by, amended=True)
        seq = own.stop
    add_unamended(range(seq, seqs.stop))
    for each in interval.amendments:
        how = "recomputed" if each.provenance else "states an amount, which is in no sample, for"
        own_times = " to ".join(str(format_time(time_s)) for time_s in (each.from_s, each.to_s))
        interval.note(f"Amendment {each.id} {how} {own_times}: {each.reason}")


def _corrected(stretch: Stretch, corrections: GasCorrections) -> Stretch:
    def read(seqs: range) -> Iterator[Samples]:
        for samples in stretch.read(seqs):
            assert samples.frames
            yield replace(
                samples, frames=with_corrections(stretch.rig, samples.frames, corrections)
            )

    return replace(stretch, read=read)


class _Stretches:
    def __init__(
        self,
        interval: Interval,
        reader: Reader,
        seqs: range,
        alerts: list[Alert],
        on_progress: Callable[[float], None],
    ) -> None:
        self._interval, self._reader, self.seqs = interval, reader, seqs
        self._alerts, self._on_progress = alerts, on_progress
        self._spans, self._kept = reader.spans(), reader.seq_range()
        self._resolved: dict[str, Provenance] = {}

    def as_recorded(self, seqs: range) -> Interval:
        """The lead-in goes back to before any fault that then stood, whose start shows it."""
        standing = alerts_during(self._alerts, range(seqs.start, seqs.start))
        faults = (alert.seq for alert in standing if alert.name.partition(":")[0] in _REMEMBERED)
        first_seq = lead_in_to(min([seqs.start, *faults]), self._interval.config.rig).start
        lead_in = [each for each in self._over(range(first_seq, seqs.start)) if not each.unresolved]
        stretches = [*self._over(seqs, self._on_progress)]
        return replace(self._interval, stretches=stretches, lead_in=lead_in)

    def times_s(self) -> tuple[float | None, float | None]:
        """From the first sample to the end of the last, by a clock that had been set."""
        times_s = [
            first_time_s + (seq - whole.start) / rate_hz
            for whole, first_time_s, rate_hz in self._reader.timed_spans()
            if (own := overlap(whole, self.seqs))
            for seq in (own.start, own.stop)
        ]
        return (times_s[0], times_s[-1]) if times_s else (None, None)

    def _over(
        self, seqs: range, on_progress: Callable[[float], None] | None = None
    ) -> Iterator[Stretch]:
        ends = [*(span.first_seq for span in self._spans[1:]), self._kept.stop]
        for index, (span, end) in enumerate(zip(self._spans, ends, strict=True)):
            whole = overlap(range(span.first_seq, end), self._kept)
            if not (own := overlap(whole, seqs)):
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
            read = partial(self._read, provenance.rig, whole, on_progress)
            if provenance.format == 1 and provenance.rig:
                read = partial(format_1.with_bookings, read, self._reader, provenance.rig)
            yield Stretch(provenance, own, read, downtime_s, unresolved)

    def _with_rig(self, provenance: Provenance) -> Provenance:
        if not provenance.rig and provenance.id not in self._resolved:
            self._resolved[provenance.id] = format_1.resolved(self._interval.config, provenance)
        return provenance if provenance.rig else self._resolved[provenance.id]

    def _read(
        self,
        rig: Rig | None,
        whole: range,
        on_progress: Callable[[float], None] | None,
        wanted: range,
    ) -> Iterator[Samples]:
        wanted, count, seqs = overlap(wanted, whole), 0, self.seqs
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


def _why_empty(reader: Reader, kept: range) -> str:
    ends = [
        format_time(float(samples.columns["time"][0]))
        for seq in (kept.start, kept.stop - 1)
        for samples in reader.samples(seq, seq + 1)
    ]
    if len(ends) < 2:
        return "No sample is stored yet. Let `exhaustd run` record some."
    return f"No sample lies in that range. Choose one between {ends[0]} and {ends[1]}."
