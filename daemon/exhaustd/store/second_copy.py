"""The ledger's second copy, outside the database.

The file has two slots, written in turn, so that a write torn by a power cut leaves the one before.
They are overwritten in place, which goes on working on a full disk.
"""

import errno
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from exhaustd.store.records import Ledger
from exhaustd.store.sealing import DamageError, seal, unseal
from exhaustd.system import posix

FILE_NAME = "totals.copy"
_PAGE_BYTES, _REST_BYTES = 4096, 12_288
# Where each slot starts, and where it goes on if a rig has more totals than a page holds.
_SLOTS = [(n * _PAGE_BYTES, 2 * _PAGE_BYTES + n * _REST_BYTES) for n in (0, 1)]


class SecondCopy:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._writes = 0

    def read(self) -> Ledger | None:
        """The newer of the slots that are whole. Raises OSError."""
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            return None
        slots = []
        for start, rest in _SLOTS:
            with suppress(DamageError):
                slots.append(unseal(data[start : start + _PAGE_BYTES] + data[rest:][:_REST_BYTES]))
        if not slots:
            return None
        newest = max(slots, key=lambda slot: slot["writes"])
        self._writes = newest["writes"]
        return Ledger.from_plain(newest["ledger"])

    def write(self, ledger: Ledger) -> None:
        """Returns once it is on the disk. Raises OSError."""
        writes = self._writes + 1
        slot = seal({"writes": writes, "ledger": asdict(ledger)}).ljust(_PAGE_BYTES, b"\0")
        if len(slot) > _PAGE_BYTES + _REST_BYTES:
            raise OSError(errno.EFBIG, "The totals do not fit")
        is_new = not self.path.exists() or self.path.stat().st_size < 2 * _PAGE_BYTES
        if is_new:
            self.path.touch()
        with self.path.open("r+b") as file:
            for number in (writes, writes + 1) if is_new else (writes,):
                start, rest = _SLOTS[number % 2]
                file.seek(start)
                file.write(slot[:_PAGE_BYTES])
                file.seek(rest)
                file.write(slot[_PAGE_BYTES:])
                file.flush()
                os.fsync(file.fileno())
        if is_new:
            posix.sync_folder(self.path.parent)
        self._writes = writes
