"""Which ticks are fit to judge the analyzers by, and why the others are not."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2
from exhaustd.chemistry.numbers import Bools, Codes, Floats, floats, known, only
from exhaustd.model.frames import is_off_sample
from exhaustd.model.rig import Rig
from exhaustd.pipeline.engine import Signs
from exhaustd.pipeline.monitors.quotient import LEAST_RQ, Quotient
from exhaustd.pipeline.monitors.ticks import Ticker, Ticks
from exhaustd.pipeline.monitors.water import AssumedWater, assumed_waters
from exhaustd.pipeline.series import Change, Count, Spread

# Analyzers differ in response time, so a quotient is wrong whenever the gas is changing.
_STEADY_S = 5
_STEADY_AIR_S = 3  # short enough for a fuel cut
_STEADY_SHARE = 0.02
_STEADY_FLOOR = 0.0006
_O2_NOISE_SHARE = 0.01  # in lean gas O2's noise is large beside CO2's, which shows any change
_UNEQUAL_LAG_S = 4
_RAMP_S = 20
_STEADY_RATIO = 0.04
_NOISY_S, _HELD_S = 30, 10
_COARSE_STEP = 0.001
_LEAST_CARBON = 0.002
_AIRY_O2, _AIRY_CO2, _AIR_O2_SLACK = 0.19, 0.01, 0.0015
# With no CO2 to show that exhaust lingers, time must have flushed it out.
_FLUSHED_PUMPING_S, _FLUSHED_AT_REST_S = 12, 180
# Without a CO analyzer a rich mixture looks like a CO2 reading that is too low.
_RICH_O2, _RICH_RQ_SHARE = 0.005, 0.94
RICH_LAMBDA = 0.98


class Condition(IntEnum):
    STEADY = 0
    AIR = 1
    TRANSIENT = 2
    WARMING_UP = 3
    MAYBE_RICH = 4
    NO_COMBUSTION = 5
    CALIBRATING = 6
    NO_READING = 7
    JUST_STARTED = 8
    FROZEN = 9
    LITTLE_CARBON = 10


STEADY, AIR = Condition.STEADY.value, Condition.AIR.value

_REASONS = {
    Condition.AIR: "the analyzers are reading plain air",
    Condition.TRANSIENT: "the gas has not been steady",
    Condition.WARMING_UP: "the engine is warming up",
    Condition.MAYBE_RICH: "the mixture may be rich, and there is no {rich_gas} reading to tell",
    Condition.NO_COMBUSTION: "there is no combustion to judge by",
    Condition.CALIBRATING: "an analyzer is not sampling exhaust",
    Condition.NO_READING: "a reading that {name} needs is absent",
    Condition.JUST_STARTED: "the readings have only just begun, and the engine may be cold",
    Condition.FROZEN: "a reading that {name} needs repeats itself exactly",
    Condition.LITTLE_CARBON: "the fuel has too little carbon for RQ, and water is not read",
}


def reason(condition: Condition, quotient: Quotient) -> str | None:
    words = _REASONS.get(condition)
    return words and words.format(name=quotient.name, rich_gas=quotient.rich_gas.upper())


class Steady(NamedTuple):
    """A steady tick, or the median of several. Its gases are as in `Gases`."""

    t_s: float
    carbon: float
    """From the fuel. It stands for the excess air: errors of zero weigh more as it falls."""
    o2_excess: float
    """O2 used beyond the fuel's due, as a share of it: `expected` / the quotient - 1.

    Errors of span and zero make it a straight line in 1 / `carbon`.
    """
    product: float
    o2: float
    expected: float
    """The fuel's quotient."""
    carbon_ratio: float
    """Carbon out over carbon in, or fuel where it has little. NaN without a second flow."""
    lambda_ratio: float
    """The balance's lambda over the sensor's. NaN without one."""
    lag_error: float = 0.0
    """What a slow ramp may do to the quotient, as a share, through the analyzers' unequal lags."""
    rounding: float = 0.0
    """What readings in steps of 0.1 % may do to it, and the meters of a blend."""
    per_intake_h2o: float = 0.0
    per_dryer_h2o: float = 0.0
    """How far `o2_excess` moves for each mol/mol of water beyond what is assumed."""

    def effect_of(self, water: AssumedWater) -> float:
        return self.per_dryer_h2o if water.quantity == "dryer_h2o" else self.per_intake_h2o


