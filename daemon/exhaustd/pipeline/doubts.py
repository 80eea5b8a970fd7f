"""Readings that are counted although the evidence casts doubt on them. Judged once a second."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, floats, known, only, otherwise
from exhaustd.model.channel import Channel
from exhaustd.model.fields import CO2_METHODS, DOUBTED_CO2
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.pipeline.contradictions import BELOW_ZERO_G_S, MOST_TURNDOWN
from exhaustd.pipeline.engine import in_grams
from exhaustd.pipeline.frozen import NOISY_S, is_watched
from exhaustd.pipeline.plausibility import Second
from exhaustd.pipeline.series import Count, Mean, Seconds

_RESULTS = ("co2_g_s", "fuel_g_s", "heat_lhv_kw", "brake_power_kw")
METHODS_FED = {
    **dict.fromkeys(("fuel_flow", "fuel_return_flow"), ("fuel",)),
    **dict.fromkeys(("air_flow", "exhaust_flow"), ("gas", "lambda")),
    **dict.fromkeys(("dilute_flow", "co2"), ("gas",)),
    "lambda_sensor": ("lambda",),
}
"""The odometer's methods that a quantity's error goes straight into."""

# The best engines reach 55 %. Below 13 % an engine all but idles, which it does not at half of the
# most power that it has shown.
_MOST_EFFICIENCY, _LEAST_EFFICIENCY = 0.62, 0.13
_SOME_POWER_KW, _WORKING_KW = 2.0, 10.0
_WINDOW_S = 60
_NO_EXHAUST_S, _LONGEST_MOTORING_S, _BELOW_ZERO_S = 60, 600, 90

_LARGE = {
    **dict.fromkeys(("fuel_flow", "fuel_return_flow"), 100.0),
    **dict.fromkeys(("air_flow", "exhaust_flow", "dilute_flow"), 2000.0),
    "vehicle_speed": 225.0,
    "power": 1500.0,
    "torque": 10_000.0,
}
"""Beyond any road vehicle, in g/s or the quantity's own unit."""
_OUT_OF_RANGE, _FAR_OUT = 2.0, 5.0
_SETTLED_S, _LONGEST_SPIKE_S, _LONGEST_SURGE_S = 10, 60, 3600
_REVERSED, _STEADY_S, _REPEATS = -0.25, 30, 2


def doubt_flags(rig: Rig) -> dict[str, Channel | None]:
    """Those that the rig can raise, each with its channel if it has one."""
    flags: dict[str, Channel | None] = {f"{c.key}_frozen": c for c in rig.channels if is_watched(c)}
    flags |= {f"{c.key}_outlier": c for c in rig.channels if c.quantity in _LARGE}
    flags |= dict.fromkeys(("no_exhaust", "fuel_below_zero", "efficiency_implausible"))
    if counter := rig.first_source("fuel_total"):
        flags |= dict.fromkeys(("counter_jump", "counter_mismatch"), counter)
    return flags


@dataclass
class _Excursion:
    from_value: float
    from_co2_g_s: float
    after_noise: bool
    seconds: int = 0
    furthest: float = 0.0
    repeats: int = 0
    co2_g: float = 0.0
    """Counted beyond the rate before it, either way."""


