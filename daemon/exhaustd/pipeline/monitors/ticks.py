"""Samples gathered into ticks of about a second, which is the pace that the monitors keep.

So their limits mean the same at any sample rate, and a fast rate costs them nothing.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from exhaustd.chemistry.flow import LEAST_CCOMB_DRY
from exhaustd.chemistry.numbers import Bools, Codes, Floats, floats, known, only
from exhaustd.config import Channel
from exhaustd.model.samples import Samples
from exhaustd.pipeline.series import Count
from exhaustd.pipeline.witnesses import Testimony

_COLUMNS = (
    *("rq", "rq_expected", "lambda", "fuel_g_s", "h2o_mol_mol", "carbon_in_g_s", "carbon_out_g_s"),
    *("ccomb_dry_mol_mol", "co2_dry_mol_mol", "o2_dry_mol_mol"),
    *("o2_wet_mol_mol", "o2_predicted_mol_mol"),
)
_FLAGS = ("engine_off", "no_fuel", "gas_impossible", "exhaust_without_flow")
_BURNT_O2 = 0.19
# A cold engine's CO2 reads low for about 90 s, and a stop of unknown cause may have cooled it.
_COLD_AFTER_S = 60
_WARM_UP_S = 100


@dataclass(frozen=True)
class Ticks:
    t_s: Floats
    """Of each tick's last sample."""
    means: Mapping[str, Floats]
    """Unknown where any of the tick's samples is."""
    flags: Mapping[str, Bools]
    """True where any of the tick's samples has the flag."""
    shown: Mapping[Channel, Floats]
    state: Mapping[Channel, Codes]
    """The worst in each tick."""
    running: Bools
    """Whether fuel is being burnt."""
    warm: Bools
    slow_step: Floats
    """The larger of the last steps of CO2 and O2, where their readings are held."""

    def __len__(self) -> int:
        return len(self.t_s)

    def reading(self, channel: Channel | None) -> Floats:
        """A channel's usable values."""
        if channel is None:
            return np.full(len(self), np.nan)
        return floats(np.where(self.state[channel] == 0, self.shown[channel], np.nan))


class Ticker:
    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        self._channels = channels
        self._samples_per_tick = max(1, round(rate_hz))
        self.period_s = self._samples_per_tick / rate_hz
        self._waiting: list[Floats] = []
        self._stopped, self._warming = Count(), Count()

    def count(self, duration_s: float, least: int = 1) -> int:
        """How many ticks last this long."""
        return max(least, math.ceil(duration_s / self.period_s - 1e-9))

    def gather(self, samples: Samples, testimony: Testimony) -> Ticks | None:
        """The ticks that these samples complete."""
        frames = testimony.frames
        rows = [
            samples.columns["t_s"],
            *(samples.get(name) for name in _COLUMNS),
            *(frames[channel].shown for channel in self._channels),
            *(samples.flag(name) for name in _FLAGS),
            *(frames[channel].state for channel in self._channels),
            testimony.running,
            _slow_step(testimony),
        ]
        self._waiting.append(np.array(rows, dtype=np.float64))
        waiting = sum(block.shape[1] for block in self._waiting)
        whole = waiting - waiting % self._samples_per_tick
        if not whole:
            return None
        table = np.concatenate(self._waiting, axis=1)
        self._waiting = [table[:, whole:].copy()]
        return self._reduce(table[:, :whole].reshape(len(rows), -1, self._samples_per_tick))

    def _reduce(self, table: Floats) -> Ticks:
        averaged = 1 + len(_COLUMNS) + len(self._channels)
        mean = iter(table[1:averaged].mean(axis=2))
        highest = iter(table[averaged:].max(axis=2))
        means = {name: next(mean) for name in _COLUMNS}
        shown = {channel: next(mean) for channel in self._channels}
        flags = {name: next(highest) > 0 for name in _FLAGS}
        state = {channel: next(highest).astype(np.uint8) for channel in self._channels}
        # The gas outranks a small fuel flow, which may be a meter's noise with the engine off.
        carbon = means["ccomb_dry_mol_mol"]
        burning = np.where(known(carbon), carbon > LEAST_CCOMB_DRY, means["fuel_g_s"] > 0)
        burning |= (means["o2_dry_mol_mol"] < _BURNT_O2) | (next(highest) > 0)
        running = burning & ~flags["engine_off"]
        cold = self._stopped.update(~running) > self.count(_COLD_AFTER_S)
        warm = self._warming.update(running, cold) > self.count(_WARM_UP_S)
        return Ticks(
            table[0, :, -1], means, flags, shown, state, running, running & warm, next(highest)
        )


def _slow_step(testimony: Testimony) -> Floats:
    largest = np.zeros(len(testimony.running))
    for aligned in testimony.frames.values():
        if aligned.slow_step is not None:
            largest = np.fmax(largest, only(known(aligned.value), aligned.slow_step))
    return largest
