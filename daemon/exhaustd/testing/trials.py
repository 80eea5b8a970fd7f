"""A driver under test, and what it reports."""

import asyncio
import math
from collections.abc import Callable, Mapping

from exhaustd.instruments.attempts import Outcome, keep_reading
from exhaustd.instruments.captures.events import Event
from exhaustd.instruments.captures.tap import TappedLink
from exhaustd.instruments.contract import AnyDriver, Link
from exhaustd.instruments.readings import Reading, Status
from exhaustd.system.errors import InstrumentError

_OLDEST_STAMP_S = 60.0
_RETRY_S = 0.3


class Steady:
    """Signals that never change."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self._values = values
        self.gas = (Status.OK, "")

    def read(self, channel: str, t_s: float) -> tuple[float, Status]:
        return self._values[channel], Status.OK

    def has_fault(self, t_s: float) -> bool:
        return False

    def switch_gas(self, gas: Status, bottle: str, t_s: float) -> None:
        self.gas = (gas, bottle)


def require(condition: object, problem: str) -> None:
    """Unlike `assert`, it holds under `python -O`."""
    if not condition:
        raise AssertionError(problem)


def good_readings(outcomes: list[Outcome]) -> list[Reading]:
    return [each for each in outcomes if isinstance(each, Reading) and each.status == Status.OK]


class Trial:
    """Runs the driver from the moment that it is made."""

    def __init__(
        self,
        driver: AnyDriver,
        link: Link,
        values: Mapping[str, float],
        tolerance: float,
        patience_s: float,
    ) -> None:
        self.outcomes: list[Outcome] = []
        self.traffic: list[Event] = []
        self.link = TappedLink(link, self.traffic.append)
        self._values = values
        self._tolerance = tolerance
        self._patience_s = patience_s
        self._bugs: list[Exception] = []
        self.task = asyncio.create_task(keep_reading(driver, self.link, self._hear, _RETRY_S))

    def _hear(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        if isinstance(outcome, Exception) and not isinstance(outcome, InstrumentError):
            self._bugs.append(outcome)
        if isinstance(outcome, Reading):
            age_s = self.link.clock.now_s() - outcome.t_s
            if not 0 <= age_s <= _OLDEST_STAMP_S * self.link.clock.speed:
                self._bugs.append(ValueError(f"{outcome} is not stamped by link.clock.now_s()"))

    async def until(self, condition: Callable[[], object], problem: Callable[[], str]) -> None:
        loop = asyncio.get_running_loop()
        deadline_s = loop.time() + self._patience_s
        while True:
            if self._bugs:
                bug = self._bugs[0]
                raise AssertionError(f"The driver broke the contract: {bug!r}") from bug
            if condition():
                return
            require(loop.time() < deadline_s, f"{problem()} Its last: {self.outcomes[-3:]}")
            await asyncio.sleep(0.02)

    async def says(self, kinds: tuple[type, ...], problem: str) -> None:
        start = len(self.outcomes)
        await self.until(
            lambda: any(isinstance(each, kinds) for each in self.outcomes[start:]), lambda: problem
        )

    async def reads(self, when: str) -> None:
        """Until every channel has given its value anew."""
        start = len(self.outcomes)

        def unread() -> set[str]:
            readings = good_readings(self.outcomes[start:])
            return self._values.keys() - {r.channel for r in readings if self._is_right(r)}

        await self.until(
            lambda: not unread(),
            lambda: f"The driver did not read {', '.join(sorted(unread()))} right {when}.",
        )

    def _is_right(self, reading: Reading) -> bool:
        return math.isclose(reading.value, self._values[reading.channel], rel_tol=self._tolerance)

    def require_no_wrong_value(self, when: str) -> None:
        wrong = [each for each in good_readings(self.outcomes) if not self._is_right(each)]
        require(not wrong, f"The driver gave a wrong value as OK {when}: {wrong[:3]}")

    async def cancel(self) -> None:
        self.task.cancel()
        await self.until(self.task.done, lambda: "The driver ran on after it was cancelled.")
        require(not self.link.open_count, "The driver left its port or bus open.")
