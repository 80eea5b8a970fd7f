"""Readings that are silent, frozen, pinned or impossible."""

from collections.abc import Iterator, Sequence

import numpy as np

from exhaustd.chemistry.numbers import Bools
from exhaustd.model.alerts import Alert, cleared
from exhaustd.model.channel import Channel
from exhaustd.model.frames import STATE_NAMES, State
from exhaustd.model.quantities import AUX
from exhaustd.model.rig import Rig
from exhaustd.pipeline.monitors.monitor import Monitor
from exhaustd.pipeline.monitors.ticks import Ticker, Ticks
from exhaustd.pipeline.series import Count, Latch

_KINDS = ("impossible", "contradicted", "absent", "pinned", "frozen")
_SILENT_S = 10
_ABSENT_S = 900
_PINNED_S = 10
_CLEAN_S = 60
# A live reading that carries noise in its last digit is frozen once that stops for a minute.
_NOISY_S = 60
_FROZEN_AFTER_NOISE_S = 60
# A coarse or slow one may hold still honestly, so the engine must be seen to change meanwhile.
_FROZEN_S = 600
_ENGINE_CHANGE, _ENGINE_CHANGED_S = 0.3, 60
_LIVELY = ("co2", "o2", "fuel_flow", "air_flow", "exhaust_flow", "engine_speed")
_CAN_FREEZE = (*_LIVELY[:-1], "dilute_flow", "lambda_sensor")
"""Besides every gas."""
_STOICHIOMETRIC_O2 = 0.01


class ChannelHealth:
    def __init__(self, channel: Channel, others: Sequence[Channel], ticker: Ticker) -> None:
        self._channel = channel
        self._ticker = ticker
        self._others = [other for other in others if other != channel]
        self._latches = {name: Latch() for name in _KINDS}
        self._possible, self._absent, self._over, self._under = Count(), Count(), Count(), Count()
        self._same, self._changing, self._since_noisy = Count(), Count(), Count(1 << 40)
        self._changed_for, self._agreed = Count(), Count()
        self._last = np.nan
        self._other_at_change = dict.fromkeys(self._others, np.nan)

    def watch(self, ticks: Ticks) -> Iterator[Alert]:
        channel, count = self._channel, self._ticker.count
        state, value = ticks.state[channel], ticks.reading(channel)

        impossible = state == State.IMPOSSIBLE
        contradicted, usable = state == State.CONTRADICTED, state == State.OK
        changes = {
            "contradicted": (contradicted, self._agreed.update(~contradicted) >= count(_CLEAN_S)),
            "impossible": (impossible, self._possible.update(~impossible) >= count(_CLEAN_S)),
            "absent": (
                self._absent.update(ticks.firing & ~contradicted, usable) >= count(_ABSENT_S),
                usable,
            ),
        }
        over = np.zeros(len(ticks), dtype=bool)
        if channel.over_range_from is not None:
            over = value >= channel.over_range_from
            changes["pinned"] = (
                self._over.update(over) >= count(_PINNED_S),
                self._under.update(~over) >= count(_CLEAN_S),
            )
        if channel.is_gas or channel.quantity in _CAN_FREEZE:
            frozen, changed = self._frozen(ticks)
            changes["frozen"] = (frozen & ~over, changed)

        for kind, (sets, resets) in changes.items():
            for index, active in self._latches[kind].changes(sets, resets):
                name, t_s = f"{kind}:{channel.key}", float(ticks.t_s[index])
                if active:
                    shown = ticks.shown[channel][index]
                    if kind == "impossible":
                        low, high = sorted(ticks.extremes[channel][:, index])
                        shown = low if low < channel.possible[0] else high
                    message = self._explain(kind, shown, int(state[index]))
                    yield Alert(name, True, t_s, message, {"channel": channel.label})
                else:
                    yield cleared(name, t_s)

    def _frozen(self, ticks: Ticks) -> tuple[Bools, Bools]:
        value, count = ticks.reading(self._channel), self._ticker.count
        before = np.concatenate([[self._last], value[:-1]])
        self._last = value[-1]
        same, changed = value == before, np.abs(value - before) > 0
        still_for = self._same.update(same)
        noisy = self._changing.update(changed) >= count(_NOISY_S, least=20)
        since_noisy = self._since_noisy.update(~noisy)
        # The tick in which it froze may be part live, and so counts as neither.
        after_noise = (since_noisy <= still_for + 1) & (
            still_for >= count(_FROZEN_AFTER_NOISE_S, least=10)
        )
        frozen = after_noise
        if self._channel.quantity in _LIVELY:
            engine_changed = self._changed_for.update(
                self._engine_changed(ticks, same), ~same
            ) >= count(_ENGINE_CHANGED_S)
            if self._channel.quantity == "o2":
                engine_changed &= value > _STOICHIOMETRIC_O2
            frozen = after_noise | (engine_changed & (still_for >= count(_FROZEN_S, least=10)))
        # Analyzers clamp at zero, and meters cut off to it.
        is_zero = np.abs(value) <= self._channel.cutoff
        return frozen & ~is_zero & ticks.firing, changed

    def _engine_changed(self, ticks: Ticks, same: Bools) -> Bools:
        """Whether another channel has moved far since this one last changed."""
        last_change = np.maximum.accumulate(np.where(same, 0, np.arange(1, len(ticks) + 1)))
        moved = np.zeros(len(ticks), dtype=bool)
        for other in self._others:
            now = ticks.reading(other)
            then = np.concatenate([[self._other_at_change[other]], now])[last_change]
            self._other_at_change[other] = then[-1]
            least = _STOICHIOMETRIC_O2 if other.quantity in ("o2", "co2") else other.cutoff
            moved |= np.abs(now - then) > _ENGINE_CHANGE * np.maximum(now, then) + least
        return moved & ticks.firing

    def _explain(self, kind: str, shown: float, state: int) -> str:
        label = self._channel.label
        value = self._channel.show(shown) if np.isfinite(shown) else "a value"
        return {
            "impossible": f"{label} reads {value}, which no working instrument can. Such readings "
            "are kept out of every result. Check the instrument, and the channel's unit.",
            "contradicted": f"{label} reads {value}, which the other instruments rule out. It is "
            "kept out of every result while that lasts. Check the instrument, and each unit.",
            "absent": f"{label} has given nothing usable through {_ABSENT_S // 60} minutes of "
            f"running; it is {STATE_NAMES[state].replace('_', ' ')}. Check the instrument's state "
            "and the channel's source.",
            "pinned": f"{label} sits at {value}, the top of its range, so the true value may be "
            "higher. Choose a higher range.",
            "frozen": f"{label} has read exactly {value} for longer than a live reading would. It "
            "is still used. Check whether the instrument is on hold or has hung.",
        }[kind]


