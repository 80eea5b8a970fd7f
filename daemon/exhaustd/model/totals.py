"""What samples add up to: for the odometer, a trip, a replay and a report alike."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Floats, Ints, known, only, otherwise, some
from exhaustd.model.fields import (
    CO2_METHODS,
    CO2_ORIGINS,
    COUNTER_CO2,
    COUNTER_DECLINED,
    COUNTER_FUEL,
    COVERAGE,
    DOUBTED_CO2,
    INTEGRALS,
    INTENSITIES,
    TOTALS,
    UNCOVERED,
)
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples

FOSSIL, RENEWABLE, UNATTRIBUTED = (each.name for each in CO2_ORIGINS)
_TIMES = [each.name for each in COVERAGE]
_INTEGRALS = {total.field.name for total in INTEGRALS}
_SERVICES = ("work_kwh", "distance_km")
_PAIRS = {each.field.name: (each.above.field.name, each.below.field.name) for each in INTENSITIES}
_SPECIFIC = {
    f"{total.field.name}/{service}": (total.field.name, service)
    for total in INTEGRALS
    if total.field.unit == "g"
    for service in _SERVICES
}
_AMOUNTS = (COUNTER_DECLINED.name, DOUBTED_CO2.name)
# Noise has cancelled, as far as it will, over this long. Debts are looked at once a minute.
_NOISE_S, _DEBTS_EVERY_S = 45.0, 60.0
_ROUNDING = 1e-14
_NEARLY_ALL = 0.99
_LEAST_SERVICE = 1e-3  # kWh or km; less is a sensor's noise, and 1065.650 then wants mass alone


@dataclass
class Totals:
    """Each is by a total's name, and has no entry until something has been counted to it."""

    sums: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_TIMES, 0.0))
    """With their sign, as 1065.650 wants them, so that noise about zero cancels."""
    peaks: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_TIMES, 0.0))
    """The highest that each sum has reached, with what was written off. It is what is published."""
    covered_s: dict[str, float] = field(default_factory=dict)
    intensities: dict[str, list[float]] = field(default_factory=dict)
    """Two totals over the samples that gave both, so that a gap in one does not skew the ratio."""
    written_off: dict[str, float] = field(default_factory=dict)
    """What a sum fell by beyond what noise explains. Later gains do not have to make that up."""
    falls: dict[str, float] = field(default_factory=dict)
    """While a sum is below its peak, the sum of its squared falls."""
    writes_off: bool = True
    specific: bool = False
    """Whether to keep what `per` needs, which is too much to write at every commit."""

    def saved(self) -> dict[str, Any]:
        return {key: dict(value) for key, value in vars(self).items() if isinstance(value, dict)}

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> "Totals":
        totals = cls()
        for key in totals.saved():
            getattr(totals, key).update(saved.get(key, {}))
        if "written_off" not in saved:  # format 1, whose debts had no bound
            debts = {n: peak - totals.sums[n] for n, peak in saved.get("peaks", {}).items()}
            totals.written_off = {name: debt for name, debt in debts.items() if debt > 0}
        return totals

    def plus(self, other: "Totals", factor: float = 1.0) -> "Totals":
        """What the two have counted together, or with a factor of -1 their difference."""
        sums, peaks, covered_s, intensities = (
            {
                name: np.add(
                    ours.get(name, 0.0), np.multiply(factor, theirs.get(name, 0.0))
                ).tolist()
                for name in {**ours, **theirs}
            }
            for ours, theirs in zip(self._counted, other._counted, strict=True)
        )
        return Totals(sums, peaks, covered_s, intensities, specific=self.specific)

    @property
    def _counted(self) -> tuple[Mapping[str, Any], ...]:
        return self.sums, self.peaks, self.covered_s, self.intensities

    def since(self, earlier: "Totals") -> "Totals":
        """The sums of the samples that came after."""
        covered_s = {n: s - earlier.covered_s.get(n, 0.0) for n, s in self.covered_s.items()}
        counted = {*_TIMES, *(name for name, for_s in covered_s.items() if for_s)}
        counted |= {FOSSIL, RENEWABLE, UNATTRIBUTED, *_AMOUNTS} if "co2_g" in counted else set()
        gains = {name: total - earlier.sums.get(name, 0.0) for name, total in self.sums.items()}
        return Totals({n: gain for n, gain in gains.items() if gain or n in counted}, {}, covered_s)

    def readings(self, names: Collection[str]) -> dict[str, float | None]:
        """The peaks, and the intensities among `names`. None for a name with nothing counted."""
        found = {name: self.intensity(name) for name in names} | self.peaks
        for name, uncovered in UNCOVERED.items():
            if name in self.peaks or uncovered.name in names:
                found[uncovered.name] = self.peaks.get(uncovered.name, 0.0)
            else:
                found.pop(uncovered.name, None)
        return {name: found[name] for name in TOTALS if name in found}

    def intensity(self, name: str) -> float | None:
        if name not in self.intensities:
            return None
        return next(each for each in INTENSITIES if each.field.name == name).of(
            *self.intensities[name]
        )

    def per(self, mass: str, service: str) -> float | None:
        """One total over "work_kwh" or "distance_km", leaving out of each the other's gaps."""
        if mass not in self.sums or service not in self.sums:
            return None
        grams, done = self.intensities.get(f"{mass}/{service}", (0.0, 0.0))
        if not grams and self.sums["counter_method_s"] and mass in ("co2_g", "fuel_g"):
            # A counter gives a total with no rate, so the other's gaps cannot be left out of it.
            if self.covered_s[service] < _NEARLY_ALL * self.covered_s[mass]:
                return None
            grams, done = self.sums[mass], self.sums[service]
        return grams / done if done > _LEAST_SERVICE else None

    def add(self, rig: Rig, samples: Samples) -> Floats:
        """Count a block, and return the CO2 odometer after each of its samples."""
        columns, period_s = samples.columns, 1 / rig.rate_hz
        steps = {}
        for total in INTEGRALS:
            if (rate := columns.get(total.rate)) is not None:
                rate = np.maximum(rate, 0) if total.positive_only else rate
                steps[total.field.name] = rate * (total.per_s * period_s)
        self._pair(steps, samples)
        if COUNTER_FUEL.name in columns:
            add_bookings(rig, columns[COUNTER_FUEL.name], steps)

        steps |= {name: columns[name] for name in _AMOUNTS if name in columns}
        method = columns["co2_method"]
        steps["uncovered_s"] = np.isnan(method) * period_s
        for index, name in enumerate(CO2_METHODS):
            if some(covered := method == index):
                steps[f"{name}_method_s"] = covered * period_s
        before_g = self.peaks.get("co2_g", 0.0)
        every = samples_between_write_offs(rig)
        minutes = np.flatnonzero(columns["seq"] % every == every - 1) + 1
        readings_g: Floats = self._sum({"co2_g": steps.pop("co2_g")}, period_s, minutes)[0]
        run_g = np.concatenate([[before_g], otherwise(readings_g, before_g)])
        gained_g = only(known(method), run_g[1:] - run_g[:-1])
        self._sum(steps | _by_origin(rig, gained_g, columns, steps), period_s, minutes)
        return readings_g

    def _pair(self, steps: Mapping[str, Floats], samples: Samples) -> None:
        wanted = _PAIRS | _SPECIFIC if self.specific else _PAIRS
        names = [
            name for name, (above, below) in wanted.items() if above in steps and below in steps
        ]
        if not names:
            return
        pairs = np.array([[steps[total] for total in wanted[name]] for name in names])
        if "no_fuel" in samples.flags:
            # A fuel cut leaves some flows unknown, but the distance coasted was not a gap.
            coasting = np.outer([name in _SPECIFIC for name in names], samples.flags["no_fuel"])
            pairs[:, 0][coasting & ~known(pairs[:, 0])] = 0.0
        running = np.where(known(pairs[:, :1] + pairs[:, 1:]), pairs, 0.0)
        running[:, :, 0] += [self.intensities.get(name, (0.0, 0.0)) for name in names]
        self.intensities |= zip(names, running.cumsum(axis=2)[:, :, -1].tolist(), strict=True)

    def _sum(self, steps: Mapping[str, Floats], period_s: float, minutes: Ints) -> Floats:
        """Each peak after each step. The steps are added in order, however they are blocked."""
        table = np.array(list(steps.values()))
        counted = known(table)
        running = np.where(counted, table, 0.0)
        running[:, 0] += [self.sums.get(name, 0.0) for name in steps]
        running.cumsum(axis=1, out=running)
        readings: Floats = running + np.array([[self.written_off.get(name, 0.0)] for name in steps])
        readings[:, 0] = np.maximum(readings[:, 0], [self.peaks.get(name, 0.0) for name in steps])
        np.maximum.accumulate(readings, axis=1, out=readings)
        if self.writes_off and (self.falls or some(table < 0)):
            falls = np.fmin.reduce(table, axis=1) < 0
            for row, name in enumerate(steps):
                if falls[row] or (name in self.falls and len(minutes)):
                    self._bound_debt(
                        name, table[row], running[row], readings[row], minutes, period_s
                    )
        ends = (running[:, -1].tolist(), readings[:, -1].tolist(), counted.sum(axis=1).tolist())
        for row, (name, total, peak, count) in enumerate(zip(steps, *ends, strict=True)):
            if name not in self.sums:
                readings[row, ~np.logical_or.accumulate(counted[row])] = np.nan
            if count:
                self.sums[name], self.peaks[name] = total, peak
                if name in _INTEGRALS:
                    self.covered_s[name] = self.covered_s.get(name, 0.0) + count * period_s
            if count < table.shape[1] and name in UNCOVERED:
                own = UNCOVERED[name].name
                missing_s = self.sums.get(own, 0.0) + (table.shape[1] - count) * period_s
                self.sums[own] = self.peaks[own] = missing_s
        return readings

    def _bound_debt(
        self, name: str, steps: Floats, sums: Floats, peaks: Floats, minutes: Ints, period_s: float
    ) -> None:
        """Noise lowers a sum by about the root of its squared falls; an offset, by their sum."""
        squares, start = np.square(np.fmin(steps, 0)).cumsum(), 0.0
        falls = self.falls.pop(name, 0.0)
        for end in minutes.tolist():
            falls, start = falls + float(squares[end - 1]) - start, float(squares[end - 1])
            debt = float(peaks[end - 1] - sums[end - 1]) - self.written_off.get(name, 0.0)
            if debt <= _ROUNDING * peaks[end - 1]:
                falls = 0.0
            elif debt**2 > falls * _NOISE_S / period_s:
                self.written_off[name], falls = float(peaks[end - 1] - sums[end - 1]), 0.0
                after = np.maximum(sums[end:] + self.written_off[name], peaks[end - 1])
                peaks[end:] = np.maximum.accumulate(after)
        if falls := falls + float(squares[-1]) - start:
            self.falls[name] = falls


