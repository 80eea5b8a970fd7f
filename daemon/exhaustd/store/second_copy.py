"""The ledger's second copy, outside the database.

The file has two slots, written in turn, so that a write torn by a power cut leaves the one before.
They are overwritten in place, which goes on working on a full disk.
"""

import json
import os
import zlib
from dataclasses import asdict
from pathlib import Path

from exhaustd import posix
from exhaustd.store.records import Ledger

FILE_NAME = "totals.copy"
_SLOT_BYTES = 4096


class SecondCopy:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._writes = 0

    def read(self) -> Ledger | None:
        """The newer of the slots that are whole."""
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            return None
        slots = []
        for start in (0, _SLOT_BYTES):
            checksum, _, text = data[start : start + _SLOT_BYTES].rstrip().partition(b" ")
            if text and checksum == b"%08x" % zlib.crc32(text):
                slots.append(json.loads(text))
        if not slots:
            return None
        newest = max(slots, key=lambda slot: slot["writes"])
        self._writes = newest["writes"]
        return Ledger(**newest["ledger"])

    def write(self, ledger: Ledger) -> None:
        """Returns once it is on the disk. Raises OSError."""
        writes = self._writes + 1
        text = json.dumps({"writes": writes, "ledger": asdict(ledger)}).encode()
        slot = (b"%08x %s" % (zlib.crc32(text), text)).ljust(_SLOT_BYTES - 1) + b"\n"
        if len(slot) > _SLOT_BYTES:
            raise OSError(f"the totals do not fit in {self.path}")
        is_new = not self.path.exists() or self.path.stat().st_size < 2 * _SLOT_BYTES
        with self.path.open("wb" if is_new else "r+b") as file:
            if is_new:
                file.write(slot + slot)
            else:
                file.seek(writes % 2 * _SLOT_BYTES)
                file.write(slot)
            file.flush()
            os.fsync(file.fileno())
        if is_new:
            posix.sync_folder(self.path.parent)
        self._writes = writes
