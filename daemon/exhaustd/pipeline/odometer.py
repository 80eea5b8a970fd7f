"""The running totals, with the fuel counter that covers their gaps."""

from collections.abc import Collection, Mapping
from typing import Any

from exhaustd.model.fields import (
    ALWAYS_TOTALLED,
    COUNTER_DECLINED,
    DOUBTED_CO2,
    INTEGRALS,
    INTENSITIES,
    UNCOVERED,
)
from exhaustd.model.rig import Rig
from exhaustd.model.totals import FOSSIL, RENEWABLE, UNATTRIBUTED, Totals
from exhaustd.pipeline.counter import FuelCounter


class Odometer:
    def __init__(self, rig: Rig, rates: Collection[str]) -> None:
        self._rig = rig
        self.totals = Totals()
        self.counter = FuelCounter(rig)
        self._names = {
            *ALWAYS_TOTALLED,
            *(total.field.name for total in INTEGRALS if total.rate in rates),
            *(e.field.name for e in INTENSITIES if e.above.rate in rates and e.below.rate in rates),
        }
        self._names |= {UNCOVERED[t.field.name].name for t in INTEGRALS[1:] if t.rate in rates}
        self._names |= {COUNTER_DECLINED.name, DOUBTED_CO2.name} & {*rates}
        if rig.measures("fuel_total"):
            by_counter = ("fuel_g", "heat_lhv_mj", "heat_hhv_mj")
            self._names |= {*by_counter, *(UNCOVERED[name].name for name in by_counter)}
        if rig.measures("fuel_total") or "co2_g_s" in rates:
            self._names |= {FOSSIL, RENEWABLE} | (set() if rig.origin_known else {UNATTRIBUTED})

    @property
    def readings(self) -> dict[str, float | None]:
        """None for a total to which nothing has been counted yet. Only `INTENSITIES` can fall."""
        return self.totals.readings(self._names)

    def amended(self, totals: Totals, gain: Totals) -> dict[str, float | None]:
        """The readings of `totals`, which are this odometer's at some time, with a gain."""
        readings, amended = totals.readings(self._names), totals.plus(gain).readings(self._names)
        return {name: amended.get(name) for name in readings}

    def snapshot(self) -> dict[str, Any]:
        return self.totals.saved() | {"counter": self.counter.snapshot()}

    def restore(self, snapshot: Mapping[str, Any], downtime_s: float) -> None:
        self.totals = Totals.from_saved(snapshot)
        self.counter.restore(snapshot["counter"], downtime_s)
