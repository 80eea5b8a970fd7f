"""A stored trip as an interval of samples."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from exhaustd.config import Config
from exhaustd.history.averages import Averages, Marks
from exhaustd.history.interval import Interval
from exhaustd.history.recorded import is_recording
from exhaustd.history.stored import stored_interval
from exhaustd.store.reader import Reader, read_store
from exhaustd.store.trips import StoredTrip, find_trip
from exhaustd.system.errors import InputError


@contextmanager
def open_trip(
    config: Config, wanted: str, *bounds: str | None
) -> Iterator[tuple[Reader, StoredTrip]]:
    """`bounds` are the command's `--from` and `--to`. Raises InputError and ServiceError."""
    if any(bounds):
        raise InputError("--trip", "A trip has its own start and end. Leave out --from and --to.")
    if is_recording(config):
        raise InputError("--trip", "A recording has no trips. Use --from and --to.")
    with read_store(config.state_dir) as reader:
        try:
            found = find_trip(reader, wanted)
        except ValueError as error:
            raise InputError("--trip", str(error)) from None
        yield reader, found


def trip_interval(
    config: Config,
    reader: Reader,
    found: StoredTrip,
    *,
    recompute: bool,
    on_progress: Callable[[float], None],
) -> Interval:
    if not found.seqs:
        raise InputError("--trip", f"Trip {found.trip.id} has no samples yet.")
    if not found.kept_samples:
        raise InputError(
            "--trip",
            f"The samples of trip {found.trip.id} have been dropped. Its report has its totals.",
        )
    interval = stored_interval(
        config, reader, found.seqs, recompute=recompute, on_progress=on_progress
    )
    if found.kept_samples < len(found.seqs):
        interval.note(
            f"Only {found.kept_samples:,} of the trip's {len(found.seqs):,} samples are kept."
        )
    return interval


def marks_of(found: StoredTrip, config: Config, *, recompute: bool) -> Marks:
    """A recompute takes the config's weights and targets, if it has the cycle that was run."""
    then, now = found.cycle, config.cycle
    if not (
        recompute and then and now and (then.name, len(then.modes)) == (now.name, len(now.modes))
    ):
        return Marks(found.points, then)
    points = [
        point.as_mode(now, point.mode, None)
        if point.mode and point.weight == then.modes[point.mode - 1].weight
        else point
        for point in found.points
    ]
    return Marks(points, now)


def as_amended(config: Config, reader: Reader, found: StoredTrip) -> dict[str, Any]:
    """As plain data, with each point that an amendment reaches averaged again."""
    points, doubts = [], []
    for point in found.points:
        seqs = range(point.first_seq or 0, (point.first_seq or 0) + point.samples)
        if not any(found.amendments.pieces(seqs)):
            points.append(point)
        elif seqs.start < found.kept.start:
            points.append(point)
            doubts.append(f"Point {point.number} is not as amended, since its samples are gone.")
        else:
            averages = Averages(Marks([point]))
            for stretch, samples in stored_interval(config, reader, seqs).blocks():
                averages.add(stretch.rig, samples)
            points += averages.points()
    plain = replace(found, points=points).plain()
    return plain | {"doubts": [*plain.get("doubts", ()), *doubts]} if doubts else plain
