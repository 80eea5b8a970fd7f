"""One total over another, such as CO2 per km."""

from collections.abc import Collection, Mapping

import numpy as np

from exhaustd.arrays import Floats, known
from exhaustd.fields import INTENSITIES


class Intensities:
    """Each is over the samples that gave both of its rates, so a gap in one does not skew it."""

    def __init__(self, rates: Collection[str]) -> None:
        self._each = [
            each for each in INTENSITIES if {each.above.rate, each.below.rate} <= {*rates}
        ]
        self.sums: dict[str, list[float]] = {}

    def count(self, steps: Mapping[str, Floats]) -> None:
        for each in self._each:
            above, below = steps[each.above.field.name], steps[each.below.field.name]
            both = known(above + below)
            running = np.where(both, [above, below], 0.0)
            running[:, 0] += self.sums.get(each.field.name, (0.0, 0.0))
            self.sums[each.field.name] = running.cumsum(axis=1)[:, -1].tolist()

    @property
    def values(self) -> dict[str, float | None]:
        values: dict[str, float | None] = {}
        for each in self._each:
            above, below = self.sums.get(each.field.name, (0.0, 0.0))
            meant = below > each.least_total and 0 <= each.factor * above <= each.most * below
            values[each.field.name] = each.factor * above / below if meant else None
        return values
