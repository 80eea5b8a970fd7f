"""The live topic: each sample at once, or the newest few when the link is slow."""

import asyncio
from collections import deque

from exhaustd.live.station import Station
from exhaustd.live.status import live_rows
from exhaustd.publish.broker import ACKNOWLEDGE_TIMEOUT_S, Client, to_json
from exhaustd.publish.history import thinning
from exhaustd.samples import Samples

_MOST_QUEUED_S = 2.0
_LEAST_ROOM = 10


class LiveTopic:
    def __init__(self, station: Station, topic: str, rate_hz: float | None) -> None:
        self._station = station
        self._topic = topic
        self._rate_hz = rate_hz
        self._client: Client | None = None
        self._queue: deque[str] = deque()
        self._has_queued = asyncio.Event()

    def offer(self, samples: Samples) -> None:
        station, client, queue = self._station, self._client, self._queue
        if client is None or self._rate_hz == 0:
            return
        sample_rate_hz = station.config.settings.rate_hz
        if (step := thinning(sample_rate_hz, self._rate_hz)) > 1:
            samples = samples[samples.columns["seq"] % step == 0]
        queue.extend(map(to_json, live_rows(station, samples)))
        while queue and not client.is_behind:
            client.send(self._topic, queue.popleft())
        room = max(_MOST_QUEUED_S * station.clock.speed * sample_rate_hz / step, _LEAST_ROOM)
        while len(queue) > room:
            queue.popleft()
            station.broker.dropped_live_samples += 1
        if queue:
            self._has_queued.set()

    async def serve(self, client: Client) -> None:
        """For as long as a connection lasts, send what its socket could not take at once."""
        self._client = client
        try:
            while True:
                await self._has_queued.wait()
                self._has_queued.clear()
                while self._queue:
                    payload = self._queue.popleft()
                    await client.publish(self._topic, payload, timeout=ACKNOWLEDGE_TIMEOUT_S)
        finally:
            self._client = None
            self._queue.clear()
