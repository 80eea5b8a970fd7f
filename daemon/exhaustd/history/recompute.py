"""An interval's frames, sent through the pipeline again."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from exhaustd.config import Config
from exhaustd.history.interval import Interval, Stretch
from exhaustd.history.reframing import Adjust, Reframing
from exhaustd.model.provenance import Provenance
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.model.totals import Totals
from exhaustd.pipeline import Processor


def recomputed(interval: Interval) -> Interval:
    """Through its config. Times, alerts and checks stay as they were."""
    rates_hz = {stretch.rig.rate_hz for stretch in interval.stretches}
    for rate_hz in sorted(rates_hz - {interval.config.rig.rate_hz}):
        interval.note(f"Samples that were recorded at {rate_hz:g} Hz stay at that rate.")
    again = _Rerun(interval, interval.config, None)
    return replace(interval, stretches=again.stretches, recorded=interval)


def adjusted(interval: Interval, adjust: Adjust) -> Interval:
    """Through the rigs that it has been through, with other values of the gases."""
    again = _Rerun(
        interval.recorded or interval, interval.config if interval.recorded else None, adjust
    )
    return replace(interval, stretches=again.stretches)


class _Rerun:
    """The stretches are read in turn, and each goes on from the last as the daemon did."""

    def __init__(self, interval: Interval, config: Config | None, adjust: Adjust | None) -> None:
        """With no `config`, each stretch goes through its own rig."""
        self._interval, self._config, self._adjust = interval, config, adjust
        self._by_rate: dict[float, Provenance] = {}
        self._processor: Processor | None = None
        self.stretches = [
            Stretch(self._made_by(each), each.seqs, partial(self._read, each), each.downtime_s)
            for each in interval.stretches
        ]

    def _made_by(self, stretch: Stretch) -> Provenance:
        config, rate_hz = self._config, stretch.rig.rate_hz
        if config and rate_hz not in self._by_rate:
            self._by_rate[rate_hz] = replace(
                config, rig=replace(config.rig, rate_hz=rate_hz)
            ).provenance
        return self._by_rate.get(rate_hz, stretch.provenance)

    def _read(self, stretch: Stretch, seqs: range) -> Iterator[Samples]:
        if stretch is self._interval.stretches[0]:
            self._processor = None
            for earlier in self._interval.lead_in:
                deque(self._run(earlier, earlier.seqs, lambda message: None), maxlen=0)
            if self._processor:
                self._processor.odometer.totals = Totals()
        yield from self._run(stretch, seqs, self._interval.note)

    def _run(self, stretch: Stretch, seqs: range, note: Callable[[str], None]) -> Iterator[Samples]:
        rig = self._made_by(stretch).rig or stretch.rig
        processor = self._processor_for(rig, stretch.downtime_s)
        for recorded, frames in Reframing(stretch, rig, self._adjust, note).blocks(seqs):
            stamps = {name: recorded.columns[name] for name in ("seq", "time", "t_s")}
            samples = processor.process(frames, stamps)
            if "clock_unset" in recorded.flags:
                samples.flags["clock_unset"] = recorded.flags["clock_unset"]
            yield samples

    def _processor_for(self, rig: Rig, downtime_s: float) -> Processor:
        before = self._processor
        if before and before.rig is rig and not downtime_s:
            return before
        self._processor = Processor(rig)
        if before:
            self._processor.odometer.restore(before.odometer.snapshot(), downtime_s)
        return self._processor