class Outliers:
    """A true surprise goes on, or is one that an engine could give. A fault is neither.

    So most are known only once they are over, and are flagged then.
    """

    def __init__(self, channel: Channel, seconds: Seconds) -> None:
        self._seconds, self._large = seconds, _LARGE[channel.quantity]
        self._is_flow = channel.quantity in METHODS_FED
        self.highest = 0.0
        self._last = self._last_co2_g_s = 0.0
        self._changing = self._forward = 0
        self._excursion: _Excursion | None = None

    def follow(self, values: Floats, co2_g_s: Floats) -> Floats:
        """The CO2 that comes into doubt in each second. Unknown where there is no doubt."""
        at_stake_g, steady = np.full(len(values), np.nan), self._seconds.count(_STEADY_S)
        for index, (value, co2) in enumerate(zip(values.tolist(), co2_g_s.tolist(), strict=True)):
            if value != value:
                continue
            if (rise := self._excursion) and self._is_new_level(rise, value):
                self._excursion, self.highest = None, rise.furthest
            if not self._excursion and (
                value > _OUT_OF_RANGE * self.highest
                or (value < _REVERSED * self.highest and self._is_flow and self._forward > steady)
            ):
                self._excursion = _Excursion(
                    self._last, self._last_co2_g_s, self._changing > steady
                )
            if self._excursion:
                at_stake_g[index] = self._go_on(self._excursion, value, co2)
            elif value > self.highest:
                self.highest = value
            self._changing = self._changing + 1 if value != self._last else 0
            self._forward = self._forward + 1 if value > self._large / 2000 else 0
            self._last, self._last_co2_g_s = value, co2
        return at_stake_g

    def _is_new_level(self, rise: _Excursion, value: float) -> bool:
        """A start or a rise of load must not hide a spike that comes soon after it."""
        has_settled = rise.seconds >= self._seconds.count(_SETTLED_S)
        return has_settled and 0 < rise.furthest < min(value / _FAR_OUT, self._large)

    def _go_on(self, excursion: _Excursion, value: float, co2_g_s: float) -> float:
        highest, furthest = self.highest, excursion.furthest
        is_back = value <= _OUT_OF_RANGE * highest if furthest > 0 else value > 0
        is_back |= furthest > max(self._large, _FAR_OUT * value)
        flowed = self._is_flow and highest > self._large / 2000
        if excursion.seconds and is_back:
            self._excursion, self.highest = None, max(highest, min(value, _OUT_OF_RANGE * highest))
            is_stuck = excursion.after_noise and excursion.repeats >= _REPEATS
            if furthest < 0:
                is_fault = value > excursion.from_value / 2 and furthest < -self._large / 200
            else:
                is_fault = is_stuck or furthest > max(_FAR_OUT * highest, self._large)
                is_fault |= flowed and furthest > MOST_TURNDOWN * highest
            self.highest = self.highest if is_fault else max(highest, furthest)
            return excursion.co2_g if is_fault else np.nan
        excursion.seconds += 1
        excursion.furthest = max(furthest, value, key=abs)
        excursion.repeats += value == self._last
        excursion.co2_g += abs(co2_g_s - excursion.from_co2_g_s) * self._seconds.period_s
        lasted_s = excursion.seconds * self._seconds.period_s
        has_run = highest > self._large / 500
        stands = excursion.after_noise and excursion.repeats >= max(_REPEATS, excursion.seconds - 2)
        is_stuck = flowed and stands and value > _FAR_OUT * highest
        if is_stuck or (has_run and value > max(MOST_TURNDOWN * highest, self._large)):
            if lasted_s < _LONGEST_SURGE_S:
                at_stake_g, excursion.co2_g = excursion.co2_g, 0.0
                return at_stake_g
        elif lasted_s <= _LONGEST_SPIKE_S:
            return np.nan
        self._excursion, self.highest = None, max(highest, excursion.furthest)
        return np.nan


