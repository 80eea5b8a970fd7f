"""The database's files: holding their folder, noticing damage, and setting them aside."""

import errno
import os
import shutil
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import TypeVar

from exhaustd.store import schema
from exhaustd.store.reader import Reader
from exhaustd.store.sealing import DamageError
from exhaustd.system import posix
from exhaustd.system.errors import ServiceError

T = TypeVar("T")

# A larger one would hold up the start. Its damage shows when the place is read or written.
_CHECKED_WHOLE_UP_TO_BYTES = 64 << 20


class Database:
    def __init__(self, folder: Path) -> None:
        """Raises ServiceError for a folder that is in use or forbidden."""
        self.path = folder / schema.FILE_NAME
        self._wal_path = Path(f"{self.path}-wal")
        self._lock = _hold(folder)
        self._connection: sqlite3.Connection | None = None
        self._opened_as: list[int | None] = []
        self._size_bytes = 0
        self._unmoved: tuple[str, Path] | None = None
        """Why and where the files are to be set aside, while a reader on Windows prevents it."""
        self.damage: str | None = None
        """What damage has been found, and where the damaged files are kept."""
        if earlier := sorted(folder.glob("damaged-*")):
            self.damage = f"A damaged database was set aside, as {earlier[-1]}."

    def close(self) -> None:
        self.disconnect()
        os.close(self._lock)

    def read(self, question: Callable[[Reader], T]) -> T:
        """Writes nothing, so it works on a full disk, and leaves a damaged file as it is."""
        self._finish_setting_aside()
        if self._connection:
            return question(Reader(self._connection))
        with closing(schema.open_to_read(self.path)) as connection:
            return question(Reader(connection))

    def is_made(self) -> bool:
        """Raises what `schema.is_damage` knows, and OSError."""
        if not _size_bytes(self.path):
            if _size_bytes(self._wal_path):  # which SQLite would delete
                raise DamageError("only its write-ahead log is left")
            return False
        return self.read(Reader.has_tables)

    def check(self) -> None:
        """Raises DamageError."""
        if _size_bytes(self.path) <= _CHECKED_WHOLE_UP_TO_BYTES:
            self.read(Reader.check)

    def connect(self) -> sqlite3.Connection:
        """For writing. SQLite would go on writing to a deleted or shortened file; this does not."""
        self._finish_setting_aside()
        if self._connection:
            inodes, size_bytes = self._inodes(), _size_bytes(self.path)
            if inodes[0] == self._opened_as[0] and size_bytes < self._size_bytes:
                raise DamageError("it has been cut short")
            if inodes != self._opened_as:
                self.disconnect()
        if not self._connection:
            self._hold_again_if_moved()
            self.is_made()
            self._connection = schema.open_to_write(self.path)
            posix.sync_folder(self.path.parent)
            self._opened_as = self._inodes()
            self.note_size()
        return self._connection

    def note_size(self) -> None:
        """Call it after each commit: the file must not shrink until the next."""
        self._size_bytes = _size_bytes(self.path)

    def _inodes(self) -> list[int | None]:
        return [p.stat().st_ino if p.exists() else None for p in (self.path, self._wal_path)]

    def _hold_again_if_moved(self) -> None:
        folder = self.path.parent
        if posix.AVAILABLE and not (
            folder.exists() and os.path.samestat(folder.stat(), os.fstat(self._lock))
        ):
            old_lock, self._lock = self._lock, _hold(folder)
            os.close(old_lock)

    def disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def set_aside(self, reason: str) -> None:
        # Closing copies the log into the database, unless that has been moved first. Windows
        # moves no open file, so there a reader closes last: it cannot copy.
        if self._connection and not posix.AVAILABLE:
            uri = f"{self.path.absolute().as_uri()}?mode=ro"
            with closing(sqlite3.connect(uri, uri=True)) as reader:
                with suppress(sqlite3.Error):
                    reader.execute("PRAGMA user_version")
                self.disconnect()
        aside = self._unmoved[1] if self._unmoved else self._free_name()
        try:
            for suffix in ("-wal", "-shm", ""):
                with suppress(FileNotFoundError):
                    Path(f"{self.path}{suffix}").rename(f"{aside}{suffix}")
        except OSError as error:
            self.damage = f"{self.path} is damaged ({reason}) and cannot be moved: {error}."
            self._unmoved = reason, aside
        else:
            self.damage = f"The database was damaged ({reason}) and is kept as {aside}."
            self._unmoved = None
        self.disconnect()

    def _finish_setting_aside(self) -> None:
        if self._unmoved:
            self.set_aside(self._unmoved[0])
        if self._unmoved:
            raise OSError("it is damaged, and cannot be moved yet")

    def keep_log(self) -> None:
        """Copy the write-ahead log, whose unreadable end the next commit overwrites."""
        if _size_bytes(self._wal_path):
            shutil.copyfile(self._wal_path, f"{self._free_name()}-wal")

    def _free_name(self) -> Path:
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        names = (f"damaged-{stamp}-{n}.db" for n in count(1))
        folder = self.path.parent
        return next(folder / name for name in names if not any(folder.glob(f"{name}*")))


def _size_bytes(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _hold(folder: Path) -> int:
    try:
        if not folder.is_dir():
            folder.mkdir(parents=True, exist_ok=True)
            with suppress(PermissionError):
                posix.sync_folder(folder.parent)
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
