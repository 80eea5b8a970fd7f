"""A meter's or ECU's own fuel counter, covering the time that no rate did."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from exhaustd.arrays import Floats

# A counter that reads low for a moment has glitched; one that stays low was reset or replaced.
_RESET_AFTER_S = 60.0
# A gain beyond this many times what the engine has been seen to burn is another meter's count.
_HEADROOM = 3.0
_LEAST_PEAK_G_S = 20.0


@dataclass
class _Books:
    anchor_g: float | None = None
    """The counter where it last stepped in plain view, and so was exact however coarse."""
    last_g: float = 0.0
    counted_g: float = 0.0
    """By rates or from the counter, since the anchor."""
    elapsed_s: float = 0.0
    has_gap: bool = False
    peak_g_s: float = 0.0


class CounterLedger:
    """Books what the counter has gained beyond what was counted, across a gap only."""

    def __init__(self, identity: str, period_s: float) -> None:
        self._identity = identity
        self._period_s = period_s
        self._books = _Books()
        self._in_view = False
        self._low_for_s = 0.0

    def snapshot(self) -> dict[str, Any]:
        return {"identity": self._identity, **asdict(self._books)}

    def restore(self, snapshot: dict[str, Any], downtime_s: float) -> None:
        books = dict(snapshot)
        if books.pop("identity", None) == self._identity:
            self._books = _Books(**books)
            self._books.has_gap = True
            self._books.elapsed_s += downtime_s

    def book(self, counter_g: Floats, fuel_g_s: Floats) -> Floats:
        """The fuel, in grams, that each sample adds from the counter."""
        rows = zip(counter_g.tolist(), fuel_g_s.tolist(), strict=True)
        return np.array([self._book_one(*row) for row in rows])

    def _book_one(self, counter_g: float, fuel_g_s: float) -> float:
        books = self._books
        books.elapsed_s += self._period_s
        if fuel_g_s == fuel_g_s:
            books.counted_g += fuel_g_s * self._period_s
            books.peak_g_s = max(books.peak_g_s, fuel_g_s)
        else:
            books.has_gap = True

        was_in_view, self._in_view = self._in_view, counter_g >= books.last_g
        self._low_for_s = self._low_for_s + self._period_s if counter_g < books.last_g else 0.0
        if books.anchor_g is None or self._low_for_s > _RESET_AFTER_S:
            if counter_g == counter_g:
                self._anchor(counter_g)
            return 0.0
        if not counter_g > books.last_g:
            return 0.0

        missed_g = max(counter_g - books.anchor_g - books.counted_g, 0.0) if books.has_gap else 0.0
        most_g = _HEADROOM * max(books.peak_g_s, _LEAST_PEAK_G_S) * books.elapsed_s
        if books.peak_g_s and missed_g > most_g:
            self._anchor(counter_g)
            return 0.0
        books.counted_g += missed_g
        books.last_g = counter_g
        if was_in_view:
            self._anchor(counter_g)
        return missed_g

    def _anchor(self, counter_g: float) -> None:
        self._books = _Books(counter_g, counter_g, peak_g_s=self._books.peak_g_s)
        self._low_for_s = 0.0
