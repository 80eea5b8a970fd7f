"""Align, solve, count and watch, in that order."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exhaustd.chemistry.numbers import Bools, some
from exhaustd.config import Channel, Config
from exhaustd.instruments.readings import Series
from exhaustd.model.alerts import Alert
from exhaustd.model.samples import Samples
from exhaustd.pipeline.align import STATE_NAMES, Aligner, Frames, State
from exhaustd.pipeline.inferred_fuel import FuelInference
from exhaustd.pipeline.monitors import GasCheck, Monitors
from exhaustd.pipeline.odometer import Odometer
from exhaustd.pipeline.outline import outline_of
from exhaustd.pipeline.solve import Solution
from exhaustd.pipeline.witnesses import Testimony, Witnesses

_MOST_SAMPLES_A_BLOCK = 12_288


@dataclass(frozen=True)
class Output:
    samples: Samples
    """Their `time` is for the caller to fill in."""
    alerts: list[Alert]
    checks: list[GasCheck]


class Measured(NamedTuple):
    """Samples that are complete and counted, and that the monitors have yet to see."""

    samples: Samples
    testimony: Testimony


class Pipeline:
    """Its time starts at zero, with the first sample."""

    def __init__(self, config: Config, first_seq: int = 0) -> None:
        self.config = config
        self.next_seq = first_seq
        self.outline = outline_of(config)
        self.fields = self.outline.fields
        self._inference = FuelInference(config) if config.fuel_inferred else None
        self.odometer = Odometer(config, self.outline.results)
        self.monitors = Monitors(config)
        self._witnesses = Witnesses(config)
        self._aligner = Aligner(config.channels, config.settings.rate_hz)

    def add(self, channel: Channel, series: Series) -> None:
        self._aligner.add(channel, series)

    @property
    def next_t_s(self) -> float:
        return self._aligner.next_t_s

    @property
    def next_due_s(self) -> float:
        """When the most delayed channel will have spoken of the next sample."""
        return self.next_t_s + self._aligner.longest_delay_s

    def advance(self, now_s: float) -> Iterator[Output]:
        """The samples that are due, given that every reading stamped before `now_s` is in."""
        return self.flush(now_s - self._aligner.longest_delay_s)

    def flush(self, before_s: float) -> Iterator[Output]:
        """Every sample before a time, without waiting for delayed channels."""
        return map(self.watch, self.measure(before_s))

    def measure(self, before_s: float) -> Iterator[Measured]:
        """The first half of `flush`, for a caller that hurries its samples out before `watch`."""
        while due := self._aligner.samples_before(before_s):
            yield self._make(min(due, _MOST_SAMPLES_A_BLOCK))

    def watch(self, measured: Measured) -> Output:
        return Output(measured.samples, *self.monitors.watch(*measured))

    def _make(self, count: int) -> Measured:
        t_s, frames = self._aligner.take(count)
        testimony = self._witnesses.hear(frames, count)
        frames = testimony.frames
        values = {channel: aligned.value for channel, aligned in frames.items()}
        solution = Solution(self.config, values, count, self._inference)
        made = solution.columns | {channel.field: column for channel, column in values.items()}
        made |= {"t_s": t_s, "seq": self.next_seq + np.arange(count, dtype=np.float64)}
        self.next_seq += count
        columns = {n: made[n] if n in made else np.full(count, np.nan) for n in self.fields}

        flags = solution.flags | _channel_flags(frames)
        flags["exhaust_without_flow"] = testimony.exhaust_without_flow
        uncovered = self.odometer.count(columns)
        if "co2_g_s" in self.outline.results:
            flags["uncovered"] = uncovered
        samples = Samples(self.fields, columns, {n: f for n, f in flags.items() if some(f)})
        return Measured(samples, testimony)


def _channel_flags(frames: Frames) -> dict[str, Bools]:
    flags = {}
    for channel, aligned in frames.items():
        if some(aligned.state):
            for state in np.flatnonzero(np.bincount(aligned.state)).tolist():
                if state != State.OK:
                    flags[f"{channel.key}_{STATE_NAMES[state]}"] = aligned.state == state
        if channel.over_range_from is not None:
            flags[f"{channel.key}_over_range"] = aligned.value >= channel.over_range_from
    return flags
