"""Readings that stand still where live ones would not. Judged once a second."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, Ints, only
from exhaustd.model.channel import Channel
from exhaustd.pipeline.series import Count, Previous, Seconds

# A reading that has changed every second for a minute is frozen once that stops for a minute.
NOISY_S = 60
# A coarse or slow one may hold still honestly, so there must be a further sign.
_COARSE_S = 600
_ENGINE_CHANGE, _ENGINE_CHANGED_S = 0.3, 60
# Noise in the last digits keeps turning back, as a ramp or a table of set points does not.
_TURNS, _MOST_CHANGES_ONE_WAY, _LONGEST_PAUSE_S = 20, 12, 30
_SET_POINT_STEP, _SET_POINT_S = 0.1, 3
_FLIPS, _TOGETHER_S = 16, 10
_STOICHIOMETRIC_O2 = 0.01

_LIVELY = ("co2", "o2", "fuel_flow", "air_flow", "exhaust_flow", "engine_speed")
_MAY_BE_GOVERNED = ("engine_speed", "torque", "power", "vehicle_speed")
_FUEL_METERS = ("fuel_return_flow", "fuel_total")
_WATCHED = (*_LIVELY, *_MAY_BE_GOVERNED, *_FUEL_METERS, "dilute_flow", "lambda_sensor")
_CIRCULATING_G_S = 0.5


def is_watched(channel: Channel) -> bool:
    return channel.is_gas or channel.quantity in _WATCHED


class FreezeWatch:
    """One channel. A second with no reading neither counts as still nor as a change."""

    def __init__(self, channel: Channel, others: Sequence[Channel], seconds: Seconds) -> None:
        self._channel, self._seconds = channel, seconds
        self._last, self._last_step, self._noisy, self._dithered = (Previous() for _ in range(4))
        self._still, self._frozen, self._on_hold = Count(), Count(), Count()
        self._changing, self._turns, self._one_way, self._engine_moved = (Count() for _ in range(4))
        self._toggles = Count()
        self._other_at_change = {other: Previous() for other in others if other != channel}

    def save(self) -> list[float]:
        """Nothing for a live reading, so that the ledger stays small."""
        counts = [self._still.count, self._frozen.count, self._on_hold.count]
        signs = [self._noisy.last == 1, self._dithered.last]
        return [self._last.last, *signs, *counts] if self._still.count > 1 else []

    def restore(self, saved: Sequence[Any]) -> None:
        self._last, self._noisy, self._dithered = (Previous(float(each)) for each in saved[:3])
        self._still, self._frozen, self._on_hold = map(Count, saved[3:])

    def follow(self, value: Floats) -> None:
        count = self._seconds.count
        self.step = step = value - self._last.update(value)
        self.changed = changed = np.abs(step) > 0
        still_before = self._still.count
        self.still: Ints = self._still.update(step == 0, changed)
        self.paused = paused = np.append(still_before, self.still[:-1])

        is_noisy = self._changing.update(changed) >= count(NOISY_S, least=20)
        last_step = self._last_step.update(only(changed, step))
        turned = step * last_step < 0
        # A coarse reading flips between two digits as it drifts past their border, and then rests.
        flips = np.abs(step + last_step) < 0.01 * np.abs(step)
        is_flipping = self._toggles.update(flips, changed & ~flips) >= _FLIPS
        is_smooth = self._one_way.update(changed, turned) >= _MOST_CHANGES_ONE_WAY
        is_set = (np.abs(step) > _SET_POINT_STEP * np.abs(value)) & (paused >= count(_SET_POINT_S))
        resets = is_smooth | is_set | (paused > count(_LONGEST_PAUSE_S))
        dithers = self._turns.update(turned, changed & resets) >= _TURNS
        # Analyzers clamp at zero, meters cut off to it, and `pinned` tells of the other end.
        self._is_free = np.abs(value) > self._channel.cutoff
        if self._channel.over_range_from is not None:
            self._is_free &= value < self._channel.over_range_from
        self._was_noisy = self._noisy.including(only(changed, 1.0 * is_noisy)) == 1
        kind = self._dithered.including(only(changed, dithers * (1.0 + is_flipping)))
        self.dithered, self.only_flipped = self._is_free & (kind > 0), kind == 2

    def frozen(self, means: Mapping[Channel, Floats], firing: Bools, with_others: Bools) -> Bools:
        quantity, count = self._channel.quantity, self._seconds.count
        frozen = self._was_noisy & (self.still >= count(NOISY_S, least=10))
        if quantity in _MAY_BE_GOVERNED:
            frozen &= self.dithered
        elif quantity == "fuel_total":
            frozen[:] = False
        elif quantity == "fuel_return_flow":  # whose zero would count all the supply as burnt
            for supply in self._other_at_change:
                if supply.quantity == "fuel_flow" and supply.fuel == self._channel.fuel:
                    self._is_free |= means[supply] > _CIRCULATING_G_S
        elif quantity in _LIVELY:
            moved = self._engine_moved.update(self._others_moved(means) & firing, self.changed)
            frozen |= (
                (moved >= count(_ENGINE_CHANGED_S))
                & (self.still >= count(_COARSE_S, least=10))
                & (quantity != "o2" or means[self._channel] > _STOICHIOMETRIC_O2)
            )
        sets = (frozen & self._is_free & firing) | (with_others & self.dithered)
        return self._frozen.update(sets, self.changed) > 0

    def on_hold(self, sets: Bools, resets: Bools) -> Bools:
        return self._on_hold.update(sets, resets) > 0

    def _others_moved(self, means: Mapping[Channel, Floats]) -> Bools:
        """Whether another channel has moved far since this one last changed."""
        moved = np.zeros(len(self.step), dtype=bool)
        for other, at_change in self._other_at_change.items():
            now = means[other]
            then = at_change.including(only(self.step != 0, now))
            least = _STOICHIOMETRIC_O2 if other.quantity in ("o2", "co2") else other.cutoff
            moved |= np.abs(now - then) > _ENGINE_CHANGE * np.maximum(now, then) + least
        return moved


class Freezes:
    """A frozen channel is still used. Noise that ends in two at once shows the whole instrument
    to be on hold, and then none of its readings is."""

    def __init__(self, channels: Sequence[Channel], seconds: Seconds) -> None:
        lively = [channel for channel in channels if channel.quantity in _LIVELY]
        self._seconds = seconds
        self.each = {channel: FreezeWatch(channel, lively, seconds) for channel in channels}
        self._instruments: dict[str, dict[Channel, FreezeWatch]] = {}
        for channel, stillness in self.each.items():
            self._instruments.setdefault(channel.instrument, {})[channel] = stillness

    def save(self) -> dict[str, list[float]]:
        return {c.label: saved for c, each in self.each.items() if (saved := each.save())}

    def restore(self, saved: Mapping[str, Sequence[float]]) -> None:
        for channel, each in self.each.items():
            if channel.label in saved:
                each.restore(saved[channel.label])

    def judge(
        self, means: Mapping[Channel, Floats], firing: Bools
    ) -> tuple[dict[Channel, Bools], dict[Channel, Bools]]:
        """The seconds in which each channel is frozen, and those in which it is on hold."""
        frozen, on_hold, count = {}, {}, self._seconds.count
        for own in self._instruments.values():
            for channel, each in own.items():
                each.follow(means[channel])
            stills = np.array([each.still for each in own.values()])
            # A channel that is not read says nothing either way.
            is_read = np.array([each.step == each.step for each in own.values()])
            still = np.where(is_read, stills, stills.max(axis=0)).min(axis=0)
            dithered = np.array([each.dithered for each in own.values()])
            together = (dithered & (stills <= still + count(_TOGETHER_S))).sum(axis=0)
            holds = (together > 1) & firing & (still >= count(NOISY_S, least=10))
            flipped = np.array([each.only_flipped for each in own.values()])
            alone = firing & (together > 0) & (dithered & ~flipped).any(axis=0)
            doubted = ((together > 1) | alone) & (still >= count(_COARSE_S, least=10))
            any_changed = np.logical_or.reduce([each.changed for each in own.values()])
            for channel, each in own.items():
                frozen[channel] = each.frozen(means, firing, holds | doubted)
                on_hold[channel] = each.on_hold(holds, any_changed)
        return frozen, on_hold
