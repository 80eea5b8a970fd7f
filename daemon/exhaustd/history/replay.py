"""The pipeline over recorded files, at full speed."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from exhaustd.chemistry.numbers import Floats
from exhaustd.config import Config, Instrument
from exhaustd.config.captured import CapturedInstrument
from exhaustd.instruments.captures.replaying import read_capture
from exhaustd.instruments.readings import Block, Note
from exhaustd.model.alerts import Alert
from exhaustd.model.samples import Samples
from exhaustd.pipeline import Output, Pipeline
from exhaustd.store.records import CheckRecord
from exhaustd.system.errors import InputError

_FURTHEST_STARTS_S = 31 * 86_400
_JUST_AFTER_S = 2e-6  # so that a sample at the very end of a recording is made
_SCRATCH_BYTES = 16 << 20
_READS_AT_ONCE = 3  # much of the pipeline's work is the same for a block of any size
_FEWEST_SLOW_SAMPLES = 100
_FIRST_STEPS = 5
_MOST_BLOCKS_AHEAD = 20
# A gap costs as much time as readings do, so one wrong stamp could take hours.
_MOST_SAMPLES, _MOST_SAMPLES_A_READING = 2_000_000, 2000


@dataclass
class _Recording:
    instrument: Instrument
    items: Iterator[Block | Note]
    until_s: float = -np.inf
    dated: bool = False
    progress: float = 0.0
    ended: bool = False
    readings: int = 0
    waiting: list[Block] = field(default_factory=list)

    @property
    def first_stamp_s(self) -> float | None:
        series = (each for block in self.waiting for each in block.series.values())
        return min((float(each.t_s[0]) for each in series if len(each.t_s)), default=None)

    @property
    def first_steps_s(self) -> Floats:
        """Between the first few instants that have a reading."""
        series = (each for block in self.waiting for each in block.series.values())
        stamps_s = np.concatenate([[], *(each.t_s for each in series)])
        return np.diff(np.unique(stamps_s)[: _FIRST_STEPS + 1])


def _items(instrument: Instrument) -> Iterator[Block | Note]:
    if isinstance(instrument, CapturedInstrument):
        return read_capture(instrument.driver, instrument.capture)
    return instrument.driver.read_recording()


def _for_a_log(alert: Alert) -> Alert:
    """A file has no cable to check."""
    kind, _, instrument = alert.name.partition(":")
    if kind != "stale":
        return alert
    return replace(alert, message=f"{instrument} has no readings for a while: the file has a gap.")


class Replay:
    """Iterating over it gives the samples, and gathers the rest. Raises InputError."""

    def __init__(
        self, config: Config, on_progress: Callable[[float], None] = lambda share: None
    ) -> None:
        instruments = config.instruments.values()
        has_capture = any(isinstance(each, CapturedInstrument) for each in instruments)
        self.notes: list[str] = []
        for instrument in instruments:
            if instrument.file is None and has_capture:
                self.notes.append(f"{instrument.name} is not in the capture, so it is absent.")
            elif instrument.file is None:
                raise config.source.error(
                    ["instruments", instrument.name],
                    "This instrument is live, and a replay reads only recordings. Give it a file, "
                    "replay a capture of it, or use `exhaustd run`.",
                )
        self.pipeline = Pipeline(config.rig)
        self.origin_s: float | None = None
        """The first sample's time since 1970, if the recording has dates."""
        self.alerts: list[Alert] = []
        self.checks: list[CheckRecord] = []
        self._on_progress = on_progress
        self._recordings = [_Recording(each, _items(each)) for each in instruments if each.file]

    def __iter__(self) -> Iterator[Samples]:
        # Once glibc has seen this much freed, it stops handing each block's memory back to the
        # system only to fault it in again. That saves a twentieth of the time.
        np.empty(_SCRATCH_BYTES, dtype=np.uint8)
        origin_s = self._find_origin()
        for recording in self._recordings:
            self._look_ahead(recording)
        self.origin_s = origin_s if self._recordings[0].dated else None
        rate_hz = self.pipeline.rig.rate_hz
        for output in self._outputs(origin_s):
            if self.origin_s is not None:
                output.samples.columns["time"] = origin_s + output.samples.columns["t_s"]
            self.alerts += [
                replace(_for_a_log(a), seq=round(a.t_s * rate_hz)) for a in output.alerts
            ]
            self.checks += [
                CheckRecord.of(c, round(c.t_s * rate_hz), (self.origin_s or 0) + c.t_s)
                for c in output.checks
            ]
            yield output.samples

    def _outputs(self, origin_s: float) -> Iterator[Output]:
        for reads in count(1):
            for recording in self._recordings:
                self._feed(recording, origin_s)
            unfinished = [recording for recording in self._recordings if not recording.ended]
            if not unfinished:
                break
            hindmost = min(unfinished, key=lambda recording: recording.until_s)
            if reads % _READS_AT_ONCE == 0:
                self._refuse_if_sparse(hindmost, hindmost.until_s - origin_s)
                yield from self.pipeline.advance(hindmost.until_s - origin_s)
            self._read(hindmost)
            self._on_progress(min(recording.progress for recording in unfinished))
        end_s = max(
            recording.until_s - min(c.delay_s for c in recording.instrument.channels.values())
            for recording in self._recordings
        )
        self._refuse_if_sparse(max(self._recordings, key=lambda r: r.until_s), end_s - origin_s)
        yield from self.pipeline.flush(end_s - origin_s + _JUST_AFTER_S)
        period_s = 1 / self.pipeline.rig.rate_hz
        if period_s > 1 and self.pipeline.next_seq < _FEWEST_SLOW_SAMPLES:
            self.notes.append(
                f"The log lasts {end_s - origin_s:g} s and each sample counts for {period_s:g} s, "
                "so the totals may be off by a sample. If its rows come faster, raise rate_hz."
            )

    def _refuse_if_sparse(self, recording: _Recording, duration_s: float) -> None:
        readings = sum(each.readings for each in self._recordings)
        rate_hz = self.pipeline.rig.rate_hz
        if duration_s * rate_hz > _MOST_SAMPLES + _MOST_SAMPLES_A_READING * readings:
            raise InputError(
                str(recording.instrument.file),
                f"Its first {readings:,} rows span {duration_s / 86_400:.3g} days, nearly all of "
                f"it a gap, which at {rate_hz:g} Hz is too long to replay. Correct the time stamp "
                "that is out of line, split the file at the gap, or lower rate_hz.",
            )

    def _find_origin(self) -> float:
        """The first reading's stamp."""
        for recording in self._recordings:
            while recording.first_stamp_s is None and not recording.ended:
                recording.waiting.clear()
                self._read(recording)
        stamps = {
            stamp_s: recording
            for recording in self._recordings
            if (stamp_s := recording.first_stamp_s) is not None
        }
        if not stamps:
            raise InputError(
                str(self._recordings[0].instrument.file),
                " ".join(["No configured channel has a reading here.", *self.notes])
                + " Check the file and each channel's source.",
            )
        if max(stamps) - min(stamps) > _FURTHEST_STARTS_S:
            raise InputError(
                str(stamps[max(stamps)].instrument.file),
                f"This starts over a month after {stamps[min(stamps)].instrument.file}, so they "
                "are not on one clock. Give both files dates, or both seconds from one start.",
            )
        return min(stamps)

    def _look_ahead(self, recording: _Recording) -> None:
        """So that the first row of a slow log is held until its second."""
        for _ in range(_MOST_BLOCKS_AHEAD):
            if recording.ended or len(recording.first_steps_s) >= _FIRST_STEPS:
                break
            self._read(recording)
        if len(steps_s := recording.first_steps_s) > 1:
            for channel in recording.instrument.channels.values():
                self.pipeline.expect(channel, statistics.median_low(steps_s.tolist()))

    def _read(self, recording: _Recording) -> None:
        item = next(recording.items, None)
        if item is None:
            recording.ended = True
        elif isinstance(item, Note):
            self.notes.append(item.message)
        else:
            recording.waiting.append(item)
            recording.readings += max((len(each.t_s) for each in item.series.values()), default=0)
            recording.until_s, recording.dated = item.until_s, item.dated
            recording.progress = item.progress or 0.0

    def _feed(self, recording: _Recording, origin_s: float) -> None:
        for block in recording.waiting:
            for name, series in block.series.items():
                from_origin = series._replace(t_s=series.t_s - origin_s)
                self.pipeline.add(recording.instrument.channels[name], from_origin)
        recording.waiting.clear()
