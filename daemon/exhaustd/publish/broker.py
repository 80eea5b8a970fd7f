"""A connection to the broker that notices when a message is refused or dropped.

paho is driven from the event loop, through its interface for external loops.
"""

import asyncio
import json
import math
import socket
import ssl
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from exhaustd.config.service import MqttSettings
from exhaustd.publish.sizes import SizeLimit
from exhaustd.system.tasks import wait_at_most

_KEEPALIVE_S = 30
_CONNECT_TIMEOUT_S = 10
ACKNOWLEDGE_TIMEOUT_S = 60
ECHO_WITHIN_S = 10.0
_HEADER_BYTES = 10  # of a PUBLISH packet, at most
_MOST_REMEMBERED = 1000
_SOCKET_OPTIONS = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]

_CHECK_LOGIN = "Check the username and password under [mqtt]"
_FIXES = {
    "Not authorized": _CHECK_LOGIN,
    "Bad user name or password": _CHECK_LOGIN,
    "Retain not supported": "Turn retained messages on (mosquitto: retain_available)",
    "QoS not supported": "Allow QoS 1 (mosquitto: max_qos)",
    "Session taken over": "Give each daemon on this broker a name of its own",
}


class BrokerError(Exception):
    """The connection could not be made, or has ended."""


class _MaybeOlderError(BrokerError):
    """A broker that knows no MQTT 5 answers so."""


class RefusedError(Exception):
    """One message was not passed on. The connection lasts."""


class TooLargeError(RefusedError):
    """It was not sent, since the broker would drop it or hang up."""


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


def packet_bytes(topic: str, payload: str) -> int:
    """Our JSON is ASCII, so a payload has a byte for each letter."""
    return _HEADER_BYTES + len(topic.encode()) + len(payload)


class Will(NamedTuple):
    """Retained, and at QoS 1."""

    topic: str
    payload: str


class Inbox(NamedTuple):
    """Takes every message as it comes, retained ones too, with no queue between."""

    take: Callable[[paho.MQTTMessage], None]
    most_bytes: int
    """An MQTT 5 broker withholds what is larger."""


