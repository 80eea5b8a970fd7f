"""One total over another, such as CO2 per km."""

from collections.abc import Collection, Mapping

import numpy as np

from exhaustd.chemistry.numbers import Floats, known
from exhaustd.model.fields import INTENSITIES


class Intensities:
    """Each is over the samples that gave both of its rates, so a gap in one does not skew it."""

    def __init__(self, rates: Collection[str]) -> None:
        self._each = [
            each for each in INTENSITIES if {each.above.rate, each.below.rate} <= {*rates}
        ]
        self.sums: dict[str, list[float]] = {}

    def count(self, steps: Mapping[str, Floats]) -> None:
        if not self._each:
            return
        names = [each.field.name for each in self._each]
        pairs = np.array(
            [(steps[e.above.field.name], steps[e.below.field.name]) for e in self._each]
        )
        running = np.where(known(pairs[:, :1] + pairs[:, 1:]), pairs, 0.0)
        running[:, :, 0] += [self.sums.get(name, (0.0, 0.0)) for name in names]
        self.sums |= zip(names, running.cumsum(axis=2)[:, :, -1].tolist(), strict=True)

    @property
    def values(self) -> dict[str, float | None]:
        values: dict[str, float | None] = {}
        for each in self._each:
            above, below = self.sums.get(each.field.name, (0.0, 0.0))
            meant = below > each.least_total and 0 <= each.factor * above <= each.most * below
            values[each.field.name] = each.factor * above / below if meant else None
        return values
