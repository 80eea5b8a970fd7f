"""Carrying a rig's systematic errors through to its totals.

Samples at a like load, with the same channels present, are gathered into bins. The mean inputs of
each bin are solved again with each error in turn, by the equations that gave the samples. Every
sample counts, a spike too, and the cost hardly grows with their number.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, Ints, floats, known
from exhaustd.model.accuracy import ErrorSource, error_sources
from exhaustd.model.budget import ASSESSED, Budget, Effects
from exhaustd.model.channel import Channel
from exhaustd.model.fields import COUNTER_FUEL, INTEGRALS
from exhaustd.model.quantities import AUX, Kind
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.model.totals import add_bookings
from exhaustd.model.units import Dimension, parse_unit
from exhaustd.pipeline.inferred_fuel import FuelInference
from exhaustd.pipeline.solve import Solution

# What tells the load, each with a level below which all values share a bin.
_LOADS = {
    "exhaust_mol_s": 0.02,
    "dilute_mol_s": 0.02,
    "fuel_g_s": 0.02,
    "co2_g_s": 0.06,
    "brake_power_kw": 1.0,
}
_REGIMES = ("engine_off", "no_fuel", "no_combustion")
_ONE_BIT_OF_MANTISSA = 51  # so that a float's remaining bits step by a factor of 1.33 or 1.5
_MIXER = 1_000_003
_BINNED_FROM_SAMPLES, _MERGED_FROM_BINS = 2000, 20_000
_ROWS_AT_ONCE = 40_000
_STEP = 1e-3  # of an error's bound
_NEGLIGIBLE = 1e-3  # of a total's largest effect
_DUE_GROWTH, _DUE_S, _DUE_SHARE_OF_TRIP = 0.2, 60.0, 0.1


class Assessor:
    """Takes counted samples, of one rig after another."""

    def __init__(self, budget: Budget | None = None) -> None:
        self.budget = budget or Budget()
        """As last settled."""
        self._bins: _Bins | None = None
        self._waiting_s = 0.0

    def add(self, rig: Rig, samples: Samples) -> None:
        if not self._bins or self._bins.rig is not rig:
            self._solve()
            self._bins = _Bins(rig)
        self._bins.add(samples)
        self._waiting_s += len(samples) / rig.rate_hz

    def is_due(self, sums: Mapping[str, float], trip_s: float) -> bool:
        """Whether `budget` has fallen too far behind these totals, or a trip that is so long."""
        most_s = min(_DUE_S, _DUE_SHARE_OF_TRIP * trip_s)
        growths = (self.budget.growth(sums, name) for name in sums if name in ASSESSED)
        return self._waiting_s > most_s or max(growths, default=0.0) > _DUE_GROWTH

    def settle(self, sums: Mapping[str, float]) -> Budget:
        """`sums` are the totals after the last sample that was added."""
        self._solve()
        self.budget = replace(self.budget, sums={n: sums[n] for n in ASSESSED if n in sums})
        return self.budget

    def _solve(self) -> None:
        if self._bins and self._waiting_s:
            self.budget = self.budget.plus(Budget(self._bins.take_effects()))
        self._waiting_s = 0.0


class _Bins:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self._channels = [channel for channel in rig.channels if channel.quantity != AUX]
        self._counter = rig.first_source("fuel_total")
        # What a counter booked counts, and not what it shows.
        self._inputs = [
            COUNTER_FUEL.name if channel == self._counter else channel.field
            for channel in self._channels
        ]
        self._sources = error_sources(rig)
        self._waiting: list[Samples] = []
        self._waiting_count = 0
        self._keys: list[Ints] = []
        self._sums: list[Floats] = []
        """Rows: the count of samples, each input's sum, and the count that gave each rate."""

    def add(self, samples: Samples) -> None:
        self._waiting.append(samples)
        self._waiting_count += len(samples)
        if self._waiting_count >= _BINNED_FROM_SAMPLES:
            self._bin()
            if sum(map(len, self._keys[1:])) > _MERGED_FROM_BINS:
                self._merge()

    def _bin(self) -> None:
        blocks, self._waiting, self._waiting_count = self._waiting, [], 0
        if not blocks:
            return

        def column(name: str) -> Floats:
            parts = [block.get(name) for block in blocks]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        have = blocks[0].columns
        inputs = [column(name) for name in self._inputs]
        rates = {total.rate: column(total.rate) for total in INTEGRALS if total.rate in have}
        key = np.zeros(sum(map(len, blocks)), dtype=np.int64)
        for name, floor in _LOADS.items():
            if name in rates or name in have:
                load = rates[name] if name in rates else column(name)
                level = (np.fmax(load, 0.0) + floor).view(np.int64) >> _ONE_BIT_OF_MANTISSA
                key = key * _MIXER + 3 * level + (load > 0) + 2 * (load < 0)
        for name in _REGIMES:
            if any(name in block.flags for block in blocks):
                key += np.concatenate([block.flag(name) for block in blocks]) * _salt(name)
        for name, values in (*zip(self._inputs, inputs, strict=True), *rates.items()):
            if np.isnan(values.sum()):
                key += np.isnan(values) * _salt(name)

        # Neighbours mostly share a bin, so only the first of each run is sorted.
        starts = np.concatenate([[0], np.flatnonzero(key[1:] != key[:-1]) + 1])
        counts = np.diff(starts, append=len(key))
        given = (
            counts * known(rates[total.rate][starts]) if total.rate in rates else 0.0 * counts
            for total in INTEGRALS
        )
        sums = (np.add.reduceat(values, starts) for values in inputs)
        self._keys.append(key[starts])
        self._sums.append(np.array([counts, *sums, *given]))

    def _merge(self) -> Floats:
        keys, bins = np.unique(np.concatenate(self._keys), return_inverse=True)
        sums = floats([np.bincount(bins, row) for row in np.concatenate(self._sums, axis=1)])
        self._keys, self._sums = [keys], [sums]
        return sums

    def take_effects(self) -> dict[str, Effects]:
        """Of the samples since the last call, by total."""
        self._bin()
        sums, self._keys, self._sums = self._merge(), [], []
        table = np.zeros((len(ASSESSED), len(self._sources)))
        most = _ROWS_AT_ONCE // (2 * len(self._sources) + 1)
        for start in range(0, sums.shape[1], most):
            table += self._effects(sums[:, start : start + most])
        largest = np.abs(table).max(axis=1, keepdims=True, initial=0.0)
        effects: dict[str, dict[str, float]] = {}
        for row, place in np.argwhere(np.abs(table) > _NEGLIGIBLE * largest).tolist():
            name = self._sources[place].name
            effects.setdefault(ASSESSED[row], {})[name] = float(table[row, place])
        return dict(effects)

    def _effects(self, sums: Floats) -> Floats:
        """A row for each total, and a column for each source."""
        rig, counts, width = self.rig, sums[0], sums.shape[1]
        means = dict(zip(self._channels, sums[1:] / counts, strict=False))
        is_given = sums[1 + len(means) :] > 0
        assumed = {each.channel: np.full(width, each.value) for each in rig.assumptions.values()}

        # One solution serves all the errors of inputs: the bins as they are, then up, then down.
        moving = [source for source in self._sources if source.channels]
        tiled = {
            c: np.tile(mean, (2 * len(moving) + 1, 1)) for c, mean in (means | assumed).items()
        }
        for place, source in enumerate(moving, 1):
            for channel in source.channels:
                step = _STEP * _error(source, channel, tiled[channel][0])
                tiled[channel][place] += step
                tiled[channel][place + len(moving)] -= step
        assumptions = {
            name: replace(each, value=tiled.pop(each.channel).ravel())  # type: ignore[arg-type]
            for name, each in rig.assumptions.items()
        }
        solved = self._steps(
            replace(rig, assumptions=assumptions), tiled, is_given, 2 * len(moving) + 1
        )
        base, places = solved[:, 0], {source.name: n for n, source in enumerate(moving, 1)}

        effects = np.zeros((len(ASSESSED), len(self._sources)))
        for column, source in enumerate(self._sources):
            if source.change:
                rigs = (source.change(rig, way * _STEP * source.share) for way in (1, -1))
                up, down = (self._steps(each, means, is_given)[:, 0] for each in rigs)
            else:
                up, down = (solved[:, places[source.name] + n] for n in (0, len(moving)))
            # A bin on the edge of a method sees a jump to one side, which is no sensitivity.
            rise, fall = up - base, base - down
            gentler = np.where((np.abs(rise) < np.abs(fall)) | np.isnan(fall), rise, fall)
            effects[:, column] = np.nansum(gentler * counts, axis=1) / _STEP
        return effects

    def _steps(
        self, rig: Rig, inputs: Mapping[Channel, Floats], is_given: Bools, variations: int = 1
    ) -> Floats:
        """What a sample adds to each total: by total, variation and bin."""
        values = {channel: table.ravel() for channel, table in inputs.items()}
        count, period_s = variations * is_given.shape[1], 1 / rig.rate_hz
        inference = FuelInference(rig, steady=True) if rig.fuel_inferred else None
        rates, steps = Solution(rig, values, count, inference).columns, {}
        for total, given in zip(INTEGRALS, is_given, strict=True):
            if (rate := rates.get(total.rate)) is not None:
                rate = np.maximum(rate, 0) if total.positive_only else rate
                rate = np.where(np.tile(given, variations), rate, np.nan)
                steps[total.field.name] = rate * (total.per_s * period_s)
        if self._counter:
            add_bookings(rig, values[self._counter], steps)
        table = np.zeros((len(ASSESSED), count))
        for row, name in enumerate(ASSESSED):
            table[row] = steps.get(name, 0.0)
        return table.reshape(len(ASSESSED), -1, is_given.shape[1])


def _salt(name: str) -> int:
    """A number that sets the bins with some state apart from those without it."""
    return pow(int.from_bytes(name.encode()), 3, 2**61 - 1)


def _error(source: ErrorSource, channel: Channel, value: Floats) -> Floats:
    """At the source's bound."""
    is_temperature = channel.conversion.dimension is Dimension.TEMPERATURE
    reading = value - parse_unit(channel.unit).offset if is_temperature else value
    if channel.quantity == "fuel_total":  # whose zero is in no gain
        return source.share * reading
    # A flow or speed of exactly zero is a stopped engine, by the instrument's word or a cutoff.
    stops = channel.about.kind in (Kind.FLUID_FLOW, Kind.GAS_FLOW) or "speed" in channel.quantity
    return floats(source.share * reading + source.offset * ((value != 0) | (not stops)))
