"""What follows from a check: the record, the correction, the amendment and the alarm's story."""

import asyncio
import logging
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, Literal

from exhaustd.history.drift_amending import Change, amend_for_drift
from exhaustd.live.checks.corrector import Corrector
from exhaustd.live.checks.findings import Exhaust, Finding, against_exhaust
from exhaustd.live.checks.schedule import Schedule
from exhaustd.live.checks.story import Story
from exhaustd.model.alerts import DRIFT_ALARMS, Alert
from exhaustd.model.frames import Frames, join_frames
from exhaustd.model.gas_correction import Response
from exhaustd.model.samples import Samples
from exhaustd.pipeline.monitors import GasCheck, Verdict
from exhaustd.store.records import CheckRecord
from exhaustd.system.errors import InputError, ServiceError

if TYPE_CHECKING:
    from exhaustd.live.station import Station

log = logging.getLogger("exhaustd")

FAILED = "check_failed"
_STEADY_SAMPLES, _ONE_LOAD_S, _RECENT_S = 7, 10, 30
_GASES: tuple[Literal["zero", "span"], ...] = ("zero", "span")
_AMEND_TRIES, _AMEND_AGAIN_S = 60, 60


class _StoppedError(Exception):
    pass


class Results:
    def __init__(self, station: "Station", schedule: Schedule, saved: Mapping[str, Any]) -> None:
        self._station, self._schedule = station, schedule
        self.corrector = Corrector(saved.get("corrections", {}))
        self.last: Story | None = Story(**saved["last"]) if saved.get("last") else None
        self.count: int = saved.get("count", 0)
        self._refused: dict[str, float] = saved.get("refused", {})
        self._to_amend: list[dict[str, Any]] = saved.get("to_amend", [])
        self._has_work = asyncio.Event()
        self._steady: deque[tuple[float, Frames]] = deque(maxlen=_STEADY_SAMPLES)
        self._baseline: float | None = None

    def save(self) -> dict[str, Any]:
        return {
            "corrections": self.corrector.save(),
            "last": self.last and asdict(self.last),
            "count": self.count,
            "refused": dict(self._refused),
            "to_amend": list(self._to_amend),
        }

    def follow(self) -> None:
        self._steady.clear()
        self._schedule.is_owed |= self.corrector.follow(self._station.config)
        self.apply()

    def apply(self) -> None:
        self._station.pipeline.corrections = self.corrector.corrections

    @property
    def alarm(self) -> Alert | None:
        alerts = (self._station.board.by_name.get(name) for name in DRIFT_ALARMS)
        return next((alert for alert in alerts if alert and alert.active), None)

    def see_exhaust(self, samples: Samples, verdict: Verdict) -> None:
        if verdict.for_s is None and samples.frames:
            self._steady.append((self._station.clock.now_s(), samples.frames[-1:]))
            self._baseline = getattr(verdict, "baseline_water_quotient", verdict.baseline_rq)

    def exhaust(self) -> Exhaust | None:
        if not self._steady:
            return None
        rig, now_s = self._station.config.rig, self._station.clock.now_s()
        newest_s = self._steady[-1][0]
        frames = [each for t_s, each in self._steady if newest_s - t_s < _ONE_LOAD_S]
        return Exhaust(rig, join_frames(frames), self._baseline, now_s - newest_s < _RECENT_S)

    def conclude(
        self,
        story: Story,
        findings: Sequence[Finding],
        troubles: Sequence[str],
        exhaust: Exhaust | None,
    ) -> None:
        station, before = self._station, self.corrector.responses
        limit = station.config.settings.calibration.correct_limit_percent
        findings = list(against_exhaust(findings, exhaust, before, self._refused, limit))
        findings, changes = self.corrector.accept(findings, station.pipeline.next_seq)
        self.apply()
        for each in findings:
            if each.kind == "bottle" and each.span:
                self._refused[each.channel.label] = each.span
            elif each.is_good:
                self._refused.pop(each.channel.label, None)

        explains = self._tell(story, findings, troubles, exhaust, before)
        self._record(findings, before if explains else self.corrector.responses)
        self._schedule.end(
            story.trigger,
            station.clock.wall_s(),
            story.alarm_since,
            failed=bool(troubles) or any(not f.is_good and f.kind != "service" for f in findings),
            corrected=any(
                f.is_watched and f.is_corrected and f.kind == "drifted" for f in findings
            ),
        )
        if story.outcome == "failed":
            station.board.post(FAILED, station.clock.wall_s(), story.message)
        else:
            station.board.clear(FAILED, station.clock.wall_s())
        self.publish(story, changes)

    def _tell(
        self,
        story: Story,
        findings: Sequence[Finding],
        troubles: Sequence[str],
        exhaust: Exhaust | None,
        before: Mapping[str, Response],
    ) -> bool:
        """Says whether the findings explain what RQ has done."""
        watched, alarm = [each for each in findings if each.is_watched and each.is_good], self.alarm
        corrected = [each for each in watched if each.is_corrected]
        has_drifted = any(each.kind == "drifted" for each in watched)
        explains = has_drifted and (not exhaust or exhaust.is_explained_by(watched))
        story.tell(findings, troubles, is_left=bool(alarm and watched) and not explains)
        story.alarm_since = alarm.published["since"] if alarm else None
        if corrected and (explains or not alarm):
            # A baseline may have been learned with some of the error in it.
            is_first = any(each.channel.label not in before for each in corrected)
            story.renews_baseline = is_first or has_drifted
        if corrected:
            self._steady.clear()
        return explains

    def fail(self, story: Story, troubles: Sequence[str]) -> None:
        story.tell((), troubles, is_left=False)
        self._station.board.post(FAILED, self._station.clock.wall_s(), story.message)
        self.publish(story)

    def _record(self, findings: Sequence[Finding], in_exhaust: Mapping[str, Response]) -> None:
        """The store gets what was read. `in_exhaust` corrects the readings behind an alarm."""
        station, pipeline = self._station, self._station.pipeline

        def checks(each: Finding, responses: Mapping[str, Response]) -> Iterator[GasCheck]:
            own = responses.get(each.channel.label, Response.ideal(each.channel))
            for gas, reading in zip(_GASES, (each.zero, each.span), strict=True):
                if reading is not None:
                    yield pipeline.monitors.calibration.judged(
                        each.channel, gas, own.corrected(reading), pipeline.next_t_s
                    )

        for each in findings:
            for check in checks(each, {}):
                stored = (
                    replace(check, as_left=None, passed=False) if each.kind == "bottle" else check
                )
                record = CheckRecord.of(stored, pipeline.next_seq, station.next_sample_time_s)
                station.recorder.checks.append(record)
        left, found = (
            [c for each in findings if each.kind != "bottle" for c in checks(each, responses)]
            for responses in (self.corrector.responses, in_exhaust)
        )
        if left:
            station.post(pipeline.monitors.see_commanded(left, found))

    def see_by_hand(self, checks: Sequence[GasCheck]) -> None:
        station, findings, changes = self._station, [], []
        had, pipeline = self.corrector.responses, station.pipeline
        for check in checks:
            seq = pipeline.next_seq - round((pipeline.next_t_s - check.t_s) * pipeline.rig.rate_hz)
            finding, own = self.corrector.see_by_hand(check, seq)
            findings += [finding] if finding else []
            changes += own
        if had == self.corrector.responses and not findings:
            return
        self._schedule.is_owed |= bool(had.keys() - self.corrector.responses.keys())
        self.apply()
        if findings:
            self.count += 1
            story = Story(self.count, "hand", station.clock.wall_s())
            self._tell(story, findings, (), self.exhaust(), had)
            self.publish(story, changes)

    def publish(self, story: Story, changes: Sequence[Change] = ()) -> None:
        self.last, story.amending = story, bool(changes)
        log.info("%s", story.message)
        if changes:
            job = {"id": story.id, "reason": story.sentences[0][:900]}
            self._to_amend.append(job | {"changes": [asdict(each) for each in changes]})
            self._has_work.set()
        self._tell_alarm(story)

    def _tell_alarm(self, story: Story) -> None:
        station, alarm = self._station, self.alarm
        for name in DRIFT_ALARMS:
            if story.outcome != "cancelled":
                station.board.add_check(name, story.plain())
        if story.amending and alarm:
            return
        if story.renews_baseline and (not alarm or alarm.published["since"] == story.alarm_since):
            station.reset_baseline()
        story.renews_baseline = False

    async def keep_amending(self) -> None:
        while True:
            while self._to_amend:
                await self._amend(self._to_amend[0])
                del self._to_amend[0]
                await self._station.commit()
            self._has_work.clear()
            await self._has_work.wait()

    async def _amend(self, job: Mapping[str, Any]) -> None:
        station, stopped, problem = self._station, threading.Event(), ""
        changes = [Change.from_plain(each) for each in job["changes"]]

        def go_on(_share: float) -> None:
            if stopped.is_set():
                raise _StoppedError

        made: Any = ([], "")
        try:
            for _ in range(_AMEND_TRIES):
                await station.commit()
                try:
                    if station.recorder.committed.stored_seq < max(c.end_seq for c in changes):
                        raise ServiceError("The store cannot be written.")
                    arguments = (station.config, changes, job["reason"], go_on)
                    made, problem = await asyncio.to_thread(amend_for_drift, *arguments), ""
                    break
                except ServiceError as error:
                    problem = str(error)
                await station.clock.sleep(_AMEND_AGAIN_S)
        except InputError as error:
            problem = error.problem
        except Exception as error:  # whatever is wrong with the past, the counting goes on
            log.exception("amending for drift failed")
            problem = repr(error)
        finally:
            stopped.set()

        words = f"The time since the drift began could not be amended: {problem}"
        if problem:
            station.board.post(FAILED, station.clock.wall_s(), f"{job['reason']} {words}")
        if (story := self.last) and story.id == job["id"]:
            story.add_amendments(*made)
            story.sentences += [words] if problem else []
            story.amending = False
            self._tell_alarm(story)
