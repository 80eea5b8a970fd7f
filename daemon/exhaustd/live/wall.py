"""Wall time as a label on samples. It follows the clock's jumps, and says when it is not set."""

from exhaustd import posix
from exhaustd.clock import Clock

_JUMP_S = 0.5
_EARLIEST_TRUE_S = 1_767_225_600  # 2026-01-01, before any release
_BEHIND_S = 60


class WallLabel:
    def __init__(self, clock: Clock, last_stored_s: float | None) -> None:
        self._clock = clock
        self.offset_s = self._measure()
        """Wall time less the clock's own."""
        # A clock that wakes up earlier than it went to sleep has not been set.
        self._behind = last_stored_s is not None and clock.wall_s() < last_stored_s - _BEHIND_S
        self.is_set = self._judge()

    def _measure(self) -> float:
        """Reads again if the thread was interrupted between the two clocks."""
        while True:
            before_s, wall_s, after_s = (
                self._clock.now_s(),
                self._clock.wall_s(),
                self._clock.now_s(),
            )
            if after_s - before_s < 0.01 * self._clock.speed:
                return wall_s - after_s

    def _judge(self) -> bool:
        too_early = self._behind or self._clock.wall_s() < _EARLIEST_TRUE_S
        return not too_early and not posix.awaits_network_time()

    def changed(self) -> bool:
        """Look at the clock, and say whether labels from here on break with the earlier ones."""
        offset_s, was_set = self._measure(), self.is_set
        jumped = abs(offset_s - self.offset_s) > _JUMP_S * self._clock.speed
        if jumped:
            self.offset_s, self._behind = offset_s, False
        if jumped or not was_set:
            self.is_set = self._judge()
        return jumped or self.is_set != was_set
