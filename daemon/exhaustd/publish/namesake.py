"""Whether another daemon is publishing under this one's name."""

import asyncio
import secrets
from collections.abc import Container
from contextlib import suppress

from paho.mqtt.client import MQTTMessage

from exhaustd.config.service import MqttSettings
from exhaustd.publish.broker import BrokerError, Inbox, connect
from exhaustd.system.tasks import wait_at_most

_MOST_BYTES = 1 << 20
_HEARTBEATS = 1.5


async def has_namesake(
    settings: MqttSettings, name: str, our_totals: Container[bytes], heartbeat_s: float
) -> bool:
    """It listens under a client id of its own, since the usual one would evict the other daemon.

    "online" may be left from a link of ours that broke, so only a heartbeat is proof.
    """
    heard: dict[str, bytes] = {}
    news = asyncio.Event()

    def take(message: MQTTMessage) -> None:
        topic = message.topic.rpartition("/")[2]
        heard[topic] = bytes(message.payload)
        if not message.retain:
            news.set()

    identifier = f"exhaustd-{name}-{secrets.token_hex(3)}"
    # A broker that lets us learn nothing may still take what we publish.
    with suppress(BrokerError):
        async with connect(settings, identifier, None, Inbox(take, _MOST_BYTES)) as client:
            for topic in ("status", "totals", "health"):
                await client.subscribe(f"exhaustd/{name}/{topic}")
            if heard.get("status") == b"online" and heard.get("totals", b"") not in our_totals:
                await wait_at_most(news, _HEARTBEATS * heartbeat_s)
    return news.is_set() and heard.get("status") == b"online"
