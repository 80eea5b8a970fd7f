"""A connection to the broker that notices when a publication is refused.

aiomqtt reports success for a refused publication, waits out its timeout when a broker hangs up
before answering, and connects in a thread that cannot be left. So this reaches into it.
"""

import asyncio
import json
import logging
import math
import socket
import ssl
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from exhaustd.config.service import MqttSettings
from exhaustd.system.tasks import wait_at_most

_KEEPALIVE_S = 30
_CONNECT_TIMEOUT_S = 10
ACKNOWLEDGE_TIMEOUT_S = 60
ECHO_WITHIN_S = 10.0
_UNSUPPORTED_VERSION = 132
_SOCKET_OPTIONS = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]

# Its warnings repeat what we report once, with the mend.
_SILENT = logging.getLogger("exhaustd.aiomqtt")
_SILENT.disabled = True


class RefusedError(Exception):
    """The broker took a publication and will not pass it on."""

    def __init__(self, topic: str, reason: str) -> None:
        super().__init__(f"{topic} ({reason})")


class _HungUpError(aiomqtt.MqttError):
    def __str__(self) -> str:
        return "It hung up without an answer. Check the port, TLS and the client certificate"


def to_json(payload: object) -> str:
    return json.dumps(payload, separators=(",", ":"), allow_nan=False)


def tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    """Raises ValueError."""
    if not settings.uses_tls:
        return None
    reading = settings.ca_file
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if reading := settings.cert_file:
            # An empty password makes an encrypted key fail, where it would otherwise prompt.
            context.load_cert_chain(reading, settings.key_file, password=lambda: b"")
    except OSError as error:
        raise ValueError(
            f"{reading} or its key cannot be loaded: {error.strerror}. Give readable PEM files, "
            "with the key unencrypted."
        ) from None
    if not settings.verify_tls:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


class Inbox(NamedTuple):
    """Takes every message as it comes, retained ones too, with no queue between."""

    take: Callable[[MQTTMessage], None]
    most_bytes: int
    """An MQTT 5 broker withholds what is larger."""

    def properties(self) -> Properties:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = self.most_bytes
        return properties


