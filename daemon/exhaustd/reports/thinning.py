"""A series of any length as a few thousand points that keep its peaks and its gaps."""

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, known

_BUCKETS = 1500
_MOST_POINTS = 4 * _BUCKETS


class Thinned:
    """Of each short while it keeps the lowest value, the highest, and the first unknown one."""

    def __init__(self) -> None:
        self.x: Floats = np.empty(0)
        self.y: Floats = np.empty(0)

    def add(self, x: Floats, y: Floats) -> None:
        """`x` rises. NaN in `y` is a gap."""
        self.x, self.y = np.append(self.x, x), np.append(self.y, y)
        if len(self.x) > _MOST_POINTS:
            keep = self._worth_keeping()
            self.x, self.y = self.x[keep], self.y[keep]

    def _worth_keeping(self) -> Bools:
        # Widths are powers of two, so that each later bucket is made of whole earlier ones.
        width = 2 ** np.ceil(np.log2((self.x[-1] - self.x[0]) / _BUCKETS))
        is_first = np.diff((self.x - self.x[0]) // width, prepend=-1) > 0
        starts, bucket = np.flatnonzero(is_first), is_first.cumsum() - 1
        lowest, highest = (each.reduceat(self.y, starts)[bucket] for each in (np.fmin, np.fmax))
        keep = np.zeros(len(self.x), dtype=bool)
        keep[[0, -1]] = True
        for kind in (self.y == lowest, self.y == highest, ~known(self.y)):
            rows = np.flatnonzero(kind)
            keep[rows[np.diff(bucket[rows], prepend=-1) > 0]] = True
        return keep
