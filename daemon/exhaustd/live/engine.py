"""When the engine starts and stops, for automatic trips."""

from collections.abc import Callable

from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.model.trip import Mark
from exhaustd.pipeline.engine import is_running

_STARTED_AFTER_S = 2.0  # less is cranking, or a meter's noise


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

    def see(self, rig: Rig, samples: Samples, stop_after_s: float) -> Mark | None:
        """Where `is_on` changed, if these samples settle that it did."""
        before, self._seen_to = self._seen_to, self._here()
        if is_running(rig, samples).any() == self.is_on:
            self.changing_since, self._changing_s = None, 0.0
            return None
        since = self.changing_since = self.changing_since or before
        self._changing_s += len(samples) / rig.rate_hz
        if self._changing_s < (stop_after_s if self.is_on else _STARTED_AFTER_S):
            return None
        self.is_on, self.changing_since, self._changing_s = not self.is_on, None, 0.0
        return since
