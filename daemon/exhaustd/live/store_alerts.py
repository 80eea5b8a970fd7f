"""The alerts about the store."""

import math

from exhaustd.live.board import Board
from exhaustd.live.recorder import Recorder
from exhaustd.system.clock import Clock

STORE_ALERTS = ("store_unwritable", "store_damaged", "history_dropped")

_DROP_ALERT_LASTS_S = 3600
_UNWRITABLE = (
    "The store cannot be written ({}). Measuring and live output go on, and the newest samples "
    "wait in memory. Free some space or repair the disk."
)
_DAMAGED = "{} Check the disk. To clear this, move any damaged-* files away and restart."
_DROPPED = (
    "Samples were dropped before they were stored or delivered; the totals are not affected. "
    "Restore the disk or the link to the broker, or raise the limits in [store]."
)


class StoreAlerts:
    def __init__(self, recorder: Recorder, board: Board, clock: Clock) -> None:
        self._recorder = recorder
        self._board = board
        self._clock = clock
        self._dropped_seen = recorder.committed.dropped_samples
        self._dropped_at_s = clock.now_s() if "history_dropped" in board.active else -math.inf

    def update(self) -> None:
        recorder, now_s = self._recorder, self._clock.now_s()
        if recorder.dropped_samples > self._dropped_seen:
            self._dropped_seen, self._dropped_at_s = recorder.dropped_samples, now_s
        for name, message, cause in (
            ("store_unwritable", _UNWRITABLE, recorder.problem),
            ("store_damaged", _DAMAGED, recorder.damage),
            ("history_dropped", _DROPPED, now_s - self._dropped_at_s < _DROP_ALERT_LASTS_S),
        ):
            if cause:
                self._board.post(name, self._clock.wall_s(), message.format(cause))
            else:
                self._board.clear(name, self._clock.wall_s())
