"""What a process holds, to see what a cancelled driver leaves behind."""

import asyncio
import threading
from contextlib import suppress
from pathlib import Path


class Holdings:
    """The tasks, threads and descriptors that the process has now."""

    def __init__(self) -> None:
        self._tasks = asyncio.all_tasks()
        self._threads = set(threading.enumerate())
        self._descriptors = _descriptors()

    def left_since(self) -> list[str]:
        threads = set(threading.enumerate()) - self._threads
        return [
            *(f"the task {task.get_coro()!r}" for task in asyncio.all_tasks() - self._tasks),
            # The loop's own workers end with the loop.
            *(f"the thread {t.name}" for t in threads if not t.name.startswith("asyncio_")),
            *(f"the descriptor {number}" for number, _ in _descriptors() - self._descriptors),
        ]


def _descriptors() -> set[tuple[str, int]]:
    """Each open one with its inode, where the system lists them."""
    found = set()
    for path in list(Path("/dev/fd").iterdir()) if Path("/dev/fd").is_dir() else ():
        with suppress(OSError):  # the listing's own is closed by now
            found.add((path.name, path.stat().st_ino))
    return found
