"""Starting a check when it is due and safe, and stopping it when it is not safe."""

import asyncio
import math
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from exhaustd.instruments.contract import GasState
from exhaustd.instruments.readings import Reading, Status
from exhaustd.live.checks.findings import findings_of, in_percent
from exhaustd.live.checks.lines import UNFINISHED, Lines
from exhaustd.live.checks.results import FAILED, Results
from exhaustd.live.checks.schedule import Schedule, Trigger
from exhaustd.live.checks.sequence import GasSequence
from exhaustd.live.checks.story import Story
from exhaustd.live.checks.valves import GAS_WORDS, InOtherHandsError
from exhaustd.model.channel import Channel
from exhaustd.model.frames import is_off_sample
from exhaustd.model.samples import format_time
from exhaustd.pipeline import Output
from exhaustd.system.errors import InstrumentError
from exhaustd.system.tasks import first_of, running

if TYPE_CHECKING:
    from exhaustd.live.station import Station

_LOOK_EVERY_S, _ASK_AGAIN_S = 1.0, 5.0
_STOPPED = "exhaustd was stopped."
_AFTER_A_PERSON_S = 300  # who may be on sample gas between two bottles


class Checker:
    def __init__(self, station: "Station", saved: Mapping[str, Any]) -> None:
        self._station = station
        self._schedule = Schedule(**saved.get("schedule", {}))
        self._lines = Lines(station, saved.get("taken", {}))
        self._results = Results(station, self._schedule, saved)
        self._asked: Story | None = None
        self._running: Story | None = None
        self._work: asyncio.Task[None] | None = None
        self._checked_before_s: float | None = None
        self._sequences: list[GasSequence] = []
        self._waiting_for: str | None = None
        self._woken, self._turn = asyncio.Event(), asyncio.Lock()
        self._looked_s = self._asked_s = self._in_use_s = -math.inf
        self._is_suspect = False

    @property
    def lasting_alerts(self) -> set[str]:
        own = {f"{UNFINISHED}:{name}" for name in self._lines.taken}
        return own | ({FAILED} if self._station.config.gas_lines else set())

    def follow(self) -> None:
        """Take up the station's config and pipeline."""
        self._settings = self._station.config.settings.calibration
        self._lines.follow()
        self._results.follow()
        channels, lines = self._station.config.rig.channels, self._lines.lines.values()
        self._rows = [channels.index(c) for line in lines for c in line.channels]
        if self._asked and not lines:
            self._results.publish(self._asked.cancel("the config does not allow it."))
            self._asked = None

    def save(self) -> dict[str, Any]:
        own = {"schedule": asdict(self._schedule), "taken": dict(self._lines.taken)}
        # If this is ever read back, the check never ended.
        killed = {"last": asdict(replace(self._running).cancel(_STOPPED))} if self._running else {}
        return own | self._results.save() | killed

    def status(self) -> dict[str, Any]:
        gases = {each.gas for each in self._sequences if each.valves.name in self._lines.taken}
        state = "waiting" if self._asked or self._waiting_for or self._running else "idle"
        if gases - {Status.OK}:
            state = min(gases - {Status.OK}).name.lower()
        elif self._lines.taken:
            state = "returning"
        current, last = self._running or self._asked, self._results.last
        responses = self._results.corrector.responses
        return {
            "can_run": bool(self._lines.lines),
            "correct": self._settings.correct,
            "state": state,
            "id": current and current.id,
            "waiting_for": self._waiting_for,
            "next": format_time(self._schedule.next_s(self._settings)),
            "corrections": {
                c.key: in_percent(responses[c.label])
                for c in (self._station.config.channels if responses else ())
                if c.label in responses
            },
            "last": last and last.plain(),
        }

    def see(self, output: Output) -> None:
        if output.checks:
            self._results.see_by_hand(output.checks)
        now_s = self._station.clock.now_s()
        if not (self._rows or self._settings.correct) or now_s - self._looked_s < _LOOK_EVERY_S:
            return
        self._looked_s, monitors = now_s, self._station.pipeline.monitors
        verdict, frames = monitors.verdict(), output.samples.frames
        self._is_suspect = verdict.suspect_percent is not None
        self._results.see_exhaust(output.samples, verdict)
        is_ours = monitors.calibration.commanded or self._is_flushing(now_s)
        if frames and not is_ours and is_off_sample(frames.state[self._rows]).any():
            self._in_use_s = now_s
        self._lines.keep_from_monitor()
        if self._running and self._running.trigger != "request" and self._test_under_way():
            self._give_up("a trip or a point began.")
        self._woken.set()

    def _is_flushing(self, now_s: float) -> bool:
        channels = self._station.config.rig.channels
        longest_s = max(channel.flush_s + abs(channel.delay_s) for channel in channels)
        return now_s - self._lines.last_returned_s < 2 * longest_s + _ASK_AGAIN_S

    def request(self) -> int:
        """The number of the check that will answer. Raises ValueError."""
        if not self._lines.lines:
            raise ValueError(
                "No instrument may be switched to zero and span gas. Set control = true on an AK "
                "bench, or valves on a Modbus relay."
            )
        if self._running and not self._running.sentences:
            return self._running.id
        self._schedule.follow_clock(self._station.clock.wall_s())
        if not self._asked and self._schedule.is_spent(self._settings):
            raise ValueError(
                f"{self._settings.max_per_day} unscheduled checks have run within a day. Wait, or "
                "raise max_per_day under [calibration]."
            )
        if not self._asked:
            self._asked = self._new_story("request")
        self._asked_s = -math.inf
        self._woken.set()
        return self._asked.id

    def cancel(self) -> None:
        """Raises ValueError."""
        if self._running:
            self._give_up("it was cancelled.", is_still_due=False)
        elif self._asked:
            self._results.publish(self._asked.cancel("it was cancelled."))
            self._asked = self._waiting_for = None
        else:
            raise ValueError("No check is running, or has been asked for.")

    def _give_up(self, why: str, *, is_still_due: bool = True) -> None:
        if self._running and self._work:
            self._running.cancel(why)
            self._work.cancel()
            if is_still_due:
                self._schedule.checked_s = self._checked_before_s
                self._schedule.tried_s = self._station.clock.wall_s()

    @asynccontextmanager
    async def paused(self, why: str) -> AsyncIterator[None]:
        """The lines are back on sample gas, if they can be reached, and no check starts."""
        self._give_up(why)
        if self._work:
            self._work.cancel()
        async with self._turn:
            await self._lines.hurry_back()
            self._doubt_what_was_taken_over()
            yield

    async def run(self) -> None:
        await first_of(self._keep_looking(), self._results.keep_amending())

    async def _keep_looking(self) -> None:
        while True:
            await self._woken.wait()
            self._woken.clear()
            async with self._turn, running(self._look()) as (self._work,):
                await asyncio.wait([self._work])
                if not self._work.cancelled():
                    self._work.result()

    async def _look(self) -> None:
        clock, alarm = self._station.clock, self._results.alarm
        if clock.now_s() - self._asked_s < _ASK_AGAIN_S:
            return
        if self._lines.taken:
            await self._lines.put_all_back()
            self._doubt_what_was_taken_over()
            self._asked_s = clock.now_s()
            return
        if self._in_use_s > self._asked_s and self._results.corrector.responses:
            # An analyzer that adjusts itself may do so too late for its readings to show it.
            states, _ = await self._lines.states()
            self._lines.taken_over |= {name for name, state in states.items() if state.busy}
            self._doubt_what_was_taken_over()
            self._asked_s = clock.now_s()
        since = alarm.published["since"] if alarm else None
        due = self._schedule.due(self._settings, clock.wall_s(), since, suspect=self._is_suspect)
        trigger = "request" if self._asked else due
        self._waiting_for = trigger and self._test_under_way()
        if trigger == due and due and clock.now_s() - self._in_use_s < _AFTER_A_PERSON_S:
            self._waiting_for = "the analyzers to have been on sample gas for five minutes"
        if not trigger or self._waiting_for:
            return
        states, troubles = await self._lines.states()
        self._asked_s = clock.now_s()
        if in_use := self._in_use(states):
            self._in_use_s = clock.now_s()
            if self._asked:
                self._results.publish(self._asked.cancel(f"{in_use}, and is left alone."))
                self._asked = None
        elif not self._test_under_way() and (self._asked or due):
            story, self._asked = self._asked or self._new_story(trigger), None
            await self._check(story, states, troubles)

    def _new_story(self, trigger: Trigger) -> Story:
        self._results.count += 1
        return Story(self._results.count, trigger, self._station.clock.wall_s())

    def _test_under_way(self) -> str | None:
        trips = self._station.trips
        if trips.is_averaging:
            return "a point to end"
        trip = trips.running
        return f"trip {trip.id} to end" if trip and not trip.automatic else None

    def _in_use(self, states: Mapping[str, GasState]) -> str | None:
        declared = self._station.feed.declared
        for name, state in states.items():
            if state.busy:
                return f"{name} is calibrating itself or obeys another host"
            if state.gas is not Status.OK:
                return f"{name} is on {GAS_WORDS[state.gas]}"
            for fed in {c.instrument for c in self._lines.lines[name].channels} & declared.keys():
                return f"{fed} is said to be on {GAS_WORDS[declared[fed]]}"
        return None

    async def _check(
        self, story: Story, states: Mapping[str, GasState], troubles: list[str]
    ) -> None:
        station, lines, results = self._station, self._lines, self._results
        story.time_s, exhaust = station.clock.wall_s(), results.exhaust()
        self._running, self._checked_before_s = story, self._schedule.checked_s
        try:
            lines.taken |= {name: state.manual for name, state in states.items()}
            if states and not await self._is_on_record(story):
                troubles.append("The store cannot be written, so no restart could end it safely.")
                lines.taken.clear()
            if not lines.taken:
                self._schedule.checked_s = self._checked_before_s
                self._schedule.tried_s = station.clock.wall_s()
                results.fail(story, troubles)
                return
            lines.keep_from_monitor()
            expected = results.corrector.expected
            self._sequences = sequences = [
                GasSequence(
                    lines.lines[n], lines.valves[n], self._settings, station.clock, expected
                )
                for n in lines.taken
            ]
            station.feed.listen = self._hear
            async with asyncio.TaskGroup() as group:
                runs = [group.create_task(self._run_line(each)) for each in sequences]
            done = [each for each, run in zip(sequences, runs, strict=True) if not run.result()]
            findings = [f for each in done for f in findings_of(each, results.corrector.responses)]
            troubles += filter(None, (run.result() for run in runs))
            results.conclude(story, findings, troubles, exhaust)
            self._doubt_what_was_taken_over()
        except asyncio.CancelledError:
            results.publish(story if story.sentences else story.cancel(_STOPPED))
            raise
        finally:
            self._running, self._sequences, station.feed.listen = None, [], None
            self._asked_s, self._is_suspect = -math.inf, False
            self._woken.set()
        await station.commit()

    async def _is_on_record(self, story: Story) -> bool:
        self._schedule.begin(story.trigger, story.time_s)
        await self._station.commit()
        return not self._station.recorder.problem

    def _hear(self, channel: Channel, reading: Reading) -> None:
        for sequence in self._sequences:
            sequence.hear(channel, reading)

    async def _run_line(self, sequence: GasSequence) -> str | None:
        """What went wrong, if anything did."""
        name, trouble = sequence.valves.name, None
        try:
            await sequence.run(is_manual=self._lines.taken[name])
        except InstrumentError as error:
            trouble = f"{name}: {error}"
            if isinstance(error, InOtherHandsError):
                self._lines.taken_over.add(name)
        sequence.gas = Status.OK
        await self._lines.put_back(name)
        return trouble

    def _doubt_what_was_taken_over(self) -> None:
        while self._lines.taken_over:
            for channel in self._lines.lines[self._lines.taken_over.pop()].channels:
                self._schedule.is_owed |= self._results.corrector.end(channel)
            self._results.apply()
