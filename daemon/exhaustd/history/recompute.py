"""An interval's frames, sent through the pipeline again."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from exhaustd.history.interval import Interval, Stretch
from exhaustd.history.reframing import Adjust, Reframing
from exhaustd.model.provenance import Provenance
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.model.totals import Totals
from exhaustd.pipeline import Processor


def recomputed(interval: Interval) -> Interval:
    """Through its config. Times, alerts and checks stay as they were."""
    return replace(
        interval, stretches=rerun(interval, interval.config.provenance), recorded=interval
    )


def rerun(interval: Interval, provenance: Provenance, *, amended: bool = False) -> list[Stretch]:
    """Samples that are `amended` say so, and keep the odometer as it was published."""
    for rate_hz in sorted({each.rig.rate_hz for each in interval.stretches} - {provenance.rate_hz}):
        interval.note(f"Samples that were recorded at {rate_hz:g} Hz stay at that rate.")
    return _Rerun(interval, provenance, None, amended).stretches


def adjusted(interval: Interval, adjust: Adjust) -> Interval:
    """Through the rigs that it has been through, with other values of the gases."""
    if interval.recorded and not interval.amendments:
        again = _Rerun(interval.recorded, interval.config.provenance, adjust)
    else:
        again = _Rerun(interval, None, adjust)
    return replace(interval, stretches=again.stretches)


def as_shown(interval: Interval) -> Interval:
    """Without the corrections that zero and span checks have given its readings."""
    stretches = [
        replace(s, provenance=replace(s.provenance, rig=replace(s.rig, corrects_drift=False)))
        for s in interval.stretches
    ]
    bare = replace(interval, stretches=stretches)
    return replace(bare, stretches=_Rerun(bare, None, None).stretches)


class _Rerun:
    """The stretches are read in turn, and each goes on from the last as the daemon did."""

    def __init__(
        self,
        interval: Interval,
        provenance: Provenance | None,
        adjust: Adjust | None,
        amended: bool = False,
    ) -> None:
        """With no `provenance`, each stretch goes through its own rig."""
        self._interval, self._provenance, self._adjust = interval, provenance, adjust
        self._amended = amended
        self._by_rate: dict[float, Provenance] = {}
        self._processor: Processor | None = None
        self.stretches = [
            Stretch(self._made_by(each), each.seqs, partial(self._read, each), each.downtime_s)
            for each in interval.stretches
        ]

    def _made_by(self, stretch: Stretch) -> Provenance:
        given, rate_hz = self._provenance, stretch.rig.rate_hz
        if given and given.rig and rate_hz not in self._by_rate:
            rig = replace(given.rig, rate_hz=rate_hz)
            self._by_rate[rate_hz] = replace(given, rate_hz=rate_hz, rig=rig)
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
            if self._amended:
                samples.flags["amended"] = np.ones(len(samples), dtype=bool)
                samples.columns["co2_total_g"] = recorded.columns["co2_total_g"]
            yield samples

    def _processor_for(self, rig: Rig, downtime_s: float) -> Processor:
        before = self._processor
        if before and before.rig is rig and not downtime_s:
            return before
        self._processor = Processor(rig)
        if before:
            self._processor.restore(before.snapshot(), downtime_s)
        return self._processor
