"""The MQTT topics. An absent or slow broker holds up nothing but itself."""

import asyncio
import json
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import aiomqtt

from exhaustd.config.service import MqttSettings
from exhaustd.live.commands import resend_history
from exhaustd.live.station import Listener, Station
from exhaustd.live.status import live_rows, totals_of
from exhaustd.logs import QuietLog
from exhaustd.pipeline import Output
from exhaustd.publish.broker import Client, RefusedError, to_json
from exhaustd.publish.history import History, thinning
from exhaustd.publish.schema import schema_of
from exhaustd.samples import Samples
from exhaustd.tasks import first_of, retry_delay_s, wait_at_most

_MOST_QUEUED_LIVE_S = 2.0
_SLOWEST_TOTALS_S = 60.0
_RETRY_REFUSED_S = 5.0
_RECOVERED_AFTER_S = 5.0
_FAREWELL_S = 3.0
_UNSUPPORTED_VERSION = 132


class MqttPublisher(Listener):
    def __init__(self, station: Station, settings: MqttSettings) -> None:
        self._station = station
        self._settings = settings
        self._name = station.config.name
        self._root = f"exhaustd/{self._name}"
        self._history = History(station, f"{self._root}/history", settings.history_rate_hz)
        self._log = QuietLog(f"broker {settings.address}")
        self._version_5 = True
        self._live: deque[Samples] = deque()
        self._retained_due: dict[str, Callable[[], str]] = {}
        self._totals_sent_s = -_SLOWEST_TOTALS_S
        self._refused: dict[str, str] = {}
        self._wake_live, self._wake_retained = asyncio.Event(), asyncio.Event()
        self._wake_history = asyncio.Event()
        self._leaving = asyncio.Event()

    def on_output(self, output: Output) -> None:
        samples, broker = output.samples, self._station.broker
        if not broker.connected or self._settings.live_rate_hz == 0:
            return
        rate_hz = self._station.config.settings.rate_hz
        if (step := thinning(rate_hz, self._settings.live_rate_hz)) > 1:
            samples = samples[samples.columns["seq"] % step == 0]
        if len(samples):
            self._live.append(samples)
            self._wake_live.set()
        if len(self._live) > max(_MOST_QUEUED_LIVE_S * min(rate_hz, 50), 10):
            broker.dropped_live_samples += len(self._live.popleft())

    def on_commit(self) -> None:
        self._wake_history.set()
        # Totals keep the pace of the faster stream, so that thinning both spares the link.
        rates_hz = (self._settings.live_rate_hz, self._settings.history_rate_hz)
        fastest_hz = max(float("inf") if rate is None else rate for rate in rates_hz)
        if time.monotonic() - self._totals_sent_s >= 1 / max(fastest_hz, 1 / _SLOWEST_TOTALS_S):
            self._retain_totals()

    def on_alert(self, name: str) -> None:
        self._retain(f"alerts/{name}", lambda: to_json(self._station.board.alerts[name]))

    def on_reload(self) -> None:
        self._retain("schema", lambda: to_json(schema_of(self._station)))

    def _retain_everything(self) -> None:
        self._retained_due = {"status": lambda: "online"}
        self.on_reload()
        self._retain_totals()
        for name in self._station.board.alerts:
            self.on_alert(name)

    def _retain_totals(self) -> None:
        self._totals_sent_s = time.monotonic()
        self._retain("totals", lambda: to_json(totals_of(self._station)))

    def _retain(self, topic: str, payload: Callable[[], str]) -> None:
        """Only a retained topic's latest payload matters, so it is made as it is sent."""
        self._retained_due[topic] = payload
        self._wake_retained.set()

    def leave(self) -> None:
        """Have `run` send what is left, say offline, and return."""
        self._leaving.set()

    async def run(self) -> None:
        broker, failures = self._station.broker, 0
        while not self._leaving.is_set():
            started_s = time.monotonic()
            try:
                await self._connect_and_serve()
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                broker.error = self._explain(error)
                self._log.warning(broker.error)
                self._history.connection_lost()
            except Exception as error:
                broker.error = f"Publishing failed with {error!r}."
                self._log.warning(broker.error, error)
            finally:
                broker.connected = False
            failures = 1 if time.monotonic() - started_s > _RECOVERED_AFTER_S else failures + 1
            await wait_at_most(self._leaving, retry_delay_s(failures))

    def _explain(self, error: Exception) -> str:
        if getattr(error, "rc", None) == _UNSUPPORTED_VERSION:
            self._version_5 = not self._version_5
        return f"{str(error).rstrip('.')}. History waits in the store while this is retried."

    async def _connect_and_serve(self) -> None:
        will = aiomqtt.Will(f"{self._root}/status", "offline", qos=1, retain=True)
        client = Client(self._settings, f"exhaustd-{self._name}", will, version_5=self._version_5)
        try:
            async with client:
                await self._serve(client)
        finally:
            client.abandon()

    async def _serve(self, client: Client) -> None:
        broker = self._station.broker
        broker.connected, broker.error = True, None
        self._log.info("connected")
        self._live.clear()
        self._retain_everything()
        self._wake_history.set()
        try:
            await first_of(
                self._listen(client),
                _whenever(self._wake_live, lambda: self._send_live(client)),
                _whenever(self._wake_retained, lambda: self._send_retained(client)),
                _whenever(self._wake_history, lambda: self._send_history(client)),
                self._leaving.wait(),
            )
            self._retain_totals()
            with suppress(TimeoutError):
                async with asyncio.timeout(_FAREWELL_S):
                    await self._send_retained(client)
                    await self._send_history(client)
        finally:
            # The broker sends no last will after a disconnection that we ask for.
            with suppress(aiomqtt.MqttError):
                await client.publish(f"{self._root}/status", "offline", 1, retain=True, timeout=1)

    async def _listen(self, client: Client) -> None:
        """Also the first to know that the connection is lost."""
        if self._settings.accept_resend:
            await client.subscribe(f"{self._root}/resend", qos=1)
        async for message in client.messages:
            if message.topic.value == self._history.topic:
                self._history.echoed.set()
            elif not message.retain:
                await self._resend(message.payload)

    async def _resend(self, payload: Any) -> None:
        try:
            await resend_history(self._station, json.loads(payload))
        except (ValueError, RecursionError) as error:
            self._log.warning(f"a request to resend was ignored: {error}")

    async def _send_live(self, client: Client) -> None:
        while self._live:
            for row in live_rows(self._station, self._live.popleft()):
                await client.publish(f"{self._root}/live", to_json(row), timeout=60)

    async def _send_retained(self, client: Client) -> None:
        while self._retained_due:
            topic = next(iter(self._retained_due))
            payload = self._retained_due.pop(topic)
            try:
                delivery = client.deliver(f"{self._root}/{topic}", payload(), retain=True)
                await self._note_refusal(topic, delivery)
            except asyncio.CancelledError:
                self._retained_due.setdefault(topic, payload)
                raise

    async def _send_history(self, client: Client) -> None:
        if not self._station.delivers_history:
            return
        await self._note_refusal("history", self._history.catch_up(client))
        if "history" in self._refused:
            await wait_at_most(self._leaving, _RETRY_REFUSED_S)

    async def _note_refusal(self, topic: str, delivery: Awaitable[None]) -> None:
        try:
            await delivery
        except RefusedError as refusal:
            self._refused[topic] = str(refusal)
        else:
            if self._refused.pop(topic, None) and self._refused.keys() - {"history"}:
                # The access list has changed, so the other topics may pass now too.
                self._refused = {t: why for t, why in self._refused.items() if t == "history"}
                self._retain_everything()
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
