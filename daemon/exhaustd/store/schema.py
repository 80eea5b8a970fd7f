"""The database's format, its versions, and the way from each to the next.

ledger    the totals, the next `seq` and the MQTT cursor
state     the monitors' state, the alerts, or the trips and points that have not ended
chunks    consecutive samples and their frames, packed by column, mostly as float32
spans     the start of a stretch with one rig and no restart or jump of the clock
setups    a resolved rig, with its fields and its config's text
alerts    a change of an alert
checks    a zero or span check
overview  the extremes and means of a run of samples, for strip charts
trips     an ended trip, with its `points`, and in `makers` the rigs that made it

The values in ledger, state and setups are JSON in a zlib stream, whose checksum shows damage.
To change the format, add a step to MIGRATIONS, and make its test fixture with
`PYTHONPATH=tests python tests/store/formats/make.py`.
"""

import sqlite3
from pathlib import Path

from exhaustd.store.sealing import DamageError
from exhaustd.system.errors import ServiceError

FILE_NAME = "exhaustd.db"
_APPLICATION_ID = int.from_bytes(b"exhd")
# Small pages, since each commit rewrites a few whole ones and flash wears by the byte.
_PAGE_BYTES = 512
WAL_BYTES = 2 << 20

# Step n makes format n out of format n - 1. A released step never changes.
MIGRATIONS = [
    """
    CREATE TABLE state (key TEXT PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE ledger (id INTEGER PRIMARY KEY CHECK (id = 1), value BLOB NOT NULL);
    CREATE TABLE setups (id INTEGER PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE spans (
        first_seq INTEGER PRIMARY KEY, first_time_s REAL NOT NULL, clock_set INTEGER NOT NULL,
        rate_hz REAL NOT NULL, setup_id INTEGER NOT NULL REFERENCES setups
    );
    CREATE TABLE chunks (first_seq INTEGER PRIMARY KEY, count INTEGER NOT NULL, data BLOB NOT NULL);
    CREATE TABLE alerts (
        id INTEGER PRIMARY KEY, seq INTEGER NOT NULL, time_s REAL NOT NULL, name TEXT NOT NULL,
        active INTEGER NOT NULL, message TEXT NOT NULL, evidence TEXT NOT NULL
    );
    CREATE TABLE checks (
        id INTEGER PRIMARY KEY, seq INTEGER NOT NULL, time_s REAL NOT NULL, channel TEXT NOT NULL,
        gas TEXT NOT NULL, as_found REAL, as_left REAL, bottle REAL, passed INTEGER
    );
    CREATE TABLE overview (id INTEGER PRIMARY KEY, end_seq INTEGER NOT NULL, data BLOB NOT NULL);
    CREATE TABLE makers (id INTEGER PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE trips (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, value BLOB NOT NULL,
        makers_id INTEGER NOT NULL REFERENCES makers
    );
    CREATE TABLE points (
        trip_id INTEGER NOT NULL, number INTEGER NOT NULL, value BLOB NOT NULL,
        PRIMARY KEY (trip_id, number)
    );
    """,
    # Chunks and setups say their own format, so that no sample is written again.
    "ALTER TABLE spans ADD COLUMN downtime_s REAL",
]


def is_damage(error: Exception) -> bool:
    """Whether the file is at fault, rather than the disk that it is on."""
    code = getattr(error, "sqlite_errorcode", None)
    if code is None:
        # Python's own word for text that is not UTF-8 is an OperationalError with no code.
        return isinstance(error, DamageError | UnicodeDecodeError | sqlite3.OperationalError)
    return code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def refuse_if_newer(path: Path) -> None:
    """Reads the header as bytes, since merely opening a database can write to it."""
    try:
        with path.open("rb") as file:
            header = file.read(72)
    except FileNotFoundError:
        return
    if header.startswith(b"SQLite format 3\0") and int.from_bytes(header[68:]) == _APPLICATION_ID:
        _check_version(path, int.from_bytes(header[60:64]))


def _check_version(path: Path, version: int) -> None:
    if version > len(MIGRATIONS):
        raise ServiceError(
            f"{path} has format {version}, and this exhaustd knows up to {len(MIGRATIONS)}. It has "
            "not been touched. Install the newer exhaustd that wrote it."
        )


def open_to_write(path: Path) -> sqlite3.Connection:
    """The database, made or migrated as needed. Transactions are the caller's to begin."""
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    try:
        version = _version(path, connection)
        connection.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA secure_delete = OFF")  # it would write each dropped page again
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"PRAGMA wal_autocheckpoint = {WAL_BYTES // _PAGE_BYTES // 3}")
        connection.execute(f"PRAGMA journal_size_limit = {WAL_BYTES // 2}")
        for number, step in enumerate(MIGRATIONS[version:], start=version + 1):
            connection.executescript(
                f"BEGIN; {step}; PRAGMA application_id = {_APPLICATION_ID}; "
                f"PRAGMA user_version = {number}; COMMIT; PRAGMA wal_checkpoint(TRUNCATE);"
            )
    except BaseException:
        connection.close()
        raise
    return connection


def open_to_read(path: Path) -> sqlite3.Connection:
    """Works beside a running daemon, and in a folder that cannot be written."""
    for mode in ("mode=ro", "immutable=1"):
        uri = f"{path.absolute().as_uri()}?{mode}"
        connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
        try:
            _version(path, connection)
            break
        except BaseException as error:
            connection.close()
            if mode != "mode=ro" or not isinstance(error, sqlite3.OperationalError):
                raise
    return connection


def _version(path: Path, connection: sqlite3.Connection) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    _check_version(path, version)
    if version < 1 and connection.execute("SELECT 1 FROM sqlite_master").fetchall():
        raise DamageError("it has tables and no format")
    return version
