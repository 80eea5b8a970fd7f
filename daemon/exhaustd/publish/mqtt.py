"""The MQTT topics. An absent or slow broker holds up nothing but itself."""

import asyncio
import json
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

from paho.mqtt.client import MQTTMessage

from exhaustd.config.service import MqttSettings
from exhaustd.live.commands import resend_history
from exhaustd.live.station import Listener, Station
from exhaustd.live.status import amended_totals_of, totals_of
from exhaustd.model.position import less_position
from exhaustd.model.samples import Samples
from exhaustd.publish import home_assistant
from exhaustd.publish.broker import (
    BrokerError,
    Client,
    Inbox,
    RefusedError,
    TooLargeError,
    Will,
    connect,
    to_json,
)
from exhaustd.publish.finished import FinishedTopics
from exhaustd.publish.health import heartbeats, periods_s
from exhaustd.publish.history import send_backlog
from exhaustd.publish.live import LiveTopic
from exhaustd.publish.namesake import has_namesake
from exhaustd.publish.schema import schema_of
from exhaustd.publish.sizes import SizeLimit
from exhaustd.store.finished import TABLES
from exhaustd.system.logs import QuietLog
from exhaustd.system.tasks import first_of, retry_delay_s, wait_at_most

_SLOWEST_TOTALS_S = 60.0
_RETRY_REFUSED_S = 5.0
_RECOVERED_AFTER_S = 5.0
_FAREWELL_S = 3.0
_MOST_REQUESTS = 100
_MOST_REQUEST_BYTES = 16_384
_STREAMS = {"live", "health", "history", home_assistant.STATE_TOPIC, *TABLES}
_DISCOVERY = "discovery"  # the one topic that is not under our root


