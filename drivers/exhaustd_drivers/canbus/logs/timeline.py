"""Puts a log's frames in time order, whatever its logger's clock did."""

import math
from bisect import bisect_left
from operator import itemgetter

from exhaustd.instruments import InputError
from exhaustd_drivers.canbus.logs.rows import Row

_REORDER_S = 2.0
"""Frames this much out of order are sorted. A larger step is a jump, or a damaged stamp."""
_LONGEST_GAP_S = 7 * 86400.0
"""A longer silence is taken for a clock being set."""
_MOST_WAITING_ROWS = 500_000

_stamp = itemgetter(0)


class Timeline:
    """What comes out depends only on the order of the rows, not on how they are batched."""

    def __init__(self, place: str) -> None:
        self._place = place
        self._waiting: list[Row] = []
        self._newest_s = math.nan
        self._shift_s = 0.0
        """What is added to each stamp to undo the jumps so far."""
        self._suspect: Row | None = None
        """A row with a stamp far from the newest, held until the next row is seen."""
        self._first: Row | None = None
        self._strays = 0
        self._jumps = 0
        self._first_jump = ""

    def put(self, rows: list[Row]) -> list[Row]:
        """Takes rows in file order, and returns those that nothing later can come before."""
        waiting = self._waiting
        for row in rows:
            if self._suspect:
                self._judge(self._suspect, row[0])
            t_s = row[0] + self._shift_s
            step_s = t_s - self._newest_s
            if -_REORDER_S <= step_s <= _REORDER_S:
                waiting.append((t_s, *row[1:]) if self._shift_s else row)
                if step_s > 0:
                    self._newest_s = t_s
            elif not math.isfinite(t_s):
                self._strays += 1
            elif waiting:
                self._suspect = row
            else:
                self._accept(row)
                self._first = waiting[0]
        waiting.sort(key=_stamp)
        ready = waiting[: bisect_left(waiting, self._newest_s - _REORDER_S, key=_stamp)]
        del waiting[: len(ready)]
        if len(waiting) > _MOST_WAITING_ROWS:
            raise InputError(self._place, "Its time stamps stand still. Record it with stamps.")
        return ready

    def finish(self) -> list[Row]:
        """The remaining rows."""
        if self._suspect:
            if 0 < self._suspect[0] + self._shift_s - self._newest_s <= _LONGEST_GAP_S:
                self._accept(self._suspect)
            else:
                self._strays += 1
        return self._waiting

    def remarks(self) -> list[str]:
        strays = f"frames skipped for a stamp far from their neighbours': {self._strays}"
        jumps = (
            f"jumps of the clock: {self._jumps}, the first {self._first_jump}. "
            "The frames after a jump were moved to follow on from those before it"
        )
        return [text for text, count in ((strays, self._strays), (jumps, self._jumps)) if count]

    def _judge(self, suspect: Row, next_stamp_s: float) -> None:
        """A stamp far from the last is believed only if the next frame bears it out."""
        self._suspect = None
        step_s = suspect[0] + self._shift_s - self._newest_s
        next_step_s = next_stamp_s + self._shift_s - self._newest_s
        next_is_back_too = next_step_s < -_REORDER_S
        is_on_the_way_to_next = 0 < step_s <= next_step_s + _REORDER_S
        if not (next_is_back_too or is_on_the_way_to_next):
            self._strays += 1
            return
        if not 0 < step_s <= _LONGEST_GAP_S:
            if len(self._waiting) == 1 and self._waiting[0] is self._first:
                self._strays += 1  # It is the file's first row that nothing bears out.
                self._waiting.clear()
            else:
                self._jumps += 1
                where = f"by {step_s:+.0f} s to the stamp {suspect[0]:.6f}"
                self._first_jump = self._first_jump or where
                self._shift_s -= step_s
        self._accept(suspect)

    def _accept(self, row: Row) -> None:
        t_s = row[0] + self._shift_s
        # The rounding of a shift must not put the row before the newest.
        self._newest_s = max(t_s, self._newest_s) if self._waiting else t_s
        self._waiting.append((self._newest_s, *row[1:]))
