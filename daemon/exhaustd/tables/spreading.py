"""Gives their own times to rows that share a stamp, as ten a second stamped to the second do."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exhaustd.system.errors import InputError
from exhaustd.tables.channels import NO_READING
from exhaustd.tables.findings import Findings, refusal

MAX_ROWS_PER_STAMP = 100_000
_COARSEST_STAMP_S = 60.0
_FEW_ROWS = 9
_GAP_RATIO = 1.5


class Rows(NamedTuple):
    """Rows with their times. `values` and `status` hold one channel in each of their rows."""

    lines: NDArray[np.int64]
    t_s: NDArray[np.float64]
    values: NDArray[np.float64]
    status: NDArray[np.uint8]

    def part(self, rows: slice) -> "Rows":
        return Rows(self.lines[rows], self.t_s[rows], self.values[:, rows], self.status[:, rows])

    def followed_by(self, other: "Rows") -> "Rows":
        return Rows(
            np.hstack([self.lines, other.lines]),
            np.hstack([self.t_s, other.t_s]),
            np.hstack([self.values, other.values]),
            np.hstack([self.status, other.status]),
        )


class Spreader:
    """Holds back the last two stamps' rows, since a run's times depend on the run after it."""

    def __init__(self, findings: Findings, time_label: str) -> None:
        self._findings = findings
        self._time_label = time_label
        self._held: Rows | None = None
        self._run_before = (-np.inf, 1)
        """The stamp and the number of rows of the last run let go."""
        self._spread_any = False

    def take(self, rows: Rows) -> Rows:
        return self._release(self._held.followed_by(rows) if self._held else rows, runs_held=2)

    def finish(self) -> Rows | None:
        return self._release(self._held, runs_held=0) if self._held else None

    def _release(self, rows: Rows, runs_held: int) -> Rows:
        """A run is the rows of one stamp. Its `shares` are the instants that it is spread over."""
        starts = np.flatnonzero(np.diff(rows.t_s, prepend=-np.inf))
        sizes = np.diff(starts, append=len(rows.t_s))
        if sizes.max(initial=0) > MAX_ROWS_PER_STAMP:
            raise self._stuck(int(rows.lines[starts[sizes.argmax()]]), f"{MAX_ROWS_PER_STAMP:,}")
        count = max(len(starts) - runs_held, 0)
        stop = int(sizes[:count].sum())
        self._held, ready = rows.part(slice(stop, None)), rows.part(slice(stop))
        if not count:
            return ready
        shares = sizes
        if len(starts) < len(rows.t_s):
            # Rows that each hold other channels are one instant, written over several lines.
            readings = np.add.reduceat(rows.status != NO_READING, starts, axis=1, dtype=np.int64)
            shares = np.where(readings.max(axis=0) > 1, sizes, 1)
        if shares.max() > 1:
            gaps_s = np.diff(rows.t_s[starts], prepend=self._run_before[0], append=np.inf)
            span_s = np.minimum(gaps_s[:-1], gaps_s[1:])
            most_rows = np.where(np.isinf(span_s), 1, _FEW_ROWS)
            stuck = (span_s > _COARSEST_STAMP_S) & (shares > most_rows)
            if stuck[:count].any():
                run = stuck.argmax()
                raise self._stuck(int(rows.lines[starts[run]]), f"{sizes[run]:,}")
            offsets_s = self._offsets_s(gaps_s, sizes, shares)[:stop]
            self._tell(ready, offsets_s)
            ready = ready._replace(t_s=ready.t_s + offsets_s)
        self._run_before = float(rows.t_s[stop - 1]), int(shares[count - 1])
        return ready

    def _offsets_s(
        self, gaps_s: NDArray[np.float64], sizes: NDArray[np.intp], shares: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        before_s, after_s = gaps_s[:-1], gaps_s[1:]
        span_s = np.minimum(np.minimum(before_s, after_s), _COARSEST_STAMP_S)
        # At either side of a gap, a run fills only part of its stamp, at its neighbour's pace.
        opens, closes = before_s > _GAP_RATIO * after_s, after_s > _GAP_RATIO * before_s
        previous, following = np.r_[self._run_before[1], shares[:-1]], np.r_[shares[1:], 1]
        # A lone row beside a pair is more likely next to a row written twice.
        opens &= (shares > 1) | (following > 2)
        slots = np.maximum(shares, np.select([opens, closes], [following, previous], 1))
        run = np.repeat(np.arange(len(sizes)), sizes)
        rank = np.minimum(np.arange(len(run)) - (np.cumsum(sizes) - sizes)[run], shares[run] - 1)
        first_slot = np.where(opens, slots - shares, 0)
        offsets_s: NDArray[np.float64] = (first_slot[run] + rank) * span_s[run] / slots[run]
        return offsets_s

    def _tell(self, rows: Rows, offsets_s: NDArray[np.float64]) -> None:
        if offsets_s.any() and not self._spread_any:
            self._spread_any = True
            self._findings.remark(
                "Rows that share a time stamp were spread evenly over it, first on line "
                f"{rows.lines[offsets_s > 0][0]}."
            )

    def _stuck(self, line: int, count: str) -> InputError:
        problem = f"The time stays the same for {count} rows of {self._time_label}."
        fix = "Name another time, or use interval_s."
        return refusal(self._findings.path, line, f"{problem} {fix}")