def samples_between_write_offs(rig: Rig) -> int:
    return max(round(_DEBTS_EVERY_S * rig.rate_hz), 1)


def shown_totals(totals: Mapping[str, float | None]) -> dict[str, float | None]:
    """In the order shown. A total that is unknown throughout needs no uncovered time."""
    idle = {each.name for name, each in UNCOVERED.items() if totals.get(name) is None}
    return {name: totals[name] for name in TOTALS if name in totals and name not in idle}


def add_bookings(rig: Rig, fuel_g: Floats, steps: dict[str, Floats]) -> None:
    fuel = rig.fuel.composition
    per_gram = {"co2e_g": fuel.co2_kg_kg} if "co2e_g" in steps else {}
    for name, factor in (
        per_gram
        | {
            "fuel_g": 1.0,
            "co2_g": fuel.co2_kg_kg,
            COUNTER_CO2.name: fuel.co2_kg_kg,
            "heat_lhv_mj": fuel.lhv_mj_kg / 1000,
            "heat_hhv_mj": fuel.hhv_mj_kg / 1000,
        }
    ).items():
        by_rate, booked = steps.get(name, np.nan), fuel_g * factor
        steps[name] = otherwise(by_rate + otherwise(booked, 0.0), booked)


def _by_origin(
    rig: Rig, gained_g: Floats, columns: Mapping[str, Floats], steps: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Share out what the odometer gained, so that the parts never fall and always add up."""
    of_fuel = rig.fuel.composition.renewable_carbon if rig.fuel_declared else np.nan
    share = columns.get("renewable_fraction", of_fuel)
    renewable_g = gained_g * share
    if COUNTER_CO2.name in steps:  # which counts no DEF
        booked_g = np.minimum(otherwise(steps[COUNTER_CO2.name], 0.0), gained_g)
        renewable_g += booked_g * (of_fuel - share)
    origins = {FOSSIL: np.maximum(gained_g - renewable_g, 0), RENEWABLE: renewable_g}
    if not rig.origin_known:
        origins[UNATTRIBUTED] = gained_g * np.isnan(renewable_g)
    return origins
