"""Dropping the oldest samples, by size and by age, within the caller's transaction.

Each function returns how many of the samples that it dropped had not been delivered.
"""

import math
import sqlite3

from exhaustd.config.service import StoreSettings
from exhaustd.store import overview
from exhaustd.store.reader import Reader
from exhaustd.store.schema import WAL_BYTES

_SPARE_SHARE = 0.02
_CHUNKS_AT_ONCE = 16
_MOST_ROUNDS = 64  # a cap that was lowered is reached over several commits, not in one long one
_MOST_AGED_AT_ONCE_S = 3600  # so that a date that is wrong for a while cannot empty the store
_CHECKS_KEPT_BEYOND = 200  # the checks before the oldest sample still open its drift correction


def drop_by_size(
    connection: sqlite3.Connection, settings: StoreSettings, delivered_seq: int
) -> int:
    room_bytes = settings.max_size_mib * (1 << 20) * (1 - _SPARE_SHARE) - WAL_BYTES
    room_pages, undelivered = int(room_bytes) // _pragma(connection, "page_size"), 0
    for _ in range(_MOST_ROUNDS):
        if _pragma(connection, "page_count") - _pragma(connection, "freelist_count") <= room_pages:
            break
        (end_seq,) = connection.execute(
            "SELECT max(first_seq) FROM (SELECT first_seq FROM chunks ORDER BY 1 LIMIT ?)",
            (_CHUNKS_AT_ONCE + 1,),
        ).fetchone()
        undelivered += _drop_chunks_before(connection, end_seq or 0, delivered_seq)
    return undelivered


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])


def drop_by_age(
    connection: sqlite3.Connection, settings: StoreSettings, delivered_seq: int, now_s: float
) -> int:
    reader = Reader(connection)
    oldest_seq = reader.seq_range().start
    spans = reader.spans(oldest_seq, oldest_seq + 1)
    end_seq, before_s = 0, now_s - settings.keep_days * 86_400
    # Samples stamped by an unset clock, or in the future, are as old as the next that were not.
    for seqs, first_time_s, rate_hz in reader.timed_spans():
        aged = seqs[: max(math.ceil((before_s - first_time_s) * rate_hz), 0)]
        end_seq = aged.stop if aged else end_seq
        if len(aged) < len(seqs) and first_time_s <= now_s:
            break
    if not spans or not end_seq:
        return 0
    end_seq = min(end_seq, oldest_seq + int(_MOST_AGED_AT_ONCE_S * spans[0].provenance.rate_hz) + 1)
    (chunk_seq,) = connection.execute(
        "SELECT max(first_seq) FROM chunks WHERE first_seq <= ?", (end_seq,)
    ).fetchone()
    return _drop_chunks_before(connection, chunk_seq or 0, delivered_seq)


def _drop_chunks_before(connection: sqlite3.Connection, end_seq: int, delivered_seq: int) -> int:
    (undelivered,) = connection.execute(
        "SELECT total(min(max(first_seq + count - ?, 0), count)) FROM chunks WHERE first_seq < ?",
        (delivered_seq, end_seq),
    ).fetchone()
    for rows in (
        "chunks WHERE first_seq < ?1",
        "alerts WHERE seq < ?1",
        "spans WHERE first_seq < (SELECT max(first_seq) FROM spans WHERE first_seq <= ?1)",
        f"checks WHERE id <= (SELECT max(id) FROM checks WHERE seq < ?1) - {_CHECKS_KEPT_BEYOND}",
    ):
        connection.execute(f"DELETE FROM {rows}", (end_seq,))
    overview.drop_before(connection, end_seq)
    return int(undelivered)
