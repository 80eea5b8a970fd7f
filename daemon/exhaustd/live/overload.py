"""The alert that the machine does not keep up."""

import math
import time
from collections import deque

from exhaustd.live.board import Board

OVERLOAD = "overload"

_WINDOW_S = 60.0
_JITTER_S = 0.25
_RAISED_AT_LATE_S = 5.0  # in all, over the window


class Overload:
    """It stands until a minute has passed with no late commit and no dropped reading."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._late: deque[tuple[float, float]] = deque()
        """When each late commit ended, and by how much it was late."""
        self._dropped, self._dropped_at_s = 0, -math.inf
        self._longest_s = 0.0

    def after_commit(
        self, at_risk_s: float, interval_s: float, dropped: int, wall_s: float
    ) -> None:
        """`at_risk_s` is what a power cut just before its end would have lost."""
        now_s = time.monotonic()
        if at_risk_s > interval_s + _JITTER_S:
            self._late.append((now_s, at_risk_s - interval_s))
        while self._late and self._late[0][0] < now_s - _WINDOW_S:
            self._late.popleft()
        if dropped > self._dropped:
            self._dropped_at_s = now_s
        self._dropped = dropped

        late_s = [each for _, each in self._late]
        if sum(late_s) > (0 if self._longest_s else _RAISED_AT_LATE_S):
            self._longest_s = max(self._longest_s, interval_s + max(late_s))
        else:
            self._longest_s = 0.0
        signs = []
        if self._longest_s:
            signs.append(
                f"A power cut could lose up to {self._longest_s:.1f} s, not the {interval_s:g} s "
                "of commit_interval_s."
            )
        if now_s - self._dropped_at_s < _WINDOW_S:
            signs.append("Readings or CAN frames are being dropped.")
        if signs:
            message = (
                f"The processor or the disk does not keep up. {' '.join(signs)} Lower rate_hz, "
                "read fewer or slower channels, or stop other programs."
            )
            self._board.post(OVERLOAD, wall_s, message)
        else:
            self._board.clear(OVERLOAD, wall_s)
