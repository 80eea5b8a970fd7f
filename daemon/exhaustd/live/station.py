"""One exhaust stream, live. Every output reads from here, and every command acts here."""

import asyncio
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np

from exhaustd.alerts import Alert
from exhaustd.clock import Clock
from exhaustd.config import Config
from exhaustd.instruments.readings import Status
from exhaustd.instruments.supervision import Supervisor
from exhaustd.live.board import Board
from exhaustd.live.feed import Feed
from exhaustd.live.recorder import Recorder
from exhaustd.live.wall import WallLabel
from exhaustd.pipeline import Output, Pipeline
from exhaustd.samples import Samples
from exhaustd.store.records import AlertRecord, CheckRecord, Ledger, Setup, Span
from exhaustd.store.writer import Writer
from exhaustd.tasks import wait_at_most

_SHORTEST_STEP_S = 0.02
_LONGEST_STEP_S = 0.5
_LEAST_DOWNTIME_S = 86_400  # assumed, since a logger's clock may not have run while it was off
_DROP_ALERT_LASTS_S = 3600
_DAMAGE_CURE = "Check the disk; to clear this, move the damaged file away and restart."
_OWN_ALERTS = ("store_unwritable", "store_damaged", "history_dropped", "broker_refuses")


class Listener:
    """Hears of what happens at a station. Its methods must return at once."""

    def on_output(self, output: Output) -> None: ...

    def on_commit(self) -> None: ...

    def on_alert(self, name: str) -> None: ...

    def on_reload(self) -> None: ...


@dataclass
class BrokerState:
    connected: bool = False
    error: str | None = None
    dropped_live_samples: int = 0
    resend: asyncio.Event = field(default_factory=asyncio.Event)
    """Set when the history's cursor has been moved back."""


