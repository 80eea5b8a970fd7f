"""One exhaust stream, live. Every output reads from here, and every command acts here."""

import asyncio
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from exhaustd.config import Config
from exhaustd.history.format_1 import resolved
from exhaustd.instruments.contract import AnyDriver
from exhaustd.instruments.readings import Status
from exhaustd.instruments.supervision import Supervisor, prepare
from exhaustd.live.board import Board
from exhaustd.live.checks.checker import Checker
from exhaustd.live.control import Control
from exhaustd.live.feed import Feed
from exhaustd.live.journal import Journal
from exhaustd.live.overload import OVERLOAD, Overload
from exhaustd.live.recorder import Recorder
from exhaustd.live.store_alerts import STORE_ALERTS, StoreAlerts
from exhaustd.live.trips import Trips
from exhaustd.live.wall import WallLabel
from exhaustd.model.alerts import Alert
from exhaustd.model.amendment import Amendments
from exhaustd.model.budget import Budget
from exhaustd.model.samples import Samples, thinning
from exhaustd.pipeline import Output, Pipeline
from exhaustd.pipeline.uncertainty import Assessor
from exhaustd.store.amendments import read_amendments
from exhaustd.store.trips import budget_in, mark_of, newest_trip
from exhaustd.store.writer import Writer
from exhaustd.system.clock import Clock
from exhaustd.system.priority import COMMITS
from exhaustd.system.tasks import sleep_precisely

_SAVE_MONITORS_EVERY_S = 120.0
_SHORTEST_STEP_S = 0.02
_LONGEST_STEP_S = 0.2
_FEWEST_STEPS_HZ = 10.0


class Listener:
    """Hears of what happens at a station. Its methods must return at once."""

    def on_samples(self, samples: Samples) -> None:
        """At once, since the monitors take longer every second than all the rest."""

    def on_output(self, output: Output) -> None:
        """The same samples, with what the monitors found."""

    def on_commit(self) -> None: ...

    def on_alert(self, name: str) -> None: ...

    def on_reload(self) -> None: ...


@dataclass
class BrokerState:
    connected: bool = False
    error: str | None = None
    dropped_live_samples: int = 0


