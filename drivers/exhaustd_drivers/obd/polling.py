"""When to ask a car for what, and when to leave it alone so that it can sleep."""

import math
from collections import Counter
from collections.abc import AsyncIterator

from exhaustd.instruments import Clock, Report
from exhaustd_drivers.canbus.live import Listener
from exhaustd_drivers.obd.codec import ObdDecoder, Reply
from exhaustd_drivers.obd.pids import ENGINE_SPEED, SPEEDS, VEHICLE_SPEED
from exhaustd_drivers.obd.settings import ObdSettings
from exhaustd_drivers.obd.tester import Sign, Tester

PARKED_AFTER_S = 180.0
"""Some ECUs stay awake for as long as they are asked. This outlasts a stop at traffic lights."""
_USUAL_POLL_HZ = 2.0
_WATCH_PERIOD_S = 5.0
_MISSES_UNTIL_LACKING = 3
_RETRY_PERIOD_S = 30.0
_SHORTEST_GAP_S = 2.0
_NEVER_ANSWERED = (
    "no ECU answers. If the ignition is on, check the cable, the bit rate and `id_bits`, "
    "or an ELM327's `elm_protocol`"
)


class CarPoller:
    def __init__(self, settings: ObdSettings, tester: Tester, clock: Clock) -> None:
        self._settings = settings
        self._tester = tester
        self._clock = clock
        self._decoder = ObdDecoder(settings)
        self._listener = Listener(settings, self._decoder)
        self._pids = list(dict.fromkeys(c.parsed_source.pid for c in settings.channels.values()))
        self._reports: list[Report] = []
        self._misses: Counter[int] = Counter()
        self._asked_s: dict[int, float] = {}
        self._ever_answered: set[int] = set()
        self._watched_s = -math.inf
        self._standing_since_s: float | None = None
        """Since when engine and vehicle have both been at rest."""

    async def run(self) -> AsyncIterator[list[Report]]:
        period_s = 1 / (self._settings.poll_hz or _USUAL_POLL_HZ)
        while True:
            round_ends_s = (self._clock.now_s() // period_s + 1) * period_s
            is_awake = await self._watch_engine()
            for pid in filter(self._is_worth_asking, self._pids):
                is_awake |= await self._ask(pid)
                yield self._take_reports()
            # A cranking engine can miss a round, so it gets two more chances.
            is_awake = is_awake or await self._ask_anything() or await self._ask_anything()
            if not is_awake or self._is_parked():
                async for reports in self._sleep(is_awake):
                    yield reports
            while (left_s := round_ends_s - self._clock.now_s()) > 0:
                self._hear(await self._tester.wait(min(left_s, 1.0)))
                yield self._take_reports()

    async def _watch_engine(self) -> bool:
        """Now and then asks for the two speeds, wanted or not. True if it got an answer."""
        if self._clock.now_s() - self._watched_s < _WATCH_PERIOD_S:
            return False
        self._watched_s = self._clock.now_s()
        is_answered = await self._ask(ENGINE_SPEED)
        if is_answered and self._standing_since_s is None:
            await self._tester.learn_running()
        elif is_answered:
            await self._ask(VEHICLE_SPEED)  # A hybrid drives with its engine at rest.
        return is_answered

    async def _sleep(self, is_answering: bool) -> AsyncIterator[list[Report]]:
        """Ends when the car is in use again. The gaps between looks grow up to `wake_s`."""
        silence = "the ECU has stopped answering" if self._ever_answered else _NEVER_ANSWERED
        reason = "the car is parked" if is_answering else silence
        since_s = looked_s = self._clock.now_s()
        growth = 1.0
        while True:
            yield self._take_reports() + self._listener.asleep(reason)
            self._hear(await self._tester.wait(1.0))
            sign, now_s = await self._tester.sign_of_life(), self._clock.now_s()
            if sign is Sign.STIRRED:  # Someone is about to drive off, so look more often.
                since_s, looked_s, growth = now_s, -math.inf, 0.25
            gap_s = min(max((looked_s - since_s) * growth, _SHORTEST_GAP_S), self._settings.wake_s)
            if sign is Sign.QUIET or now_s - looked_s < gap_s:
                continue
            looked_s = now_s
            if not await self._ask_anything():
                self._standing_since_s = None
                continue
            if self._is_parked():
                await self._ask(VEHICLE_SPEED)
            if not self._is_parked():
                self._misses.clear()
                self._watched_s = -math.inf
                return

    def _is_parked(self) -> bool:
        since_s = self._standing_since_s
        return since_s is not None and self._clock.now_s() - since_s > PARKED_AFTER_S

    def _is_worth_asking(self, pid: int) -> bool:
        """A PID that the car lacks costs a timeout, so it is only seldom tried again."""
        is_lacking = pid not in self._ever_answered and self._misses[pid] >= _MISSES_UNTIL_LACKING
        return not is_lacking or self._clock.now_s() - self._asked_s[pid] > _RETRY_PERIOD_S

    async def _ask_anything(self) -> bool:
        """Asks for the engine speed, or for something else if the car may lack that."""
        if await self._ask(ENGINE_SPEED):
            return True
        other = min(self._ever_answered, default=self._pids[0])
        return ENGINE_SPEED not in self._ever_answered and await self._ask(other)

    async def _ask(self, pid: int) -> bool:
        self._asked_s[pid] = self._clock.now_s()
        replies = await self._tester.ask(pid)
        self._hear(replies)
        if any(pid in reply.pids() for reply in replies):
            self._ever_answered.add(pid)
            return True
        self._misses[pid] += 1
        return False

    def _hear(self, replies: list[Reply]) -> None:
        for reply in replies:
            self._reports += self._listener.choose(self._decoder.values(reply), reply.t_s)
            self._reports += self._listener.remarks(reply.t_s)
        speeds = [
            (pid, SPEEDS[pid].read(data))
            for reply in replies
            for pid, data in reply.pids().items()
            if pid in SPEEDS
        ]
        if any(speed > 0 for _, speed in speeds):
            self._standing_since_s = None
        elif (ENGINE_SPEED, 0) in speeds and self._standing_since_s is None:
            self._standing_since_s = self._clock.now_s()

    def _take_reports(self) -> list[Report]:
        reports, self._reports = self._reports, []
        return reports
