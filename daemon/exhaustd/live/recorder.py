"""Committing samples and totals together, off the event loop."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from exhaustd.config.service import StoreSettings
from exhaustd.samples import Samples, join_samples
from exhaustd.store.reader import Reader
from exhaustd.store.records import AlertRecord, Batch, CheckRecord, Ledger, Span
from exhaustd.store.writer import Writer

T = TypeVar("T")

_MOST_WAITING_SAMPLES = 50_000
_MOST_WAITING_EVENTS = 10_000
_MERGED_UP_TO = 256


class Recorder:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")
        self._samples: deque[tuple[Span, Samples]] = deque()
        self._waiting = 0
        self.alerts: deque[AlertRecord] = deque(maxlen=_MOST_WAITING_EVENTS)
        self.checks: deque[CheckRecord] = deque(maxlen=_MOST_WAITING_EVENTS)
        self.committed = writer.ledger
        """All that may leave the process."""
        self.stored_seq = writer.ledger.next_seq
        """The history is complete before this sample."""
        self.delivered_seq = writer.ledger.delivered_seq
        self.dropped_samples = writer.ledger.dropped_samples
        self.problem: str | None = None
        self.commit_took_s = 0.0

    @property
    def damage(self) -> str | None:
        return self._writer.damage

    def add(self, span: Span, samples: Samples) -> None:
        """While the disk fails, the newest samples wait in memory."""
        self._samples.append((span, samples))
        self._waiting += len(samples)
        self._drop_excess()

    def _drop_excess(self) -> None:
        while self._waiting > _MOST_WAITING_SAMPLES:
            _, oldest = self._samples.popleft()
            self._waiting -= len(oldest)
            self.dropped_samples += len(oldest)

    async def commit(
        self, ledger: Ledger, state: dict[str, Any], settings: StoreSettings, *, delivering: bool
    ) -> None:
        """`ledger` and `state` are as of the last sample added."""
        ledger = replace(
            ledger, delivered_seq=self.delivered_seq, dropped_samples=self.dropped_samples
        )
        batch = Batch(ledger, _merged(self._samples), list(self.alerts), list(self.checks), state)
        for queue in (self._samples, self.alerts, self.checks):
            queue.clear()
        taken, self._waiting = self._waiting, 0

        started_s = time.monotonic()
        outcome = await self._in_thread(
            partial(self._writer.commit, batch, settings, delivering=delivering)
        )
        self.commit_took_s = time.monotonic() - started_s
        self.problem = outcome.problem
        if outcome.ledger:
            self.committed = outcome.ledger
            self.dropped_samples += outcome.ledger.dropped_samples - ledger.dropped_samples
        if outcome.stored:
            self.stored_seq = ledger.next_seq
        else:
            self._samples.extendleft(reversed(batch.samples))
            self.alerts.extendleft(reversed(batch.alerts))
            self.checks.extendleft(reversed(batch.checks))
            self._waiting += taken
            self._drop_excess()

    async def read(self, question: Callable[[Reader], T]) -> T | None:
        """For short questions only, since commits wait behind them. None if the store fails."""
        return await self._in_thread(partial(self._writer.read, question))

    async def close(self) -> None:
        await self._in_thread(self._writer.close)
        self._thread.shutdown()

    async def _in_thread(self, job: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job)


def _merged(blocks: deque[tuple[Span, Samples]]) -> list[tuple[Span, Samples]]:
    """Fewer and larger blocks, since one of a single sample takes many times its size."""
    groups: list[tuple[Span, list[Samples]]] = []
    size = 0
    for span, samples in blocks:
        if not groups or groups[-1][0] is not span or size + len(samples) > _MERGED_UP_TO:
            groups.append((span, []))
            size = 0
        groups[-1][1].append(samples)
        size += len(samples)
    return [(span, join_samples(group)) for span, group in groups]
