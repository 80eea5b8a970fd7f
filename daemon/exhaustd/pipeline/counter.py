"""A meter's or ECU's own fuel counter, covering the time that no rate did."""

from dataclasses import asdict, dataclass
from math import isnan
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Floats, known, only, otherwise
from exhaustd.model.fields import CO2_METHODS, COUNTER_FUEL
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples

# A gain of more than this much running is believed only once it has stood for a while.
_BELIEVED_AT_ONCE_S = 60.0
_BELIEVED_AFTER_S = 10.0
# A count that cannot be this counter's is a glitch, until it has stood so long. Then the counter
# has been reset, has wrapped, or is another one.
_REPLACED_AFTER_S = 60.0
# The engine is taken to burn at most this many times the highest rate that it has shown.
_HEADROOM = 3.0
_LEAST_PEAK_G_S = 20.0
_UNKNOWN_PEAK_G_S = 1000.0


@dataclass
class _Books:
    anchor_g: float
    """The counter where it last stepped in plain view, and so was exact however coarse."""
    last_g: float
    counted_g: float = 0.0
    """By rates or from the counter, since the anchor."""
    gap_s: float = 0.0
    """The time since the anchor that no rate covered."""
    unseen_s: float = 0.0
    """Since the counter last gave a count that was believed."""

    def run(self, duration_s: float, fuel_g_s: float) -> None:
        self.unseen_s += duration_s
        if isnan(fuel_g_s):
            self.gap_s += duration_s
        else:
            self.counted_g += fuel_g_s * duration_s


class FuelCounter:
    """Books what the counter has gained beyond what was counted, across a gap only."""

    def __init__(self, rig: Rig) -> None:
        # A stand-in's count has another zero, so only the first source is followed.
        self._channel = channel = rig.first_source("fuel_total")
        self._identity = channel and f"{channel.label} {channel.conversion.factor:.9g}"
        self._period_s = 1 / rig.rate_hz
        self._peak_g_s = 0.0
        self._books: _Books | None = None
        self._candidate: _Books | None = None
        """Opened at a count that is in doubt, to take over if the counter proves to be new."""

    def snapshot(self) -> dict[str, Any]:
        books = asdict(self._books) if self._books else None
        return {"identity": self._identity, "peak_g_s": self._peak_g_s, "books": books}

    def restore(self, snapshot: dict[str, Any], downtime_s: float) -> None:
        """`downtime_s` is the longest that counting can have been stopped."""
        if snapshot.get("books") and snapshot["identity"] == self._identity:
            self._peak_g_s, self._books = snapshot["peak_g_s"], _Books(**snapshot["books"])
            self._books.run(downtime_s, np.nan)

    def book(self, samples: Samples) -> None:
        """Fill in the fuel that each sample adds from the counter, and its method."""
        if not self._channel:
            return
        columns = samples.columns
        counter_g = columns[self._channel.field]
        columns[COUNTER_FUEL.name] = only(
            known(counter_g), self.booked_g(counter_g, columns["fuel_g_s"])
        )
        by_counter = only(known(counter_g), CO2_METHODS.index("counter"))
        columns["co2_method"] = otherwise(columns["co2_method"], by_counter)

    def booked_g(self, counter_g: Floats, fuel_g_s: Floats) -> Floats:
        rows = zip(counter_g.tolist(), fuel_g_s.tolist(), strict=True)
        return np.array([self._book_one(*row) for row in rows])

    def _book_one(self, counter_g: float, fuel_g_s: float) -> float:
        if fuel_g_s > self._peak_g_s:
            self._peak_g_s = fuel_g_s
        for each in filter(None, (self._books, self._candidate)):
            each.run(self._period_s, fuel_g_s)
        if isnan(counter_g):
            return 0.0
        books = self._books = self._books or _Books(counter_g, counter_g)

        if standing_s := self._proof_needed_s(books, counter_g):
            if (
                not self._candidate
                or self._proof_needed_s(self._candidate, counter_g) == _REPLACED_AFTER_S
            ):
                self._candidate = _Books(counter_g, counter_g)
            if self._candidate.unseen_s < standing_s:
                return 0.0
            if standing_s == _REPLACED_AFTER_S:
                books = self._books = self._candidate
        self._candidate = None
        return self._believe(books, counter_g)

    @property
    def _most_g_s(self) -> float:
        return _HEADROOM * max(self._peak_g_s or _UNKNOWN_PEAK_G_S, _LEAST_PEAK_G_S)

    def _proof_needed_s(self, books: _Books, counter_g: float) -> float:
        """How long a count must stand before it is believed."""
        if counter_g == books.last_g:
            return 0.0
        excess_g = counter_g - max(books.anchor_g + books.counted_g, books.last_g)
        most_g = self._most_g_s * (books.unseen_s + _BELIEVED_AT_ONCE_S)
        if counter_g < books.last_g or excess_g > most_g:
            return _REPLACED_AFTER_S
        usual_g = _HEADROOM * max(self._peak_g_s, _LEAST_PEAK_G_S) * _BELIEVED_AT_ONCE_S
        return _BELIEVED_AFTER_S if excess_g > usual_g else 0.0

    def _believe(self, books: _Books, counter_g: float) -> float:
        was_in_view, books.unseen_s = books.unseen_s < 1.5 * self._period_s, 0.0
        if counter_g == books.last_g:
            return 0.0
        excess_g = max(counter_g - books.anchor_g - books.counted_g, 0.0)
        missed_g = min(excess_g, self._most_g_s * books.gap_s)
        books.counted_g += missed_g
        books.last_g = counter_g
        if was_in_view:
            self._books = _Books(counter_g, counter_g)
        return missed_g