class Station:
    def __init__(self, config: Config, clock: Clock) -> None:
        """Opens the store. Raises ServiceError."""
        writer = Writer(config.state_dir)
        writer.keep_rigs(partial(resolved, config))
        self.clock = clock
        self._state_dir, self._store_id = config.state_dir, writer.ledger.store_id
        self.recorder = Recorder(writer)
        self.supervisor = Supervisor(clock)
        self.broker = BrokerState()
        self.board = Board(writer.state.get("alerts", {}), self._on_alert)
        self.feed = Feed()
        self.control = Control()
        self.listeners: list[Listener] = []
        self.latest: Samples | None = None
        self.stepped_at_s = time.monotonic()
        self._wall = WallLabel(clock, writer.ledger)
        self._store_alerts = StoreAlerts(self.recorder, self.board, clock)
        self._overload = Overload(self.board)
        self._saved: dict[str, Any] = {}
        self._saved_news: object = None
        self._save_by_s = -math.inf
        self._commit_lock = asyncio.Lock()
        self._commit_due = asyncio.Event()
        self._stepped_s = clock.now_s()
        self._pauses: list[tuple[float, float]] = []
        """When on the clock the machine may have been suspended, and for how long."""

        pipeline = Pipeline(config.rig, writer.ledger.next_seq)
        if writer.ledger.odometer:
            pipeline.restore(writer.ledger.odometer, self._wall.longest_downtime_s)
        lasting = pipeline.monitors.restore(
            writer.state.get("monitors", {}), self._wall.longest_downtime_s
        )
        self.totals = pipeline.odometer.readings
        """As last committed."""
        self.budget = budget_in(writer.state).extended(pipeline.odometer.totals.sums)
        """Of `totals`."""
        self._assessor = Assessor(self.budget)
        self.checker = Checker(self, writer.state.get("checks", {}))
        self._take_over(config, pipeline, clock.now_s(), lasting)
        self._journal.downtime_s = self._wall.longest_downtime_s
        self.board.declare(pipeline.monitors.drift_alarm)
        self.trips = Trips(writer.state, self.recorder, lambda: self._journal.here())
        self.trips.resume(config, mark_of(writer.ledger, writer.state), self.now()[1])
        self.trip = newest_trip(writer.state, writer.ledger, self.amendments)
        """As last committed."""

    @property
    def amendments(self) -> Amendments:
        """Other processes make them."""
        return read_amendments(self._state_dir, self._store_id)

    @property
    def origin_s(self) -> float:
        """The clock's time at `t_s` 0."""
        return self._journal.origin_s

    @property
    def next_sample_time_s(self) -> float:
        return self._wall.offset_s + self.origin_s + self.pipeline.next_t_s

    @property
    def delivers_history(self) -> bool:
        mqtt = self.config.settings.mqtt
        return mqtt is not None and mqtt.history_rate_hz != 0

    def now(self) -> tuple[float, float | None]:
        """By the clock, and by the wall if that has been set."""
        return self.clock.now_s(), self._wall.now_s() if self._wall.is_set else None

    def _take_over(
        self, config: Config, pipeline: Pipeline, origin_s: float, lasting_alerts: set[str]
    ) -> None:
        self.config, self.pipeline = config, pipeline
        self._journal = Journal(
            pipeline,
            config.provenance,
            origin_s,
            self._wall,
            self.recorder,
            self.board,
            self._assessor,
        )
        lasting_alerts = {*lasting_alerts, *STORE_ALERTS, OVERLOAD, *self.checker.lasting_alerts}
        self.board.clear_all_but(lasting_alerts, self.clock.wall_s())
        self.checker.follow()

    def start(self) -> None:
        prepare(_drivers(self.config))
        self._journal.origin_s = self.clock.now_s()
        self.supervisor.start(_drivers(self.config))

    async def acquire(self) -> None:
        """Make each sample as it falls due, for ever. A commit starts right after a sample."""
        while True:
            started_s = time.monotonic()
            self._step()
            self._store_alerts.update()
            wait_s = self._until_next_step_s()
            next_chance_s = wait_s + time.monotonic() - started_s  # after another step like this
            if self.recorder.is_due(self.config.settings.store.commit_interval_s, next_chance_s):
                self._commit_due.set()
            await sleep_precisely(wait_s)
            await COMMITS.give_way_async()

    def _until_next_step_s(self) -> float:
        """At a fast rate, a step ends with a sample that is wanted live."""
        settings, speed = self.config.settings, self.clock.speed
        due_s = self.origin_s + self.pipeline.next_due_s
        is_fast = settings.rate_hz * speed > 1 / _SHORTEST_STEP_S
        live_hz = settings.mqtt.live_rate_hz if settings.mqtt else 0
        if is_fast and live_hz is not None:
            every = thinning(settings.rate_hz, max(live_hz, _FEWEST_STEPS_HZ))
            due_s += -self.pipeline.next_seq % every / settings.rate_hz
        wait_s = (due_s - self.clock.now_s()) / speed
        return min(max(wait_s, _SHORTEST_STEP_S if is_fast else 0), _LONGEST_STEP_S)

    def _step(self) -> None:
        now_s = self.clock.now_s()
        if (jump_s := self._wall.look()) and (
            counter := self.config.rig.first_source("fuel_total")
        ):
            self._pauses.append((self._stepped_s - counter.delay_s, jump_s))
        self._stepped_s = now_s
        self._take_in()
        self._make_samples(now_s - (self.pipeline.next_due_s - self.pipeline.next_t_s))
        self.stepped_at_s = time.monotonic()

    def _make_samples(self, before_s: float) -> None:
        """No block reaches across the start or the end of a trip or a point."""
        self.feed.supply(self.pipeline, self.origin_s)
        while self._pauses and self._pauses[0][0] <= before_s:
            paused_s, downtime_s = self._pauses.pop(0)
            self._emit_around_edges(paused_s)
            self._journal.enter_pause(downtime_s)
        self._emit_around_edges(before_s)

    def _emit_around_edges(self, before_s: float) -> None:
        while (edge_s := self.trips.next_edge_s) <= before_s:
            self._emit(edge_s)
            self._assessor.settle(self.pipeline.odometer.totals.sums)
            self.trips.pass_edge()
        self._emit(before_s)

    def _take_in(self) -> None:
        instruments = self.supervisor.instruments
        self.feed.collect(instruments, self.config)
        self.pipeline.monitors.ticker.asleep = {n for n, each in instruments.items() if each.asleep}
        for name, instrument in instruments.items():
            if faults := instrument.faults:
                message = f"{name} reports: {'; '.join(faults).rstrip('.')}. See its manual."
                self.board.post(f"fault:{name}", self.clock.wall_s(), message)
            elif instrument.last_reading_s is not None:
                self.board.clear(f"fault:{name}", self.clock.wall_s())

    def _emit(self, before_s: float) -> None:
        for samples in self.pipeline.measure(before_s - self.origin_s):
            self.latest = samples
            self._journal.enter_samples(samples)
            for listener in self.listeners:
                listener.on_samples(samples)
            output = self.pipeline.watch(samples)
            self._journal.enter_findings(output, self.supervisor.instruments)
            self.trips.see(samples)
            self.checker.see(output)
            for listener in self.listeners:
                listener.on_output(output)

    def _on_alert(self, name: str) -> None:
        self._journal.enter_alert(name)
        for listener in self.listeners:
            listener.on_alert(name)

    async def keep_committing(self) -> None:
        """Until another store takes the place of this one."""
        while not self.recorder.is_replaced:
            await self._commit_due.wait()
            await asyncio.shield(self._commit(is_routine=True))

    async def commit(self) -> None:
        """Once begun it ends, even if its caller is cancelled."""
        await asyncio.shield(self._commit())

    async def _commit(self, *, is_routine: bool = False) -> None:
        async with self._commit_lock:
            self._commit_due.clear()
            pipeline, settings = self.pipeline, self.config.settings.store
            totals, odometer = pipeline.odometer.readings, pipeline.snapshot()
            ledger = replace(self._wall.ledger(), next_seq=pipeline.next_seq, odometer=odometer)
            state = dict(self._monitors_and_alerts(is_routine))
            state |= self.trips.snapshot() | {"checks": self.checker.save()}
            budget = self._budget_now()
            state["budget"] = vars(self._assessor.budget)
            delivering = self.delivers_history
            if is_safe := await self.recorder.commit(
                ledger, state, settings, delivering=delivering
            ):
                self.totals, self.budget = totals, budget
            self.trip = newest_trip(state, ledger if is_safe else None, self.amendments)
            self._store_alerts.update()
            if "store_unwritable" not in self.board.active:
                self._overload.after_commit(
                    self.recorder.at_risk_s,
                    settings.commit_interval_s,
                    self.supervisor.dropped,
                    self.clock.wall_s(),
                )
            for listener in self.listeners:
                listener.on_commit()

    def _monitors_and_alerts(self, is_routine: bool) -> dict[str, Any]:
        """A baseline is large and grows often, so it waits a while unless there is other news."""
        monitors, now_s = self.pipeline.monitors, self.clock.now_s()
        news = self.board.alerts, monitors.ticker.is_warm, monitors.verdict().learned_percent
        if not is_routine or news != self._saved_news or now_s >= self._save_by_s:
            self._saved = {"monitors": monitors.save(), "alerts": news[0]}
            self._saved_news, self._save_by_s = news, now_s + _SAVE_MONITORS_EVERY_S
        return self._saved

    def _budget_now(self) -> Budget:
        """It is settled, and so written, at only some commits, which spares the disk."""
        pipeline, trip = self.pipeline, self.trips.running
        sums, first_seq = pipeline.odometer.totals.sums, trip.start.seq if trip else None
        samples = math.inf if first_seq is None else pipeline.next_seq - first_seq
        if self._assessor.is_due(sums, samples / pipeline.rig.rate_hz):
            self._assessor.settle(sums)
        return self._assessor.budget.extended(sums)

    async def reload(self, config: Config) -> None:
        """Go on from the very next sample with another config. Acquisition never pauses."""
        async with self.checker.paused("the config was reloaded."):
            await self._reload(config)

    async def _reload(self, config: Config) -> None:
        drivers = _drivers(config)
        await asyncio.to_thread(prepare, drivers)
        await self.supervisor.stop_all_but(drivers)
        self._step()
        self.supervisor.start(drivers)

        # A sample covers the period that ends at it, and that period may change here.
        old, new = self.pipeline, Pipeline(config.rig, self.pipeline.next_seq)
        counted_to_s = self.origin_s + old.next_t_s - 1 / old.rig.rate_hz
        origin_s = counted_to_s + 1 / config.settings.rate_hz
        new.restore(old.snapshot(), downtime_s=0)
        lasting = new.monitors.restore(old.monitors.save(), downtime_s=0)
        self.feed.supply(old, self.origin_s)
        self.feed.hand_over(new, origin_s)
        downtime_s = self._journal.downtime_s
        self._take_over(config, new, origin_s, lasting | {"broker_refuses"})
        self._journal.downtime_s = downtime_s
        self.trips.follow(config)
        for listener in self.listeners:
            listener.on_reload()

    def reset_baseline(self) -> None:
        self.post(self.pipeline.monitors.reset_baseline(self.pipeline.next_t_s))

    def post(self, alerts: Iterable[Alert]) -> None:
        """The monitors' alerts, whose times are the pipeline's."""
        self._journal.post(alerts, {})

    def command_gas(self, instruments: Iterable[str], status: Status) -> None:
        """As `declare_gas`, for exhaustd's own valves."""
        self._take_in()
        self.feed.commanded |= dict.fromkeys(instruments, status)

    def declare_gas(self, instruments: Iterable[str], status: Status) -> None:
        """Say what gas the analyzers are reading, for those that cannot say it themselves."""
        self._take_in()
        for name in instruments:
            if status is Status.OK:
                self.feed.declared.pop(name, None)
            else:
                self.feed.declared[name] = status

    async def stop(self) -> None:
        """Count up to this moment, without waiting for delayed channels, and commit."""
        async with self.checker.paused("exhaustd was stopped."):
            pass
        now_s = self.clock.now_s()
        self._take_in()
        self._make_samples(now_s)
        self._assessor.settle(self.pipeline.odometer.totals.sums)
        await self.commit()
        await self.supervisor.stop_all_but({})

    async def close(self) -> None:
        """Commits once more, for how far the broker has got."""
        await self.commit()
        await self.recorder.close()


def _drivers(config: Config) -> dict[str, AnyDriver]:
    return {name: instrument.driver for name, instrument in config.instruments.items()}
