"""A connection to the broker that notices when a publication is refused."""

import json
import logging
import socket
import ssl
from typing import Any

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from exhaustd.config.service import MqttSettings

_KEEPALIVE_S = 30
_CONNECT_TIMEOUT_S = 10
_ACKNOWLEDGE_TIMEOUT_S = 60

# Its warnings repeat what we report once, with the mend.
_SILENT = logging.getLogger("exhaustd.aiomqtt")
_SILENT.disabled = True


class RefusedError(Exception):
    """The broker took a publication and will not pass it on."""

    def __init__(self, topic: str, reason: str) -> None:
        super().__init__(f"{topic} ({reason})")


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


class Client(aiomqtt.Client):
    """aiomqtt drops the reason code of an acknowledgement, so this listens to paho for it."""

    def __init__(
        self, settings: MqttSettings, identifier: str, will: aiomqtt.Will | None, *, version_5: bool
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
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            max_queued_incoming_messages=10_000,
            logger=_SILENT,
        )
        self.reports_refusals = version_5
        self._refusals: dict[int, str] = {}
        paho_publish = self._client.publish

        def publish_and_note(*arguments: Any, **options: Any) -> Any:
            info = paho_publish(*arguments, **options)
            self._mids.setdefault(arguments[0], info.mid)
            return info

        self._mids: dict[str, int] = {}
        self._client.publish = publish_and_note  # type: ignore[method-assign]

    def _on_publish(self, client: Any, data: Any, mid: int, code: ReasonCode, more: Any) -> None:
        if code.is_failure:
            self._refusals[mid] = str(code)
        super()._on_publish(client, data, mid, code, more)

    async def deliver(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Publish at QoS 1, one at a time on a topic. Raises RefusedError and MqttError."""
        self._mids.pop(topic, None)
        await self.publish(topic, payload, qos=1, retain=retain, timeout=_ACKNOWLEDGE_TIMEOUT_S)
        if reason := self._refusals.pop(self._mids.pop(topic), None):
            raise RefusedError(topic, reason)

    def abandon(self) -> None:
        """Close the socket, which a connection that failed half-way leaves open."""
        if (connection := self._client.socket()) is not None:
            self._on_socket_unregister_write(self._client, None, connection)
            self._on_socket_close(self._client, None, connection)
            connection.close()