class Doubts:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._seconds = seconds = Seconds(rig.rate_hz)
        self._outliers = {c: Outliers(c, seconds) for c in rig.channels if c.quantity in _LARGE}
        self._power, self._heat = Mean(seconds.count(_WINDOW_S)), Mean(seconds.count(_WINDOW_S))
        self._most_kw = 0.0
        self._counts: dict[str, Count] = {}

    def save(self) -> dict[str, Any]:
        """The range that the engine has shown."""
        highest = {c.label: each.highest for c, each in self._outliers.items()}
        return {
            name: float(f"{most:.3g}") for name, most in (highest | {"": self._most_kw}).items()
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._most_kw = saved.get("", 0.0)
        for channel, each in self._outliers.items():
            each.highest = saved.get(channel.label, 0.0)

    def flag(self, samples: Samples, second: Second | None) -> None:
        """Add the flags, and the CO2 that comes into doubt with each sample."""
        ends = second.ends if second else np.empty(0, dtype=np.int64)
        results = self._seconds.means(np.array([*map(samples.get, _RESULTS)]), ends)
        doubts = dict(self._judge(samples, second, results)) if second else {}
        verdicts = {name: known(at_stake_g) for name, at_stake_g in doubts.items()}
        samples.flags.update(self._seconds.spread(verdicts, ends, len(samples)))
        if DOUBTED_CO2.name in samples.fields:
            column = samples.columns[DOUBTED_CO2.name] = np.zeros(len(samples))
            column[ends] = np.fmax.reduce([column[ends], *doubts.values()])

    def _judge(
        self, samples: Samples, now: Second, results: Floats
    ) -> Iterator[tuple[str, Floats]]:
        """Each doubt, as the CO2 at stake in each second in which it holds."""
        co2_g_s, fuel_g_s, heat_kw, power_kw = results
        co2_g_s, signs = otherwise(co2_g_s, 0.0), now.signs
        method = samples.columns["co2_method"][now.ends]

        def fed_by(channel: Channel) -> Floats:
            fed = [CO2_METHODS.index(name) for name in METHODS_FED.get(channel.quantity, ())]
            return floats(co2_g_s * (method[:, None] == fed).any(axis=1))

        def lasting(name: str, holds: Bools, after_s: float, rate_g_s: Floats) -> Floats:
            """The time that it took to notice is in doubt too."""
            seconds, needed = self._count(name, holds), self._seconds.count(after_s)
            covered_s = np.where(seconds == needed, after_s, self._seconds.period_s)
            return floats(only(seconds >= needed, np.abs(rate_g_s) * covered_s))

        for channel, frozen in now.frozen.items():
            name = f"{channel.key}_frozen"
            is_new = self._count(name, frozen) == 1
            at_stake_g = np.abs(fed_by(channel)) * (self._seconds.period_s + is_new * NOISY_S)
            yield name, only(frozen, at_stake_g)
        for channel, outliers in self._outliers.items():
            value = only(known(samples.columns[channel.field][now.ends]), now.means[channel])
            yield (
                f"{channel.key}_outlier",
                outliers.follow(in_grams(channel, value), fed_by(channel)),
            )

        # With a second flow, the carbon balance tells of a probe that has fallen out.
        no_sign = (signs.plain_air & ~signs.blowing) | (signs.stopped & ~signs.burnt)
        unburnt = (fuel_g_s > 0) & signs.fuelled & no_sign
        unfuelled = signs.plain_air & ~known(signs.fuel_g_s)
        working = unfuelled & (power_kw > _SOME_POWER_KW)
        driven = unfuelled & (signs.turning | signs.blowing) & ~signs.stopped & ~(power_kw <= 0)
        yield (
            "no_exhaust",
            np.fmax(
                lasting("unburnt", unburnt | working, _NO_EXHAUST_S, co2_g_s),
                lasting("driven", driven, _LONGEST_MOTORING_S, co2_g_s),
            ),
        )
        yield "fuel_below_zero", lasting("below", fuel_g_s < BELOW_ZERO_G_S, _BELOW_ZERO_S, co2_g_s)
        if self._rig.measures("power") or self._rig.measures("torque"):
            implausible = self._efficiency_implausible(heat_kw, power_kw)
            yield "efficiency_implausible", lasting("efficiency", implausible, _WINDOW_S, co2_g_s)

    def _count(self, name: str, holds: Bools) -> Floats:
        return floats(self._counts.setdefault(name, Count()).update(holds))

    def _efficiency_implausible(self, heat_kw: Floats, power_kw: Floats) -> Bools:
        both = known(heat_kw + power_kw)
        power_kw = self._power.update(np.where(both, np.maximum(power_kw, 0), 0.0))
        heat_kw = self._heat.update(np.where(both, heat_kw, 0.0))
        too_high = (power_kw > _SOME_POWER_KW) & (power_kw > _MOST_EFFICIENCY * heat_kw)
        most_kw = np.maximum.accumulate(np.append(self._most_kw, power_kw * ~too_high))[1:]
        self._most_kw = float(most_kw[-1])
        works = power_kw > np.maximum(_WORKING_KW, most_kw / 2)
        too_low: Bools = works & (power_kw < _LEAST_EFFICIENCY * heat_kw)
        return too_high | too_low
