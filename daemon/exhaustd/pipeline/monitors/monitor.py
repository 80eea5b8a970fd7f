"""What every monitor does. Each overrides what it needs."""

from collections.abc import Iterable
from typing import Any

from exhaustd.model.alerts import Alert
from exhaustd.model.samples import Samples
from exhaustd.pipeline.monitors.ticks import Ticks


class Monitor:
    def watch(self, ticks: Ticks) -> Iterable[Alert]:
        return ()

    def watch_samples(self, samples: Samples) -> Iterable[Alert]:
        """For what a tick's mean would hide."""
        return ()

    def save(self) -> Any:
        """JSON that names the part of the rig that it depends on."""

    def restore(self, saved: Any) -> Iterable[str]:
        """Takes what still fits the rig, and returns the alerts that go on standing."""
        return ()
