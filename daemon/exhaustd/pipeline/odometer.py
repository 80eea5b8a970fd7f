"""The totals: every rate integrated, and the time that each method covered."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, first_known, known, only, otherwise, some
from exhaustd.config import Config
from exhaustd.model.fields import (
    ALWAYS_TOTALLED,
    CO2_METHODS,
    CO2_ORIGINS,
    COUNTER_CO2,
    COVERAGE,
    INTEGRALS,
    TOTALS,
)
from exhaustd.pipeline.counter import CounterLedger
from exhaustd.pipeline.intensities import Intensities

_FOSSIL, _RENEWABLE, _UNATTRIBUTED = (field.name for field in CO2_ORIGINS)


class Odometer:
    """Rates keep their sign, and a total is the highest that their sum has reached.

    So noise about zero cancels rather than adds up, and yet no total ever falls.
    """

    def __init__(self, config: Config, rates: Collection[str]) -> None:
        self._period_s = 1 / config.settings.rate_hz
        self._integrals = [total for total in INTEGRALS if total.rate in rates]
        self._names = {*ALWAYS_TOTALLED, *(total.field.name for total in self._integrals)}
        self._sums: dict[str, float] = {field.name: 0.0 for field in COVERAGE}
        self._peaks = dict(self._sums)

        # A stand-in's count has another zero, so only the first source is a ledger.
        self._counter = config.first_source("fuel_total")
        self._ledger = None
        if self._counter:
            identity = f"{self._counter.label} {self._counter.conversion.factor:.9g}"
            self._ledger = CounterLedger(identity, self._period_s)
            self._names |= {"heat_lhv_mj", "heat_hhv_mj"}
        self._fuel = config.fuel.composition
        self._intensities = Intensities(rates)

        self._renewable = np.nan if config.settings.fuel is None else self._fuel.renewable_carbon
        if self._counter or "co2_g_s" in rates:
            self._names |= {_FOSSIL, _RENEWABLE}
            if config.settings.fuel is None or not config.renewable_alike:
                self._names.add(_UNATTRIBUTED)

    @property
    def totals(self) -> dict[str, float | None]:
        """None for a total to which nothing has been counted yet. Only `INTENSITIES` can fall."""
        totals = {**dict.fromkeys(self._names), **self._peaks, **self._intensities.values}
        return {name: totals[name] for name in TOTALS if name in totals}

    def snapshot(self) -> dict[str, Any]:
        counter = self._ledger.snapshot() if self._ledger else {}
        return {
            "sums": dict(self._sums),
            "peaks": dict(self._peaks),
            "counter": counter,
            "intensities": dict(self._intensities.sums),
        }

    def restore(self, snapshot: Mapping[str, Any], downtime_s: float) -> None:
        self._sums |= snapshot["sums"]
        self._peaks |= snapshot["peaks"]
        self._intensities.sums |= snapshot.get("intensities", {})
        if self._ledger:
            self._ledger.restore(snapshot["counter"], downtime_s)

    def count(self, columns: dict[str, Floats]) -> Bools:
        """Add a block, fill in its `co2_total_g`, and return the rows that nothing covered."""
        steps = {}
        for total in self._integrals:
            rate = (
                np.maximum(columns[total.rate], 0) if total.positive_only else columns[total.rate]
            )
            steps[total.field.name] = rate * (total.per_s * self._period_s)
        self._intensities.count(steps)
        if self._counter and self._ledger:
            self._book_counter(self._ledger, columns[self._counter.field], columns, steps)

        method = columns["co2_method"]
        uncovered = np.isnan(method)
        steps["uncovered_s"] = uncovered * self._period_s
        for index, name in enumerate(CO2_METHODS):
            if some(covered := method == index):
                steps[f"{name}_method_s"] = covered * self._period_s
        if "co2_g" in steps:
            before_g = self._peaks.get("co2_g", 0.0)
            columns["co2_total_g"] = readings_g = self._add({"co2_g": steps.pop("co2_g")})[0]
            run_g = np.concatenate([[before_g], otherwise(readings_g, before_g)])
            gained_g = run_g[1:] - run_g[:-1]
            steps |= self._by_origin(only(~uncovered, gained_g), columns, steps)
        self._add(steps)
        return uncovered

    def _by_origin(
        self, gained_g: Floats, columns: Mapping[str, Floats], steps: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        """Share out what the odometer gained, so that the parts never fall and always add up."""
        share = columns.get("renewable_fraction", self._renewable)
        renewable_g = gained_g * share
        if COUNTER_CO2.name in steps:  # which counts no DEF
            booked_g = np.minimum(otherwise(steps[COUNTER_CO2.name], 0.0), gained_g)
            renewable_g += booked_g * (self._renewable - share)
        origins = {_FOSSIL: np.maximum(gained_g - renewable_g, 0), _RENEWABLE: renewable_g}
        if _UNATTRIBUTED in self._names:
            origins[_UNATTRIBUTED] = gained_g * np.isnan(renewable_g)
        return origins

    def _book_counter(
        self,
        ledger: CounterLedger,
        counter_g: Floats,
        columns: dict[str, Floats],
        steps: dict[str, Floats],
    ) -> None:
        fuel_g = only(known(counter_g), ledger.book(counter_g, columns["fuel_g_s"]))
        per_gram = {
            "fuel_g": 1.0,
            "co2_g": self._fuel.co2_kg_kg,
            COUNTER_CO2.name: self._fuel.co2_kg_kg,
            "heat_lhv_mj": self._fuel.lhv_mj_kg / 1000,
            "heat_hhv_mj": self._fuel.hhv_mj_kg / 1000,
        }
        for name, factor in per_gram.items():
            step = fuel_g * factor
            by_rate = steps.get(name, np.nan)
            merged = first_known([by_rate + step, by_rate, step])
            assert merged is not None
            steps[name] = merged
        by_counter = only(known(counter_g), CO2_METHODS.index("counter"))
        columns["co2_method"] = otherwise(columns["co2_method"], by_counter)

    def _add(self, steps: Mapping[str, Floats]) -> Floats:
        """Each total after each step. The steps are added in order, however they are blocked."""
        table = np.array(list(steps.values()))
        counted = known(table)
        running = np.where(counted, table, 0.0)
        running[:, 0] += [self._sums.get(name, 0.0) for name in steps]
        running.cumsum(axis=1, out=running)
        readings = running.copy()
        readings[:, 0] = np.maximum(readings[:, 0], [self._peaks.get(name, 0.0) for name in steps])
        np.maximum.accumulate(readings, axis=1, out=readings)
        ends = zip(steps, running[:, -1].tolist(), readings[:, -1].tolist(), strict=True)
        for row, (name, total, peak) in enumerate(ends):
            if name not in self._sums:
                has_begun = np.logical_or.accumulate(counted[row])
                readings[row, ~has_begun] = np.nan
                if not has_begun[-1]:
                    continue
            self._sums[name], self._peaks[name] = total, peak
        return readings
