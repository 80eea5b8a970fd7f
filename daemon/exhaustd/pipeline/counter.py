"""A meter's or ECU's own fuel counter, covering the time that no rate did."""

from dataclasses import asdict, dataclass, replace
from math import isnan
from typing import Any, Literal

import numpy as np

from exhaustd.chemistry.numbers import Floats, known, only, otherwise
from exhaustd.model.fields import CO2_METHODS, COUNTER_DECLINED, COUNTER_FUEL, DOUBTED_CO2
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples

# The engine is taken to burn at most this many times the highest rate that it has shown.
_HEADROOM = 3.0
_LEAST_PEAK_G_S = 20.0
_UNKNOWN_PEAK_G_S = 1000.0
_LATE_S = 5.0  # the most by which a step trails the fuel
_LEAST_SURPRISE_G, _FIRST_SURPRISE_G = 100.0, 1000.0
# How long a surprising count must stand. Unless a gap explains it, it must also go on counting.
_AFTER_A_GAP_S, _IN_VIEW_S = 10.0, 60.0
_STEPS_OF_A_NEW_PACE = 2
_UNLIKELY_GAIN_STANDS_S = 600.0
_JITTER_G = 10.0  # a totalizer runs back by its meter's noise
_RANGES = [2**bits / scale for bits in (16, 32) for scale in (1, 10, 100, 1000)]
_END_OF_RANGE = 0.1
# A rate and a counter agree to a share of the fuel, and to so many seconds at the highest rate.
_OWN_METER_SHARE, _OTHER_METER_SHARE, _LAG_S, _COMPARED_S = 0.03, 0.1, 10.0, 1200.0

Surprise = Literal["after_gap", "in_view", "other_count"]
"""A large gain that the time could hold, or a count that cannot follow from the last."""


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
    still_s: float = 0.0
    """Since it last stepped."""
    is_exact: bool = False
    """False while the anchor is only the first count seen."""

    def run(self, duration_s: float, fuel_g_s: float) -> None:
        self.unseen_s += duration_s
        self.still_s += duration_s
        if isnan(fuel_g_s):
            self.gap_s += duration_s
        else:
            self.counted_g += fuel_g_s * duration_s

    def excess_g(self, counter_g: float) -> float:
        return counter_g - max(self.anchor_g + self.counted_g, self.last_g)


@dataclass
class _Shown:
    """The most that has been believed."""

    peak_g_s: float = 0.0
    """Of the rates."""
    pace_g_s: float = 0.0
    """Of the counter's own steps in plain view."""
    step_g: float = 0.0
    booking_g: float = 0.0


@dataclass
class _Candidate:
    """A surprising count, and what the counter has done since."""

    surprise: Surprise
    books: _Books
    change_g: float
    excess_g: float
    unseen_s: float
    large_steps: int = 0
    """Those of about its own size."""


