"""The running totals, with the fuel counter that covers their gaps."""

from collections.abc import Collection, Mapping
from typing import Any

from exhaustd.model.fields import ALWAYS_TOTALLED, INTEGRALS, INTENSITIES
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.model.totals import FOSSIL, RENEWABLE, UNATTRIBUTED, Totals
from exhaustd.pipeline.counter import FuelCounter


class Odometer:
    def __init__(self, rig: Rig, rates: Collection[str]) -> None:
        self._rig = rig
        self.totals = Totals()
        self._counter = FuelCounter(rig)
        self._names = {
            *ALWAYS_TOTALLED,
            *(total.field.name for total in INTEGRALS if total.rate in rates),
            *(e.field.name for e in INTENSITIES if e.above.rate in rates and e.below.rate in rates),
        }
        if rig.measures("fuel_total"):
            self._names |= {"heat_lhv_mj", "heat_hhv_mj"}
        if rig.measures("fuel_total") or "co2_g_s" in rates:
            self._names |= {FOSSIL, RENEWABLE} | (set() if rig.origin_known else {UNATTRIBUTED})

    @property
    def readings(self) -> dict[str, float | None]:
        """None for a total to which nothing has been counted yet. Only `INTENSITIES` can fall."""
        return self.totals.readings(self._names)

    def snapshot(self) -> dict[str, Any]:
        return self.totals.saved() | {"counter": self._counter.snapshot()}

    def restore(self, snapshot: Mapping[str, Any], downtime_s: float) -> None:
        self.totals = Totals.from_saved(snapshot)
        self._counter.restore(snapshot["counter"], downtime_s)

    def count(self, samples: Samples) -> None:
        """Add a block, and fill in its bookings and its `co2_total_g`."""
        self._counter.book(samples)
        samples.columns["co2_total_g"] = self.totals.add(self._rig, samples)
