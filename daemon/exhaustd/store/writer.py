"""The daemon's own hold on the store. It is used from one thread at a time."""

import json
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from exhaustd.config.service import StoreSettings
from exhaustd.model.provenance import Provenance
from exhaustd.store import overview, retention, schema
from exhaustd.store.database import Database
from exhaustd.store.packing import pack
from exhaustd.store.reader import Reader, read_store, unsealed_provenance
from exhaustd.store.records import Batch, Ledger, Span, newest_ledger
from exhaustd.store.sealing import seal
from exhaustd.store.second_copy import SecondCopy
from exhaustd.store.trips import write_finished
from exhaustd.system.errors import InputError, ServiceError

T = TypeVar("T")

_FAILURES = (sqlite3.Error, OSError, UnicodeError, ServiceError)
_MOST_SAMPLES_A_CHUNK = 1000
_AGE_EVERY_S = 60


@dataclass(frozen=True)
class Outcome:
    """Of a commit."""

    ledger: Ledger | None
    """As it now stands on the disk. None if neither copy could be written."""
    kept_seq: int | None
    """The oldest sample that the database holds. None if it did not take the batch."""
    problem: str | None


def newest_stored_ledger(folder: Path) -> Ledger:
    """Of a daemon that may or may not be running. It has no `time_s` if there is no store."""
    return newest_ledger(*_ledgers_in(folder))


def _ledgers_in(folder: Path) -> tuple[Ledger | None, Ledger | None]:
    own = copied = None
    with suppress(ServiceError), read_store(folder) as reader:
        own = reader.ledger()
    with suppress(OSError):
        copied = SecondCopy(folder).read()
    return own, copied


