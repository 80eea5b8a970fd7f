"""The live topic: each sample at once, or the newest few when the link is slow."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

from exhaustd.live.station import Station
from exhaustd.live.status import as_live
from exhaustd.model.position import without_position
from exhaustd.model.samples import Samples, thinning
from exhaustd.publish.broker import BrokerError, Client

_MOST_QUEUED_S = 2.0
_LEAST_ROOM = 10


class LiveTopic:
    def __init__(self, station: Station, topic: str, rate_hz: float | None) -> None:
        self._station = station
        self._topic = topic
        self._rate_hz = rate_hz
        self._client: Client | None = None
        self._is_taken = True
        self._queue: deque[Samples] = deque()
        self._is_busy = asyncio.Event()
        """Set from the moment that a block is queued until the last has been sent."""

    def offer(self, samples: Samples) -> None:
        """Only a lone sample is sent from here, so that no rate can slow acquisition."""
        station = self._station
        if self._client is None or self._rate_hz == 0:
            return
        sample_rate_hz = station.config.settings.rate_hz
        if (step := thinning(sample_rate_hz, self._rate_hz)) > 1:
            samples = samples[samples.columns["seq"] % step == 0]
        if not station.config.publishes_position:
            samples = without_position(samples)
        if len(samples) == 1 and not (self._is_busy.is_set() or self._client.is_behind):
            with suppress(ValueError, BrokerError):  # `serve` will meet it again, and report it
                (payload,) = as_live(station, samples).json_rows()
                if self._is_taken and self._client.is_known_to_fit(self._topic, payload):
                    self._client.send(self._topic, payload)
                    return
        if len(samples):
            self._enqueue(samples, _MOST_QUEUED_S * station.clock.speed * sample_rate_hz / step)

    def _enqueue(self, samples: Samples, room: float) -> None:
        self._queue.append(samples)
        while sum(map(len, self._queue)) > max(room, _LEAST_ROOM, len(samples)):
            self._station.broker.dropped_live_samples += len(self._queue.popleft())
        self._is_busy.set()

    async def serve(
        self, client: Client, attempt: Callable[[Awaitable[None]], Awaitable[bool]]
    ) -> None:
        """For as long as a connection lasts, send what could not go at once.

        `attempt` says whether the broker took a message.
        """
        self._client = client
        try:
            while await self._is_busy.wait():
                while self._queue:
                    for row in as_live(self._station, self._queue.popleft()).json_rows():
                        self._is_taken = await attempt(client.stream(self._topic, row))
                        self._station.broker.dropped_live_samples += not self._is_taken
                        await asyncio.sleep(0)
                self._is_busy.clear()
        finally:
            self._client = None
            self._queue.clear()
