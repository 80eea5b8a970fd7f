"""An alert for each doubt about what was counted, with the channel and the grams at stake."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import otherwise, some
from exhaustd.model.alerts import Alert, cleared
from exhaustd.model.channel import Channel
from exhaustd.model.frames import State
from exhaustd.model.rig import Rig
from exhaustd.pipeline.doubts import METHODS_FED, doubt_flags
from exhaustd.pipeline.monitors.monitor import Monitor
from exhaustd.pipeline.monitors.ticks import Ticker, Ticks

# Some doubts last a moment, and must still reach someone.
_STANDS_FOR_S = 3600
_WORDS = {
    "frozen": "{channel} has read exactly {value} for longer than a live reading would. It is "
    "still used. Check whether the instrument is on hold or has hung.",
    "on_hold": "{channel} has read exactly {value} since all its instrument's readings froze at "
    "once. They are kept out of every result. Check whether it is on hold or has hung.",
    "outlier": "{channel} has read far beyond anything that it had shown, and that was counted. "
    "Give it a full_scale, or list the number under no_value.",
    "no_exhaust": "By {channel} the engine runs, but the gas is plain air or the speed is zero. "
    "Check the probe, the speed signal and the meter's zero.",
    "fuel_below_zero": "The net fuel flow by {channel} stays below zero. Zero the meters, and give "
    "them a cutoff.",
    "efficiency_implausible": "The power and the fuel by {channel} give a brake efficiency that no "
    "working engine has. Check each unit and scale.",
    "counter_jump": "{channel} jumped to another count, and is followed from there. Check whether "
    "it had hung, or was reset or exchanged.",
    "counter_mismatch": "{channel} and the fuel rate disagree. The rate is what was counted. Check "
    "both, and their units.",
}


@dataclass
class _Episode:
    words: str
    co2_g: float = 0.0
    declined_g: float = 0.0
    told_g: float = -1.0
    quiet_s: float = 0.0


class _Doubt:
    def __init__(self, flag: str, channel: Channel | None, rig: Rig, ticker: Ticker) -> None:
        self._flag, self._channel, self._period_s = flag, channel, ticker.period_s
        self._samples_per_tick = ticker.period_s * rig.rate_hz
        self._kind = flag.removeprefix(f"{channel.key}_") if channel else flag
        self.name = flag if self._kind == flag or not channel else f"{self._kind}:{channel.key}"
        flows = [c for c in rig.channels if "_flow" in c.quantity and c.quantity in METHODS_FED]
        if flag == "efficiency_implausible":
            flows += [*rig.sources("power"), *rig.sources("torque")]
        self._label = channel.label if channel else ", ".join(c.label for c in flows) or "the speed"
        self.episode: _Episode | None = None

    def watch(self, ticks: Ticks) -> Iterator[Alert]:
        raised = ticks.flags[self._flag]
        if not self.episode and not some(raised):
            return
        co2_g, declined_g = (
            (otherwise(ticks.means[name], 0.0) * self._samples_per_tick).tolist()
            for name in ("doubted_co2_g", "counter_declined_g")
        )
        is_fed = not self._channel or self._channel.quantity in (*METHODS_FED, "fuel_total")
        for index, (t_s, holds) in enumerate(zip(ticks.t_s.tolist(), raised.tolist(), strict=True)):
            if holds:
                episode = self.episode = self.episode or _Episode(self._words(ticks, index))
                episode.co2_g += co2_g[index] * is_fed
                episode.declined_g += declined_g[index] * self._kind.startswith("counter")
                episode.quiet_s = 0.0
            if not self.episode:
                continue
            episode = self.episode
            at_stake_g = episode.co2_g + episode.declined_g
            if at_stake_g > episode.told_g * (2 if holds else 1):
                episode.told_g = at_stake_g
                yield self._alert(episode, t_s)
            episode.quiet_s += self._period_s * (not holds)
            if episode.quiet_s > (0 if self._kind == "frozen" else _STANDS_FOR_S):
                self.episode = None
                yield cleared(self.name, t_s)

    def _words(self, ticks: Ticks, index: int) -> str:
        kind, channel, value = self._kind, self._channel, "one value"
        if channel and kind == "frozen":
            kind = "on_hold" if ticks.state[channel][index] == State.ON_HOLD else kind
            if np.isfinite(shown := ticks.shown[channel][index]):
                value = channel.show(shown)
        return _WORDS[kind].format(channel=self._label, value=value)

    def _alert(self, episode: _Episode, t_s: float) -> Alert:
        message = episode.words
        evidence: dict[str, object] = {"channel": self._label}
        if episode.co2_g >= 0.5:
            message += f" {episode.co2_g:,.0f} g of CO2 is at stake."
            evidence["co2_at_stake_g"] = round(episode.co2_g, 1)
        if episode.declined_g >= 0.5:
            message += f" {episode.declined_g:,.0f} g of fuel that it shows has not been counted."
            evidence["fuel_declined_g"] = round(episode.declined_g, 1)
        if len(evidence) > 1:
            message += " `exhaustd amend add` can put the total right."
        return Alert(self.name, True, t_s, message, evidence)


class DoubtAlerts(Monitor):
    def __init__(self, rig: Rig, ticker: Ticker) -> None:
        self._each = [_Doubt(flag, c, rig, ticker) for flag, c in doubt_flags(rig).items()]

    def watch(self, ticks: Ticks) -> list[Alert]:
        return [alert for each in self._each for alert in each.watch(ticks)]

    def save(self) -> dict[str, dict[str, float | str]]:
        """In whole minutes, so that it seldom changes."""
        standing = {each.name: vars(each.episode) for each in self._each if each.episode}
        return {
            name: own | {"quiet_s": own["quiet_s"] // 60 * 60} for name, own in standing.items()
        }

    def restore(self, saved: Mapping[str, Mapping[str, Any]]) -> Iterable[str]:
        for each in self._each:
            each.episode = _Episode(**saved[each.name]) if each.name in saved else None
        return self.save()