class FuelCounter:
    """Books what the counter has gained beyond what was counted, across a gap only."""

    def __init__(self, rig: Rig) -> None:
        # A stand-in's count has another zero, so only the first source is followed.
        self._channel = channel = rig.first_source("fuel_total")
        self._identity = channel and f"{channel.label} {channel.conversion.factor:.9g}"
        self._period_s, self._co2_per_fuel = 1 / rig.rate_hz, rig.fuel.composition.co2_kg_kg
        meter = rig.first_source("fuel_flow")
        is_own = meter and channel and meter.instrument == channel.instrument
        self._agrees_to = _OWN_METER_SHARE if is_own else _OTHER_METER_SHARE
        self._is_comparable = len(rig.fuels) == 1
        self._ranges_g = [each * channel.conversion.factor for each in _RANGES] if channel else []
        self._shown = _Shown()
        self._books: _Books | None = None
        self._candidate: _Candidate | None = None
        self._gained_g = self._counted_g = 0.0
        self._row = 0
        self._unbelieved: list[int] = []
        self._found: list[tuple[int, str, float, float]] = []
        """In this block: the row, its flag, the fuel declined and the fuel in doubt."""

    def snapshot(self) -> dict[str, Any]:
        books = asdict(self._books) if self._books else None
        return {"identity": self._identity, **asdict(self._shown), "books": books}

    def restore(self, snapshot: dict[str, Any], downtime_s: float) -> None:
        if snapshot.get("books") and snapshot["identity"] == self._identity:
            self._shown = _Shown(*(snapshot.get(key, 0.0) for key in vars(self._shown)))
            self._books = _Books(**snapshot["books"])
            self.pause(downtime_s)

    def pause(self, downtime_s: float) -> None:
        """Counting can have been stopped for up to so long."""
        if self._books and downtime_s:
            self._books.run(downtime_s, np.nan)

    def book(self, samples: Samples) -> None:
        """Fill in the fuel that each sample adds from the counter or declines, and its method."""
        if not self._channel:
            return
        columns = samples.columns
        booked_g = self.booked_g(columns[self._channel.field], columns["fuel_g_s"])
        believed = known(columns[self._channel.field])
        believed[self._unbelieved] = False
        columns[COUNTER_FUEL.name] = only(believed, booked_g)
        by_counter = only(believed, CO2_METHODS.index("counter"))
        columns["co2_method"] = otherwise(columns["co2_method"], by_counter)
        columns[COUNTER_DECLINED.name] = np.zeros(len(samples))
        for row, flag, declined_g, doubted_g in self._found:
            samples.flags[flag] = samples.flag(flag)
            samples.flags[flag][row] = True
            columns[COUNTER_DECLINED.name][row] += declined_g
            columns[DOUBTED_CO2.name][row] += doubted_g * self._co2_per_fuel

    def booked_g(self, counter_g: Floats, fuel_g_s: Floats) -> Floats:
        self._unbelieved, self._found, booked_g = [], [], []
        for self._row, row in enumerate(zip(counter_g.tolist(), fuel_g_s.tolist(), strict=True)):
            booked_g.append(self._book_one(*row))
        return np.array(booked_g)

    def _book_one(self, counter_g: float, fuel_g_s: float) -> float:
        if fuel_g_s > self._shown.peak_g_s:
            self._shown.peak_g_s = fuel_g_s
        if self._books:
            self._books.run(self._period_s, fuel_g_s)
        if candidate := self._candidate:
            candidate.books.run(self._period_s, fuel_g_s)
        if isnan(counter_g):
            return 0.0
        books = self._books = self._books or _Books(counter_g, counter_g)
        if counter_g < books.last_g:
            books = self._books = self._unwrapped(books, counter_g)
        surprise = self._surprise(books, counter_g)
        if candidate and candidate.change_g < 0 and surprise != "other_count":
            candidate = None  # it has come back, however long that took
        goes_on = candidate and candidate.change_g > 0 and counter_g >= candidate.books.last_g
        if not surprise and not goes_on:
            self._candidate = None
            return self._believe(books, counter_g)
        if not candidate or not self._follows(candidate, counter_g):
            change_g = counter_g - (candidate.books if goes_on and candidate else books).last_g
            own = _Books(counter_g, counter_g)
            candidate = self._candidate = _Candidate(
                surprise or "in_view", own, change_g, books.excess_g(counter_g), books.unseen_s
            )
        return self._decide(books, candidate, counter_g)

    def _unwrapped(self, books: _Books, counter_g: float) -> _Books:
        """One whole range lower, if the counter has just run over the end of it."""
        for range_g in self._ranges_g:
            if 0 < range_g - books.last_g < _END_OF_RANGE * range_g - counter_g:
                lower = replace(
                    books, anchor_g=books.anchor_g - range_g, last_g=books.last_g - range_g
                )
                if lower.excess_g(counter_g) <= self._usual_g(lower):
                    return lower
        return books

    def _usual_g(self, books: _Books) -> float:
        pace_g_s = max(self._shown.peak_g_s, self._shown.pace_g_s)
        return _HEADROOM * max(self._shown.step_g, pace_g_s * min(books.unseen_s, _IN_VIEW_S))

    def _surprise(self, books: _Books, counter_g: float) -> Surprise | None:
        if counter_g <= books.last_g:
            return None if counter_g >= books.last_g - _JITTER_G else "other_count"
        shown, excess_g = self._shown, books.excess_g(counter_g)
        pace_g_s, unseen_s = max(shown.peak_g_s, shown.pace_g_s), books.unseen_s - self._period_s
        usual_g = self._usual_g(books)
        if excess_g <= max(usual_g, _LEAST_SURPRISE_G if shown.step_g else _FIRST_SURPRISE_G):
            return None
        in_view_g = _HEADROOM * max(pace_g_s, _LEAST_PEAK_G_S) * (books.still_s + _LATE_S)
        if excess_g <= self._most_g_s * unseen_s + usual_g:
            return "after_gap"
        return "in_view" if excess_g <= in_view_g else "other_count"

    def _follows(self, candidate: _Candidate, counter_g: float) -> bool:
        """Whether the counter goes on from the surprising count."""
        books = candidate.books
        step_g = counter_g - books.last_g
        is_large = 0 < candidate.change_g / _HEADROOM <= step_g <= candidate.change_g * _HEADROOM
        if not is_large and self._surprise(books, counter_g) == "other_count":
            return False
        candidate.large_steps += is_large
        is_coarse = books.still_s > _IN_VIEW_S / _HEADROOM and books.last_g == books.anchor_g
        if is_large and (candidate.large_steps >= _STEPS_OF_A_NEW_PACE or is_coarse):
            self._learn(step_g, books.still_s)
        if step_g > 0:
            books.last_g, books.still_s = counter_g, 0.0
        return True

    def _decide(self, books: _Books, candidate: _Candidate, counter_g: float) -> float:
        own, shown = candidate.books, self._shown
        is_pace = candidate.excess_g <= _HEADROOM * shown.step_g and candidate.large_steps
        if candidate.surprise == "after_gap" or is_pace:
            since_g_s = (own.last_g - own.anchor_g) / max(own.unseen_s, self._period_s)
            pace_g_s = max(shown.peak_g_s, shown.pace_g_s, since_g_s, _LEAST_PEAK_G_S)
            likely_g = _HEADROOM * (pace_g_s * candidate.unseen_s + shown.step_g)
            is_likely = candidate.excess_g <= likely_g
            needed_s = _AFTER_A_GAP_S if is_likely or since_g_s else _UNLIKELY_GAIN_STANDS_S
            if not is_pace and own.unseen_s < needed_s:
                return 0.0
            if not is_likely:
                self._find("counter_jump", 0.0, candidate.excess_g)
        elif own.unseen_s < _IN_VIEW_S or own.last_g == own.anchor_g:
            self._unbelieved.append(self._row)
            return 0.0
        elif candidate.surprise == "in_view":
            # A counter that had hung catches up just as one whose zero has moved.
            doubted_g = min(candidate.excess_g, self._most_g_s * books.gap_s)
            self._find("counter_jump", candidate.excess_g - doubted_g, doubted_g)
            books.is_exact = False
        else:
            self._start_anew(books, candidate)
            books = self._books = replace(own, last_g=own.anchor_g)
        self._candidate = None
        return self._believe(books, counter_g)

    def _start_anew(self, books: _Books, candidate: _Candidate) -> None:
        """The counter has been reset, has wrapped, or is another one."""
        shown, fall_g = self._shown, books.last_g - candidate.books.anchor_g
        if fall_g < 0:
            self._find("counter_jump", max(candidate.excess_g, 0.0), 0.0)
        elif books.gap_s > candidate.books.gap_s:
            unseen_s = candidate.unseen_s - self._period_s
            lost_g = max(shown.peak_g_s, shown.pace_g_s) * min(unseen_s, books.gap_s)
            from_zero = candidate.books.anchor_g <= max(_HEADROOM * shown.step_g, _LEAST_SURPRISE_G)
            if not from_zero or unseen_s > _LATE_S:
                self._find("counter_jump", 0.0, max(lost_g, min(fall_g, shown.booking_g)))

    def _find(self, flag: str, declined_g: float, doubted_g: float) -> None:
        self._found.append((self._row, flag, declined_g, doubted_g))

    @property
    def _most_g_s(self) -> float:
        return _HEADROOM * max(self._shown.peak_g_s or _UNKNOWN_PEAK_G_S, _LEAST_PEAK_G_S)

    def _learn(self, step_g: float, interval_s: float) -> None:
        shown = self._shown
        shown.step_g = max(shown.step_g, step_g)
        shown.pace_g_s = max(shown.pace_g_s, step_g / max(interval_s, self._period_s))

    def _believe(self, books: _Books, counter_g: float) -> float:
        was_in_view, books.unseen_s = books.unseen_s < 1.5 * self._period_s, 0.0
        if counter_g <= books.last_g:
            return 0.0
        gain_g = counter_g - books.anchor_g
        most_g_s = max(self._most_g_s, _HEADROOM * self._shown.pace_g_s)
        missed_g = min(max(gain_g - books.counted_g, 0.0), most_g_s * books.gap_s)
        self._shown.booking_g = max(self._shown.booking_g, missed_g)
        if was_in_view:
            self._learn(counter_g - books.last_g, books.still_s)
            if books.is_exact and not books.gap_s and self._is_comparable:
                self._compare(gain_g, books.counted_g)
            self._books = _Books(counter_g, counter_g, is_exact=True)
        books.counted_g += missed_g
        books.last_g, books.still_s = counter_g, 0.0
        return missed_g

    def _compare(self, gain_g: float, counted_g: float) -> None:
        """From one exact count to the next, with a rate throughout."""
        self._gained_g += gain_g
        self._counted_g += counted_g
        most_g, excess_g = max(self._gained_g, self._counted_g), self._gained_g - self._counted_g
        peak_g_s = max(self._shown.peak_g_s, 1.0)
        if disagree := abs(excess_g) > self._agrees_to * most_g + _LAG_S * peak_g_s:
            self._find("counter_mismatch", max(excess_g, 0.0), max(-excess_g, 0.0))
        if disagree or most_g > _COMPARED_S * peak_g_s:
            self._gained_g = self._counted_g = 0.0
