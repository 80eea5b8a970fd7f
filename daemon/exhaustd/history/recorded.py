"""An interval of a recording."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from exhaustd.config import Config
from exhaustd.history.interval import Interval, Stretch, alerts_during, setup_of
from exhaustd.history.replay import Replay
from exhaustd.model.samples import Samples
from exhaustd.store.reader import STAMP_SLACK_S
from exhaustd.store.records import END, AlertRecord, CheckRecord
from exhaustd.system.errors import InputError


def is_recording(config: Config) -> bool:
    return any(instrument.file for instrument in config.instruments.values())


def first_time_s(config: Config) -> float | None:
    """Of the first sample, since 1970. None if the recording has no dates."""
    first = next(iter(Replay(config)), None)
    time_s = float(first.samples.columns["time"][0]) if first else math.nan
    return None if math.isnan(time_s) else time_s


def recorded_interval(
    config: Config,
    from_t_s: float | None = None,
    to_t_s: float | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Interval:
    """Times count from the first reading. Reading it raises InputError if it holds no sample."""
    rate_hz, origin_s = config.settings.rate_hz, first_time_s(config)

    def seq_at(t_s: float) -> int:
        return min(max(math.ceil((t_s - STAMP_SLACK_S) * rate_hz), 0), END)

    seqs = range(seq_at(from_t_s or 0), END if to_t_s is None else seq_at(to_t_s))
    files = dict.fromkeys(each.file.name for each in config.instruments.values() if each.file)
    interval = Interval(config, ", ".join(files), dated=origin_s is not None)
    read = partial(_replay, interval, origin_s or 0.0, on_progress)
    interval.stretches.append(Stretch(setup_of(config), seqs, read, lambda: config))
    return interval


def _replay(
    interval: Interval, origin_s: float, on_progress: Callable[[float], None], seqs: range
) -> Iterator[Samples]:
    """The whole file is replayed, for the monitors' history and for the checks after the end."""
    replay, rate_hz = Replay(interval.config, on_progress), interval.config.settings.rate_hz
    alerts: list[AlertRecord] = []
    checks: list[CheckRecord] = []

    def place(t_s: float) -> tuple[int, float]:
        return round(t_s * rate_hz), origin_s + t_s

    for output in replay:
        for a in output.alerts:
            alerts.append(AlertRecord(*place(a.t_s), a.name, a.active, a.message, a.evidence))
        for c in output.checks:
            readings = (c.as_found, c.as_left, c.bottle, c.passed)
            seq, time_s = place(c.t_s)
            checks.append(CheckRecord(seq, time_s, c.channel.key, c.gas, *readings))
        numbers = output.samples.columns["seq"]
        if (wanted := (numbers >= seqs.start) & (numbers < seqs.stop)).any():
            yield output.samples if wanted.all() else output.samples[wanted]

    own = interval.stretches[0].seqs
    if not own or own.start >= replay.pipeline.next_seq:
        ends = (interval.moment(origin_s + t_s) for t_s in (0, replay.pipeline.next_t_s))
        raise InputError(
            interval.source,
            f"No sample lies in that range. Give --from and --to between {' and '.join(ends)}.",
        )
    interval.alerts[:], interval.checks[:] = alerts_during(alerts, own), checks
    for note in replay.notes:
        interval.note(note)
