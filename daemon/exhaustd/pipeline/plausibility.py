"""Holding out the readings that no instrument can give, or that the evidence rules out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, Ints, only, some
from exhaustd.model.channel import Channel
from exhaustd.model.frames import Frames, State
from exhaustd.model.rig import Rig
from exhaustd.pipeline.contradictions import Contradictions
from exhaustd.pipeline.engine import Signs
from exhaustd.pipeline.frozen import Freezes, is_watched
from exhaustd.pipeline.no_value import NoValueCodes
from exhaustd.pipeline.series import Seconds


class Second(NamedTuple):
    """The seconds that a block completes."""

    ends: Ints
    means: dict[Channel, Floats]
    signs: Signs
    frozen: dict[Channel, Bools]


class Checked(NamedTuple):
    frames: Frames
    values: Floats
    """A row for each channel, in the pipeline's units, and known only where it can be used."""
    exhaust_without_flow: Bools | None
    seconds: Second | None


class Plausibility:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        possible = [c.possible if c.hold_out else (-np.inf, np.inf) for c in rig.channels]
        self._lowest, self._highest = np.array(possible).T[:, :, None]
        self._cutoffs = np.array([[channel.cutoff] for channel in rig.channels])
        self._codes = NoValueCodes(rig.channels)
        self._rows = {c: row for row, c in enumerate(rig.channels) if is_watched(c)}
        self._watched = np.array([*self._rows.values()], dtype=np.intp)
        self._seconds = Seconds(rig.rate_hz)
        self._freezes = Freezes([*self._rows], self._seconds)
        self._contradictions = Contradictions(rig, self._seconds, self._freezes)
        self._fuel_meters = [
            self._rows[meter]
            for meter in rig.sources("fuel_flow")
            if meter.hold_out and (rig.measures("air_flow") or rig.measures("exhaust_flow"))
        ]

    def save(self) -> dict[str, Any]:
        """A restart must not make a frozen reading look new."""
        return self._freezes.save()

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._freezes.restore(saved)

    def check(self, frames: Frames, seq: Floats) -> Checked:
        rig, state = self._rig, frames.state.copy()
        for row, samples in self._codes.find(frames.extremes, state == State.OK):
            state[row, samples] = State.NO_VALUE
        extremes = rig.conversions.apply(frames.extremes)
        beyond = (extremes < self._lowest) | (extremes > self._highest)
        state[(beyond[0] | beyond[1]) & (state == State.OK)] = State.IMPOSSIBLE
        table = only(state == State.OK, frames.values(rig.conversions))
        table[np.abs(table) < self._cutoffs] = 0.0

        def hold_out(row: int, samples: Bools, why: int) -> None:
            samples = samples & (state[row] == State.OK)
            state[row, samples], table[row, samples] = why, np.nan

        if self._fuel_meters:
            signs = Signs(rig, {channel.field: table[row] for channel, row in self._rows.items()})
            for row in self._fuel_meters if signs.one_meter_tells else ():
                if some(outweighs := signs.blowing & (table[row] > signs.gas_g_s)):
                    hold_out(row, outweighs, State.CONTRADICTED)

        seconds, verdicts = self._judge(table, ends := self._seconds.ends(seq))
        standing = self._seconds.spread(verdicts, ends, len(seq))
        for (channel, why), samples in sorted(standing.items(), key=lambda item: item[0][1]):
            if channel and channel.hold_out:
                hold_out(self._rows[channel], samples, why)
        return Checked(replace(frames, state=state), table, standing.get((None, 0)), seconds)

    def _judge(
        self, table: Floats, ends: Ints
    ) -> tuple[Second | None, dict[tuple[Channel | None, int], Bools]]:
        rows = self._seconds.means(table[self._watched], ends)
        if not len(ends):
            return None, {}
        means = dict(zip(self._rows, rows, strict=True))
        for counter in self._rig.sources("fuel_total"):  # whose mean would split a step in two
            means[counter] = table[self._rows[counter], ends]
        signs = Signs(
            self._rig, {channel.field: mean for channel, mean in means.items()}, len(ends)
        )
        frozen, on_hold = self._freezes.judge(means, signs.firing)
        verdicts: dict[tuple[Channel | None, int], Bools] = {
            **{(channel, State.ON_HOLD): each for channel, each in on_hold.items()},
            **dict(self._contradictions.ruled_out(means, signs)),
        }
        return Second(ends, means, signs, frozen), verdicts
