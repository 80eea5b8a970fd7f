"""From the supervised instruments' queues into the pipeline."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping

import numpy as np

from exhaustd.config import Config
from exhaustd.instruments.readings import Reading, Series, Status
from exhaustd.instruments.supervision import Supervised
from exhaustd.model.channel import Channel, as_shown_to, is_same_source, match_channels
from exhaustd.pipeline import Pipeline

_REMEMBERED_S = 30.0
_LEAST_REMEMBERED = 8  # enough to tell a slow channel's period
_SURELY_LATER_S = 0.001  # the pipeline rounds its times


class Feed:
    """It remembers the last readings, so that a reloaded pipeline takes over without a gap."""

    def __init__(self) -> None:
        self.declared: dict[str, Status] = {}
        """By instrument, the gas that an operator says its analyzers are reading."""
        self.commanded: dict[str, Status] = {}
        """The same for the gas that exhaustd's own valves feed them."""
        self.listen: Callable[[Channel, Reading], None] | None = None
        self._waiting: defaultdict[Channel, list[Reading]] = defaultdict(list)
        self._recent: defaultdict[Channel, deque[Series]] = defaultdict(deque)

    def collect(self, instruments: Mapping[str, Supervised], config: Config) -> None:
        for name, instrument in instruments.items():
            channels = config.instruments[name].channels
            gas = self.commanded.get(name) or self.declared.get(name)
            for reading in instrument.take_readings():
                channel = channels[reading.channel]
                if gas and reading.status is Status.OK and channel.is_gas:
                    reading = reading._replace(status=gas)
                self._waiting[channel].append(reading)
                if self.listen:
                    self.listen(channel, reading)

    def supply(self, pipeline: Pipeline, origin_s: float, before_s: float) -> None:
        """Give the pipeline what its samples before a time on the clock need.

        A channel that is less delayed than the others is ahead of the samples. Its readings wait
        until they are needed, since many cost the pipeline no more than one.
        """
        counted_to_s = origin_s + pipeline.next_t_s - 1 / pipeline.rig.rate_hz
        for channel in list(self._waiting):
            recent = self._recent[channel]
            if recent and recent[-1].t_s[-1] - channel.delay_s > before_s + _SURELY_LATER_S:
                continue
            _, t_s, value, status = zip(*self._waiting.pop(channel), strict=True)
            series = Series(np.array(t_s), np.array(value), np.array(status, dtype=np.uint8))
            self._add(channel, series, pipeline, origin_s)
            forget_before_s = counted_to_s + min(channel.delay_s, 0) - _REMEMBERED_S
            while len(recent) > _LEAST_REMEMBERED and recent[0].t_s[-1] < forget_before_s:
                recent.popleft()

    def hand_over(self, pipeline: Pipeline, origin_s: float) -> None:
        """A corrected unit or scale applies to the readings that wait, too."""
        channels = pipeline.rig.channels
        instruments = {channel.instrument for channel in channels}
        self.declared = {n: gas for n, gas in self.declared.items() if n in instruments}
        remembered, self._recent = self._recent, defaultdict(deque)
        for new, old in match_channels(list(remembered), channels).items():
            for series in (
                remembered[old] if is_same_source(new, old) or new.basis == old.basis else ()
            ):
                value = np.asarray(as_shown_to(new, old, series.value))
                self._add(new, series._replace(value=value), pipeline, origin_s)

    def _add(self, channel: Channel, series: Series, pipeline: Pipeline, origin_s: float) -> None:
        self._recent[channel].append(series)
        pipeline.add(channel, series._replace(t_s=series.t_s - origin_s))
