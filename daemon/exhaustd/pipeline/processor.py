"""From frames to counted samples. Live operation, replay and recomputing all come through here."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, known, only, some
from exhaustd.model.frames import STATE_NAMES, Frames, State
from exhaustd.model.quantities import AUX
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.pipeline.doubts import Doubts
from exhaustd.pipeline.inferred_fuel import FuelInference
from exhaustd.pipeline.odometer import Odometer
from exhaustd.pipeline.outline import outline_of
from exhaustd.pipeline.plausibility import Checked, Plausibility
from exhaustd.pipeline.solve import Solution


class Processor:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.outline = outline_of(rig)
        self.fields = self.outline.fields
        self.odometer = Odometer(rig, self.outline.results)
        self._plausibility = Plausibility(rig)
        self._doubts = Doubts(rig)
        self._inference = FuelInference(rig) if rig.fuel_inferred else None
        self._channel_fields = [channel.field for channel in rig.channels]
        self._inputs = [channel for channel in rig.channels if channel.quantity != AUX]
        self._ranges = [
            (row, channel, channel.over_range_from)
            for row, channel in enumerate(rig.channels)
            if channel.over_range_from is not None
        ]

    def snapshot(self) -> dict[str, Any]:
        """The totals, with what else a restart must not forget if they are to stay right."""
        remembered = {"frozen": self._plausibility.save(), "ranges": self._doubts.save()}
        return self.odometer.snapshot() | remembered

    def restore(self, snapshot: Mapping[str, Any], downtime_s: float) -> None:
        """`downtime_s` is the longest that counting can have been stopped."""
        self.odometer.restore(snapshot, downtime_s)
        self._plausibility.restore(snapshot.get("frozen", {}))
        self._doubts.restore(snapshot.get("ranges", {}))

    def process(self, frames: Frames, stamps: dict[str, Floats]) -> Samples:
        """`stamps` are the samples' `seq` and `t_s`, and their `time` if that is known."""
        return self._count(self._solve(frames, stamps))

    def _count(self, samples: Samples) -> Samples:
        samples.columns["co2_total_g"] = self.odometer.totals.add(self.rig, samples)
        return samples

    def _solve(self, frames: Frames, stamps: dict[str, Floats]) -> Samples:
        checked, count = self._plausibility.check(frames, stamps["seq"]), len(stamps["seq"])
        measured = dict(zip(self._channel_fields, checked.values, strict=True))
        inputs = {channel: measured[channel.field] for channel in self._inputs}
        solution = Solution(self.rig, inputs, count, self._inference)
        made = solution.columns | measured | stamps
        columns = {n: made[n] if n in made else np.full(count, np.nan) for n in self.fields}
        flags = solution.flags | self._channel_flags(checked)
        samples = Samples(self.fields, columns, flags, checked.frames)
        self._doubts.flag(samples, checked.seconds)
        self.odometer.counter.book(samples)
        if "co2_g_s" in self.outline.results and some(uncovered := np.isnan(columns["co2_method"])):
            flags["uncovered"] = uncovered
        return samples

    def _channel_flags(self, checked: Checked) -> dict[str, Bools]:
        flags, state = {}, checked.frames.state
        for row in np.flatnonzero(state.any(axis=1)).tolist() if some(state) else ():
            for code in np.flatnonzero(np.bincount(state[row])).tolist():
                if code != State.OK:
                    flags[f"{self.rig.channels[row].key}_{STATE_NAMES[code]}"] = state[row] == code
        if (correction := checked.frames.correction) is not None:
            flags["drift_corrected"] = known(correction[0]).any(axis=0)
        for row, channel, over_from in self._ranges:
            value = checked.values[row]
            if correction is not None:  # the range is the analyzer's own
                value = only(known(value), channel.conversion.apply(checked.frames.shown[row]))
            flags[f"{channel.key}_over_range"] = value >= over_from
        if checked.exhaust_without_flow is not None:
            flags["exhaust_without_flow"] = checked.exhaust_without_flow
        return {name: raised for name, raised in flags.items() if some(raised)}
