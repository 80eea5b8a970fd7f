"""Wall time as a label on samples. It follows the clock's jumps, and says when it is not set."""

from exhaustd.store.records import Ledger
from exhaustd.system import posix
from exhaustd.system.clock import Clock

_JUMP_S = 0.5
_EARLIEST_TRUE_S = 1_767_225_600  # 2026-01-01, before any release
_BEHIND_S = 60
_BOOT_S = 600  # a clock that is restored from a file at boot has missed at least the boot
_UNKNOWN_DOWNTIME_S = 86_400


class WallLabel:
    def __init__(self, clock: Clock, stored: Ledger) -> None:
        self._clock = clock
        self.offset_s = self._measure()
        """Wall time less the clock's own."""
        # A clock that wakes up earlier than it went to sleep has not been set.
        self._earliest_s = max(_EARLIEST_TRUE_S, (stored.time_s or 0) - _BEHIND_S)
        self.is_set = self._judge()
        slack_s = _BOOT_S if self.is_set and stored.clock_set else _UNKNOWN_DOWNTIME_S
        down_s = clock.wall_s() - stored.time_s if stored.clock_set and stored.time_s else 0
        self.longest_downtime_s = max(down_s, 0) + slack_s
        """How long exhaustd can have been stopped before this run."""

    def now_s(self) -> float:
        """The time that `is_set` speaks of: a jump counts only once it has been judged."""
        return self._clock.now_s() + self.offset_s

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
        return self._clock.wall_s() >= self._earliest_s and not posix.awaits_network_time()

    def changed(self) -> bool:
        """Look at the clock, and say whether labels from here on break with the earlier ones."""
        offset_s, was_set = self._measure(), self.is_set
        jumped = abs(offset_s - self.offset_s) > _JUMP_S * self._clock.speed
        if jumped:
            self.offset_s, self._earliest_s = offset_s, _EARLIEST_TRUE_S
        if jumped or not was_set:
            self.is_set = self._judge()
        return jumped or self.is_set != was_set
