"""An interval of the stored history, as it was recorded or through a corrected config."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from exhaustd.config import Config, Source, parse_config
from exhaustd.history.interval import Interval, Stretch, alerts_during
from exhaustd.history.recompute import recomputed, reread, same_channel
from exhaustd.model.samples import Samples, format_time
from exhaustd.store.reader import Reader
from exhaustd.store.records import END, CheckRecord, Setup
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
    parse = cache(partial(_parse, config))

    def config_of(setup: Setup) -> Config:
        return parse(setup.config_text, setup.config_path)

    def read(whole: range, wanted: range) -> Iterator[Samples]:
        wanted, count = _overlap(wanted, whole), 0
        for samples in reader.samples(wanted.start, wanted.stop):
            count += len(samples)
            on_progress(min((samples.columns["seq"][-1] - seqs.start) / len(seqs), 1.0))
            yield samples
        if count < len(wanted):
            interval.note("Some samples of this interval were dropped or damaged, and are missing.")

    for setup, whole in _whole_spans(reader, seqs, kept):
        if own := _overlap(whole, seqs):
            interval.stretches.append(
                Stretch(setup, own, partial(read, whole), partial(config_of, setup))
            )
    if not recompute:
        return interval
    checks = (_recheck(check, config, reader, config_of) for check in interval.checks)
    return replace(recomputed(interval, config), checks=list(filter(None, checks)))


def _whole_spans(reader: Reader, seqs: range, kept: range) -> Iterator[tuple[Setup, range]]:
    """Each span that reaches into `seqs`, with all that is kept of it. It ends at the next."""
    spans = reader.spans(seqs.start, seqs.stop)
    later = (span.first_seq for span in reader.spans(seqs.stop) if span.first_seq >= seqs.stop)
    ends = [*(span.first_seq for span in spans[1:]), next(later, kept.stop)]
    for span, end in zip(spans, ends, strict=True):
        yield span.setup, _overlap(range(span.first_seq, end), kept)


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
    return f"No sample lies in that range. Give --from and --to between {ends[0]} and {ends[1]}."


def _parse(given: Config, text: str, stored_path: str) -> Config:
    """Its files are looked for where it stood, and then beside the config that the user gave."""
    if text == given.source.without_secrets:
        # Not `given` itself, which its caller may have changed: `align` rounds its delays.
        return parse_config(given.source)
    for path in (Path(stored_path), given.source.path):
        try:
            return parse_config(Source(path, text))
        except InputError as error:
            problem = error.problem
    raise InputError(
        str(given.state_dir),
        f"An earlier config that made these samples cannot be read now: {problem} Put its files "
        "beside this config, or choose a later --from.",
    )


def _recheck(
    check: CheckRecord, config: Config, reader: Reader, config_of: Callable[[Setup], Config]
) -> CheckRecord | None:
    """The check as the corrected config would have read it, against that config's bottles."""
    spans = reader.spans(max(check.seq - 1, 0), max(check.seq, 1))
    try:
        then = config_of(spans[0].setup) if spans else config
    except InputError:
        return None
    for new in config.channels:
        if (old := same_channel(new, then)) and old.key == check.channel:
            as_found, as_left = (
                None if value is None else float(reread(value, old, new))
                for value in (check.as_found, check.as_left)
            )
            bottle = new.span_gas if check.gas == "span" else new.zero_gas or 0.0
            return replace(
                check, channel=new.key, as_found=as_found, as_left=as_left, bottle=bottle
            )
    return None
