"""Holding out the readings that no instrument can give, or that the other instruments rule out.

A meter that fails to zero looks like a stopped engine, and would stop the odometer unseen.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exhaustd.chemistry.numbers import NONE, Bools, Floats, known, only, otherwise, some
from exhaustd.model.channel import Channel
from exhaustd.model.frames import Frames, State
from exhaustd.model.rig import Rig
from exhaustd.pipeline.engine import BLOWING_G_S, BURNT_CO2, Signs, in_grams
from exhaustd.pipeline.series import Count

# Longer than the gas takes to follow a fuel cut, even with a delay that is not configured.
_CONTRADICTED_AFTER_S = 30
# With no third instrument, the gas may be exhaust that lingers behind a stopped engine.
_UNEXPLAINED_AFTER_S = 300

_NO_CO2, _MUCH_BURNT_O2 = 0.003, 0.17
_LEAST_FUEL_PER_GAS_AND_CO2 = 0.04  # a tenth of what a hydrocarbon would be
_COMPARED = ("co2", "air_flow", "exhaust_flow", "fuel_flow")


class Checked(NamedTuple):
    frames: Frames
    values: dict[Channel, Floats]
    """In the pipeline's units, and known only where they can be used."""
    exhaust_without_flow: Bools


class Plausibility:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._lowest, self._highest = np.array([c.possible for c in rig.channels]).T[:, :, None]
        self._cutoffs = np.array([[channel.cutoff] for channel in rig.channels])
        self._doubted = {
            row: Count() for row, c in enumerate(rig.channels) if c.quantity in _COMPARED
        }
        self._unexplained = Count()

    def check(self, frames: Frames) -> Checked:
        channels, state = self._rig.channels, frames.state.copy()
        extremes = self._rig.conversions.apply(frames.extremes)
        beyond = (extremes < self._lowest) | (extremes > self._highest)
        state[(beyond[0] | beyond[1]) & (state == State.OK)] = State.IMPOSSIBLE
        table = only(state == State.OK, self._rig.conversions.apply(frames.shown))
        table[np.abs(table) < self._cutoffs] = 0.0

        signs = Signs(self._rig, {c.field: row for c, row in zip(channels, table, strict=True)})
        no_flow = otherwise(signs.fuel_g_s, signs.gas_g_s) <= 0
        alone = signs.burnt & no_flow & ~(known(signs.speed_rpm) | signs.blowing)
        unexplained = self._unexplained.update(np.broadcast_to(alone, state.shape[1:]))
        ruled_out = {row: self._ruled_out(row, table[row], signs) for row in self._doubted}
        for row, samples in ruled_out.items():
            if some(samples):
                state[row, samples], table[row, samples] = State.CONTRADICTED, np.nan
        return Checked(
            replace(frames, state=state),
            dict(zip(channels, table, strict=True)),
            unexplained > _UNEXPLAINED_AFTER_S * self._rig.rate_hz,
        )

    def _ruled_out(self, row: int, value: Floats, signs: Signs) -> Bools:
        channel = self._rig.channels[row]
        value, at_once = in_grams(channel, value), NONE
        if channel.quantity == "co2":
            doubted = (value < _NO_CO2) & (signs.o2 < _MUCH_BURNT_O2) & (signs.o2 > BURNT_CO2)
        elif channel.quantity == "fuel_flow":
            none = (value <= 0) | (value < _LEAST_FUEL_PER_GAS_AND_CO2 * signs.gas_g_s * signs.co2)
            doubted = none & signs.burnt & (signs.turning | signs.blowing) & signs.one_meter_tells
            at_once = signs.blowing & (value > signs.gas_g_s) & signs.one_meter_tells
        else:
            none = (value <= 0) | (value < np.minimum(signs.fuel_g_s, BLOWING_G_S))
            doubted = none & (signs.turning | (signs.fuelled & signs.burnt))
        lasted = self._doubted[row].update(doubted) > _CONTRADICTED_AFTER_S * self._rig.rate_hz
        return lasted | at_once