class MqttPublisher(Listener):
    def __init__(self, station: Station, settings: MqttSettings) -> None:
        self._station = station
        self._settings = settings
        self._name = station.config.name
        self._root = f"exhaustd/{self._name}"
        self._cursor = station.recorder.cursor
        self._log = QuietLog(f"broker {settings.address}")
        self._live = LiveTopic(station, f"{self._root}/live", settings.live_rate_hz)
        self._finished = FinishedTopics(station, self._root)
        self._described = ("schema", _DISCOVERY) if settings.home_assistant else ("schema",)
        self._trip_sent: object = None
        self._retained_due: dict[str, None] = {}
        self._totals_sent_s = self._retried_s = -math.inf
        self._refused: dict[str, RefusedError] = {}
        self._sizes = SizeLimit()
        self._totals_sent: deque[bytes] = deque(maxlen=3)
        self._reloaded = asyncio.Event()
        self._requests: asyncio.Queue[bytes] = asyncio.Queue(_MOST_REQUESTS)
        self._wake_retained, self._wake_history = asyncio.Event(), asyncio.Event()
        self._wake_finished, self._leaving = asyncio.Event(), asyncio.Event()

    def on_samples(self, samples: Samples) -> None:
        self._live.offer(samples)

    def on_commit(self) -> None:
        self._wake_history.set()
        self._wake_finished.set()
        self._follow_trip()
        now_s = time.monotonic()
        # Totals keep the pace of the faster stream, so that thinning both spares the link.
        rates_hz = (self._settings.live_rate_hz, self._settings.history_rate_hz)
        fastest_hz = max(math.inf if rate is None else rate for rate in rates_hz)
        if now_s - self._totals_sent_s >= 1 / max(fastest_hz, 1 / _SLOWEST_TOTALS_S):
            self._totals_sent_s = now_s
            self._retain("totals")
        if now_s - self._retried_s > _RETRY_REFUSED_S:
            self._retried_s = now_s
            self._retain(*self._refused.keys() - _STREAMS)

    def on_alert(self, name: str) -> None:
        self._retain(f"alerts/{name}")

    def on_reload(self) -> None:
        self._sizes.forget()
        self._reloaded.set()
        self._retain(*self._described)

    def _follow_trip(self) -> None:
        """Its totals grow with each commit, which is no news."""
        if trip := self._station.trip:
            point = trip["point"] and (trip["point"]["number"], trip["point"]["state"])
            news = (trip["id"], trip["state"], trip["name"], trip["note"], point)
            if news != self._trip_sent:
                self._trip_sent = news
                self._retain("trip")

    def _retain(self, *topics: str) -> None:
        self._retained_due |= dict.fromkeys(topics)
        self._wake_retained.set()

    def _retained_payload(self, topic: str) -> str:
        """Only a retained topic's latest payload matters, so it is made as it is sent."""
        match topic:
            case "status":
                return "online"
            case "trip":
                return to_json(self._station.trip)
            case "totals":
                station = self._station
                amended = {"amended_totals": amended_totals_of(station)["amended_totals"]}
                text = to_json(totals_of(station) | station.budget.plain(station.totals) | amended)
                self._totals_sent.append(text.encode())
                return text
        return to_json(self._station.board.alerts[topic.removeprefix("alerts/")])

    def leave(self) -> None:
        """Have `run` send what is left, say offline, and return."""
        self._leaving.set()

    async def run(self) -> None:
        broker, failures = self._station.broker, 0
        identifier, will = f"exhaustd-{self._name}", Will(f"{self._root}/status", "offline")
        inbox = Inbox(self._take_request, _MOST_REQUEST_BYTES)
        await self._finished.start()
        while not self._leaving.is_set():
            started_s = time.monotonic()
            try:
                await self._until_name_is_free()
                started_s = time.monotonic()
                async with connect(self._settings, identifier, will, inbox, self._sizes) as client:
                    await self._serve(client)
            except (BrokerError, OSError, ValueError) as error:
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

    async def _until_name_is_free(self) -> None:
        """It does not take over when the other daemon stops, or the published totals might fall."""
        station = self._station
        heartbeat_s = (periods_s(station.config) or {}).get("health") or 0.0
        while await has_namesake(self._settings, self._name, self._totals_sent, heartbeat_s):
            station.broker.error = (
                f"Another daemon publishes under {self._root}, so this one does not. Give it a "
                "name of its own in its config, and restart it. History waits in the store."
            )
            station.board.post("name_in_use", station.clock.wall_s(), station.broker.error)
            self._reloaded.clear()
            await self._reloaded.wait()

    async def _serve(self, client: Client) -> None:
        broker = self._station.broker
        broker.connected, broker.error = True, None
        self._log.info("connected")
        self._cursor.connected()
        self._retained_due.clear()
        alerts = (f"alerts/{name}" for name in self._station.board.alerts)
        self._retain("status", *self._described, "totals", *alerts)
        self._trip_sent = None
        self._follow_trip()
        self._wake_history.set()
        self._wake_finished.set()
        try:
            await first_of(
                client.until_lost(),
                self._listen(client),
                _whenever(self._wake_retained, lambda: self._send_retained(client)),
                self._send_streams(client),
                self._leaving.wait(),
            )
            self._retain("totals")
            with suppress(TimeoutError):
                async with asyncio.timeout(_FAREWELL_S):
                    await self._send_retained(client)
                    await self._send_finished(client)
                    await self._send_history(client)
        finally:
            # The broker sends no last will after a disconnection that we ask for.
            with suppress(BrokerError, RefusedError, TimeoutError):
                async with asyncio.timeout(1):
                    await client.deliver(f"{self._root}/status", "offline", retain=True)
                if self._leaving.is_set():
                    self._cursor.settle()

    async def _send_streams(self, client: Client) -> None:
        """They follow the small `status`, so that a hang-up can be put down to their size."""
        await client.has_acknowledged.wait()
        await first_of(
            self._send_health(client),
            self._live.serve(client, partial(self._attempt, "live")),
            _whenever(self._wake_history, lambda: self._send_history(client)),
            _whenever(self._wake_finished, lambda: self._send_finished(client)),
            *([self._feed_home_assistant(client)] if self._settings.home_assistant else []),
        )

    async def _feed_home_assistant(self, client: Client) -> None:
        topic = home_assistant.STATE_TOPIC
        while True:
            state = to_json(home_assistant.state_of(self._station))
            await self._attempt(topic, client.stream(f"{self._root}/{topic}", state))
            await asyncio.sleep(home_assistant.PERIOD_S)

    async def _send_finished(self, client: Client) -> None:
        for topic, newest_row in await self._finished.due():
            if not await self._attempt(topic, self._finished.send(client, topic, newest_row)):
                await wait_at_most(self._leaving, _RETRY_REFUSED_S)

    def _take_request(self, message: MQTTMessage) -> None:
        if not (message.retain or self._requests.full()):
            self._requests.put_nowait(bytes(message.payload))

    async def _listen(self, client: Client) -> None:
        topic = f"{self._root}/resend"
        if self._settings.accept_resend and not await client.subscribe(topic, qos=1):
            self._log.warning(f"Allow this client to subscribe to {topic}, or no request arrives.")
        while True:
            try:
                await resend_history(self._station, json.loads(await self._requests.get()))
            except (ValueError, RecursionError) as error:
                self._log.warning(f"a request to resend was ignored: {error}")

    async def _send_health(self, client: Client) -> None:
        """Neither retained nor queued, so whoever gets one knows that we are here now."""
        async for health in heartbeats(self._station):
            await self._attempt("health", client.stream(f"{self._root}/health", to_json(health)))

    async def _send_retained(self, client: Client) -> None:
        while self._retained_due:
            topic = next(iter(self._retained_due))
            del self._retained_due[topic]
            try:
                await self._attempt(topic, self._deliver_retained(client, topic))
            except asyncio.CancelledError:
                self._retain(topic)
                raise

    async def _deliver_retained(self, client: Client, topic: str) -> None:
        if topic == _DISCOVERY:
            payload = to_json(home_assistant.discovery_of(self._station, self._root))
            await client.deliver(home_assistant.discovery_topic(self._name), payload, retain=True)
            return
        deliver = partial(client.deliver, f"{self._root}/{topic}", retain=True)
        if topic != "schema":
            await deliver(self._retained_payload(topic))
            return
        schema = schema_of(self._station)
        if not self._station.config.publishes_position:
            schema["fields"] = less_position(schema["fields"])
        try:
            await deliver(to_json(schema))
        except TooLargeError as error:
            await deliver(to_json(_abridged(schema)))
            self._log.info(f"schema was sent abridged: {error}")

    async def _send_history(self, client: Client) -> None:
        if not (self._station.delivers_history and self._station.recorder.backlog_samples):
            return
        topic, rate_hz = f"{self._root}/history", self._settings.history_rate_hz
        if not await self._attempt("history", send_backlog(self._station, client, topic, rate_hz)):
            await wait_at_most(self._leaving, _RETRY_REFUSED_S)

    async def _attempt(self, topic: str, delivery: Awaitable[None]) -> bool:
        """Whether the broker took it. `broker_refuses` stands while any topic is refused."""
        try:
            await delivery
        except RefusedError as refusal:
            # Sizes vary, and the alert is not to be reworded with each.
            if type(self._refused.get(topic)) is not type(refusal):
                self._refused[topic] = refusal
        else:
            self._refused.pop(topic, None)
        board, now_s = self._station.board, self._station.clock.wall_s()
        if self._refused:
            waits = " History waits in the store." * ("history" in self._refused)
            board.post("broker_refuses", now_s, f"{next(iter(self._refused.values()))}{waits}")
        else:
            board.clear("broker_refuses", now_s)
        return topic not in self._refused


def _abridged(schema: dict[str, Any]) -> dict[str, Any]:
    """What a program needs, for a broker that takes no more: units, and the inputs' metrics."""

    def needed(field: dict[str, Any]) -> dict[str, Any]:
        is_input = field.get("metric", "").startswith("input_")
        gone = {"meaning"} if is_input else {"meaning", "metric"}
        return {key: value for key, value in field.items() if key not in gone}

    tables = {key: {n: needed(f) for n, f in schema[key].items()} for key in ("fields", "totals")}
    return schema | tables | {"flags": {}, "channel_flags": {}, "abridged": True}


async def _whenever(event: asyncio.Event, job: Callable[[], Awaitable[None]]) -> None:
    while True:
        await event.wait()
        event.clear()
        await job()