class Health(Monitor):
    def __init__(self, rig: Rig, ticker: Ticker) -> None:
        self._ticker = ticker
        others = [channel for channel in rig.channels if channel.quantity in _LIVELY]
        self._channels = [
            ChannelHealth(channel, others, ticker)
            for channel in rig.channels
            if channel.quantity != AUX
        ]
        self._instruments: dict[str, list[Channel]] = {}
        for channel in rig.channels:
            self._instruments.setdefault(channel.instrument, []).append(channel)
        self._silent = {name: (Count(), Latch()) for name in self._instruments}
        self._nitrogen, self._not_nitrogen = Latch(), Count()
        self._no_flow = Latch()

    def watch(self, ticks: Ticks) -> Iterator[Alert]:
        for channel in self._channels:
            yield from channel.watch(ticks)
        for name, channels in self._instruments.items():
            states = [ticks.state[channel] for channel in channels]
            silent = (np.minimum.reduce(states) >= State.STALE) & (name not in self._ticker.asleep)
            count, latch = self._silent[name]
            long = count.update(silent) >= self._ticker.count(_SILENT_S)
            for index, active in latch.changes(long, ~silent):
                message = f"{name} has stopped sending. Check its power and cable."
                yield Alert(f"stale:{name}", active, float(ticks.t_s[index]), message)

        no_flow = ticks.flags["exhaust_without_flow"]
        for index, active in self._no_flow.changes(no_flow, ~no_flow):
            message = (
                "The analyzers have seen exhaust for minutes while the flow reads zero. If the "
                "engine is running, the flow meter has failed and the odometer stands still."
            )
            yield Alert("no_flow", active, float(ticks.t_s[index]), message)

        nitrogen = ticks.flags["gas_impossible"]
        clean = self._not_nitrogen.update(~nitrogen) >= self._ticker.count(_CLEAN_S)
        for index, active in self._nitrogen.changes(nitrogen & ~ticks.flags["engine_off"], clean):
            message = (
                "CO2 and O2 both read near zero, which is neither exhaust nor air. Such readings "
                "are kept out of every result. Check whether zero gas is flowing, the analyzer is "
                "sending zeros, or a unit is wrong."
            )
            yield Alert("impossible:gas", active, float(ticks.t_s[index]), message)
