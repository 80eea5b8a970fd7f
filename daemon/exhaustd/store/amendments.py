"""The amendments, in two copies of a log beside the database.

So they outlast it, and can be made while a daemon holds it. A line is a checksum and then JSON.
"""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from exhaustd.model.amendment import NO_AMENDMENTS, Amendment, Amendments, loaded_gains, saved_gains
from exhaustd.model.totals import Totals
from exhaustd.system import posix
from exhaustd.system.errors import ServiceError

FOLDER_NAME = "amendments"
_COPIES = ("log", "log.copy")

Record = dict[str, Any]


def read_amendments(state_dir: Path, store_id: str) -> Amendments:
    """Cheap while the files stand as they were. Those of a store that was lost are passed over."""
    versions = []
    for name in _COPIES:
        with suppress(OSError):
            found = os.stat(f"{state_dir}/{FOLDER_NAME}/{name}")  # noqa: PTH116, at every commit
            versions.append((found.st_ino, found.st_size, found.st_mtime_ns))
    return _read(state_dir / FOLDER_NAME, store_id, *versions) if versions else NO_AMENDMENTS


@lru_cache(maxsize=2)
def _read(folder: Path, store_id: str, *_versions: object) -> Amendments:
    by_id: dict[int, Amendment] = {}
    for record in _records(folder):
        if record["store"] != store_id:
            continue
        if "add" in record:
            by_id[record["add"]["id"]] = Amendment.from_saved(record["add"])
        for number, gains in record.get("gains", {}).items():
            if older := by_id.get(int(number)):
                by_id[older.id] = replace(older, gains={**older.gains, **loaded_gains(gains)})
        if revoked := by_id.get(record.get("revoke", 0)):
            by_id[revoked.id] = replace(revoked, revoked_s=record["time_s"])
    return Amendments(tuple(by_id.values()))


def _records(folder: Path) -> list[Record]:
    """Each from whichever copy has it whole."""
    records = {}
    for name in _COPIES:
        with suppress(OSError):
            for line in (folder / name).read_bytes().splitlines():
                if line == _line(line[9:]):
                    record = json.loads(line[9:])
                    records[record["line"]] = record
    return [records[number] for number in sorted(records)]


def _line(text: bytes) -> bytes:
    return b"%08x %s" % (zlib.crc32(text), text)


class AmendmentLog:
    def __init__(self, folder: Path, store_id: str) -> None:
        self._folder, self._store_id = folder, store_id

    def add(self, amendment: Amendment, gains: Mapping[int, Mapping[int, Totals]]) -> Amendment:
        """`gains` are further ones for older amendments, by their id."""
        ids = (record["add"]["id"] for record in _records(self._folder) if "add" in record)
        amendment = replace(amendment, id=max(ids, default=0) + 1)
        further = {number: saved_gains(each) for number, each in gains.items()}
        self._write({"add": amendment.saved(), "gains": further})
        return amendment

    def revoke(self, number: int, time_s: float) -> None:
        self._write({"revoke": number, "time_s": time_s})

    def _write(self, record: Record) -> None:
        """Each copy is made anew from both, which repairs one that was damaged."""
        records = _records(self._folder)
        number = records[-1]["line"] + 1 if records else 1
        records.append({"line": number, "store": self._store_id, **record})
        lines = b"".join(_line(json.dumps(each).encode()) + b"\n" for each in records)
        for name in _COPIES:
            with (draft := self._folder / f"{name}.part").open("wb") as file:
                file.write(lines)
                file.flush()
                os.fsync(file.fileno())
            posix.give_to_folders_owner(draft)
        for name in _COPIES:
            (self._folder / f"{name}.part").replace(self._folder / name)
        posix.sync_folder(self._folder)


@contextmanager
def amending(state_dir: Path, store_id: str) -> Iterator[AmendmentLog]:
    """No other process amends within this block. Raises ServiceError."""
    folder = state_dir / FOLDER_NAME
    try:
        if not folder.is_dir():
            folder.mkdir(exist_ok=True)
            posix.give_to_folders_owner(folder)
            posix.sync_folder(state_dir)
        lock = posix.lock_folder(folder)
        try:
            yield AmendmentLog(folder, store_id)
        finally:
            os.close(lock)
    except BlockingIOError:
        raise ServiceError("Another amendment is being made. Try again once it is done.") from None
    except OSError as error:
        raise ServiceError(
            f"{folder} cannot be written: {error.strerror}. Run this as exhaustd's own user."
        ) from None
