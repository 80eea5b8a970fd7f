"""From the supervised instruments' queues into the pipeline."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from exhaustd.instruments.readings import Reading, Series, Status
from exhaustd.instruments.supervision import Supervised
from exhaustd.pipeline import Pipeline
from exhaustd.quantities import QUANTITIES, Kind

_REMEMBERED_S = 30.0


class Feed:
    """It remembers the last readings, so that a reloaded pipeline takes over without a gap."""

    def __init__(self) -> None:
        self.declared: dict[str, Status] = {}
        """By instrument, the gas that an operator says its analyzers are reading."""
        self._recent: deque[tuple[float, str, list[Reading]]] = deque()

    def move(
        self, instruments: Mapping[str, Supervised], pipeline: Pipeline, origin_s: float
    ) -> None:
        for name, instrument in instruments.items():
            if readings := instrument.take_readings():
                if name in self.declared:
                    readings = self._as_declared(name, readings, pipeline)
                self._recent.append((readings[-1].t_s, name, readings))
                _add(name, readings, pipeline, origin_s)
        forget_before_s = origin_s + pipeline.next_t_s - _REMEMBERED_S
        while self._recent and self._recent[0][0] < forget_before_s:
            self._recent.popleft()

    def hand_over(self, unchanged: set[str], pipeline: Pipeline, origin_s: float) -> None:
        self._recent = deque(batch for batch in self._recent if batch[1] in unchanged)
        self.declared = {
            n: gas for n, gas in self.declared.items() if n in pipeline.config.instruments
        }
        for _, name, readings in self._recent:
            _add(name, readings, pipeline, origin_s)

    def _as_declared(self, name: str, readings: list[Reading], pipeline: Pipeline) -> list[Reading]:
        channels = pipeline.config.instruments[name].channels
        gases = {key for key, c in channels.items() if QUANTITIES[c.quantity].kind is Kind.GAS}
        return [
            reading._replace(status=self.declared[name])
            if reading.channel in gases and reading.status is Status.OK
            else reading
            for reading in readings
        ]


def _add(instrument: str, readings: list[Reading], pipeline: Pipeline, origin_s: float) -> None:
    by_channel: dict[str, list[tuple[float, float, int]]] = {}
    for channel, t_s, value, status in readings:
        by_channel.setdefault(channel, []).append((t_s - origin_s, value, status))
    channels = pipeline.config.instruments[instrument].channels
    for name, rows in by_channel.items():
        t_s_column, values, statuses = np.array(rows).T
        pipeline.add(channels[name], Series(t_s_column, values, statuses.astype(np.uint8)))