class Station:
    def __init__(self, config: Config, clock: Clock) -> None:
        """Opens the store. Raises ServiceError."""
        writer = Writer(config.state_dir)
        self.clock = clock
        self.version = version("exhaustd")
        self.recorder = Recorder(writer)
        self.supervisor = Supervisor(clock)
        self.broker = BrokerState()
        self.listeners: list[Listener] = []
        self.latest: Samples | None = None
        self.stepped_at_s = time.monotonic()
        self.feed = Feed()
        self._wall = WallLabel(clock, writer.ledger.time_s)
        self._dropped_seen, self._dropped_at_s = writer.ledger.dropped_samples, -np.inf
        self._commit_lock = asyncio.Lock()
        self._stopping = asyncio.Event()

        ledger = writer.ledger
        self._start_pipeline(config, ledger.next_seq, clock.now_s())
        if ledger.odometer:
            downtime_s = max(clock.wall_s() - (ledger.time_s or 0), _LEAST_DOWNTIME_S)
            self.pipeline.odometer.restore(ledger.odometer, downtime_s)
        if "monitors" in writer.state:
            self.pipeline.monitors.restore(writer.state["monitors"])
        self.totals = self.pipeline.odometer.totals
        """As last committed."""
        self.board = Board(writer.state.get("alerts", {}), self._on_alert)
        self.board.declare("rq_drift")
        self.board.clear_all_but(self.pipeline.monitors.lasting_alerts, clock.wall_s())

    @property
    def config(self) -> Config:
        return self.pipeline.config

    def _start_pipeline(self, config: Config, first_seq: int, origin_s: float) -> None:
        self.pipeline = Pipeline(config, first_seq)
        self.origin_s = origin_s
        """The clock's time at `t_s` 0."""
        source = config.source
        self._setup = Setup(
            self.version,
            source.without_secrets,
            str(source.path.absolute()),
            config.settings.rate_hz,
            self.pipeline.fields,
        )
        self._span: Span | None = None

    async def start(self) -> None:
        await self._run_instruments(self.config)
        self.origin_s = self.clock.now_s()

    async def _run_instruments(self, config: Config) -> None:
        await self.supervisor.run_only({n: each.driver for n, each in config.instruments.items()})

    async def acquire(self) -> None:
        """Make each sample as it falls due, for ever."""
        while True:
            wait_s = (
                self.origin_s + self.pipeline.next_due_s - self.clock.now_s()
            ) / self.clock.speed
            if self.config.settings.rate_hz * self.clock.speed > 1 / _SHORTEST_STEP_S:
                wait_s = max(wait_s, _SHORTEST_STEP_S)
            await asyncio.sleep(min(wait_s, _LONGEST_STEP_S))
            self.step()

    def step(self) -> None:
        now_s = self.clock.now_s()
        self._take_in()
        self._emit(self.pipeline.advance(now_s - self.origin_s))
        self.stepped_at_s = time.monotonic()

    def _take_in(self) -> None:
        instruments = self.supervisor.instruments
        self.feed.move(instruments, self.pipeline, self.origin_s)
        self.pipeline.monitors.health.asleep = {n for n, each in instruments.items() if each.asleep}
        for name, instrument in instruments.items():
            if instrument.faults:
                message = f"{name} reports: {'; '.join(instrument.faults)}. See its manual."
                self.board.post(f"fault:{name}", self.clock.wall_s(), message)
            elif instrument.last_reading_s is not None:
                self.board.clear(f"fault:{name}", self.clock.wall_s())

    def _emit(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            samples = output.samples
            if self._wall.changed():
                self._span = None
            samples.columns["time"] = samples.columns["t_s"] + self._time_s(0)
            if not self._wall.is_set:
                samples.flags["clock_unset"] = np.ones(len(samples), dtype=bool)
            if self._span is None:
                first_seq, first_time_s = samples.columns["seq"][0], samples.columns["time"][0]
                self._span = Span(
                    int(first_seq), float(first_time_s), self._wall.is_set, self._setup
                )
            self.recorder.add(self._span, samples)
            self.latest = samples
            self._post(output.alerts)
            self._record_checks(output)
            for listener in self.listeners:
                listener.on_output(output)

    def _time_s(self, t_s: float) -> float:
        return self._wall.offset_s + self.origin_s + t_s

    def _post(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            kind, _, subject = alert.name.partition(":")
            instrument = self.supervisor.instruments.get(subject) if kind == "stale" else None
            if not alert.active:
                self.board.clear(alert.name, self._time_s(alert.t_s))
            elif instrument and instrument.error:
                message = f"{subject} is not being read: {instrument.error}"
                self.board.post(alert.name, self._time_s(alert.t_s), message)
            else:
                self.board.post(alert.name, self._time_s(alert.t_s), alert.message, alert.evidence)

    def _record_checks(self, output: Output) -> None:
        for check in output.checks:
            samples_since = (self.pipeline.next_t_s - check.t_s) * self.config.settings.rate_hz
            seq = self.pipeline.next_seq - round(samples_since)
            readings = (check.as_found, check.as_left, check.bottle, check.passed)
            self.recorder.checks.append(
                CheckRecord(seq, self._time_s(check.t_s), check.channel.key, check.gas, *readings)
            )

    def _on_alert(self, name: str) -> None:
        posted = self.board.alerts[name]
        words = (posted["active"], posted["message"], posted["evidence"])
        now_s = self._time_s(self.pipeline.next_t_s)
        self.recorder.alerts.append(AlertRecord(self.pipeline.next_seq, now_s, name, *words))
        for listener in self.listeners:
            listener.on_alert(name)

    async def keep_committing(self) -> None:
        """Each commit starts early enough to end within an interval of the last one's start."""
        while not self._stopping.is_set():
            interval_s = self.config.settings.store.commit_interval_s
            took_s = self.recorder.commit_took_s
            allowance_s = min(max(2 * took_s, 0.1 * interval_s), interval_s / 2)
            await wait_at_most(self._stopping, interval_s - took_s - allowance_s)
            await asyncio.shield(self.commit())

    @property
    def delivers_history(self) -> bool:
        mqtt = self.config.settings.mqtt
        return mqtt is not None and mqtt.history_rate_hz != 0

    async def commit(self) -> None:
        async with self._commit_lock:
            pipeline, recorder = self.pipeline, self.recorder
            totals, before = pipeline.odometer.totals, recorder.committed
            ledger = Ledger(pipeline.next_seq, self.clock.wall_s(), pipeline.odometer.snapshot())
            settings = self.config.settings.store
            await recorder.commit(ledger, self._state(), settings, delivering=self.delivers_history)
            if recorder.committed is not before:
                self.totals = totals
            self._watch_store()
            for listener in self.listeners:
                listener.on_commit()

    def _state(self) -> dict[str, Any]:
        return {"monitors": self.pipeline.monitors.snapshot(), "alerts": dict(self.board.alerts)}

    def _watch_store(self) -> None:
        recorder, board, now_s = self.recorder, self.board, self.clock.wall_s()
        if recorder.problem:
            message = (
                f"The store cannot be written ({recorder.problem}). Measuring and live output go "
                "on, and the newest samples wait in memory. Free some space or mend the disk."
            )
            if "store_unwritable" not in board.active:
                board.post("store_unwritable", now_s, message)
        else:
            board.clear("store_unwritable", now_s)
        if recorder.damage:
            board.post("store_damaged", now_s, f"{recorder.damage} {_DAMAGE_CURE}")
        if recorder.dropped_samples > self._dropped_seen:
            self._dropped_seen, self._dropped_at_s = recorder.dropped_samples, self.clock.now_s()
            message = (
                "Samples are being dropped before they are stored or delivered; the totals are "
                "not affected. Mend the disk or the link to the broker, or raise the limits in "
                "[store]."
            )
            board.post("history_dropped", now_s, message)
        elif self.clock.now_s() - self._dropped_at_s > _DROP_ALERT_LASTS_S:
            board.clear("history_dropped", now_s)

    async def reload(self, config: Config) -> None:
        """Go on from the very next sample with another config."""
        self.step()
        old, origin_s = self.pipeline, self.origin_s + self.pipeline.next_t_s
        before = {name: each.driver.settings for name, each in old.config.instruments.items()}
        unchanged = {
            n for n, each in config.instruments.items() if before.get(n) == each.driver.settings
        }
        await self._run_instruments(config)
        self._start_pipeline(config, old.next_seq, origin_s)
        self.pipeline.odometer.restore(old.odometer.snapshot(), downtime_s=0)
        self.pipeline.monitors.restore(old.monitors.snapshot())
        self.feed.hand_over(unchanged, self.pipeline, origin_s)
        lasting = {*self.pipeline.monitors.lasting_alerts, *_OWN_ALERTS}
        self.board.clear_all_but(lasting, self.clock.wall_s())
        for listener in self.listeners:
            listener.on_reload()

    def reset_baseline(self) -> None:
        self._post(self.pipeline.monitors.reset_baseline(self.pipeline.next_t_s))

    def declare_gas(self, instruments: Iterable[str], status: Status) -> None:
        """Say what gas the analyzers are reading, for those that cannot say it themselves."""
        self._take_in()
        for name in instruments:
            if status is Status.OK:
                self.feed.declared.pop(name, None)
            else:
                self.feed.declared[name] = status

    def resend_from(self, seq: int) -> None:
        self.recorder.delivered_seq = min(self.recorder.delivered_seq, seq)
        self.broker.resend.set()

    async def stop(self) -> None:
        """Count up to this moment, without waiting for delayed channels, and commit."""
        self._stopping.set()
        now_s = self.clock.now_s()
        self._take_in()
        self._emit(self.pipeline.flush(now_s - self.origin_s))
        await self.commit()
        await self.supervisor.run_only({})

    async def close(self) -> None:
        """Commits once more, for how far the broker has got."""
        await self.commit()
        await self.recorder.close()
