"""The history at ever coarser levels, so that a chart of months reads as little as one of minutes.

A run is written once, when it is complete, and never crosses from one span to the next. What no
run of a level covers, at the ends of a range or after damage, is read from the level below.
"""

import sqlite3
from collections.abc import Iterator, Sequence

import numpy as np

from exhaustd.chemistry.numbers import Floats
from exhaustd.store import extents
from exhaustd.store.extents import END_SEQ, FIRST_SEQ
from exhaustd.store.reader import Reader

SAMPLES_A_RUN = tuple(64 * 8**level for level in range(6))
SAMPLES_A_WRITE = 4096  # runs come and go in batches, since each write wears a flash card
_LEVEL = 1 << 56  # a row's id is its level times this, plus its first `seq`


def extend(connection: sqlite3.Connection) -> None:
    """Write the runs that the newest samples complete, within the caller's transaction."""
    reader = Reader(connection)
    kept = reader.seq_range()
    ((newest_span_seq,),) = reader.rows("SELECT coalesce(max(first_seq), 0) FROM spans")
    for level, size in enumerate(SAMPLES_A_RUN):
        start = max(_covered_to(reader, level), kept.start)
        complete_seq = kept.stop - kept.stop % max(size, SAMPLES_A_WRITE)
        seqs = range(start, max(complete_seq, newest_span_seq))
        if not seqs:
            return
        names = charted(reader, seqs)
        runs = runs_over(reader, seqs, level - 1, names)
        if not len(runs):
            return
        span = _spans(reader, seqs)[0].searchsorted(runs[:, FIRST_SEQ], side="right")
        is_first = np.diff(span + runs[:, FIRST_SEQ] // size, prepend=-1) > 0
        connection.executemany(
            "INSERT OR REPLACE INTO overview VALUES (?, ?, ?)",
            [
                (level * _LEVEL + int(run[FIRST_SEQ]), int(run[END_SEQ]), extents.pack(run, names))
                for run in extents.joined(runs, is_first)
            ],
        )


def charted(reader: Reader, seqs: range) -> list[str]:
    """The usual fields, and those that the rigs of these samples add."""
    rigs = {id(span.provenance): span.provenance for span in reader.spans(seqs.start, seqs.stop)}
    own = (name for each in rigs.values() for name, field in each.fields.items() if field.charted)
    return list(dict.fromkeys([*extents.USUAL, *own]))


def drop_before(connection: sqlite3.Connection, seq: int) -> None:
    connection.executemany(
        "DELETE FROM overview WHERE id >= ?1 AND id < ?1 + ?2",
        [(level * _LEVEL, seq - seq % SAMPLES_A_WRITE) for level in range(len(SAMPLES_A_RUN))],
    )


def runs_over(reader: Reader, seqs: range, level: int, names: Sequence[str]) -> Floats:
    """Exactly these samples, in runs of this level at most. Level -1 is the samples themselves."""
    return np.concatenate([extents.no_runs(names), *_tables(reader, seqs, level, names)])


def _tables(reader: Reader, seqs: range, level: int, names: Sequence[str]) -> Iterator[Floats]:
    if not seqs:
        return
    if level < 0:
        first_seqs, periods_s = _spans(reader, seqs)
        for samples in reader.samples(seqs.start, seqs.stop):
            span = first_seqs.searchsorted(samples.columns["seq"], side="right") - 1
            yield extents.of_samples(samples, periods_s[span], names)
        return
    seq = seqs.start
    for (data,) in reader.rows(
        "SELECT data FROM overview WHERE id >= ?1 + ?2 AND id < ?1 + ?3 AND end_seq <= ?3 "
        "ORDER BY id",
        *(level * _LEVEL, seqs.start, seqs.stop),
    ):
        if (run := extents.unpack(data, names)) is not None:
            yield from _tables(reader, range(seq, int(run[0, FIRST_SEQ])), level - 1, names)
            yield run
            seq = int(run[0, END_SEQ])
    yield from _tables(reader, range(seq, seqs.stop), level - 1, names)


def _covered_to(reader: Reader, level: int) -> int:
    rows = reader.rows(
        "SELECT CAST(end_seq AS INTEGER) FROM overview WHERE id >= ? AND id < ? "
        "ORDER BY id DESC LIMIT 1",
        *(level * _LEVEL, (level + 1) * _LEVEL),
    )
    return int(rows[0][0] or 0) if rows else 0


def _spans(reader: Reader, seqs: range) -> tuple[Floats, Floats]:
    """Their first `seq`, and their period."""
    spans = reader.spans(seqs.start, seqs.stop)
    return np.array([s.first_seq for s in spans]), np.array(
        [1 / s.provenance.rate_hz for s in spans]
    )
