"""The highest totals served, on disk.

A broker that dies can come back with older retained totals. Prometheus would take the fall for a
reset, and count a vehicle's whole life again.
"""

import os
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from exhaustd.gateway.payloads import checked_totals
from exhaustd.system import posix
from exhaustd.system.errors import ServiceError
from exhaustd.system.json_file import write_json
from exhaustd.system.logs import QuietLog

Totals = dict[str, dict[str, float]]


class KeptTotals:
    def __init__(self, folder: Path) -> None:
        """Raises ServiceError."""
        self._path = folder / "totals.json"
        self._log = QuietLog(str(self._path))
        self.is_writable = True
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = posix.lock_folder(folder)
        except OSError as error:
            reason = "Another process uses it" if isinstance(error, BlockingIOError) else None
            problem = f"{folder}: {reason or error.strerror}. Choose another state_dir."
            raise ServiceError(problem) from None
        self.totals = self._load()

    def _load(self) -> Totals:
        try:
            saved = TypeAdapter(dict[str, dict[str, Any]]).validate_json(self._path.read_bytes())
            return {name: checked_totals(totals) for name, totals in saved.items()}
        except FileNotFoundError:
            pass
        except (OSError, ValueError):
            self._log.warning("it is unreadable, so the totals start from the broker's")
        return {}

    def keep(self, totals: Totals) -> None:
        if totals == self.totals:
            return
        try:
            write_json(self._path, totals)
        except OSError as error:
            self.is_writable = False
            self._log.warning(f"{error.strerror}. Totals could fall if the gateway restarts.")
        else:
            self.is_writable, self.totals = True, totals

    def close(self) -> None:
        os.close(self._lock)
