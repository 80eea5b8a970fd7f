"""An interval of a recording."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from exhaustd.config import Config
from exhaustd.history.interval import Interval, Stretch, alerts_during, lead_in_to
from exhaustd.history.replay import Replay
from exhaustd.model.samples import Samples
from exhaustd.store.reader import STAMP_SLACK_S
from exhaustd.store.records import END
from exhaustd.system.errors import InputError


def is_recording(config: Config) -> bool:
    return any(instrument.file for instrument in config.instruments.values())


def first_time_s(config: Config) -> float | None:
    """Of the first sample, since 1970. None if the recording has no dates."""
    replay = Replay(config)
    next(iter(replay), None)
    return replay.origin_s


def recorded_seq_at(config: Config, t_s: float) -> int:
    return math.ceil(min(max((t_s - STAMP_SLACK_S) * config.rig.rate_hz, 0), END))


def recorded_interval(
    config: Config,
    from_t_s: float | None = None,
    to_t_s: float | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Interval:
    """Times count from the first reading. Reading it raises InputError if it holds no sample."""
    seq_at = partial(recorded_seq_at, config)
    seqs = range(seq_at(from_t_s or 0), END if to_t_s is None else seq_at(to_t_s))
    files = dict.fromkeys(each.file.name for each in config.instruments.values() if each.file)
    interval = Interval(config, ", ".join(files), dated=False)

    def read(wanted: range) -> Iterator[Samples]:
        return replayed(interval, Replay(config, on_progress), wanted)

    interval.stretches = [Stretch(config.provenance, seqs, read)]
    if seqs.start:
        interval.lead_in = [Stretch(config.provenance, lead_in_to(seqs.start, config.rig), read)]
    return interval


def replayed(interval: Interval, replay: Replay, seqs: range = range(END)) -> Iterator[Samples]:
    """The whole file is replayed, for the monitors' history and for the checks after the end."""
    for samples in replay:
        interval.dated, numbers = replay.origin_s is not None, samples.columns["seq"]
        if (wanted := (numbers >= seqs.start) & (numbers < seqs.stop)).any():
            yield samples if wanted.all() else samples[wanted]

    own, origin_s = interval.stretches[0].seqs, replay.origin_s or 0.0
    if not own or own.start >= max(replay.pipeline.next_seq, 1):
        ends = (interval.moment(origin_s + t_s) for t_s in (0, replay.pipeline.next_t_s))
        raise InputError(
            interval.source,
            f"No sample lies in that range. Give --from and --to between {' and '.join(ends)}.",
        )
    alerts = [replace(alert, t_s=origin_s + alert.t_s) for alert in replay.alerts]
    interval.alerts[:], interval.checks[:] = alerts_during(alerts, own), replay.checks
    for note in replay.notes:
        interval.note(note)
