"""Align, solve, count and watch, in that order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from exhaustd.instruments.readings import Series
from exhaustd.model.alerts import Alert
from exhaustd.model.channel import Channel
from exhaustd.model.gas_correction import GasCorrections
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.pipeline.align import Aligner, Rows
from exhaustd.pipeline.gas_correction import with_corrections
from exhaustd.pipeline.monitors import GasCheck, Monitors
from exhaustd.pipeline.processor import Processor

_MOST_SAMPLES_A_BLOCK = 12_288


@dataclass(frozen=True)
class Output:
    samples: Samples
    """Their `time` is for the caller to fill in."""
    alerts: list[Alert]
    checks: list[GasCheck]


class Pipeline(Processor):
    """A processor with an aligner before it and monitors after. Its time starts at zero."""

    def __init__(self, rig: Rig, first_seq: int = 0) -> None:
        super().__init__(rig)
        self.next_seq = first_seq
        self.monitors = Monitors(rig)
        self.corrections: GasCorrections = {}
        """For the samples from here on."""
        self._aligner = Aligner(rig.channels, rig.rate_hz)

    def add(self, channel: Channel, series: Series) -> None:
        self._aligner.add(channel, series)

    def add_rows(self, rows: Rows, series: Series) -> None:
        self._aligner.add_rows(rows, series)

    def expect(self, channel: Channel, period_s: float) -> None:
        self._aligner.expect(channel, period_s)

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

    def measure(self, before_s: float) -> Iterator[Samples]:
        """The first half of `flush`, to hurry samples out. They count once given to `watch`."""
        while due := self._aligner.samples_before(before_s):
            t_s, frames = self._aligner.take(min(due, _MOST_SAMPLES_A_BLOCK))
            seq = self.next_seq + np.arange(len(t_s), dtype=np.float64)
            self.next_seq += len(t_s)
            frames = with_corrections(self.rig, frames, self.corrections)
            yield self._solve(frames, {"seq": seq, "t_s": t_s})

    def watch(self, samples: Samples) -> Output:
        return Output(samples, *self.monitors.watch(self._count(samples)))
