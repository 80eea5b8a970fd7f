"""From the supervised instruments' queues into the pipeline."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping

import numpy as np

from exhaustd.config import Channel
from exhaustd.instruments.readings import Reading, Series, Status
from exhaustd.instruments.supervision import Supervised
from exhaustd.pipeline import Pipeline
from exhaustd.quantities import QUANTITIES, Kind

_REMEMBERED_S = 30.0
_LEAST_REMEMBERED = 8  # enough to tell a slow channel's period


class Feed:
    """It remembers the last readings, so that a reloaded pipeline takes over without a gap."""

    def __init__(self) -> None:
        self.declared: dict[str, Status] = {}
        """By instrument, the gas that an operator says its analyzers are reading."""
        self._recent: defaultdict[Channel, deque[Series]] = defaultdict(deque)

    def move(
        self, instruments: Mapping[str, Supervised], pipeline: Pipeline, origin_s: float
    ) -> None:
        counted_to_s = origin_s + pipeline.next_t_s - 1 / pipeline.config.settings.rate_hz
        for name, instrument in instruments.items():
            channels = pipeline.config.instruments[name].channels
            for key, series in _by_channel(instrument.take_readings()).items():
                channel = channels[key]
                if name in self.declared and QUANTITIES[channel.quantity].kind is Kind.GAS:
                    series.status[series.status == Status.OK] = self.declared[name]
                self._add(channel, series, pipeline, origin_s)
                recent = self._recent[channel]
                forget_before_s = counted_to_s + min(channel.delay_s, 0) - _REMEMBERED_S
                while len(recent) > _LEAST_REMEMBERED and recent[0].t_s[-1] < forget_before_s:
                    recent.popleft()

    def hand_over(self, pipeline: Pipeline, origin_s: float) -> None:
        """A reading keeps the value that it had, even if its channel's unit or scale changes."""
        config = pipeline.config
        self.declared = {n: gas for n, gas in self.declared.items() if n in config.instruments}
        remembered, self._recent = self._recent, defaultdict(deque)
        heirs = {(channel.field, channel.basis): channel for channel in config.channels}
        for old, recent in remembered.items():
            if new := heirs.get((old.field, old.basis)):
                for series in recent:
                    if new.conversion != old.conversion:
                        value = new.conversion.undo(old.conversion.apply(series.value))
                        series = series._replace(value=np.asarray(value))
                    self._add(new, series, pipeline, origin_s)

    def _add(self, channel: Channel, series: Series, pipeline: Pipeline, origin_s: float) -> None:
        self._recent[channel].append(series)
        pipeline.add(channel, series._replace(t_s=series.t_s - origin_s))


def _by_channel(readings: Iterable[Reading]) -> dict[str, Series]:
    rows: defaultdict[str, list[tuple[float, float, int]]] = defaultdict(list)
    for channel, t_s, value, status in readings:
        rows[channel].append((t_s, value, status))
    tables = {channel: np.array(own).T for channel, own in rows.items()}
    return {name: Series(t, v, s.astype(np.uint8)) for name, (t, v, s) in tables.items()}
