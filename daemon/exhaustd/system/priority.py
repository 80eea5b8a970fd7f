"""Lets a commit that is running late have the processor.

Python's threads have no priorities. A commit waits for the interpreter's lock hundreds of times,
and beside two busy threads that adds up to seconds.
"""

import asyncio
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LOOK_EVERY_S = 0.01


class Priority:
    def __init__(self) -> None:
        self._from_s = self._until_s = math.inf
        self._ended = threading.Event()

    @contextmanager
    def claimed(self, after_s: float, for_s: float) -> Iterator[None]:
        """If the block outlasts `after_s`, others pause until it ends, for `for_s` at most."""
        self._ended.clear()
        self._until_s = time.monotonic() + after_s + for_s
        self._from_s = self._until_s - for_s
        try:
            yield
        finally:
            self._from_s = math.inf
            self._ended.set()

    def _pause_s(self) -> float:
        now_s = time.monotonic()
        return self._until_s - now_s if now_s > self._from_s else 0.0

    def give_way(self) -> None:
        """For a busy thread, between two pieces of its work."""
        if (pause_s := self._pause_s()) > 0:
            self._ended.wait(pause_s)

    async def give_way_async(self) -> None:
        while (pause_s := self._pause_s()) > 0:  # noqa: ASYNC110
            await asyncio.sleep(min(pause_s, _LOOK_EVERY_S))


COMMITS = Priority()
"""One for the process, as the interpreter's lock is."""
