"""Committing samples and totals together, off the event loop."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any, TypeVar

from exhaustd.config.service import StoreSettings
from exhaustd.live.cursor import Cursor
from exhaustd.model.alerts import Alert
from exhaustd.model.point import Point
from exhaustd.model.samples import Samples, join_samples
from exhaustd.model.trip import Trip
from exhaustd.store.reader import Reader
from exhaustd.store.records import END, Batch, CheckRecord, Ledger, Span
from exhaustd.store.writer import Outcome, Writer
from exhaustd.system.priority import COMMITS

T = TypeVar("T")
Block = tuple[Span, Samples]

MOST_WAITING_SAMPLES = 50_000
_USUAL_FIELDS = 100  # of wider samples, fewer wait
_MOST_WAITING_EVENTS = 10_000
_MERGED_UP_TO = 256
_HUNG_AFTER_S = 15.0
_SPARE_SHARE = 0.05  # of the interval, for a commit that is slower than those before it
_SLOWNESS_FADES = 0.9
_COMES_FIRST_AFTER_S = 0.05
_COMES_FIRST_FOR = 5  # times its processor time, so that a slow disk holds up nothing


class Recorder:
    def __init__(self, writer: Writer) -> None:
        ledger = writer.ledger
        self._writer = writer
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")
        self._blocks: deque[Block] = deque()
        self._waiting = 0
        self._most_waiting = MOST_WAITING_SAMPLES
        self._most_a_commit = MOST_WAITING_SAMPLES
        self.alerts: deque[Alert] = deque(maxlen=_MOST_WAITING_EVENTS)
        self.checks: deque[CheckRecord] = deque(maxlen=_MOST_WAITING_EVENTS)
        self.finished: deque[Trip | Point] = deque(maxlen=_MOST_WAITING_EVENTS)
        self.committed = ledger
        """All that may leave the process."""
        self.cursor = Cursor(ledger.delivered_seq)
        self.dropped_samples = ledger.dropped_samples + ledger.waiting_samples
        self._problem: str | None = None
        self._started_s = time.monotonic()
        self._is_committing = False
        self._slowest_s = self._cpu_s = 0.0
        self.at_risk_s = 0.0
        """From the start of the commit before the last to the end of the last."""

    @property
    def damage(self) -> str | None:
        return self._writer.damage

    @property
    def is_replaced(self) -> bool:
        return self._writer.is_replaced

    @property
    def problem(self) -> str | None:
        """Why the store is not being written."""
        if self._is_committing and time.monotonic() - self._started_s > _HUNG_AFTER_S:
            return "the disk does not answer"
        return self._problem

    @property
    def backlog_samples(self) -> int:
        return max(self.committed.stored_seq - self.cursor.seq, 0)

    def is_due(self, interval_s: float, next_chance_s: float) -> bool:
        """Whether a commit must start now, to end within an interval of the last one's start."""
        allowance_s = min(max(1.5 * self._slowest_s, _SPARE_SHARE * interval_s), interval_s / 2)
        is_filling = self._waiting > self._most_waiting / 4 and not self._problem
        age_s = time.monotonic() - self._started_s
        return is_filling or age_s + next_chance_s + allowance_s > interval_s

    def add(self, span: Span, samples: Samples) -> None:
        """While the disk fails, the newest samples wait in memory."""
        width = max(len(samples.fields), _USUAL_FIELDS)
        self._most_waiting = MOST_WAITING_SAMPLES * _USUAL_FIELDS // width
        self._blocks.append((span, samples))
        self._waiting += len(samples)
        self._drop_excess()

    def _drop_excess(self) -> None:
        while self._waiting > self._most_waiting:
            _, oldest = self._blocks.popleft()
            self._waiting -= len(oldest)
            self.dropped_samples += len(oldest)

    async def commit(
        self, ledger: Ledger, state: dict[str, Any], settings: StoreSettings, *, delivering: bool
    ) -> bool:
        """`ledger` and `state` are as of the last sample added. Says whether the ledger is safe."""
        earlier_s, self._started_s, self._is_committing = self._started_s, time.monotonic(), True
        ledger = replace(
            ledger,
            store_id=self.committed.store_id,
            stored_seq=self.committed.stored_seq,
            waiting_samples=self._waiting,
            delivered_seq=self.cursor.settled_seq,
            dropped_samples=self.dropped_samples,
        )
        batch = self._take(ledger, state, self.cursor.seq if delivering else END)
        with COMMITS.claimed(_COMES_FIRST_AFTER_S, _COMES_FIRST_FOR * self._cpu_s):
            outcome = await self._in_thread(partial(self._write, batch, settings))
        self.at_risk_s = time.monotonic() - earlier_s
        took_s, self._is_committing = time.monotonic() - self._started_s, False
        self._slowest_s = max(took_s, _SLOWNESS_FADES * self._slowest_s)

        if outcome.ledger:
            self.committed = outcome.ledger
            self.dropped_samples += outcome.ledger.dropped_samples - ledger.dropped_samples
        if outcome.kept_seq is None:
            self._put_back(batch)
        else:
            self.cursor.skip_to(outcome.kept_seq)
            self._most_a_commit = min(8 * self._most_a_commit, MOST_WAITING_SAMPLES)
        if outcome.problem or not self.committed.waiting_samples:
            self._problem = outcome.problem
        return outcome.ledger is not None

    def _write(self, batch: Batch, settings: StoreSettings) -> Outcome:
        before_s = time.thread_time()
        outcome = self._writer.commit(batch, settings)
        self._cpu_s = max(time.thread_time() - before_s, _SLOWNESS_FADES * self._cpu_s)
        return outcome

    def _take(self, ledger: Ledger, state: dict[str, Any], undelivered_seq: int) -> Batch:
        blocks = _merged(self._blocks)
        sizes = accumulate(len(samples) for _, samples in blocks)
        count = max(sum(size <= self._most_a_commit for size in sizes), 1)
        taken, self._blocks = blocks[:count], deque(blocks[count:])
        self._waiting -= sum(len(samples) for _, samples in taken)
        batch = Batch(ledger, taken, list(self.alerts), list(self.checks), state, undelivered_seq)
        batch.finished = list(self.finished)
        self.finished.clear()
        self.alerts.clear()
        self.checks.clear()
        return batch

    def _put_back(self, batch: Batch) -> None:
        self._blocks.extendleft(reversed(batch.samples))
        self.alerts.extendleft(reversed(batch.alerts))
        self.checks.extendleft(reversed(batch.checks))
        self.finished.extendleft(reversed(batch.finished))
        self._waiting += sum(len(samples) for _, samples in batch.samples)
        self._drop_excess()
        # A failing disk is tried with a little, which costs little and may yet fit.
        self._most_a_commit = _MERGED_UP_TO

    async def read(self, question: Callable[[Reader], T]) -> T | None:
        """For short questions only, since commits wait behind them. None if the store fails."""
        return await self._in_thread(partial(self._writer.read, question))

    async def close(self) -> None:
        await self._in_thread(self._writer.close)
        self._thread.shutdown()

    async def _in_thread(self, job: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job)


def _merged(blocks: Iterable[Block]) -> list[Block]:
    """Fewer and larger blocks, since one of a single sample takes many times its size."""
    groups: list[tuple[Span, list[Samples]]] = []
    size, next_seq = 0, -1
    for span, samples in blocks:
        follows = samples.columns["seq"][0] == next_seq and groups[-1][0] is span
        if not follows or size + len(samples) > _MERGED_UP_TO:
            groups.append((span, []))
            size = 0
        groups[-1][1].append(samples)
        size, next_seq = size + len(samples), samples.columns["seq"][-1] + 1
    return [(span, join_samples(group)) for span, group in groups]
