"""The gateway: a subscriber on one side, and `/metrics` on the other."""

import asyncio
import logging
import secrets
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import Any

from aiohttp import web
from paho.mqtt.client import MQTTMessage
from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from pydantic import ValidationError

from exhaustd.config.service import MqttSettings
from exhaustd.gateway.fleet import TOPICS, Fleet
from exhaustd.gateway.kept import KeptTotals, Totals
from exhaustd.gateway.payloads import MOST_PAYLOAD_BYTES
from exhaustd.publish.broker import BrokerError, Client, Inbox, connect
from exhaustd.publish.metrics import CONTENT_TYPE, render_metrics
from exhaustd.system.logs import QuietLog
from exhaustd.system.tasks import retry_delay_s, running
from exhaustd.web.server import MOST_REQUEST_BYTES, serve

GATEWAY_METRICS = {
    "broker_connected": "Whether the gateway is subscribed to the broker",
    "broker_failures_total": "Connections to the broker that failed or were lost",
    "messages_total": "Messages received",
    "rejected_messages_total": "Messages that were malformed, or beyond a bound",
    "daemons": "Daemons known",
    "state_writable": "Whether the totals could be saved",
    "totals_behind": "1 for a daemon that reports lower totals than it has before",
}

_RECOVERED_AFTER_S = 5.0


class Gateway(Collector):
    def __init__(self, settings: MqttSettings, kept: KeptTotals) -> None:
        self.url = ""
        self._settings = settings
        self._kept = kept
        self._fleet = Fleet(kept.totals)
        self._broker_log = QuietLog(f"broker {settings.address}")
        self._payload_log = QuietLog("rejected")
        self._messages = self._rejected = self._failures = 0
        self._process = ProcessCollector(registry=None)
        self._scraping = asyncio.Lock()

    @classmethod
    @asynccontextmanager
    async def open(
        cls, settings: MqttSettings, listen: str, state_dir: Path
    ) -> AsyncIterator["Gateway"]:
        """It runs for as long as the block lasts. Raises ServiceError."""
        with closing(KeptTotals(state_dir)) as kept:
            gateway = cls(settings, kept)
            app = web.Application(client_max_size=MOST_REQUEST_BYTES)
            app.router.add_get("/metrics", gateway._get_metrics)
            app.router.add_get("/healthz", gateway._get_health)
            async with serve(app, listen) as gateway.url, running(gateway._keep_subscribed()):
                logging.getLogger("exhaustd").info("the gateway serves %s/metrics", gateway.url)
                yield gateway

    async def _keep_subscribed(self) -> None:
        # Two gateways on one broker must not take each other's session.
        identifier, in_a_row = f"exhaustd-gw-{secrets.token_hex(5)}", 0
        inbox = Inbox(self._take, MOST_PAYLOAD_BYTES)
        while True:
            started_s = time.monotonic()
            try:
                async with connect(self._settings, identifier, None, inbox) as client:
                    await self._listen(client)
            except (BrokerError, OSError, ValueError) as error:
                self._broker_log.warning(f"{str(error).rstrip('.')}. This is being retried.")
            except Exception as error:
                self._broker_log.warning(f"Subscribing failed with {error!r}.", error)
            self._fleet.stop_listening()
            self._failures += 1
            in_a_row = 1 if time.monotonic() - started_s > _RECOVERED_AFTER_S else in_a_row + 1
            await asyncio.sleep(retry_delay_s(in_a_row))

    async def _listen(self, client: Client) -> None:
        # One at a time: each brings a burst of retained messages, and a broker's queue is short.
        for topic in (f"exhaustd/+/{own}" for own in TOPICS):
            if not await client.subscribe(topic):
                raise BrokerError(f"Allow this client to subscribe to {topic}")
        self._fleet.start_listening(time.monotonic())
        self._broker_log.info("connected")
        await client.until_lost()

    def _take(self, message: MQTTMessage) -> None:
        self._messages += 1
        topic = ""
        try:
            topic, payload = message.topic, bytes(message.payload)
            self._fleet.take(topic, payload, time.monotonic(), retained=message.retain)
        except Exception as error:  # whatever one daemon sends, the others' connection stays
            self._rejected += 1
            self._payload_log.warning(f"{topic[:200]!r}: {_explain(error)[:200]!r}")

    async def _get_health(self, request: web.Request) -> web.Response:
        if self._fleet.is_listening:
            return web.json_response({"status": "ok"})
        return web.json_response({"status": "no broker"}, status=503)

    async def _get_metrics(self, request: web.Request) -> web.Response:
        # One at a time, so that totals reach the disk and the scrapers in the order they were read.
        async with self._scraping:
            if request.transport is None:
                raise web.HTTPRequestTimeout
            daemons, totals = list(self._fleet.daemons(time.monotonic())), self._fleet.totals()
            own = generate_latest(self)
            body = await asyncio.to_thread(self._render, daemons, totals)
        return web.Response(body=body + own, headers={"Content-Type": CONTENT_TYPE})

    def _render(
        self, daemons: list[tuple[dict[str, Any], dict[str, Any]]], totals: Totals
    ) -> bytes:
        self._kept.keep(totals)
        return render_metrics(daemons)

    def collect(self) -> Iterator[Metric]:
        for name, value in {
            "broker_connected": self._fleet.is_listening,
            "broker_failures_total": self._failures,
            "messages_total": self._messages,
            "rejected_messages_total": self._rejected,
            "daemons": len(self._fleet.members),
            "state_writable": self._kept.is_writable,
        }.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            yield kind(f"exhaustd_gateway_{name}", GATEWAY_METRICS[name], value)
        meaning = GATEWAY_METRICS["totals_behind"]
        behind = GaugeMetricFamily("exhaustd_gateway_totals_behind", meaning, labels=["name"])
        for name, member in self._fleet.members.items():
            if member.is_behind:
                behind.add_metric([name], 1)
        yield behind
        yield from self._process.collect()


def _explain(error: Exception) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc']))} {first['msg']}".strip()
