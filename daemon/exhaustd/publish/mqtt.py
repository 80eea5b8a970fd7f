"""The MQTT topics. An absent or slow broker holds up nothing but itself."""

import asyncio
import json
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import aiomqtt

from exhaustd.config.service import MqttSettings
from exhaustd.live.commands import resend_history
from exhaustd.live.station import Listener, Station
from exhaustd.live.status import totals_of
from exhaustd.model.samples import Samples
from exhaustd.publish.broker import ACKNOWLEDGE_TIMEOUT_S, Client, RefusedError, connect, to_json
from exhaustd.publish.health import heartbeats
from exhaustd.publish.history import send_backlog
from exhaustd.publish.live import LiveTopic
from exhaustd.publish.schema import schema_of
from exhaustd.system.logs import QuietLog
from exhaustd.system.tasks import first_of, retry_delay_s, wait_at_most

_SLOWEST_TOTALS_S = 60.0
_RETRY_REFUSED_S = 5.0
_RECOVERED_AFTER_S = 5.0
_FAREWELL_S = 3.0


class MqttPublisher(Listener):
    def __init__(self, station: Station, settings: MqttSettings) -> None:
        self._station = station
        self._settings = settings
        self._name = station.config.name
        self._root = f"exhaustd/{self._name}"
        self._cursor = station.recorder.cursor
        self._log = QuietLog(f"broker {settings.address}")
        self._live = LiveTopic(station, f"{self._root}/live", settings.live_rate_hz)
        self._retained_due: dict[str, None] = {}
        self._totals_sent_s = self._retried_s = -math.inf
        self._refused: dict[str, str] = {}
        self._wake_retained, self._wake_history = asyncio.Event(), asyncio.Event()
        self._leaving = asyncio.Event()

    def on_samples(self, samples: Samples) -> None:
        self._live.offer(samples)

    def on_commit(self) -> None:
        self._wake_history.set()
        now_s = time.monotonic()
        # Totals keep the pace of the faster stream, so that thinning both spares the link.
        rates_hz = (self._settings.live_rate_hz, self._settings.history_rate_hz)
        fastest_hz = max(math.inf if rate is None else rate for rate in rates_hz)
        if now_s - self._totals_sent_s >= 1 / max(fastest_hz, 1 / _SLOWEST_TOTALS_S):
            self._totals_sent_s = now_s
            self._retain("totals")
        if now_s - self._retried_s > _RETRY_REFUSED_S:
            self._retried_s = now_s
            self._retain(*self._refused.keys() - {"history"})

    def on_alert(self, name: str) -> None:
        self._retain(f"alerts/{name}")

    def on_reload(self) -> None:
        self._retain("schema")

    def _retain(self, *topics: str) -> None:
        self._retained_due |= dict.fromkeys(topics)
        self._wake_retained.set()

    def _retained_payload(self, topic: str) -> str:
        """Only a retained topic's latest payload matters, so it is made as it is sent."""
        match topic:
            case "status":
                return "online"
            case "schema":
                return to_json(schema_of(self._station))
            case "totals":
                return to_json(totals_of(self._station))
        return to_json(self._station.board.alerts[topic.removeprefix("alerts/")])

    def leave(self) -> None:
        """Have `run` send what is left, say offline, and return."""
        self._leaving.set()

    async def run(self) -> None:
        broker, failures = self._station.broker, 0
        while not self._leaving.is_set():
            started_s = time.monotonic()
            try:
                will = aiomqtt.Will(f"{self._root}/status", "offline", qos=1, retain=True)
                async with connect(self._settings, f"exhaustd-{self._name}", will) as client:
                    await self._serve(client)
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                reason = str(error).rstrip(".")
                broker.error = f"{reason}. History waits in the store while this is retried."
                self._log.warning(broker.error)
            except Exception as error:
                broker.error = f"Publishing failed with {error!r}."
                self._log.warning(broker.error, error)
            finally:
                broker.connected = False
                self._cursor.rewind(self._cursor.settled_seq)
            failures = 1 if time.monotonic() - started_s > _RECOVERED_AFTER_S else failures + 1
            await wait_at_most(self._leaving, retry_delay_s(failures))

    async def _serve(self, client: Client) -> None:
        broker = self._station.broker
        broker.connected, broker.error = True, None
        self._log.info("connected")
        self._cursor.connected()
        self._retained_due.clear()
        alerts = (f"alerts/{name}" for name in self._station.board.alerts)
        self._retain("status", "schema", "totals", *alerts)
        self._wake_history.set()
        try:
            await first_of(
                self._listen(client),
                self._send_health(client),
                self._live.serve(client),
                _whenever(self._wake_retained, lambda: self._send_retained(client)),
                _whenever(self._wake_history, lambda: self._send_history(client)),
                self._leaving.wait(),
            )
            self._retain("totals")
            with suppress(TimeoutError):
                async with asyncio.timeout(_FAREWELL_S):
                    await self._send_retained(client)
                    await self._send_history(client)
        finally:
            # The broker sends no last will after a disconnection that we ask for.
            with suppress(aiomqtt.MqttError):
                await client.publish(f"{self._root}/status", "offline", 1, retain=True, timeout=1)
                if self._leaving.is_set():
                    self._cursor.settle()

    async def _listen(self, client: Client) -> None:
        """Also the first to know that the connection is lost."""
        if self._settings.accept_resend:
            await client.subscribe(f"{self._root}/resend", qos=1)
        try:
            async for message in client.messages:
                await self._resend(message.payload)
        except aiomqtt.MqttError:
            raise aiomqtt.MqttError("The connection was lost") from None

    async def _resend(self, payload: Any) -> None:
        try:
            await resend_history(self._station, json.loads(payload))
        except (ValueError, RecursionError) as error:
            self._log.warning(f"a request to resend was ignored: {error}")

    async def _send_health(self, client: Client) -> None:
        """Neither retained nor queued, so whoever gets one knows that we are here now."""
        async for health in heartbeats(self._station):
            topic = f"{self._root}/health"
            await client.publish(topic, to_json(health), timeout=ACKNOWLEDGE_TIMEOUT_S)

    async def _send_retained(self, client: Client) -> None:
        while self._retained_due:
            topic = next(iter(self._retained_due))
            del self._retained_due[topic]
            payload = self._retained_payload(topic)
            try:
                delivery = client.deliver(f"{self._root}/{topic}", payload, retain=True)
                await self._note_refusal(topic, delivery)
            except asyncio.CancelledError:
                self._retain(topic)
                raise

    async def _send_history(self, client: Client) -> None:
        if not (self._station.delivers_history and self._station.recorder.backlog_samples):
            return
        topic, rate_hz = f"{self._root}/history", self._settings.history_rate_hz
        await self._note_refusal("history", send_backlog(self._station, client, topic, rate_hz))
        if "history" in self._refused:
            await wait_at_most(self._leaving, _RETRY_REFUSED_S)

    async def _note_refusal(self, topic: str, delivery: Awaitable[None]) -> None:
        try:
            await delivery
        except RefusedError as refusal:
            self._refused[topic] = str(refusal)
        else:
            self._refused.pop(topic, None)
        board, now_s = self._station.board, self._station.clock.wall_s()
        if not self._refused:
            board.clear("broker_refuses", now_s)
        elif "broker_refuses" not in board.active:
            message = (
                f"The broker refuses {next(iter(self._refused.values()))}. Nothing refused counts "
                f"as delivered. Let this client write {self._root}/# in the broker's access list."
            )
            board.post("broker_refuses", now_s, message)


async def _whenever(event: asyncio.Event, job: Callable[[], Awaitable[None]]) -> None:
    while True:
        await event.wait()
        event.clear()
        await job()
