"""Where a simulated instrument is served: at its own address if that is safe, else at another."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from exhaustd.instruments import wires
from exhaustd.instruments.settings import InstrumentSettings
from exhaustd.system import posix
from exhaustd.system.errors import InstrumentError

_LOOPBACK_HOSTS = ("127.0.0.1", "localhost")


class Place(NamedTuple):
    """Instruments whose places are equal share one server."""

    is_bus: bool
    identity: str
    own_tcp_port: int = 0
    own_path: Path | None = None
    """The config's own port or path, if it can be served there."""
    is_serial: bool = False

    @property
    def is_redirected(self) -> bool:
        return not (self.own_tcp_port or self.own_path)


def place_of(settings: InstrumentSettings) -> Place:
    """Raises ValueError."""
    if bus := getattr(settings, "bus", None):
        return _bus_place(bus)
    if port := getattr(settings, "port", None):
        try:
            return _port_place(port)
        except InstrumentError as error:
            raise ValueError(str(error)) from None
    raise ValueError("Only an instrument on a port or a bus can be simulated. Give it one.")


def _bus_place(bus: dict[str, Any]) -> Place:
    interface, host, tcp_port = bus.get("interface"), bus.get("host"), bus.get("port")
    is_local = interface == "socketcand" and host in _LOOPBACK_HOSTS
    if is_local and isinstance(tcp_port, int) and 0 < tcp_port < 65536:
        return Place(is_bus=True, identity="", own_tcp_port=tcp_port)
    return Place(is_bus=True, identity=repr((interface, host, tcp_port, bus.get("channel"))))


def _port_place(port: str) -> Place:
    identity = wires.identity(port)
    if wires.is_tcp(port):
        url = urlsplit(port)
        if url.port and url.hostname in _LOOPBACK_HOSTS:
            return Place(is_bus=False, identity="", own_tcp_port=url.port)
        return Place(is_bus=False, identity=identity)
    return Place(is_bus=False, identity=identity, own_path=_free_path(port), is_serial=True)


def _free_path(port: str) -> Path | None:
    """The port's path, if a pseudo-terminal can be linked there without hiding anything."""
    if not posix.AVAILABLE or "://" in port or re.fullmatch(r"(?i)(\\\\\.\\)?COM\d+", port):
        return None
    path = Path(os.path.realpath(Path(port).parent), Path(port).name)
    if path.is_relative_to("/dev") or os.path.exists(path):  # noqa: PTH110 (it never raises)
        return None
    # A dangling link is the user's way to an unplugged device, unless a simulator left it.
    target = Path(os.path.realpath(path))
    return path if target == path or target.is_relative_to("/dev/pts") else None
