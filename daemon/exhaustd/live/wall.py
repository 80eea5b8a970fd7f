"""Wall time as a label on samples. It follows the clock's jumps, and says when it is not set."""

from dataclasses import replace

from exhaustd.store.records import Ledger
from exhaustd.system import posix
from exhaustd.system.clock import Clock

_JUMP_S = 0.5
_EARLIEST_TRUE_S = 1_767_225_600  # 2026-01-01, before any release
_BEHIND_S = 60
_BOOT_S = 600  # a clock that is restored from a file at boot has missed at least the boot
_DAY_S = 86_400
_USUAL_STOP_S = 183 * _DAY_S  # a machine may stand idle for a season


class WallLabel:
    """A leap ahead labels samples at once. History is aged by it only once it has stood for as
    long as it was, or for a day of running, since the date may be wrong."""

    def __init__(self, clock: Clock, stored: Ledger) -> None:
        self._clock = clock
        self.offset_s = self._measure()
        """Wall time less the clock's own."""
        self.breaks = 0
        """How often labels have broken with the earlier ones."""
        last_s = stored.reliable_time_s
        # A clock that wakes up earlier than it went to sleep has not been set.
        self._earliest_s = max(_EARLIEST_TRUE_S, min(stored.time_s or 0, last_s or 0) - _BEHIND_S)
        self.is_set = self._judge()
        is_known = self.is_set and stored.clock_set and not stored.sure_time_s
        down_s = self.now_s() - last_s if last_s else 0
        self.longest_downtime_s = max(down_s, 0) + (_BOOT_S if is_known else _DAY_S)
        """How long exhaustd can have been stopped before this run."""
        self._sure_offset_s = last_s - clock.now_s() if last_s else None
        self._leapt_at_s = clock.now_s() - stored.leap_stood_s
        self._rely_on_leap(_USUAL_STOP_S)

    def now_s(self) -> float:
        """The time that `is_set` speaks of: a jump counts only once it has been judged."""
        return self._clock.now_s() + self.offset_s

    def ledger(self) -> Ledger:
        """With the times filled in."""
        now_s, ledger = self._clock.now_s(), Ledger(time_s=self.now_s(), clock_set=self.is_set)
        if self._sure_offset_s is None or self._sure_offset_s == self.offset_s:
            return ledger
        stood_s = now_s - self._leapt_at_s if self.is_set else 0.0
        return replace(ledger, sure_time_s=now_s + self._sure_offset_s, leap_stood_s=stood_s)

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

    def _rely_on_leap(self, usual_s: float) -> None:
        leap_s = 0 if self._sure_offset_s is None else self.offset_s - self._sure_offset_s
        stood_s = self._clock.now_s() - self._leapt_at_s
        if self.is_set and (leap_s <= usual_s or stood_s >= min(leap_s, _DAY_S)):
            self._sure_offset_s = self.offset_s

    def look(self) -> float:
        """Follow the clock. Returns how far it has jumped ahead, which may have been a suspend."""
        offset_s, was_set = self._measure(), self.is_set
        jump_s = offset_s - self.offset_s
        if jumped := abs(jump_s) > _JUMP_S * self._clock.speed:
            self.offset_s, self._earliest_s = offset_s, _EARLIEST_TRUE_S
            self._leapt_at_s = self._clock.now_s()
        if jumped or not was_set:
            self.is_set = self._judge()
        self.breaks += jumped or self.is_set != was_set
        self._rely_on_leap(_BEHIND_S if was_set else _USUAL_STOP_S)
        return max(jump_s, 0.0) if jumped and was_set else 0.0
