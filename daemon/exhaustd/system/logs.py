"""Logging that suits a terminal or journald, and that a lasting fault cannot flood."""

import asyncio
import logging
import math
import os
import sys
import time
from contextlib import suppress

_LINES_A_WINDOW = 6
_WINDOW_S = 600.0
_RECOVERED_AFTER_S = 5.0
_CATCH_UP_AFTER_S = 60.0
_SYSLOG_LEVELS = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}


class _JournalFormatter(logging.Formatter):
    """journald stamps each line itself, and reads its level from a prefix."""

    def format(self, record: logging.LogRecord) -> str:
        prefix = f"<{_SYSLOG_LEVELS.get(record.levelno, 3)}>"
        return "\n".join(prefix + line for line in super().format(record).splitlines())


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    stream = os.fstat(sys.stderr.fileno())
    if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
        handler.setFormatter(_JournalFormatter())
    else:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log_to(handler)


def log_to(handler: logging.Handler) -> None:
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("exhaustd").setLevel(logging.INFO)


class QuietLog:
    """One subject's log, which skips repeats.

    Each outage has a few lines at once. Beyond those, the latest news comes once a minute.
    """

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._last_message = ""
        self._window_start_s = -math.inf
        self._well_since_s = math.inf
        self._lines = self._held_back = 0
        self._unsaid: dict[int, str] = {}
        """By level, the latest message that was held back."""
        self._timer: asyncio.TimerHandle | None = None

    def info(self, message: str) -> None:
        """That all is well."""
        self._log(logging.INFO, message, None)

    def warning(self, message: str, error: BaseException | None = None) -> None:
        """`error` adds its traceback."""
        self._log(logging.WARNING, message, error)

    def _log(self, level: int, message: str, error: BaseException | None) -> None:
        now_s = time.monotonic()
        is_repeat = message == self._last_message
        has_recovered = now_s - self._well_since_s > _RECOVERED_AFTER_S
        if (has_recovered and not is_repeat) or now_s - self._window_start_s > _WINDOW_S:
            self._catch_up()
            self._window_start_s, self._lines, is_repeat = now_s, 0, False
        if is_repeat:
            self._held_back += 1
            return
        self._last_message = message
        self._well_since_s = now_s if level == logging.INFO else math.inf
        if self._lines < _LINES_A_WINDOW:
            self._lines += 1
            self._write(level, message, error)
        else:
            self._hold_back(level, message)

    def _hold_back(self, level: int, message: str) -> None:
        self._held_back += 1
        self._unsaid.pop(level, None)
        self._unsaid[level] = message
        with suppress(RuntimeError):  # outside an event loop it waits for the next line
            loop = asyncio.get_running_loop()
            self._timer = self._timer or loop.call_later(_CATCH_UP_AFTER_S, self._catch_up)

    def _catch_up(self) -> None:
        if self._timer:
            self._timer.cancel()
        unsaid, self._unsaid, self._timer = self._unsaid, {}, None
        self._held_back -= len(unsaid)
        for level, message in unsaid.items():
            self._write(level, message, None)

    def _write(self, level: int, message: str, error: BaseException | None) -> None:
        more = f" ({self._held_back} earlier lines held back)" if self._held_back else ""
        logging.getLogger("exhaustd").log(
            level, "%s: %s%s", self._subject, message, more, exc_info=error
        )
        self._held_back = 0
