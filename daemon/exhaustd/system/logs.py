"""Logging that suits a terminal or journald, and that a lasting fault cannot flood."""

import logging
import os
import sys
import time

_LINES_A_WINDOW = 6
_WINDOW_S = 600.0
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
    """One subject's log. It skips repeats, and holds back all but a few lines in ten minutes."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._last_message = ""
        self._window_start_s = -_WINDOW_S
        self._lines = self._held_back = 0

    def info(self, message: str) -> None:
        self._log(logging.INFO, message, None)

    def warning(self, message: str, error: BaseException | None = None) -> None:
        """`error` adds its traceback."""
        self._log(logging.WARNING, message, error)

    def _log(self, level: int, message: str, error: BaseException | None) -> None:
        if time.monotonic() - self._window_start_s > _WINDOW_S:
            self._window_start_s, self._lines, self._last_message = time.monotonic(), 0, ""
        if message == self._last_message or self._lines >= _LINES_A_WINDOW:
            self._held_back += 1
            return
        more = f" ({self._held_back} earlier lines held back)" if self._held_back else ""
        logging.getLogger("exhaustd").log(
            level, "%s: %s%s", self._subject, message, more, exc_info=error
        )
        self._last_message, self._lines, self._held_back = message, self._lines + 1, 0
