"""Samples gathered into ticks of about a second, which is the pace that the monitors keep.

So their limits mean the same at any sample rate, and a fast rate costs them nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from exhaustd.chemistry.numbers import Bools, Codes, Floats, floats, known
from exhaustd.model.alerts import Alert
from exhaustd.model.channel import Channel
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.pipeline.doubts import doubt_flags
from exhaustd.pipeline.engine import SIGNS, Signs, is_firing
from exhaustd.pipeline.series import Count, ticks_in

_COLUMNS = (
    *("rq", "rq_expected", "lambda", "fuel_g_s", "h2o_mol_mol", "carbon_in_g_s", "carbon_out_g_s"),
    *("ccomb_dry_mol_mol", "co2_dry_mol_mol", "o2_dry_mol_mol"),
    *("o2_wet_mol_mol", "o2_predicted_mol_mol"),
    *("doubted_co2_g", "counter_declined_g"),
)
_WITH_LITTLE_CARBON = (
    *("water_quotient", "water_quotient_expected", "h2o_wet_mol_mol"),
    *("o2_demand_dry_mol_mol", "fuel_from_gas_g_s"),
)
_FLAGS = ("engine_off", "no_fuel", "gas_impossible", "exhaust_without_flow")
# A cold engine's CO2 reads low for about 90 s, and a stop of unknown cause may have cooled it.
_COLD_AFTER_S = 60
_WARM_UP_S = 100


@dataclass(frozen=True)
class GasCheck:
    """One period of calibration gas. Readings are in mol/mol, and None if they never settled."""

    t_s: float
    """When it ended."""
    channel: Channel
    gas: Literal["zero", "span"]
    as_found: float | None
    as_left: float | None
    """Differs from `as_found` where the analyzer was adjusted while the gas flowed."""
    bottle: float | None
    passed: bool | None
    """As left. None without a bottle value or a settled reading."""
    completes_calibration: bool = False
    """Whether O2 and the CO2 or water have now both passed a zero and a span."""


@dataclass(frozen=True)
class Ticks:
    t_s: Floats
    """Of each tick's last sample."""
    means: Mapping[str, Floats]
    """Unknown where any of the tick's samples is."""
    flags: Mapping[str, Bools]
    """True where any of the tick's samples has the flag."""
    shown: Mapping[Channel, Floats]
    extremes: Mapping[Channel, Floats]
    """Two rows, with the readings at either end of each tick's range."""
    state: Mapping[Channel, Codes]
    """The worst in each tick."""
    firing: Bools
    warm: Bools
    seen_cold: Bools
    """Whether the engine was seen to stand before this run. If not, it may be warm already."""
    slow_step: Floats
    """The larger of the last steps of CO2 and O2, where their readings are held."""
    checks: list[GasCheck] = field(default_factory=list)
    """The periods of calibration gas that end within these ticks, in order."""
    alerts: list[Alert] = field(default_factory=list)
    """What the monitors that have seen these ticks so far have found."""

    def __len__(self) -> int:
        return len(self.t_s)

    def reading(self, channel: Channel | None) -> Floats:
        """A channel's usable values."""
        if channel is None:
            return np.full(len(self), np.nan)
        return floats(np.where(self.state[channel] == 0, self.shown[channel], np.nan))


class Ticker:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._columns = [*_COLUMNS, *(c.field for c in rig.channels if c.quantity in SIGNS)]
        self._columns += _WITH_LITTLE_CARBON * rig.low_carbon
        self._flags = [*_FLAGS, *doubt_flags(rig)]
        self._samples_per_tick = max(1, round(rig.rate_hz))
        self.period_s = self._samples_per_tick / rig.rate_hz
        self.asleep: set[str] = set()
        """The instruments whose silence is expected."""
        self._waiting: list[tuple[Floats, Codes]] = []
        self._stopped, self._warming, self._seen_stopped = Count(), Count(), Count()
        self.is_warm = False

    def resume(self, downtime_s: float) -> None:
        """The engine was warm so long ago."""
        if downtime_s <= _COLD_AFTER_S:
            self._stopped = Count(self.count(downtime_s, least=0))
            self._warming = Count(self.count(_WARM_UP_S))

    def count(self, duration_s: float, least: int = 1) -> int:
        """How many ticks last this long."""
        return ticks_in(duration_s, self.period_s, least)

    def gather(self, samples: Samples) -> Ticks | None:
        """The ticks that these samples complete."""
        assert samples.frames
        frames, never = samples.frames, np.zeros(len(samples), dtype=bool)
        numbers: list[Any] = [
            [samples.columns["t_s"], frames.slow_step, *map(samples.get, self._columns)],
            frames.shown,
            *frames.extremes,
        ]
        flags = [samples.flags.get(name, never) for name in self._flags]
        self._waiting.append((np.concatenate(numbers), np.concatenate([frames.state, flags])))
        waiting = sum(table.shape[1] for table, _ in self._waiting)
        whole = waiting - waiting % self._samples_per_tick
        if not whole:
            return None
        table, codes = (
            np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
            for parts in zip(*self._waiting, strict=True)
        )
        self._waiting = [(table[:, whole:].copy(), codes[:, whole:].copy())] * (whole < waiting)
        return self._reduce(table[:, :whole], codes[:, :whole])

    def _reduce(self, table: Floats, codes: Codes) -> Ticks:
        rig, size, width = self._rig, self._samples_per_tick, len(self._rig.channels)
        starts = np.arange(0, table.shape[1], size)
        t_s, slow_step = table[0, size - 1 :: size], np.maximum.reduceat(table[1], starts)
        mean = np.add.reduceat(table[2 : -2 * width], starts, axis=1) / size
        low = np.fmin.reduceat(table[-2 * width : -width], starts, axis=1)
        high = np.fmax.reduceat(table[-width:], starts, axis=1)
        ends = rig.conversions.apply(np.array([low, high]))
        worst = np.maximum.reduceat(codes, starts, axis=1)
        means = dict(zip(self._columns, mean, strict=False))
        shown = dict(zip(rig.channels, rig.conversions.apply(mean[-width:]), strict=True))
        extremes = dict(zip(rig.channels, ends.swapaxes(0, 1), strict=True))
        state = dict(zip(rig.channels, worst, strict=False))
        flags = dict(zip(self._flags, worst[width:] > 0, strict=True))
        firing = is_firing(Signs(self._rig, means), means, flags["engine_off"])
        cold = self._stopped.update(~firing) > self.count(_COLD_AFTER_S)
        warm = firing & (self._warming.update(firing, cold) > self.count(_WARM_UP_S))
        gas = means.get("o2_demand_dry_mol_mol", means["co2_dry_mol_mol"])
        stopped = ~firing & (flags["engine_off"] | known(gas))
        seen_cold = self._seen_stopped.update(stopped, warm) > 0
        self.is_warm = bool(warm[-1])
        return Ticks(t_s, means, flags, shown, extremes, state, firing, warm, seen_cold, slow_step)
