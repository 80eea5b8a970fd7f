"""Aligned values as the instruments showed them, each with its state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from exhaustd.chemistry.numbers import Bools, Codes, Floats, Ints, otherwise
from exhaustd.model.channel import Conversions


class State:
    """Of an aligned value. The first five are a driver's `Status`; in a period the highest wins.

    They are plain numbers, since numpy is ten times slower to compare with an enum's members.
    """

    OK, INVALID, NOT_SAMPLING, ZERO, SPAN = range(5)
    NO_VALUE, IMPOSSIBLE, CONTRADICTED, ON_HOLD = range(5, 9)
    STALE, MISSING = 9, 10


STATE_NAMES = {code: name.lower() for name, code in vars(State).items() if name.isupper()}


@dataclass(frozen=True)
class Frames:
    """A row for each of a rig's channels, and a column for each sample.

    The numbers are the drivers' own, before unit, scale and offset. A rejected one stays here.
    """

    shown: Floats
    extremes: Floats
    """The lowest and the highest of the readings that each of `shown` is the mean of."""
    state: Codes
    slow_step: Floats
    """The last step of CO2 or O2, in mol/mol, where holding a slow reading hides it."""
    correction: Floats | None = None
    """The factors and the offsets of `GasCorrection`. They are unknown where there is none."""

    def values(self, conversions: Conversions) -> Floats:
        """In the pipeline's units, whatever their state."""
        values = conversions.apply(self.shown)
        if self.correction is None:
            return values
        return otherwise(self.shown * self.correction[0] + self.correction[1], values)

    def __getitem__(self, samples: slice | Bools | Ints) -> "Frames":
        tables = (table[..., samples] for table in vars(self).values() if table is not None)
        return Frames(*tables)


def join_frames(blocks: Sequence[Frames]) -> Frames:
    if any(block.correction is not None for block in blocks):
        blocks = [
            replace(b, correction=np.full(b.extremes.shape, np.nan)) if b.correction is None else b
            for b in blocks
        ]
    tables = zip(*(vars(block).values() for block in blocks), strict=True)
    return Frames(*(np.concatenate(parts, axis=-1) for parts in tables if parts[0] is not None))


def is_off_sample(state: Codes) -> Bools:
    return (state >= State.NOT_SAMPLING) & (state <= State.SPAN)


def is_held_out(state: Codes) -> Bools:
    """By the pipeline's own verdict, which a recompute makes anew."""
    return (state >= State.NO_VALUE) & (state < State.STALE)
