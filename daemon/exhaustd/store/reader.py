"""Questions to the database. Each is one short query, so that none holds the writer up."""

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

from exhaustd.model.alerts import Alert
from exhaustd.model.amendment import Amendments
from exhaustd.model.provenance import Provenance
from exhaustd.model.samples import Samples, join_samples
from exhaustd.store import schema
from exhaustd.store.amendments import read_amendments
from exhaustd.store.packing import unpack
from exhaustd.store.records import END, CheckRecord, Ledger, Span
from exhaustd.store.sealing import DamageError, unseal
from exhaustd.system.errors import ServiceError

STAMP_SLACK_S = 0.0005
"""Stamps are published to the millisecond, and one that is quoted back must match."""


class NoStoreError(ServiceError):
    pass


@lru_cache(maxsize=16)  # each message of history asks again
def unsealed_provenance(sealed: bytes) -> Provenance:
    return Provenance.from_saved(unseal(sealed))


def _reaching_into(table: str) -> str:
    """The rows that hold the samples from `seq` ?1 to before ?2, in order."""
    first = f"SELECT max(first_seq) FROM {table} WHERE first_seq <= ?1"
    return (
        f"{table} WHERE first_seq < ?2 AND first_seq >= coalesce(({first}), 0) ORDER BY first_seq"
    )