class Client(aiomqtt.Client):
    def __init__(
        self,
        settings: MqttSettings,
        identifier: str,
        will: aiomqtt.Will | None,
        inbox: Inbox | None,
        *,
        version_5: bool,
    ) -> None:
        """Raises ValueError if a secret or a certificate cannot be read."""
        versions = aiomqtt.ProtocolVersion
        super().__init__(
            settings.host,
            settings.port,
            username=settings.user,
            password=settings.password(),
            identifier=identifier,
            protocol=versions.V5 if version_5 else versions.V311,
            will=will,
            keepalive=_KEEPALIVE_S,
            timeout=_CONNECT_TIMEOUT_S,
            tls_context=tls_context(settings),
            socket_options=_SOCKET_OPTIONS,
            max_queued_incoming_messages=100,
            properties=inbox.properties() if inbox and version_5 else None,
            logger=_SILENT,
        )
        self._inbox = inbox
        self.most_packet_bytes = math.inf
        self._version_5 = version_5
        self._refusals: dict[int, str] = {}
        self._mids: dict[str, int] = {}
        self._echoes: dict[str, tuple[bytes, asyncio.Event]] = {}
        self._stop_waiting = threading.Event()
        self._is_abandoned = False
        paho_publish = self._client.publish

        def publish_and_note(topic: str, *arguments: Any, **options: Any) -> Any:
            info = paho_publish(topic, *arguments, **options)
            self._mids[topic] = info.mid
            return info

        self._client.publish = publish_and_note  # type: ignore[method-assign]

    @property
    def is_behind(self) -> bool:
        """Whether bytes wait for the socket to take them."""
        return self._client.want_write()

    def send(self, topic: str, payload: str) -> None:
        """Publish at QoS 0 without a turn of the event loop. It never blocks. Raises ValueError."""
        self._client.publish(topic, payload)
        self._write()

    async def deliver(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Publish at QoS 1, one at a time on a topic. Raises RefusedError and MqttError."""
        echo = None if self._version_5 else await self._expect_echo(topic, payload)
        await self.publish(topic, payload, qos=1, retain=retain, timeout=ACKNOWLEDGE_TIMEOUT_S)
        if reason := self._refusals.pop(self._mids[topic], None):
            raise RefusedError(topic, reason)
        if echo and not await wait_at_most(echo, ECHO_WITHIN_S):
            raise RefusedError(topic, "on MQTT 3.1.1 this client must be let read it back")

    async def _expect_echo(self, topic: str, payload: str) -> asyncio.Event:
        """MQTT 3.1.1 acknowledges what it refuses, so each message must be seen to come back."""
        if topic not in self._echoes and (await self.subscribe(topic))[0] != 0:
            raise RefusedError(topic, "on MQTT 3.1.1 this client must be let subscribe to it")
        self._echoes[topic] = payload.encode(), asyncio.Event()
        return self._echoes[topic][1]

    def _on_message(self, client: Any, data: Any, message: MQTTMessage) -> None:
        if self._inbox:
            self._inbox.take(message)
        elif message.topic in self._echoes:
            expected, echo = self._echoes[message.topic]
            if message.payload == expected and not message.retain:
                echo.set()
        elif not message.retain:
            super()._on_message(client, data, message)

    def _on_publish(self, client: Any, data: Any, mid: int, code: ReasonCode, more: Any) -> None:
        if code.is_failure:
            self._refusals[mid] = str(code)
        super()._on_publish(client, data, mid, code, more)

    def _on_connect(self, client: Any, data: Any, flags: Any, code: Any, more: Any = None) -> None:
        self.most_packet_bytes = getattr(more, "MaximumPacketSize", math.inf)
        super()._on_connect(client, data, flags, code, more)

    def _on_disconnect(
        self, client: Any, data: Any, flags: Any, code: Any, more: Any = None
    ) -> None:
        if not self._connected.done():
            self._connected.set_exception(_HungUpError())
        elif not self._connected.cancelled():
            super()._on_disconnect(client, data, flags, code, more)

    def _on_socket_register_write(self, client: Any, data: Any, connection: Any) -> None:
        """The loop hears of this later, when the descriptor may be closed, or another's."""

        def watch_if_needed() -> None:
            if connection.fileno() >= 0 and not self._is_abandoned and self.is_behind:
                self._loop.add_writer(connection.fileno(), self._write)

        if not self._is_abandoned:
            self._loop.call_soon_threadsafe(watch_if_needed)

    def _write(self) -> None:
        try:
            self._client.loop_write()
        except Exception as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _client_connect(self) -> None:
        """A name's look-up or a TLS handshake can hang, and must not hold up a stop."""
        errors: list[Exception] = []

        def connect() -> None:
            try:
                super(Client, self)._client_connect()
            except Exception as error:
                errors.append(error)
            if self._is_abandoned and (late := self._client.socket()):
                late.close()
            self._stop_waiting.set()

        threading.Thread(target=connect, name="mqtt-connect", daemon=True).start()
        self._stop_waiting.wait()
        if errors:
            raise errors[0]

    def abandon(self) -> None:
        """Close the socket, which a connection that failed half-way leaves open."""
        self._is_abandoned = True
        self._stop_waiting.set()
        paho = self._client
        paho.on_socket_open = paho.on_socket_close = paho.on_socket_unregister_write = None
        if (connection := paho.socket()) is not None and connection.fileno() >= 0:
            self._on_socket_unregister_write(paho, None, connection)
            self._on_socket_close(paho, None, connection)
            connection.close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()  # or asyncio logs that nobody asked


@asynccontextmanager
async def connect(
    settings: MqttSettings, identifier: str, will: aiomqtt.Will | None, inbox: Inbox | None = None
) -> AsyncIterator[Client]:
    """By MQTT 5, or else by 3.1.1. Raises MqttError and ValueError."""
    async with AsyncExitStack() as stack:
        for version_5 in (True, False):
            client = Client(settings, identifier, will, inbox, version_5=version_5)
            stack.callback(client.abandon)
            try:
                await stack.enter_async_context(client)
                break
            except aiomqtt.MqttError as error:
                is_too_new = getattr(error, "rc", None) == _UNSUPPORTED_VERSION
                if not (version_5 and (is_too_new or isinstance(error, _HungUpError))):
                    raise
        yield client
