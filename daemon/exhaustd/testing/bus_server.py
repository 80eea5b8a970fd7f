"""Simulated instruments on a CAN bus that another process can reach, with no kernel support."""

import asyncio
import contextlib
from collections.abc import Sequence
from typing import Any, Self

from exhaustd.instruments.contract import Frame
from exhaustd.system.clock import Clock
from exhaustd.testing.simulators import AnySimulator

_HOST = "127.0.0.1"
_TICK_S = 0.005
_MOST_UNSENT_BYTES = 1 << 20
_SETTLE_S = 0.05
"""python-can's client fails if a frame arrives together with the handshake's last reply."""


class BusServer:
    """Serves simulators as a socketcand server on loopback. An async context manager."""

    def __init__(
        self, simulators: Sequence[AnySimulator], clock: Clock, *, tcp_port: int = 0
    ) -> None:
        self._simulators = simulators
        self._clock = clock
        self._tcp_port = tcp_port
        self._plugged = True
        self._connections: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}
        self._listeners: set[asyncio.StreamWriter] = set()

    @property
    def bus(self) -> dict[str, Any]:
        """The value of `bus` that reaches this server."""
        return {"interface": "socketcand", "channel": "can0", "host": _HOST, "port": self._tcp_port}

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._accept, _HOST, self._tcp_port)
        self._tcp_port = self._server.sockets[0].getsockname()[1]
        self._streaming = asyncio.create_task(self._stream())
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._server.close()
        self.unplug()
        tasks = [self._streaming, *self._connections.values()]
        for task in tasks:
            task.cancel()
        for outcome in await asyncio.gather(*tasks, return_exceptions=True):
            if isinstance(outcome, Exception):
                raise outcome

    def unplug(self) -> None:
        """Drop every client, and turn new ones away until `replug`."""
        self._plugged = False
        for writer in self._connections:
            writer.transport.abort()

    def replug(self) -> None:
        self._plugged = True

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._plugged:
            self._connections[writer] = asyncio.create_task(self._serve(reader, writer))
        else:
            writer.transport.abort()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with contextlib.suppress(OSError, EOFError, asyncio.LimitOverrunError):
                writer.write(b"< hi >")
                for _ in ("open", "rawmode"):
                    await reader.readuntil(b">")
                    writer.write(b"< ok >")
                await asyncio.sleep(_SETTLE_S)
                self._listeners.add(writer)
                while True:
                    if frame := _parse_send(await reader.readuntil(b">"), self._clock.now_s()):
                        self._pass_on(frame, writer)
        finally:
            self._listeners.discard(writer)
            del self._connections[writer]
            writer.transport.abort()

    def _pass_on(self, frame: Frame, sender: asyncio.StreamWriter) -> None:
        self._broadcast([frame], sender)
        for simulator in self._simulators:
            self._broadcast(simulator.receive_frame(frame))

    async def _stream(self) -> None:
        while True:
            t_s = self._clock.now_s()
            self._broadcast([f for one in self._simulators for f in one.stream_frames(t_s)])
            await asyncio.sleep(_TICK_S)

    def _broadcast(self, frames: list[Frame], sender: asyncio.StreamWriter | None = None) -> None:
        text = "".join(
            f"< frame {identifier:0{8 if extended else 3}X} {t_s:.6f} {data.hex().upper()} >"
            for t_s, identifier, extended, data in frames
        )
        for writer in self._listeners - {sender}:
            keeps_up = writer.transport.get_write_buffer_size() < _MOST_UNSENT_BYTES
            if text and keeps_up and not writer.is_closing():
                writer.write(text.encode())


def _parse_send(element: bytes, t_s: float) -> Frame | None:
    try:
        command, identifier, _length, *data = element.strip(b"<> \r\n").split()
        payload = bytes(int(byte, 16) for byte in data)
        frame = Frame(t_s, int(identifier, 16), len(identifier) > 3, payload)
    except ValueError:
        return None
    return frame if command == b"send" else None
