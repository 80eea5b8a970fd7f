"""From the supervised instruments' queues into the pipeline."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from exhaustd.chemistry.numbers import Codes, Floats
from exhaustd.config import Config
from exhaustd.instruments.readings import Reading, Series, Status
from exhaustd.instruments.supervision import Supervised
from exhaustd.model.channel import Channel, as_shown_to, is_same_source, match_channels
from exhaustd.pipeline import Pipeline
from exhaustd.pipeline.align import Rows

_REMEMBERED_S = 30.0
_LEAST_REMEMBERED = 8  # enough to tell a slow channel's period
_FORGET_EVERY = 100


class Feed:
    """It remembers the last readings, so that a reloaded pipeline takes over without a gap."""

    def __init__(self) -> None:
        self.declared: dict[str, Status] = {}
        """By instrument, the gas that an operator says its analyzers are reading."""
        self.commanded: dict[str, Status] = {}
        """The same for the gas that exhaustd's own valves feed them."""
        self.listen: Callable[[Channel, Reading], None] | None = None
        self._channels: Sequence[Channel] = ()
        self._rows: dict[str, dict[str, int]] = {}
        self._waiting: list[Reading] = []
        self._waiting_rows: list[int] = []
        self._recent: list[tuple[Rows, Floats, Floats, Codes]] = []

    def collect(self, instruments: Mapping[str, Supervised], config: Config) -> None:
        if not self._channels:
            self._follow(config.rig.channels)
        for name, instrument in instruments.items():
            readings = instrument.take_readings()
            rows = [self._rows[name][reading.channel] for reading in readings]
            gas = self.commanded.get(name) or self.declared.get(name)
            for index, row in enumerate(rows) if gas or self.listen else ():
                if gas and readings[index].status is Status.OK and self._channels[row].is_gas:
                    readings[index] = readings[index]._replace(status=gas)
                if self.listen:
                    self.listen(self._channels[row], readings[index])
            self._waiting += readings
            self._waiting_rows += rows

    def _follow(self, channels: Sequence[Channel]) -> None:
        self._channels, self._rows = channels, {}
        for row, channel in enumerate(channels):
            self._rows.setdefault(channel.instrument, {})[channel.name] = row

    def supply(self, pipeline: Pipeline, origin_s: float) -> None:
        if not self._waiting:
            return
        _, t_s, value, status = zip(*self._waiting, strict=True)
        series = Series(np.array(t_s), np.array(value), np.frombuffer(bytes(status), np.uint8))
        self._add(np.array(self._waiting_rows, dtype=np.uint16), series, pipeline, origin_s)
        self._waiting, self._waiting_rows = [], []
        if len(self._recent) > _FORGET_EVERY:
            self._forget_before(origin_s + pipeline.next_t_s - 1 / pipeline.rig.rate_hz)

    def _forget_before(self, counted_to_s: float) -> None:
        rows, t_s, *rest = map(np.concatenate, zip(*self._recent, strict=True))
        order = rows.argsort(kind="stable")
        rows_after = np.bincount(rows).cumsum()[rows[order]] - np.arange(len(rows))
        lead_s = _REMEMBERED_S - min(0, *(channel.delay_s for channel in self._channels))
        kept = order[(rows_after <= _LEAST_REMEMBERED) | (t_s[order] >= counted_to_s - lead_s)]
        self._recent = [(rows[kept], t_s[kept], rest[0][kept], rest[1][kept])]

    def hand_over(self, pipeline: Pipeline, origin_s: float) -> None:
        """A corrected unit or scale applies to the readings that wait, too."""
        before, remembered, self._recent = self._channels, self._recent, []
        self._follow(channels := pipeline.rig.channels)
        self.declared = {name: gas for name, gas in self.declared.items() if name in self._rows}
        if not remembered:
            return
        rows, t_s, value, status = map(np.concatenate, zip(*remembered, strict=True))
        old_rows = {channel: row for row, channel in enumerate(before)}
        for new, old in match_channels(before, channels).items():
            if is_same_source(new, old) or new.basis == old.basis:
                own = np.flatnonzero(rows == old_rows[old])
                series = Series(
                    t_s[own], np.asarray(as_shown_to(new, old, value[own])), status[own]
                )
                row = self._rows[new.instrument][new.name]
                self._add(np.full(len(own), row, dtype=np.uint16), series, pipeline, origin_s)

    def _add(self, rows: Rows, series: Series, pipeline: Pipeline, origin_s: float) -> None:
        self._recent.append((rows, *series))
        pipeline.add_rows(rows, Series(series.t_s - origin_s, series.value, series.status))
