"""From an interval to a delay for each channel, and the config lines that set them."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from exhaustd.chemistry.numbers import only
from exhaustd.config import Config
from exhaustd.history.delays.physics import TIMED, Timing
from exhaustd.history.delays.traces import read_traces
from exhaustd.history.interval import Interval
from exhaustd.model.channel import Channel


@dataclass(frozen=True)
class Delay:
    channel: str
    state: Literal["reference", "found", "cannot_tell"]
    configured_s: float
    delay_s: float | None = None
    uncertainty_s: float | None = None
    """Either way, at about 95 %."""
    relative_to: str | None = None
    """The reference, whose configured delay is taken as true."""
    evidence: str | None = None
    """What it was timed against."""
    evidence_uncertainty_s: float | None = None
    """Against that alone. O2 can be sure against CO2 while both are unsure against the fuel."""
    explained_percent: int | None = None
    segments: int | None = None
    reason: str | None = None


def on_grid(config: Config) -> Config:
    """With delays of whole samples, which is all that a log at the sample rate can be moved by."""
    rate_hz = config.settings.rate_hz
    moved = {c: replace(c, delay_s=round(c.delay_s * rate_hz) / rate_hz) for c in config.channels}
    instruments = {
        name: replace(each, channels={key: moved[c] for key, c in each.channels.items()})
        for name, each in config.instruments.items()
    }
    rig = replace(config.rig, channels=tuple(moved.values()))
    return replace(config, instruments=instruments, rig=rig)


def estimate_delays(config: Config, interval: Interval) -> list[Delay]:
    """`interval` has been computed with `on_grid(config)`."""
    channels = [channel for channel in interval.config.channels if channel.quantity in TIMED]
    if not channels:
        return []
    traces = read_traces(interval, channels)
    for channel, trace in traces.items():
        if channel.quantity == "lambda_sensor":
            traces[channel] = replace(trace, values=1 / only(trace.values > 0, trace.values))
    timing = Timing(traces)
    configured_s = {channel.label: channel.delay_s for channel in config.channels}
    anchors = {placing.anchor for placing in timing.placed.values() if placing.fit}

    def delay_of(channel: Channel) -> Delay:
        unknown = Delay(channel.label, "cannot_tell", configured_s[channel.label])
        placing, reason = timing.placed.get(channel), timing.reasons.get(channel)
        if channel in anchors:
            return replace(unknown, state="reference", reason=reason)
        if not placing or not placing.fit:
            return replace(unknown, reason=reason or "nothing could be timed against it")
        anchor = placing.anchor
        delay_s = channel.delay_s + placing.lag_s + configured_s[anchor.label] - anchor.delay_s
        return replace(
            unknown,
            state="found",
            delay_s=round(delay_s, 2) + 0.0,  # which turns -0.0 into 0.0
            uncertainty_s=_rounded_up(placing.uncertainty_s),
            relative_to=anchor.label,
            evidence=placing.evidence,
            evidence_uncertainty_s=_rounded_up(placing.fit.uncertainty_s),
            explained_percent=round(100 * placing.fit.explained),
            segments=placing.fit.segments,
        )

    return list(map(delay_of, channels))


def _rounded_up(seconds: float) -> float:
    return math.ceil(seconds * 100) / 100
