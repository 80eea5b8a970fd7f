"""Putting the pipeline's output on the record: with its wall time, its span and its alerts."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from exhaustd.instruments.supervision import Supervised
from exhaustd.live.board import Board
from exhaustd.live.recorder import Recorder
from exhaustd.live.wall import WallLabel
from exhaustd.model.alerts import Alert
from exhaustd.model.provenance import Provenance
from exhaustd.model.samples import Samples
from exhaustd.model.trip import Mark
from exhaustd.pipeline import Output, Pipeline
from exhaustd.pipeline.uncertainty import Assessor
from exhaustd.store.records import CheckRecord, Span


class Journal:
    """Of one pipeline, from its start to the next reload."""

    def __init__(
        self,
        pipeline: Pipeline,
        provenance: Provenance,
        origin_s: float,
        wall: WallLabel,
        recorder: Recorder,
        board: Board,
        assessor: Assessor,
    ) -> None:
        self.origin_s = origin_s
        """The clock's time at `t_s` 0."""
        self.downtime_s = 0.0
        """The longest that counting can have been stopped before the next sample."""
        self._pipeline = pipeline
        self._wall = wall
        self._recorder = recorder
        self._board = board
        self._assessor = assessor
        self._provenance = provenance
        self._span: Span | None = None
        self._breaks = wall.breaks

    def enter_pause(self, downtime_s: float) -> None:
        """The machine may have been suspended for so long, before the next sample."""
        self._pipeline.odometer.counter.pause(downtime_s)
        self._span, self.downtime_s = None, self.downtime_s + downtime_s

    def _time_s(self, t_s: float) -> float:
        return self._wall.offset_s + self.origin_s + t_s

    def here(self) -> Mark:
        """The place after the newest sample."""
        pipeline = self._pipeline
        time_s = self._time_s(pipeline.next_t_s) if self._wall.is_set else None
        return Mark.at(time_s, pipeline.next_seq, pipeline.odometer.totals, self._assessor.budget)

    def enter_findings(self, output: Output, instruments: Mapping[str, Supervised]) -> None:
        self.post(output.alerts, instruments)
        for check in output.checks:
            samples_since = (self._pipeline.next_t_s - check.t_s) * self._provenance.rate_hz
            seq = self._pipeline.next_seq - round(samples_since)
            self._recorder.checks.append(CheckRecord.of(check, seq, self._time_s(check.t_s)))

    def enter_samples(self, samples: Samples) -> None:
        if self._wall.breaks != self._breaks:
            self._span, self._breaks = None, self._wall.breaks
        samples.columns["time"] = samples.columns["t_s"] + self._time_s(0)
        if not self._wall.is_set:
            samples.flags["clock_unset"] = np.ones(len(samples), dtype=bool)
        if self._span is None:
            first_seq, first_time_s = samples.columns["seq"][0], samples.columns["time"][0]
            self._span = Span(
                int(first_seq),
                float(first_time_s),
                self._wall.is_set,
                self._provenance,
                self.downtime_s,
            )
            self.downtime_s = 0.0
        self._recorder.add(self._span, samples)
        self._assessor.add(self._pipeline.rig, samples)

    def post(self, alerts: Iterable[Alert], instruments: Mapping[str, Supervised]) -> None:
        for alert in alerts:
            kind, _, subject = alert.name.partition(":")
            instrument = instruments.get(subject) if kind == "stale" else None
            if not alert.active:
                self._board.clear(alert.name, self._time_s(alert.t_s))
            elif instrument and (error := instrument.error):
                message = f"{subject} is not being read: {error}"
                self._board.post(alert.name, self._time_s(alert.t_s), message)
            else:
                self._board.post(alert.name, self._time_s(alert.t_s), alert.message, alert.evidence)

    def enter_alert(self, name: str) -> None:
        """Record that an alert on the board has changed."""
        now_s, seq = self._time_s(self._pipeline.next_t_s), self._pipeline.next_seq
        self._recorder.alerts.append(replace(self._board.by_name[name], t_s=now_s, seq=seq))
