"""Readings that the other instruments rule out. Judged once a second.

A meter that fails to zero looks like a stopped engine, and would stop the odometer unseen.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2
from exhaustd.chemistry.numbers import Bools, Floats, Ints, known, only, otherwise
from exhaustd.model.channel import Channel
from exhaustd.model.frames import State
from exhaustd.model.rig import Rig
from exhaustd.pipeline.engine import BLOWING_G_S, BURNT_CO2, FUELLED_G_S, Signs, in_grams
from exhaustd.pipeline.frozen import Freezes
from exhaustd.pipeline.series import Change, Count, Mean, Previous, Seconds

# Longer than the gas takes to follow a fuel cut, even with a delay that is not configured.
_CONTRADICTED_AFTER_S = 30
# With no third instrument, the gas may be exhaust that lingers behind a stopped engine.
_UNEXPLAINED_AFTER_S, _LONGEST_FUEL_CUT_S = 300, 60
BELOW_ZERO_G_S, _BELOW_ZERO_S = -0.01, 60
# A dead meter seldom reads exactly zero. No engine runs on this, as a mean over so long.
_NEXT_TO_NONE_G_S, _NEXT_TO_NONE_S = 0.0099, 30

_NO_CO2, _MUCH_BURNT_O2 = 0.003, 0.17
_LEAST_FUEL_PER_GAS_AND_CO2 = 0.04  # a tenth of what a hydrocarbon would be
_LEAST_FUEL_PER_GAS_AND_O2_USED = 0.014  # a tenth of what hydrogen would be
_MOST_CO2_OF_OIL, _CO2_MARGIN = 0.155, 1.12
_ON_THE_LINE, _OFF_THE_LINE = 0.02, 0.03

_COARSEST_COUNTER_G = 420.0  # J1939's half litre
_COUNTER_LAGS_S, _LONGEST_MOTORING_S = 120, 1800
_COUNTER_STEPS = 3
MOST_TURNDOWN = 150.0


class Contradictions:
    def __init__(self, rig: Rig, seconds: Seconds, freezes: Freezes) -> None:
        self._rig, self._seconds, self._stillness = rig, seconds, freezes.each
        self._counts: dict[object, Count] = {}
        self._counter = rig.first_source("fuel_total")
        self._co2_change = Change(seconds.count(10))
        self._counter_step = Previous(_COARSEST_COUNTER_G)
        self._step_took, self._steps_took = Previous(np.inf), Previous(np.inf)
        self._mean_fuel = Mean(seconds.count(_NEXT_TO_NONE_S))

    def _count(self, key: object, counts: Bools, resets: Bools | None = None) -> Ints:
        return self._counts.setdefault(key, Count()).update(counts, resets)

    def _lasts(self, key: object, holds: Bools, duration_s: float) -> Bools:
        return self._count(key, holds) * self._seconds.period_s > duration_s

    def ruled_out(
        self, means: Mapping[Channel, Floats], signs: Signs
    ) -> Iterator[tuple[tuple[Channel | None, int], Bools]]:
        swapped, beyond_any_fuel = self._swapped(signs)
        burnt = signs.burnt & ~swapped
        mean_g_s = self._mean_fuel.update(otherwise(signs.fuel_g_s, FUELLED_G_S))
        next_to_none = known(signs.fuel_g_s) & (mean_g_s < _NEXT_TO_NONE_G_S)
        no_flow = next_to_none | (otherwise(signs.fuel_g_s, signs.gas_g_s) <= 0)
        yield (None, 0), self._exhaust_without_flow(signs, burnt, no_flow)

        for channel, mean in means.items():
            quantity, value = channel.quantity, in_grams(channel, mean)
            further = np.zeros(len(value), dtype=bool)
            if quantity == "co2":
                doubted = (value < _NO_CO2) & (signs.o2 < _MUCH_BURNT_O2) & (signs.o2 > BURNT_CO2)
                doubted = (doubted & (not self._rig.low_carbon)) | beyond_any_fuel
            elif quantity == "o2":
                doubted = beyond_any_fuel
            elif quantity == "fuel_flow":
                least_g_s = _LEAST_FUEL_PER_GAS_AND_CO2 * signs.gas_g_s * signs.co2
                if self._rig.low_carbon:
                    o2_used = AIR_O2_PLUS_CO2 - signs.o2
                    least_g_s = _LEAST_FUEL_PER_GAS_AND_O2_USED * signs.gas_g_s * o2_used
                none = (value <= 0) | (value < least_g_s) | (next_to_none & (value < FUELLED_G_S))
                doubted = none & burnt & (signs.turning | signs.blowing) & signs.one_meter_tells
                is_held = (self._stillness[channel].step == 0) & signs.fuelled
                doubted |= is_held & signs.plain_air & ~known(signs.speed_rpm)
                further = self._outrun_by_counter(channel, value) & signs.one_meter_tells
                # With the engine shown to be off, the odometer takes such a reading for zero.
                is_off = signs.plain_air & (signs.stopped | (value > -FUELLED_G_S))
                below = (value < BELOW_ZERO_G_S) & ~is_off
                yield (channel, State.IMPOSSIBLE), self._lasts(channel.label, below, _BELOW_ZERO_S)
            elif quantity in ("air_flow", "exhaust_flow"):
                none = (value <= 0) | (value < np.minimum(signs.fuel_g_s, BLOWING_G_S))
                doubted = none & (signs.turning | (signs.fuelled & burnt))
            elif channel == self._counter:
                doubted = further
                further = self._counter_stands(channel, signs, burnt & ~no_flow)
            else:
                continue
            lasted = self._lasts(channel, doubted, _CONTRADICTED_AFTER_S)
            yield (channel, State.CONTRADICTED), lasted | further

    def _exhaust_without_flow(self, signs: Signs, burnt: Bools, no_flow: Bools) -> Bools:
        """A fuel cut clears the gas, and says nothing for the meter. Lingering gas only fades."""
        period_s = self._seconds.period_s
        alone = burnt & no_flow & ~(known(signs.speed_rpm) | signs.blowing)
        alone_s = self._count("alone", alone, ~no_flow) * period_s
        rises = self._co2_change.update(signs.co2) > signs.burnt_co2
        rises &= alone_s > _CONTRADICTED_AFTER_S
        has_risen = self._count("risen", rises, ~no_flow) > 0
        is_over = self._lasts("cleared", ~alone, _LONGEST_FUEL_CUT_S)
        return ((alone_s > _UNEXPLAINED_AFTER_S) | has_risen) & ~is_over

    def _swapped(self, signs: Signs) -> tuple[Bools, Bools]:
        """Exhaust lies on a line from plain air to the fuel's most CO2, and this on its mirror."""
        if self._rig.low_carbon:
            return (never := np.zeros(len(signs.co2), dtype=bool)), never
        most_co2 = 1 / (1 + (1 / AIR_O2_PLUS_CO2 - 1) / self._rig.fuel.composition.rq)

        def distance(co2: Floats, o2: Floats) -> Floats:
            return np.abs(co2 * AIR_O2_PLUS_CO2 / most_co2 + o2 - AIR_O2_PLUS_CO2)

        swapped = distance(signs.o2, signs.co2) < _ON_THE_LINE
        swapped &= distance(signs.co2, signs.o2) > _OFF_THE_LINE
        return swapped, swapped & (signs.co2 > _CO2_MARGIN * max(most_co2, _MOST_CO2_OF_OIL))

    def _outrun_by_counter(self, meter: Channel, fuel_g_s: Floats) -> Bools:
        """The counter keeps rising as only a running engine's does, while the flow reads none."""
        if not self._counter:
            return np.zeros(len(fuel_g_s), dtype=bool)
        counter, flows = self._stillness[self._counter], fuel_g_s > FUELLED_G_S / 2
        rose = counter.step > FUELLED_G_S * (counter.paused + 1) * self._seconds.period_s
        is_late = self._count((meter, "none"), known(fuel_g_s), flows) > self._seconds.count(10)
        return self._count((meter, "steps"), rose & is_late, flows) >= _COUNTER_STEPS

    def _counter_stands(self, counter: Channel, signs: Signs, burnt: Bools) -> Bools:
        """For longer than its last step would take at the least that the engine can burn."""
        own, period_s = self._stillness[counter], self._seconds.period_s
        step_g = self._counter_step.including(only(own.step > 0, own.step))
        # The longer of two steps, since the first after a start or a gap is not seen whole.
        took_s = only(own.step > 0, (own.paused + 1) * period_s)
        took_s = self._steps_took.including(np.maximum(took_s, self._step_took.update(took_s)))
        allowed_s = _COUNTER_LAGS_S + np.minimum(step_g / FUELLED_G_S, MOST_TURNDOWN * took_s)
        burning = (signs.fuelled | (burnt & ~signs.stopped)) & (len(self._rig.fuels) == 1)
        driven = signs.turning & ~signs.plain_air & ~known(signs.fuel_g_s)
        burning_s, driven_s = (
            self._count(name, each & (own.step == 0), own.changed) * period_s
            for name, each in (("burning", burning), ("driven", driven))
        )
        stands: Bools = (burning_s > allowed_s) | (driven_s > allowed_s + _LONGEST_MOTORING_S)
        return stands