class Writer:
    def __init__(self, folder: Path) -> None:
        """Raises ServiceError for a folder that is in use, forbidden, or from a newer exhaustd."""
        self._database = Database(folder)
        self._copy = SecondCopy(folder)
        self._written_to: sqlite3.Connection | None = None
        self._written_state: dict[str, tuple[object, bytes]] = {}
        self._written_span: Span | None = None
        self._aged_at_s = 0.0
        self._has_been_set_aside = False
        self._totals_are_lost = False
        self.is_replaced = False
        """Whether another store has come to stand in this one's folder. Nothing is written then."""
        self.state: dict[str, Any] = {}
        try:
            self.ledger = self._load()
            self._files = self._files_now()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    @property
    def damage(self) -> str | None:
        """What became of a damaged database, once one has been found."""
        if self._totals_are_lost:
            return f"{self._database.damage} With no second copy, the totals start from nothing."
        return self._database.damage

    def _load(self) -> Ledger:
        own = copied = None
        unreadable: Exception | None = None
        try:
            copied = self._copy.read()
        except OSError as error:
            unreadable = error
        try:
            schema.refuse_if_newer(self._database.path)
            if self._database.is_made():
                own = self._database.read(Reader.ledger)
                self.state = self._database.read(Reader.state)
                self._database.check()
        except (sqlite3.Error, OSError, UnicodeError) as error:
            if self._set_aside_if_damaged(error):
                self._totals_are_lost = not (own or copied)
            else:
                unreadable = error
        if unreadable and not (own or copied):
            raise ServiceError(
                f"The totals in {self._copy.path.parent} cannot be read ({unreadable}). Repair the "
                "disk, or let exhaustd's user read and write these files."
            )
        return newest_ledger(own, copied)

    def _set_aside_if_damaged(self, error: Exception) -> bool:
        if is_damage := schema.is_damage(error):
            self._database.set_aside(str(error))
            self._has_been_set_aside = True
        return is_damage

    def read(self, question: Callable[[Reader], T]) -> T | None:
        """None if the database cannot answer now."""
        try:
            return self._database.read(question)
        except _FAILURES as error:
            self._set_aside_if_damaged(error)
            return None

    def keep_rigs(self, resolve: Callable[[Provenance], Provenance]) -> None:
        """Store the rigs of format 1, before their profiles and DBC files can change.

        What cannot be resolved, or written, is tried again at the next start.
        """
        rows = (
            self.read(lambda reader: reader.rows("SELECT id, value FROM setups"))
            if self.ledger.stored_seq
            else None
        )
        for setup_id, sealed in rows or ():
            with suppress(InputError, *_FAILURES):
                if not (provenance := unsealed_provenance(sealed)).rig:
                    row = (seal(resolve(provenance).saved()), setup_id)
                    self._database.connect().execute(
                        "UPDATE setups SET value = ? WHERE id = ?", row
                    )

    def commit(self, batch: Batch, settings: StoreSettings) -> Outcome:
        """Returns once both copies are on the disk, or have failed."""
        batch.ledger = replace(batch.ledger, store_id=self.ledger.store_id)
        if self._meets_another_store(batch.ledger):
            return Outcome(None, None, f"another store has appeared in {self._copy.path.parent}")
        outcome = self._commit_to_database(batch, settings)
        if outcome.problem and self._has_been_set_aside:
            outcome = self._commit_to_database(batch, settings)
        ledger = outcome.ledger or batch.ledger
        try:
            self._copy.write(ledger)
        except OSError as error:
            return replace(outcome, problem=outcome.problem or f"{self._copy.path}: {error}")
        return replace(outcome, ledger=ledger)

    def _files_now(self) -> list[tuple[int, int]]:
        found = []
        for path in (self._database.path, self._copy.path):
            with suppress(OSError):
                status = path.stat()
                found.append((status.st_dev, status.st_ino))
        return found

    def _meets_another_store(self, ours: Ledger) -> bool:
        """As when the disk that holds the real one is mounted late."""
        if not self.is_replaced and (files := self._files_now()) != self._files:
            self._files, found = files, filter(None, _ledgers_in(self._copy.path.parent))
            self.is_replaced = any(
                each.store_id != ours.store_id or each.next_seq > ours.next_seq for each in found
            )
        return self.is_replaced

    def _commit_to_database(self, batch: Batch, settings: StoreSettings) -> Outcome:
        try:
            return self._write(batch, settings)
        except _FAILURES as error:
            self._set_aside_if_damaged(error)
            self._database.disconnect()
            return Outcome(None, None, f"{self._database.path}: {error}")

    def _write(self, batch: Batch, settings: StoreSettings) -> Outcome:
        connection, dropped = self._database.connect(), 0
        if connection is not self._written_to:
            self._written_to, self._written_state, self._written_span = connection, {}, None
            dropped = self._count_missing(Reader(connection), batch)
        connection.execute("BEGIN IMMEDIATE")
        ledger = self._write_samples(connection, batch)
        overview.extend(connection)
        self._write_events(connection, batch)
        dropped += self._prune(connection, batch, settings)
        ledger = replace(ledger, dropped_samples=ledger.dropped_samples + dropped)
        connection.execute("INSERT OR REPLACE INTO ledger VALUES (1, ?)", (seal(asdict(ledger)),))
        kept = Reader(connection).seq_range()
        connection.execute("COMMIT")
        self._database.note_size()
        self._has_been_set_aside = False
        return Outcome(ledger, kept.start if kept else ledger.stored_seq, None)

    def _count_missing(self, reader: Reader, batch: Batch) -> int:
        """Of the samples that were once committed, those that are gone and were not delivered."""
        own, stored_seq = reader.ledger(), batch.ledger.stored_seq
        held_seq = own.stored_seq if own else 0
        if held_seq >= stored_seq:
            return 0
        if own:
            self._database.keep_log()
            self._database.damage = f"The database has lost its samples from seq {held_seq} on."
        elif not self._has_been_set_aside:
            self._database.damage = f"{self._database.path} was missing or empty."
        return max(stored_seq - max(held_seq, batch.undelivered_seq), 0)

    def _write_samples(self, connection: sqlite3.Connection, batch: Batch) -> Ledger:
        stored_seq, waiting = batch.ledger.stored_seq, batch.ledger.waiting_samples
        for span, samples in batch.samples:
            self._write_span(connection, span)
            for start in range(0, len(samples), _MOST_SAMPLES_A_CHUNK):
                chunk = samples[start : start + _MOST_SAMPLES_A_CHUNK]
                row = (int(chunk.columns["seq"][0]), len(chunk), pack(chunk, span.provenance.rig))
                connection.execute("INSERT OR REPLACE INTO chunks VALUES (?, ?, ?)", row)
            stored_seq, waiting = int(samples.columns["seq"][-1]) + 1, waiting - len(samples)
        return replace(batch.ledger, stored_seq=stored_seq, waiting_samples=waiting)

    def _write_span(self, connection: sqlite3.Connection, span: Span) -> None:
        if span is self._written_span:
            return
        setup = seal(span.provenance.saved())
        connection.execute(
            "INSERT INTO setups (value) SELECT ?1 WHERE ?1 NOT IN (SELECT value FROM setups)",
            (setup,),
        )
        connection.execute(
            "INSERT OR REPLACE INTO spans SELECT ?, ?, ?, ?, id, ? FROM setups WHERE value = ?",
            (
                span.first_seq,
                span.first_time_s,
                span.clock_set,
                span.provenance.rate_hz,
                span.downtime_s,
                setup,
            ),
        )
        self._written_span = span

    def _write_events(self, connection: sqlite3.Connection, batch: Batch) -> None:
        connection.executemany(
            "INSERT INTO alerts VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            [
                (a.seq, a.t_s, a.name, a.active, a.message, json.dumps(a.published["evidence"]))
                for a in batch.alerts
            ],
        )
        connection.executemany(
            "INSERT INTO checks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", map(astuple, batch.checks)
        )
        write_finished(connection, batch.finished)
        for key, value in batch.state.items():
            written, sealed = self._written_state.get(key, (None, b""))
            if not (sealed and value is written) and (fresh := seal(value)) != sealed:
                connection.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, fresh))
                sealed = fresh
            self._written_state[key] = value, sealed

    def _prune(self, connection: sqlite3.Connection, batch: Batch, settings: StoreSettings) -> int:
        """Returns how many samples were dropped undelivered."""
        dropped = retention.drop_by_size(connection, settings, batch.undelivered_seq)
        now_s = batch.ledger.reliable_time_s
        if now_s and batch.ledger.clock_set and abs(now_s - self._aged_at_s) > _AGE_EVERY_S:
            self._aged_at_s = now_s
            dropped += retention.drop_by_age(connection, settings, batch.undelivered_seq, now_s)
        return dropped
