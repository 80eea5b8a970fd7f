"""The daemon's own hold on the store. It is used from one thread at a time."""

import errno
import json
import os
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, astuple, dataclass, replace
from itertools import count, groupby
from pathlib import Path
from typing import Any, TypeVar

from exhaustd import posix
from exhaustd.config.service import StoreSettings
from exhaustd.errors import ServiceError
from exhaustd.samples import join_samples
from exhaustd.store import retention, schema
from exhaustd.store.packing import pack
from exhaustd.store.reader import Reader, setup_to_json
from exhaustd.store.records import Batch, Ledger, Span, newest_ledger
from exhaustd.store.second_copy import SecondCopy

T = TypeVar("T")

_FAILURES = (sqlite3.Error, OSError, ValueError, TypeError, KeyError)
_CHECKED_WHOLE_UP_TO_BYTES = 64 << 20
_MOST_SAMPLES_A_CHUNK = 1000
_AGE_EVERY_S = 60


@dataclass(frozen=True)
class Outcome:
    """Of a commit."""

    ledger: Ledger | None
    """As it now stands on the disk. None if neither copy could be written."""
    stored: bool
    """Whether the samples went in."""
    problem: str | None


class Writer:
    def __init__(self, folder: Path) -> None:
        """Raises ServiceError for a folder that is in use, forbidden, or from a newer exhaustd."""
        self._path = folder / schema.FILE_NAME
        self._copy = SecondCopy(folder)
        self._connection: sqlite3.Connection | None = None
        self._reader: Reader | None = None
        self._written_state: dict[str, str] = {}
        self._written_span: Span | None = None
        self._aged_at_s = 0.0
        self.damage: str | None = None
        """What became of a damaged database, once one has been found."""
        self._lock = _hold(folder)
        try:
            schema.refuse_if_newer(self._path)
            self.ledger, self.state = self._load()
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise ServiceError(f"{error}. Let exhaustd's user read and write it.") from None
            raise

    def close(self) -> None:
        self._disconnect()
        os.close(self._lock)

    def _load(self) -> tuple[Ledger, dict[str, Any]]:
        copied, own = self._copy.read(), None
        state: dict[str, Any] = {}
        existed = self._path.exists()
        try:
            own, state = self._read_database()
        except _FAILURES as error:
            if schema.is_damage(error):
                self._set_aside(str(error))
            elif existed and not copied:
                raise ServiceError(
                    f"{self._path} cannot be read ({error}), and there is no second copy of the "
                    "totals. Mend the disk or the permissions."
                ) from None
        else:
            if copied and copied.next_seq and not own:
                self.damage = f"{self._path} was missing or empty."
        if self.damage:
            self.damage += (
                " The totals came back from their second copy."
                if copied
                else " The second copy of the totals is gone too, so they start again from nothing."
            )
        elif earlier := sorted(self._path.parent.glob("damaged-*.db")):
            self.damage = f"A damaged database was set aside as {earlier[-1]}."
        return newest_ledger(own, copied), state

    def _read_database(self) -> tuple[Ledger | None, dict[str, Any]]:
        if not self._path.exists():
            return None, {}
        # Read only, so that a damaged file is set aside exactly as it was found.
        with closing(schema.open_to_read(self._path)) as connection:
            if not connection.execute("PRAGMA user_version").fetchone()[0]:
                return None, {}
            if self._path.stat().st_size <= _CHECKED_WHOLE_UP_TO_BYTES:
                (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
                if verdict != "ok":
                    raise ValueError(verdict.splitlines()[-1])
            reader = Reader(connection)
            return reader.ledger(), reader.state()

    def _connect(self) -> tuple[sqlite3.Connection, Reader]:
        if self._connection is None or self._reader is None:
            self._connection = schema.open_to_write(self._path)
            self._reader = Reader(self._connection)
            posix.sync_folder(self._path.parent)
        return self._connection, self._reader

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._reader = self._written_span = None
        self._written_state = {}

    def _set_aside(self, reason: str) -> None:
        self._disconnect()
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        names = (f"damaged-{stamp}-{n}.db" for n in count(1))
        aside = next(path for path in map(self._path.with_name, names) if not path.exists())
        try:
            for suffix in ("-wal", "-shm", ""):
                if (part := Path(f"{self._path}{suffix}")).exists():
                    part.rename(f"{aside}{suffix}")
        except OSError as error:
            self.damage = f"{self._path} is damaged ({reason}) and cannot be moved: {error}."
        else:
            self.damage = f"The database was damaged ({reason}) and is kept as {aside}."

    def read(self, question: Callable[[Reader], T]) -> T | None:
        """None if the database cannot answer now."""
        try:
            return question(self._connect()[1])
        except _FAILURES as error:
            if isinstance(error, sqlite3.Error) and schema.is_damage(error):
                self._set_aside(str(error))
            return None

    def commit(self, batch: Batch, settings: StoreSettings, *, delivering: bool) -> Outcome:
        """Returns once both copies are on the disk, or have failed.

        `delivering` says that a sample dropped before the broker had it is a loss to be counted.
        """
        ledger, problem = batch.ledger, None
        try:
            ledger = self._write(batch, settings, delivering)
        except _FAILURES as error:
            problem = f"{self._path}: {error}"
            if schema.is_damage(error):
                self._set_aside(str(error))
            self._disconnect()
        stored = problem is None
        try:
            self._copy.write(ledger)
        except OSError as error:
            return Outcome(ledger if stored else None, stored, problem or str(error))
        return Outcome(ledger, stored, problem)

    def _write(self, batch: Batch, settings: StoreSettings, delivering: bool) -> Ledger:
        connection, _ = self._connect()
        connection.execute("BEGIN IMMEDIATE")
        for span, pairs in groupby(batch.samples, key=lambda pair: pair[0]):
            self._write_span(connection, span)
            samples = join_samples([samples for _, samples in pairs])
            for start in range(0, len(samples), _MOST_SAMPLES_A_CHUNK):
                chunk = samples[start : start + _MOST_SAMPLES_A_CHUNK]
                row = (int(chunk.columns["seq"][0]), len(chunk), pack(chunk))
                connection.execute("INSERT OR REPLACE INTO chunks VALUES (?, ?, ?)", row)
        connection.executemany(
            "INSERT INTO alerts VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            [(*astuple(alert)[:-1], json.dumps(alert.evidence)) for alert in batch.alerts],
        )
        connection.executemany(
            "INSERT INTO checks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", map(astuple, batch.checks)
        )
        for key, value in batch.state.items():
            if (text := json.dumps(value)) != self._written_state.get(key):
                connection.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, text))
                self._written_state[key] = text

        ledger = batch.ledger
        undelivered = self._prune(connection, ledger, settings)
        if delivering:
            ledger = replace(ledger, dropped_samples=ledger.dropped_samples + undelivered)
        connection.execute(
            "INSERT OR REPLACE INTO ledger VALUES (1, ?)", (json.dumps(asdict(ledger)),)
        )
        connection.execute("COMMIT")
        return ledger

    def _write_span(self, connection: sqlite3.Connection, span: Span) -> None:
        if span is self._written_span:
            return
        setup = setup_to_json(span.setup)
        connection.execute(
            "INSERT INTO setups (value) SELECT ?1 WHERE ?1 NOT IN (SELECT value FROM setups)",
            (setup,),
        )
        connection.execute(
            "INSERT OR REPLACE INTO spans SELECT ?, ?, ?, ?, id FROM setups WHERE value = ?",
            (span.first_seq, span.first_time_s, span.clock_set, span.setup.rate_hz, setup),
        )
        self._written_span = span

    def _prune(
        self, connection: sqlite3.Connection, ledger: Ledger, settings: StoreSettings
    ) -> int:
        """Returns how many samples were dropped undelivered."""
        undelivered = retention.drop_by_size(connection, settings, ledger.delivered_seq)
        now_s, span = ledger.time_s, self._written_span
        if now_s and span and span.clock_set and abs(now_s - self._aged_at_s) > _AGE_EVERY_S:
            self._aged_at_s = now_s
            undelivered += retention.drop_by_age(connection, settings, ledger.delivered_seq, now_s)
        return undelivered


def _hold(folder: Path) -> int:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK) and not posix.is_read_only(folder):
            raise OSError(errno.EACCES, "Permission denied")
        return posix.lock_folder(folder)
    except BlockingIOError:
        raise ServiceError(
            f"Another exhaustd is using {folder}. Stop it, or give this one its own state_dir."
        ) from None
    except OSError as error:
        raise ServiceError(
            f"The state folder {folder} cannot be used: {error.strerror}. Set state_dir to a "
            "folder that exhaustd's user may write."
        ) from None
