"""From a command's config, `--from`, `--to` and `--trip` to an interval."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from exhaustd.config import Config
from exhaustd.history.averages import NO_MARKS, Marks
from exhaustd.history.interval import Interval
from exhaustd.history.modes_file import read_modes
from exhaustd.history.of_trip import marks_of, open_trip, trip_interval
from exhaustd.history.recorded import first_time_s, is_recording, recorded_interval, recorded_seq_at
from exhaustd.history.stored import stored_interval
from exhaustd.model.samples import format_time
from exhaustd.model.times import parse_time
from exhaustd.model.units import Dimension, parse_value
from exhaustd.store.reader import read_store
from exhaustd.store.records import END
from exhaustd.system.errors import InputError


@contextmanager
def open_interval(
    config: Config,
    from_time: str | None = None,
    to_time: str | None = None,
    *,
    trip: str | None = None,
    recompute: bool = False,
    last_s: float | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Iterator[Interval]:
    """Of the config's recording if it has one, and else of its store.

    Without `from_time`, `last_s` keeps just that much of the newest history.
    """
    if trip is not None:
        with open_trip(config, trip, from_time, to_time) as (reader, found):
            yield trip_interval(config, reader, found, recompute=recompute, on_progress=on_progress)
        return
    bounds, read = (("--from", from_time), ("--to", to_time)), _time_reader(config)
    start_s, end_s = (_time_s(option, text, read) if text else None for option, text in bounds)
    if is_recording(config):
        yield recorded_interval(config, start_s, end_s, on_progress)
        return
    with read_store(config.state_dir) as reader:
        end = END if end_s is None else reader.seq_at(end_s)
        start = 0 if start_s is None else reader.seq_at(start_s)
        if start_s is None and last_s:
            start = min(end, reader.seq_range().stop) - round(last_s * config.settings.rate_hz)
        yield stored_interval(
            config, reader, range(start, end), recompute=recompute, on_progress=on_progress
        )


@contextmanager
def open_test(
    config: Config,
    from_time: str | None = None,
    to_time: str | None = None,
    *,
    trip: str | None = None,
    modes: Path | None = None,
    recompute: bool = False,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Iterator[tuple[Interval, Marks]]:
    """The interval with its modes: those of a file, or else the trip's points."""
    marks = marks_in(config, modes) if modes else NO_MARKS
    if trip is not None:
        with open_trip(config, trip, from_time, to_time) as (reader, found):
            yield (
                trip_interval(config, reader, found, recompute=recompute, on_progress=on_progress),
                marks if modes else marks_of(found, config, recompute=recompute),
            )
        return
    if modes and not is_recording(config):
        from_time = from_time or format_time(min(p.time_s or 0 for p in marks.points))
        to_time = to_time or format_time(max((p.time_s or 0) + p.asked_s for p in marks.points))
    with open_interval(
        config, from_time, to_time, recompute=recompute, on_progress=on_progress
    ) as interval:
        yield interval, marks


def marks_in(config: Config, path: Path) -> Marks:
    """Raises InputError."""
    marked, is_stored = (
        read_modes(path, config.cycle, _time_reader(config)),
        not is_recording(config),
    )
    with ExitStack() as stack:
        place: Callable[[float], int] = partial(recorded_seq_at, config)
        if is_stored:
            place = stack.enter_context(read_store(config.state_dir)).seq_at
        points = [
            replace(
                each.point,
                time_s=each.from_s if is_stored else None,
                first_seq=(first_seq := place(each.from_s)),
                samples=place(each.to_s) - first_seq,
            )
            for each in marked
        ]
    return Marks(points, config.cycle, str(path))


def stored_seqs(
    config: Config, from_time: str | None, to_time: str | None, trip: str | None
) -> tuple[range, int | None]:
    """The samples, and the trip's number."""
    if trip is not None:
        with open_trip(config, trip, from_time, to_time) as (_, found):
            if not found.kept_samples:
                raise InputError(
                    "--trip", "None of its samples is kept. State an amount with --add."
                )
            return found.seqs, found.trip.id
    with read_store(config.state_dir) as reader:
        start = reader.seq_at(_time_s("--from", from_time)) if from_time else 0
        return range(start, reader.seq_at(_time_s("--to", to_time)) if to_time else END), None


def stored_times_s(
    config: Config, from_time: str | None, to_time: str | None, trip: str | None
) -> tuple[tuple[float, float] | None, int | None]:
    """The same as times, which outlast the samples. None if nothing is given."""
    if trip is not None:
        with open_trip(config, trip, from_time, to_time) as (_, found):
            start_s, end_s = found.trip.times_s(found.now)
        if start_s is None or end_s is None:
            raise InputError("--trip", "The clock was not set during it. Leave out --trip.")
        return (start_s, end_s), found.trip.id
    if not from_time:
        if to_time:
            raise InputError("--to", "Give --from as well, or neither.")
        return None, None
    return (
        _time_s("--from", from_time),
        _time_s("--to", to_time) if to_time else time.time(),
    ), None


def _time_s(option: str, text: str, read: Callable[[str], float] = parse_time) -> float:
    try:
        return read(text)
    except ValueError as error:
        raise InputError(option, str(error)) from None


def _time_reader(config: Config) -> Callable[[str], float]:
    """It gives seconds since 1970, or from a recording's first reading, or raises ValueError."""
    first_s = cache(partial(first_time_s, config))

    def of_recording(text: str) -> float:
        for duration in (text, f"{text} s"):
            with suppress(ValueError):
                return parse_value(duration, Dimension.TIME)
        if (origin_s := first_s()) is None:
            raise ValueError(
                'This recording has no dates. Count from its first reading, like "200s".'
            )
        return parse_time(text) - origin_s

    return of_recording if is_recording(config) else parse_time
