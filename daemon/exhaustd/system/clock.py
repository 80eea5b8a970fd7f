"""The time source of everything that runs live."""

import asyncio
import time


class Clock:
    """Monotonic seconds since the clock was made; `speed` makes a simulation run faster."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        # On Windows, `time.monotonic` steps by 16 ms. Elsewhere the two are one clock.
        self._origin_s = time.perf_counter()

    def now_s(self) -> float:
        """The time to stamp on a reading. It never jumps."""
        return (time.perf_counter() - self._origin_s) * self.speed

    def wall_s(self) -> float:
        """Seconds since 1970, only ever a label: it may jump either way."""
        return time.time() + (self.speed - 1) * (time.perf_counter() - self._origin_s)

    async def sleep(self, duration_s: float) -> None:
        await asyncio.sleep(max(duration_s, 0.0) / self.speed)

    async def next_tick(self, period_s: float) -> None:
        """Sleep until the next multiple of `period_s`, so that a polling loop does not drift."""
        await self.sleep(period_s - self.now_s() % period_s)
