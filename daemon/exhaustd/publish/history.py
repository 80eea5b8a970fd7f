"""The history topic: a cursor over the store, moved only by the broker's acknowledgements."""

import asyncio
import time
from collections import deque

from exhaustd.live.station import Station
from exhaustd.publish.broker import Client, RefusedError, to_json
from exhaustd.store.reader import Reader
from exhaustd.tasks import wait_at_most

# About 100 kB: within every broker's limit, and no long wait for a live sample behind it.
_SAMPLES_A_MESSAGE = 64
_MOST_READ_AT_ONCE = 4096
# A broker that dies loses what it had acknowledged and not yet passed on.
_RESENT_AFTER_LOSS_S = 5.0
_ECHO_WITHIN_S = 20.0


def thinning(rate_hz: float, wanted_hz: float | None) -> int:
    """Every how many samples one is sent."""
    return max(1, round(rate_hz / wanted_hz)) if wanted_hz else 1


class History:
    def __init__(self, station: Station, topic: str, rate_hz: float | None) -> None:
        self.topic = topic
        self.echoed = asyncio.Event()
        """Set when the broker hands one of our messages back."""
        self._station = station
        self._rate_hz = rate_hz
        self._acknowledged: deque[tuple[float, int]] = deque()

    def connection_lost(self) -> None:
        self.echoed.clear()
        if self._acknowledged:
            self._station.resend_from(self._acknowledged[0][1])
            self._acknowledged.clear()

    async def catch_up(self, client: Client) -> None:
        """Send all that is stored and undelivered. Raises RefusedError and MqttError."""
        recorder, resend = self._station.recorder, self._station.broker.resend
        while recorder.delivered_seq < recorder.stored_seq:
            resend.clear()
            start_seq = recorder.delivered_seq
            message = await recorder.read(self._next_message)
            if message is None:
                return
            payload, next_seq, damaged = message
            if payload:
                await self._deliver(client, payload)
                self._remember(start_seq)
            if not resend.is_set():
                recorder.delivered_seq = next_seq
                recorder.dropped_samples += damaged

    def _next_message(self, reader: Reader) -> tuple[str | None, int, int]:
        """Runs in the store's thread, and so keeps the encoding off the event loop."""
        recorder = self._station.recorder
        step = thinning(self._station.config.settings.rate_hz, self._rate_hz)
        about, damaged_before = (
            min(_SAMPLES_A_MESSAGE * step, _MOST_READ_AT_ONCE),
            reader.damaged_samples,
        )
        blocks, next_seq = reader.block(recorder.delivered_seq, recorder.stored_seq, about)
        rows = [row for block in blocks for row in block[block.columns["seq"] % step == 0].rows()]
        return to_json(rows) if rows else None, next_seq, reader.damaged_samples - damaged_before

    async def _deliver(self, client: Client, payload: str) -> None:
        if client.reports_refusals or self.echoed.is_set():
            await client.deliver(self.topic, payload)
            return
        # MQTT 3.1.1 acknowledges what it refuses, so the first message must be seen to come back.
        await client.subscribe(self.topic)
        await client.deliver(self.topic, payload)
        await wait_at_most(self.echoed, _ECHO_WITHIN_S)
        await client.unsubscribe(self.topic)
        if not self.echoed.is_set():
            raise RefusedError(self.topic, "it did not come back, which on MQTT 3.1.1 it must")

    def _remember(self, start_seq: int) -> None:
        now_s = time.monotonic()
        self._acknowledged.append((now_s, start_seq))
        while self._acknowledged[0][0] < now_s - _RESENT_AFTER_LOSS_S:
            self._acknowledged.popleft()