class Reader:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._setups: dict[int, Provenance] = {}
        self.damaged_samples = 0
        """How many samples have been passed over because their bytes fail their checksum."""

    def rows(self, query: str, *arguments: object) -> list[Any]:
        return self._connection.execute(query, arguments).fetchall()

    @contextmanager
    def at_one_moment(self) -> Iterator[None]:
        """No commit comes between the queries of this block. Keep it short."""
        self._connection.execute("BEGIN")
        try:
            yield
        finally:
            self._connection.rollback()

    def has_tables(self) -> bool:
        return bool(self.rows("SELECT 1 FROM sqlite_master LIMIT 1"))

    def check(self) -> None:
        """Reads the whole file. Raises DamageError."""
        if (verdict := self.rows("PRAGMA quick_check(1)")[0][0]) != "ok":
            raise DamageError(verdict.splitlines()[-1])

    def ledger(self) -> Ledger | None:
        rows = self.rows("SELECT value FROM ledger")
        return Ledger.from_plain(unseal(rows[0][0])) if rows else None

    def amendments(self) -> Amendments:
        ledger, path = self.ledger(), self.rows("PRAGMA database_list")[0][2]
        return read_amendments(Path(path).parent, ledger.store_id if ledger else "")

    def state(self) -> dict[str, Any]:
        return {key: unseal(value) for key, value in self.rows("SELECT key, value FROM state")}

    def seq_range(self) -> range:
        """From the oldest sample kept to the newest."""
        first = self.rows("SELECT first_seq FROM chunks ORDER BY first_seq LIMIT 1")
        last = self.rows("SELECT first_seq + count FROM chunks ORDER BY first_seq DESC LIMIT 1")
        return range(first[0][0], last[0][0]) if first and last else range(0)

    def spans(self, start_seq: int = 0, end_seq: int = END) -> list[Span]:
        # A store that no daemon has migrated yet lacks the last column.
        rows = self.rows(f"SELECT * FROM {_reaching_into('spans')}", start_seq, end_seq)
        return [
            Span(seq, time_s, bool(is_set), self._provenance(setup_id), *downtime_s)
            for seq, time_s, is_set, _, setup_id, *downtime_s in rows
        ]

    def _provenance(self, setup_id: int) -> Provenance:
        if setup_id not in self._setups:
            rows = self.rows("SELECT value FROM setups WHERE id = ?", setup_id)
            self._setups[setup_id] = unsealed_provenance(rows[0][0] if rows else b"")
        return self._setups[setup_id]

    def timed_spans(self) -> list[tuple[range, float, float]]:
        """The samples, first time and rate of each span whose clock had been set."""
        spans = self.rows(
            "SELECT first_seq, first_time_s, clock_set, rate_hz FROM spans ORDER BY 1"
        )
        ends = [span[0] for span in spans[1:]] + [self.seq_range().stop]
        return [
            (range(first_seq, end), first_time_s, rate_hz)
            for (first_seq, first_time_s, clock_set, rate_hz), end in zip(spans, ends, strict=False)
            if clock_set
        ]

    def seq_at(self, time_s: float) -> int:
        """The sample stamped soonest at or after a time, by a clock that had been set.

        That need not be the first such, since a clock may have been wrong for a while.
        """
        later, spans = [], self.timed_spans()
        for seqs, first_time_s, rate_hz in spans:
            samples_in = math.ceil((time_s - STAMP_SLACK_S - first_time_s) * rate_hz)
            if 0 <= samples_in < len(seqs):
                return seqs[samples_in]
            if samples_in < 0 and seqs:
                later.append((first_time_s, seqs.start))
        is_after_all = not later or spans[-1][1] < time_s
        return self.seq_range().stop if is_after_all else min(later)[1]

    def block(self, start_seq: int, end_seq: int, about: int) -> tuple[list[Samples], int]:
        """The next samples, about this many, and the `seq` to go on from.

        The list has one entry for each rig. It is empty at the end, and after damage.
        """
        rows = self._connection.execute(
            "SELECT first_seq, count, data, (SELECT setup_id FROM spans "
            "WHERE spans.first_seq <= chunks.first_seq ORDER BY first_seq DESC LIMIT 1) "
            f"FROM {_reaching_into('chunks')}",
            (start_seq, end_seq),
        )
        found: list[tuple[int, Samples]] = []
        next_seq, taken = end_seq, 0
        with closing(rows):
            for first_seq, count, data, setup_id in rows:
                if not isinstance(count, int):
                    raise DamageError("a chunk has no count")
                low = max(start_seq - first_seq, 0)
                high = min(count, end_seq - first_seq, low + about - taken)
                if low >= high:
                    continue
                try:
                    samples = unpack(data, self._provenance(setup_id).fields, count)
                    found.append((setup_id, samples if high - low == count else samples[low:high]))
                except ValueError:
                    self.damaged_samples += high - low
                taken += high - low
                if taken >= about:
                    next_seq = first_seq + high
                    break
        by_setup = groupby(found, key=lambda pair: pair[0])
        return [join_samples([s for _, s in pairs]) for _, pairs in by_setup], next_seq

    def samples(self, start_seq: int = 0, end_seq: int = END) -> Iterator[Samples]:
        while start_seq < end_seq:
            blocks, start_seq = self.block(start_seq, end_seq, about=4096)
            yield from blocks

    def alerts(self, start_seq: int = 0, end_seq: int = END) -> list[Alert]:
        rows = self.rows(
            "SELECT seq, time_s, name, active, message, evidence FROM alerts "
            "WHERE seq >= ? AND seq < ? ORDER BY id",
            start_seq,
            end_seq,
        )
        return [
            Alert(name, bool(active), time_s, message, json.loads(evidence), seq)
            for seq, time_s, name, active, message, evidence in rows
        ]

    def checks(self) -> list[CheckRecord]:
        rows = self.rows(
            "SELECT seq, time_s, channel, gas, as_found, as_left, bottle, passed FROM checks "
            "ORDER BY id"
        )
        checks = (CheckRecord(*row) for row in rows)
        return [replace(c, passed=None if c.passed is None else bool(c.passed)) for c in checks]


@contextmanager
def read_store(folder: Path) -> Iterator[Reader]:
    """The store of a daemon that may or may not be running. Raises ServiceError."""
    path = folder / schema.FILE_NAME
    try:
        if not path.exists():
            raise NoStoreError(f"There is no store in {folder}. `exhaustd run` makes it.")
        schema.refuse_if_newer(path)
        with closing(schema.open_to_read(path)) as connection:
            yield Reader(connection)
    except (sqlite3.Error, OSError, UnicodeError) as error:
        fix = (
            "`exhaustd run` sets it aside, and goes on from the second copy of the totals."
            if schema.is_damage(error)
            else "Run this as a user who may read that folder."
        )
        raise ServiceError(f"{path} cannot be read: {error}. {fix}") from None
