"""When the engine starts and stops, for automatic trips."""

from collections.abc import Callable

import numpy as np

from exhaustd.chemistry.flow import LEAST_CCOMB_DRY
from exhaustd.chemistry.numbers import Bools, known
from exhaustd.model.samples import Samples
from exhaustd.model.trip import Mark

_STARTED_AFTER_S = 2.0  # less is cranking, or a meter's noise
_FLOWS = ("fuel_g_s", "fuel_flow_", "air_flow_", "exhaust_flow_")


def is_running(samples: Samples) -> Bools:
    """By the best evidence that each sample has. With none, as when an ECU sleeps, it is not."""
    carbon = samples.get("ccomb_dry_mol_mol")
    flows = (column for name, column in samples.columns.items() if name.startswith(_FLOWS))
    flowing = np.any([flow > 0 for flow in flows], axis=0)
    burning = np.where(known(carbon), carbon > LEAST_CCOMB_DRY, flowing)
    has_speed = known(samples.get("engine_speed_rpm"))
    return np.asarray(~samples.flag("engine_off") & (has_speed | burning))


class EngineWatch:
    """A start or a stop is believed only once it has lasted, and is then dated back."""

    def __init__(
        self, here: Callable[[], Mark], *, is_on: bool, changing_since: Mark | None
    ) -> None:
        """`here` gives the place after the newest sample."""
        self.is_on = is_on
        self.changing_since = changing_since
        self._changing_s = 0.0
        self._here = here
        self._seen_to = here()

    def see(self, samples: Samples, rate_hz: float, stop_after_s: float) -> Mark | None:
        """Where `is_on` changed, if these samples settle that it did."""
        before, self._seen_to = self._seen_to, self._here()
        if is_running(samples).any() == self.is_on:
            self.changing_since, self._changing_s = None, 0.0
            return None
        since = self.changing_since = self.changing_since or before
        self._changing_s += len(samples) / rate_hz
        if self._changing_s < (stop_after_s if self.is_on else _STARTED_AFTER_S):
            return None
        self.is_on, self.changing_since, self._changing_s = not self.is_on, None, 0.0
        return since
