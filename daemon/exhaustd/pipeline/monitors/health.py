"""Readings that are silent, pinned or impossible."""

from collections.abc import Iterator

import numpy as np

from exhaustd.model.alerts import Alert, cleared
from exhaustd.model.channel import Channel
from exhaustd.model.frames import STATE_NAMES, State
from exhaustd.model.position import POSITION
from exhaustd.model.quantities import AUX
from exhaustd.model.rig import Rig
from exhaustd.pipeline.monitors.monitor import Monitor
from exhaustd.pipeline.monitors.ticks import Ticker, Ticks
from exhaustd.pipeline.series import Count, Latch

_KINDS = ("impossible", "contradicted", "absent", "pinned")
_SILENT_S = 10
_ABSENT_S = 900
_PINNED_S = 10
_CLEAN_S = 60
_ALSO_CHECK = {
    **dict.fromkeys(("co2", "o2"), " Check that CO2 and O2 are not swapped."),
    "fuel_total": " It stands still while they show the engine to run, so one of them has hung.",
}


class ChannelHealth:
    def __init__(self, channel: Channel, ticker: Ticker) -> None:
        self._channel = channel
        self._ticker = ticker
        self._latches = {name: Latch() for name in _KINDS}
        self._possible, self._absent, self._over, self._under = Count(), Count(), Count(), Count()
        self._agreed = Count()

    def watch(self, ticks: Ticks) -> Iterator[Alert]:
        channel, count = self._channel, self._ticker.count
        state, value = ticks.state[channel], ticks.reading(channel)

        impossible = state == State.IMPOSSIBLE
        contradicted, usable = state == State.CONTRADICTED, state == State.OK
        # The channel that sends "no value" may be the only one that could show the engine to run.
        may_run = ticks.firing | ((state == State.NO_VALUE) & ~ticks.seen_cold)
        is_missed = may_run & ~contradicted & (state != State.ON_HOLD)
        changes = {
            "contradicted": (contradicted, self._agreed.update(~contradicted) >= count(_CLEAN_S)),
            "impossible": (impossible, self._possible.update(~impossible) >= count(_CLEAN_S)),
            "absent": (self._absent.update(is_missed, usable) >= count(_ABSENT_S), usable),
        }
        if channel.over_range_from is not None:
            over = value >= channel.over_range_from
            changes["pinned"] = (
                self._over.update(over) >= count(_PINNED_S),
                self._under.update(~over) >= count(_CLEAN_S),
            )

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

    def _explain(self, kind: str, shown: float, state: int) -> str:
        label = self._channel.label
        # Alerts are published, and a misread position still tells where the vehicle is.
        can_tell = np.isfinite(shown) and self._channel.quantity not in POSITION
        value = self._channel.show(shown) if can_tell else "a value"
        return {
            "impossible": f"{label} reads {value}, which no working instrument can. Such readings "
            "are kept out of every result. Check the instrument, and the channel's unit.",
            "contradicted": f"{label} reads {value}, which the other instruments rule out. It is "
            "kept out of every result while that lasts. Check the instrument, and each unit."
            + _ALSO_CHECK.get(self._channel.quantity, ""),
            "absent": f"{label} has given nothing usable through {_ABSENT_S // 60} minutes in "
            f"which the engine may have run: {STATE_NAMES[state].replace('_', ' ')}. Check the "
            "instrument's state and the channel's source.",
            "pinned": f"{label} sits at {value}, the top of its range, so the true value may be "
            "higher. Choose a higher range.",
        }[kind]


class Health(Monitor):
    def __init__(self, rig: Rig, ticker: Ticker) -> None:
        self._ticker = ticker
        self._channels = [
            ChannelHealth(channel, ticker) for channel in rig.channels if channel.quantity != AUX
        ]
        self._instruments: dict[str, list[Channel]] = {}
        for channel in rig.channels:
            self._instruments.setdefault(channel.instrument, []).append(channel)
        self._silent = {name: (Count(), Latch()) for name in self._instruments}
        self._nitrogen, self._not_nitrogen = Latch(), Count()
        self._product = "Water" if rig.low_carbon and rig.measures("h2o") else "CO2"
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
                f"{self._product} and O2 both read near zero, which is neither exhaust nor air. "
                "Such readings are kept out of every result. Check whether zero gas is flowing, "
                "the analyzer is sending zeros, or a unit is wrong."
            )
            yield Alert("impossible:gas", active, float(ticks.t_s[index]), message)