class Stillness:
    """A noisy reading that stops changing is not to be learned from, long before it is frozen."""

    def __init__(self, ticker: Ticker) -> None:
        self._noisy_ticks, self._held_ticks = ticker.count(_NOISY_S, 20), ticker.count(_HELD_S, 3)
        self._change = Change(1)
        self._same, self._changing, self._since_noisy = Count(), Count(), Count(1 << 40)
        self.ticks = np.zeros(0, dtype=np.int64)
        """For how many it had not changed, at each of the last update's ticks."""

    def update(self, value: Floats) -> Bools:
        step = np.abs(self._change.update(value))
        self.ticks = self._same.update(step == 0)
        noisy = self._changing.update(step > 0) >= self._noisy_ticks
        after_noise = self._since_noisy.update(~noisy) <= self.ticks + 1
        # Analyzers clamp at zero.
        return after_noise & (self.ticks >= self._held_ticks) & (value > 0)


class Steadiness:
    def __init__(self, rig: Rig, ticker: Ticker, quotient: Quotient) -> None:
        self._rig, self._ticker, self._quotient = rig, ticker, quotient
        self._waters = assumed_waters(quotient)
        self.stillness = {channel: Stillness(ticker) for channel in quotient.channels}
        self._analyzers = [c for each in quotient.channels for c in rig.sources(each.quantity)]
        self._lambda_sensor = rig.first_source("lambda_sensor")
        self._reads_rich_gas = rig.measures(quotient.rich_gas)
        self._unfuelled = Count()
        window, air_window = (ticker.count(s, least=2) for s in (_STEADY_S, _STEADY_AIR_S))
        self._made_spread, self._o2_spread = Spread(window), Spread(window)
        self._ratio_spreads = Spread(window), Spread(window)
        self._changes = [
            (Change(ticks - 1), (ticks - 1) * ticker.period_s)
            for ticks in (window, ticker.count(_RAMP_S, least=2))
        ]
        self._steps = {
            channel: (Count(), Count()) for channel in self._analyzers if channel.rank == 1
        }
        self._air_made_spread, self._air_o2_spread = Spread(air_window), Spread(air_window)

    def judge(self, ticks: Ticks, frozen: Bools) -> Codes:
        """`frozen` is where that alert stands for either analyzer."""
        means, quotient, expected = ticks.means, self._quotient, self._quotient.expected(ticks)
        carbon, _, made, o2 = quotient.gases(ticks)
        allowed = _STEADY_SHARE * np.abs(carbon) + _STEADY_FLOOR
        noisy = allowed + _O2_NOISE_SHARE * np.abs(o2)
        steady = (self._made_spread.update(made) < allowed) & (self._o2_spread.update(o2) < noisy)
        steady &= ticks.slow_step < noisy
        steady_as_air = self._air_made_spread.update(made) < allowed
        steady_as_air &= np.maximum(self._air_o2_spread.update(o2), ticks.slow_step) < allowed

        unfuelled = ticks.flags["engine_off"] | ticks.flags["no_fuel"]
        # One analyzer at its air reading is enough, since the other may be the faulty one.
        unfuelled |= o2 > AIR_O2_PLUS_CO2 - _AIR_O2_SLACK
        if self._rig.low_carbon:
            air = unfuelled & (o2 > _AIRY_O2)
            steady_as_air &= self._is_flushed(ticks, air)
        else:
            air = (unfuelled | (carbon < _LEAST_CARBON / 2)) & (o2 > _AIRY_O2) & (made < _AIRY_CO2)
        rich = self._may_be_rich(ticks, o2, expected)
        calibrating = np.zeros(len(ticks), dtype=bool)
        for channel in self._analyzers:
            calibrating |= is_off_sample(ticks.state[channel])

        for channel, stillness in self.stillness.items():
            frozen = frozen | stillness.update(ticks.shown[channel])

        unread = ~known(made + o2)
        conditions = {
            Condition.CALIBRATING: unread & calibrating,
            Condition.NO_READING: unread,
            Condition.FROZEN: frozen,
            Condition.AIR: air & steady_as_air,
            Condition.LITTLE_CARBON: (expected < LEAST_RQ) & self._rig.low_carbon,
            Condition.NO_COMBUSTION: air | ~ticks.firing | (carbon < _LEAST_CARBON),
            Condition.WARMING_UP: ~ticks.warm & ticks.seen_cold,
            Condition.JUST_STARTED: ~ticks.warm,
            Condition.TRANSIENT: ~steady,
            Condition.MAYBE_RICH: rich & (not self._reads_rich_gas),
        }
        judged = np.select(list(conditions.values()), [*map(int, conditions)], STEADY)
        unjudged = (judged == STEADY) & ~known(means[quotient.field] + expected)
        return np.where(unjudged, Condition.NO_READING.value, judged).astype(np.uint8)

    def _is_flushed(self, ticks: Ticks, air: Bools) -> Bools:
        signs, count = Signs(self._rig, ticks.means), self._ticker.count
        pumping = (signs.turning | signs.blowing) & ~ticks.flags["engine_off"]
        needed = np.where(pumping, count(_FLUSHED_PUMPING_S), count(_FLUSHED_AT_REST_S))
        return self._unfuelled.update(air) > needed

    def _may_be_rich(self, ticks: Ticks, o2: Floats, expected: Floats) -> Bools:
        value = ticks.means[self._quotient.field]
        if self._rig.low_carbon:  # whose balance gives no quotient then
            return (o2 < 2 * _RICH_O2) & ~known(value)
        rich = (o2 < _RICH_O2) & (value < _RICH_RQ_SHARE * expected) & self._rig.fuel_known
        sensor = ticks.reading(self._lambda_sensor)
        return np.where(known(sensor), sensor < RICH_LAMBDA, rich)

    def points(self, ticks: Ticks) -> Floats:
        """A row for each tick, with the columns of `Steady`."""
        means, quotient, expected = ticks.means, self._quotient, self._quotient.expected(ticks)
        gases = quotient.gases(ticks)
        effects = dict.fromkeys(("intake_h2o", "dryer_h2o"), np.zeros(len(ticks)))
        with np.errstate(all="ignore"):
            for water in self._waters:
                assumed = np.all([~known(ticks.reading(each)) for each in water.sensors], axis=0)
                effect = quotient.water_effect(water.quantity, gases, expected)
                effects[water.quantity] = np.where(assumed, effect, 0.0)
            rounding = _COARSE_STEP * self._coarse_gases(ticks) ** 0.5 / gases.carbon
            if quotient.varies:
                rounding = np.hypot(rounding, quotient.mix_error(expected))
            ratios = (
                means["fuel_from_gas_g_s"] / means["fuel_g_s"]
                if self._rig.low_carbon
                else means["carbon_out_g_s"] / means["carbon_in_g_s"],
                means["lambda"] / ticks.reading(self._lambda_sensor),
            )
            columns = [
                ticks.t_s,
                gases.carbon,
                expected / means[quotient.field] - 1,
                gases.product,
                gases.o2,
                expected,
                # Gas that comes late is still steady when the flows have begun to change.
                *(
                    only(spread.update(ratio) < _STEADY_RATIO * ratio, ratio)
                    for spread, ratio in zip(self._ratio_spreads, ratios, strict=True)
                ),
                _UNEQUAL_LAG_S * self._ramp_per_s(gases.as_carbon) / gases.carbon,
                rounding,
                *effects.values(),
            ]
        return np.stack(columns, axis=1)

    def _ramp_per_s(self, made: Floats) -> Floats:
        """Noise shows only over the short span, and a step just past only over the long one."""
        short, long = (np.abs(change.update(made)) / span_s for change, span_s in self._changes)
        return floats(np.fmin(short, long))

    def _coarse_gases(self, ticks: Ticks) -> Floats:
        """How many of the two gases have mostly been whole steps, as a garage bench gives them."""
        coarse, never = np.zeros(len(ticks)), np.zeros(len(ticks), dtype=bool)
        for channel, (whole, read) in self._steps.items():
            steps = ticks.reading(channel) / _COARSE_STEP
            counts = ticks.firing & (steps > 1)
            is_whole = counts & (np.abs(steps - np.rint(steps)) < 1e-4)
            coarse += 2 * whole.update(is_whole, never) > read.update(counts, never)
        return coarse
