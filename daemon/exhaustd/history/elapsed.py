"""A time axis that only goes forward, whatever the wall clock did."""

import numpy as np

from exhaustd.chemistry.numbers import Floats, floats, known
from exhaustd.model.samples import Samples

_OVER_A_JUMP_S = 0.001


class Elapsed:
    """Seconds since the first sample, or `t_s` for a recording without dates."""

    def __init__(self) -> None:
        self.start_s: float | None = None
        """Since 1970. None without dates, or if the clock was unset or went back."""
        self._last: tuple[float, bool] | None = None
        self._offset_s = 0.0

    def of(self, samples: Samples) -> Floats:
        """For each block in turn."""
        times_s, unset = samples.columns["time"], samples.flag("clock_unset")
        if not known(times_s[0]):
            return samples.columns["t_s"]
        if self._last is None:
            self._last = (times_s[0] - _OVER_A_JUMP_S, bool(unset[0]))
            self.start_s, self._offset_s = float(times_s[0]), -float(times_s[0])
        steps_s = np.diff(times_s, prepend=self._last[0])
        jumps = (steps_s <= 0) | np.diff(unset, prepend=self._last[1])
        if jumps.any() or unset.any():
            self.start_s = None
        offsets_s = self._offset_s + np.cumsum(np.where(jumps, _OVER_A_JUMP_S - steps_s, 0.0))
        self._last, self._offset_s = (times_s[-1], bool(unset[-1])), float(offsets_s[-1])
        return floats(np.round(times_s + offsets_s, 6))