class Client:
    def __init__(self, identifier: str, inbox: Inbox, sizes: SizeLimit, *, version_5: bool) -> None:
        self.sizes = sizes
        self.has_acknowledged = asyncio.Event()
        self._inbox = inbox
        self._version_5 = version_5
        self._loop = asyncio.get_running_loop()
        self._socket: Any = None
        self._error: BrokerError | None = None
        self._accepted, self._ended, self._written = (asyncio.Event() for _ in range(3))
        self._answers: dict[int, asyncio.Future[ReasonCode | None]] = {}
        self._echoes: dict[str, tuple[bytes, asyncio.Event]] = {}
        self._unanswered: deque[tuple[int, int]] = deque(maxlen=_MOST_REMEMBERED)
        """The id and size of each message since the last that the broker acknowledged."""
        self._written.set()
        self._paho = paho.Client(
            CallbackAPIVersion.VERSION2,
            identifier,
            protocol=paho.MQTTv5 if version_5 else paho.MQTTv311,
            reconnect_on_failure=False,
        )

    async def open(self, settings: MqttSettings, will: Will | None) -> None:
        """Raises BrokerError, and ValueError if a secret or a certificate cannot be read."""
        client, properties = self._paho, None
        if settings.user:
            client.username_pw_set(settings.user, settings.password())
        if context := tls_context(settings):
            client.tls_set_context(context)
        if will:
            client.will_set(*will, qos=1, retain=True)
        if self._version_5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = self._inbox.most_bytes
        await _open_socket(client, settings, properties)
        self._socket = client.socket()
        if self._socket is None:
            raise self._hung_up()
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_publish, client.on_subscribe = self._on_publish, self._on_subscribe
        client.on_message, client.on_socket_close = self._on_message, self._stop_watching
        for option in _SOCKET_OPTIONS:
            self._socket.setsockopt(*option)
        self._loop.add_reader(self._socket, self._read)
        self._keep_alive()
        await self._wait(self._accepted, _CONNECT_TIMEOUT_S)

    def close(self) -> None:
        """A broker that gets our goodbye does not send the last will."""
        was_open = self._accepted.is_set() and not self._error
        self._end(BrokerError("The connection was closed"))
        if was_open:
            self._run(self._paho.disconnect)
        self._stop_watching()
        self._paho.on_socket_close = None
        if connection := self._paho.socket():
            connection.close()

    async def until_lost(self) -> None:
        """Raises BrokerError, with the reason."""
        await self._ended.wait()
        self._check()

    @property
    def is_behind(self) -> bool:
        """Whether bytes wait for the socket to take them."""
        return self._paho.want_write()

    def is_known_to_fit(self, topic: str, payload: str) -> bool:
        size_bytes = packet_bytes(topic, payload)
        return size_bytes <= self.sizes.most_bytes and not self.sizes.is_in_doubt(size_bytes)

    def send(self, topic: str, payload: str) -> None:
        """Publish at QoS 0, without a turn of the event loop. Raises as `deliver` does."""
        self._publish(topic, payload, qos=0, retain=False)

    async def stream(self, topic: str, payload: str) -> None:
        """Publish at QoS 0, and wait for the socket to take it. Raises as `deliver` does.

        A broker that has dropped large messages must first acknowledge one of this size.
        """
        if not self.is_known_to_fit(topic, payload):
            await self.deliver(topic, payload)
            return
        self.send(topic, payload)
        await self._wait(self._written, ACKNOWLEDGE_TIMEOUT_S)

    async def deliver(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Publish at QoS 1, one at a time on a topic. Raises RefusedError and BrokerError."""
        size_bytes = self._checked_size(topic, payload)
        echo = None if self._version_5 else await self._expect_echo(topic, payload)
        code = await self._answer(self._publish(topic, payload, qos=1, retain=retain))
        self.has_acknowledged.set()
        if code.is_failure:
            raise RefusedError(
                f"The broker refuses {topic} ({code}). Allow this client to publish there, in the "
                "broker's access list."
            )
        if echo and not await wait_at_most(echo, ECHO_WITHIN_S):
            self.sizes.note_lost(size_bytes)
            raise RefusedError(
                f"The broker did not pass {topic} on. On MQTT 3.1.1, allow this client to publish "
                "and subscribe there, in the broker's access list, and check its size limit."
            )
        self._check()
        self.sizes.note_taken(size_bytes)

    async def subscribe(self, topic: str, qos: int = 0) -> bool:
        """Whether the broker allows it. Raises BrokerError."""
        self._check()
        _, message_id = self._paho.subscribe(topic, qos)
        self._watch_writes()
        return not (await self._answer(message_id or 0)).is_failure

    def _checked_size(self, topic: str, payload: str) -> int:
        size_bytes = packet_bytes(topic, payload)
        if size_bytes > self.sizes.most_bytes:
            raise TooLargeError(self.sizes.explain(topic, size_bytes))
        return size_bytes

    def _publish(self, topic: str, payload: str, *, qos: int, retain: bool) -> int:
        self._check()
        size_bytes = self._checked_size(topic, payload)
        message_id = self._paho.publish(topic, payload, qos, retain).mid
        self._unanswered.append((message_id, size_bytes))
        self._watch_writes()
        return message_id

    async def _expect_echo(self, topic: str, payload: str) -> asyncio.Event:
        """MQTT 3.1.1 acknowledges what it refuses, so each message must be seen to come back."""
        if topic not in self._echoes and not await self.subscribe(topic):
            raise RefusedError(
                f"On MQTT 3.1.1 only reading {topic} back shows that it arrived. Allow this client "
                "to subscribe to it, in the broker's access list."
            )
        self._echoes[topic] = payload.encode(), asyncio.Event()
        return self._echoes[topic][1]

    async def _answer(self, message_id: int) -> ReasonCode:
        self._check()
        self._answers[message_id] = self._loop.create_future()
        answer = self._answers[message_id]
        try:
            await asyncio.wait([answer], timeout=ACKNOWLEDGE_TIMEOUT_S)
        finally:
            del self._answers[message_id]
        if answer.done() and (code := answer.result()) is not None:
            return code
        raise self._error or self._silent(ACKNOWLEDGE_TIMEOUT_S)

    async def _wait(self, event: asyncio.Event, timeout_s: float) -> None:
        if not (event.is_set() or await wait_at_most(event, timeout_s)):
            raise self._silent(timeout_s)
        self._check()

    def _check(self) -> None:
        if self._error:
            raise self._error

    def _silent(self, timeout_s: float) -> BrokerError:
        return BrokerError(f"The broker has not answered for {timeout_s:g} s")

    def _hung_up(self) -> BrokerError:
        return _MaybeOlderError(
            "The broker hung up without an answer. Check the port, TLS and the client "
            "certificate, and that it allows QoS 1 and retained messages"
        )

    def _end(self, error: BrokerError) -> None:
        """Wakes all that wait, who then find the error."""
        self._error = self._error or error
        echoes = (echo for _, echo in self._echoes.values())
        for event in (self._accepted, self._ended, self._written, *echoes):
            event.set()
        for answer in self._answers.values():
            if not answer.done():
                answer.set_result(None)

    def _run(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:  # paho raises all kinds on a packet that it cannot read
            self._end(BrokerError(f"The connection failed with {error!r}"))
            self._stop_watching()
        self._watch_writes()

    def _read(self) -> None:
        self._run(self._paho.loop_read)
        # TLS may hold bytes that the socket does not show.
        while isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
            self._run(self._paho.loop_read)

    def _keep_alive(self) -> None:
        if not self._error:
            self._run(self._paho.loop_misc)
            self._loop.call_later(1, self._keep_alive)

    def _watch_writes(self) -> None:
        if self._socket is None or self._error:
            return
        if self.is_behind and self._written.is_set():
            self._written.clear()
            self._loop.add_writer(self._socket, self._run, self._paho.loop_write)
        elif not (self.is_behind or self._written.is_set()):
            self._written.set()
            self._loop.remove_writer(self._socket)

    def _stop_watching(self, *_: object) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None

    def _on_connect(self, _: Any, __: Any, flags: Any, code: ReasonCode, more: Any) -> None:
        if not code.is_failure:
            self.sizes.connected(getattr(more, "MaximumPacketSize", math.inf))
            self._accepted.set()
        else:
            kind = _MaybeOlderError if code == "Unsupported protocol version" else BrokerError
            self._end(kind(_with_fix("The broker refuses the connection", code)))

    def _on_disconnect(self, _: Any, __: Any, flags: Any, code: ReasonCode, more: Any) -> None:
        if self._error:
            return
        if not self._accepted.is_set():
            self._end(self._hung_up())
        elif flags.is_disconnect_packet_from_server and code != "Packet too large":
            self._end(BrokerError(_with_fix("The broker ended the connection", code)))
        elif code == "Keep alive timeout":
            self._end(self._silent(_KEEPALIVE_S))
        else:
            # If any was too large, the largest was.
            self.sizes.note_lost(max((size for _, size in self._unanswered), default=0))
            self._end(BrokerError("The connection was lost"))

    def _on_publish(self, _: Any, __: Any, message_id: int, code: ReasonCode, more: Any) -> None:
        if (answer := self._answers.get(message_id)) and not answer.done():
            answer.set_result(code)
            # The broker reads in order, so it has outlived all that went before.
            while self._unanswered and self._unanswered.popleft()[0] != message_id:
                pass

    def _on_subscribe(self, _: Any, __: Any, message_id: int, codes: Any, more: Any) -> None:
        if (answer := self._answers.get(message_id)) and not answer.done():
            answer.set_result(codes[0])

    def _on_message(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        if not (self._echoes and message.topic in self._echoes):
            self._inbox.take(message)
        elif message.payload == self._echoes[message.topic][0] and not message.retain:
            self._echoes[message.topic][1].set()


def _with_fix(problem: str, code: ReasonCode) -> str:
    return f"{problem} ({code}). {_FIXES.get(str(code), 'See its log')}"


async def _open_socket(
    client: paho.Client, settings: MqttSettings, properties: Properties | None
) -> None:
    """In a thread that can be left, since a name's look-up or a TLS handshake can hang."""
    loop = asyncio.get_running_loop()
    outcome: asyncio.Future[Exception | None] = loop.create_future()

    def finish(error: Exception | None) -> None:
        if not outcome.done():
            outcome.set_result(error)
        elif late := client.socket():
            late.close()

    def work() -> None:
        error = None
        try:
            client.connect(settings.host, settings.port, _KEEPALIVE_S, properties=properties)
        except Exception as raised:
            error = raised
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(finish, error)

    threading.Thread(target=work, name="mqtt-connect", daemon=True).start()
    if error := await outcome:
        raise BrokerError(str(error))


@asynccontextmanager
async def connect(
    settings: MqttSettings,
    identifier: str,
    will: Will | None,
    inbox: Inbox,
    sizes: SizeLimit | None = None,
) -> AsyncIterator[Client]:
    """By MQTT 5, or else by 3.1.1. Raises BrokerError and ValueError."""
    for version_5 in (True, False):
        with closing(
            Client(identifier, inbox, sizes or SizeLimit(), version_5=version_5)
        ) as client:
            try:
                await client.open(settings, will)
            except _MaybeOlderError:
                if version_5:
                    continue
                raise
            yield client
            return
