"""What drivers hand to the daemon."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Status(IntEnum):
    """What a reading's value is. Only `OK` values enter the results."""

    OK = 0
    INVALID = 1
    """The instrument has no value, or disowns the one it gave. The value may be NaN."""
    NOT_SAMPLING = 2
    """Standby, purge, warm-up, an automatic calibration, or a state not yet known."""
    ZERO = 3
    """The value is the analyzer's reading of zero gas."""
    SPAN = 4
    """The value is the analyzer's reading of span gas."""


class Reading(NamedTuple):
    """One live value, in its channel's unit, stamped with `Link.clock.now_s()`."""

    channel: str
    t_s: float
    value: float
    status: Status = Status.OK


class Faults(NamedTuple):
    """The instrument's own faults, in words, as they stand now. An empty tuple clears them."""

    messages: tuple[str, ...]


class Asleep(NamedTuple):
    """The instrument is expected to be silent until its next reading, so nothing is raised."""

    reason: str


class Note(NamedTuple):
    """Something that the user should hear and that stops nothing, such as rows skipped."""

    message: str


Report = Reading | Faults | Asleep | Note


class Series(NamedTuple):
    """Readings of one channel in time order, in the channel's unit."""

    t_s: NDArray[np.float64]
    value: NDArray[np.float64]
    status: NDArray[np.uint8]


@dataclass(frozen=True)
class Block:
    """A stretch of a recording. No later block has a reading before `until_s`."""

    series: dict[str, Series]
    until_s: float
    dated: bool = False
    """Whether the stamps are seconds since 1970 UTC, rather than from an arbitrary zero."""
    progress: float | None = None
    """The share of the file read so far, from 0 to 1."""
