"""Serves simulated instruments to real drivers, on a pseudo-terminal or on loopback TCP."""

import asyncio
import os
import socket
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from exhaustd.system import posix
from exhaustd.system.clock import Clock
from exhaustd.system.errors import ServiceError
from exhaustd.testing.simulators import AnySimulator

_HOST = "127.0.0.1"
_TICK_S = 0.01
_SHORTEST_REAL_TICK_S = 0.003


class PortServer:
    """An async context manager. Its simulators share one line, and each hears every request.

    As on a real line, what nobody reads in time is lost.
    """

    def __init__(
        self,
        simulators: Sequence[AnySimulator],
        clock: Clock,
        *,
        pty_path: Path | None = None,
        tcp_port: int | None = None,
    ) -> None:
        """Links a pseudo-terminal at `pty_path`, or listens on `tcp_port` (0 for any free one)."""
        if (pty_path is None) == (tcp_port is None):
            raise ValueError("Give either pty_path or tcp_port.")
        self._simulators = simulators
        self._clock = clock
        self._pty_path = pty_path
        self._tcp_port = tcp_port
        self._resources = ExitStack()
        self._senders: dict[object, Callable[[bytes], object]] = {}
        """How to write to each peer: a client's socket, or the terminal's path."""
        self._clients: set[socket.socket] = set()

    @property
    def address(self) -> str:
        """The path, or "host:port"."""
        return str(self._pty_path or f"{_HOST}:{self._tcp_port}")

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self.replug()
        self._streaming = asyncio.create_task(self._stream())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._release()
        self._streaming.cancel()
        await asyncio.wait([self._streaming])
        if not self._streaming.cancelled():
            self._streaming.result()

    def unplug(self) -> None:
        """Remove the device, or drop every connection and refuse new ones."""
        self._release()
        if self._pty_path is None:
            self._bind()  # keeps the number from being given to someone else

    def replug(self) -> None:
        """Come back at the same address. Raises ServiceError if it is taken."""
        self._release()
        try:
            if self._pty_path is None:
                self._listen()
            else:
                self._link_pty(self._pty_path)
        except OSError as error:
            self._release()
            raise ServiceError(
                f"Cannot simulate an instrument at {self.address}: {error.strerror}. "
                "Choose a port that is free."
            ) from error

    def _release(self) -> None:
        for client in list(self._clients):
            self._drop(client)
        self._senders.clear()
        self._resources.close()

    def _link_pty(self, path: Path) -> None:
        # Look before opening: the new terminal may get the number that a stale link points at.
        if path.is_symlink() and not path.exists():
            path.unlink()
        # The device end stays open here too, or the far end would hang up between drivers.
        far_end, device, device_path = posix.open_pty()
        self._resources.callback(os.close, far_end)
        self._resources.callback(os.close, device)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.symlink_to(device_path)
        self._resources.callback(_remove_link, path, Path(device_path))
        descriptor = posix.Descriptor(
            far_end, lambda data: self._answer(path, data), lambda _: self.unplug()
        )
        self._resources.callback(descriptor.stop)
        self._senders[path] = descriptor.write

    def _bind(self) -> socket.socket:
        server = self._resources.enter_context(socket.socket())
        if posix.AVAILABLE:  # on Windows it would take a port that is in use
            server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind((_HOST, self._tcp_port))
        self._tcp_port = server.getsockname()[1]
        return server

    def _listen(self) -> None:
        server = self._bind()
        server.setblocking(False)
        server.listen()
        self._loop.add_reader(server, self._accept, server)
        self._resources.callback(self._loop.remove_reader, server)

    def _accept(self, server: socket.socket) -> None:
        with suppress(BlockingIOError, ConnectionError):
            client, _ = server.accept()
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.add(client)
            self._senders[client] = client.send
            self._loop.add_reader(client, self._receive, client)

    def _receive(self, client: socket.socket) -> None:
        try:
            data = client.recv(4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._answer(client, data)
        else:
            self._drop(client)

    def _drop(self, client: socket.socket) -> None:
        self._loop.remove_reader(client)
        self._clients.remove(client)
        del self._senders[client]
        client.close()

    def _answer(self, peer: object, data: bytes) -> None:
        t_s = self._clock.now_s()
        self._send(peer, b"".join(each.receive_bytes(data, t_s) for each in self._simulators))

    async def _stream(self) -> None:
        while True:
            t_s = self._clock.now_s()
            data = b"".join(each.stream_bytes(t_s) for each in self._simulators)
            for peer in self._senders:
                self._send(peer, data)
            await asyncio.sleep(max(_TICK_S / self._clock.speed, _SHORTEST_REAL_TICK_S))

    def _send(self, peer: object, data: bytes) -> None:
        if data and peer in self._senders:
            with suppress(OSError):  # a peer that is gone shows when it is next read
                self._senders[peer](data)


def _remove_link(path: Path, target: Path) -> None:
    if path.is_symlink() and path.readlink() == target:
        path.unlink()
