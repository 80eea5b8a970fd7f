"""What a receiver says of one instant, whatever the protocol."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from exhaustd_drivers.gnss.settings import UNITS, Source


class Fix(NamedTuple):
    time: str
    """As the receiver spells it. It only tells one instant from the next, and may be empty."""
    values: Mapping[Source, float]
    """NaN where the receiver says that it has none. What it does not mention is left out."""


NO_FIX: Mapping[Source, float] = dict.fromkeys(UNITS, math.nan)


class OncePerInstant:
    """Several messages tell of each instant, and a hung receiver repeats its last for ever."""

    def __init__(self) -> None:
        self._given_at: dict[Source, str] = {}

    def news(self, fix: Fix) -> dict[Source, float]:
        news = {
            source: value
            for source, value in fix.values.items()
            if not fix.time or self._given_at.get(source) != fix.time
        }
        self._given_at |= {source: fix.time for source in news if not math.isnan(news[source])}
        return news
