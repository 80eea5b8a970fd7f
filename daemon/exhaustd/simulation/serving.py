"""Serving a config's instruments through their real wire protocols."""

from collections import defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from exhaustd import posix
from exhaustd.clock import Clock
from exhaustd.config import Config, Instrument
from exhaustd.errors import ServiceError, suggest
from exhaustd.instruments.contract import Frame
from exhaustd.instruments.plugins import load_plugin
from exhaustd.instruments.readings import Status
from exhaustd.simulation.copies import write_copy
from exhaustd.simulation.places import Place, place_of
from exhaustd.testing.bus_server import BusServer
from exhaustd.testing.port_server import PortServer
from exhaustd.testing.rigs import Rig
from exhaustd.testing.simulators import Simulator

_Server = PortServer | BusServer


@dataclass(frozen=True)
class ServedInstruments:
    config_path: Path
    """A copy of the config that reads them."""
    addresses: Mapping[str, str]
    redirected: bool
    """Whether any is away from its own address, so that only the copy reaches it."""
    _servers: Mapping[str, _Server]

    def unplug(self, instrument: str) -> None:
        """Pull the cable of its port or bus, and so of any other instrument on that."""
        self._server(instrument).unplug()

    def replug(self, instrument: str) -> None:
        self._server(instrument).replug()

    def _server(self, instrument: str) -> _Server:
        if instrument not in self._servers:
            raise ValueError(f'"{instrument}" is not served. {suggest(instrument, self._servers)}')
        return self._servers[instrument]


@asynccontextmanager
async def serve_instruments(
    config: Config, rig: Rig, clock: Clock, folder: Path
) -> AsyncIterator[ServedInstruments]:
    """Raises InputError for what cannot be simulated, and ServiceError for a taken address."""
    groups = _by_place(config, rig)
    redirected = any(place.is_redirected for place in groups)
    servers: dict[str, _Server] = {}
    connections: dict[str, dict[str, Any]] = {}
    async with AsyncExitStack() as stack:
        try:
            folder = _made(folder)
            for number, (place, group) in enumerate(groups.items()):
                server = _server_for(place, list(group.values()), clock, folder / f"tty{number}")
                await stack.enter_async_context(server)
                for name, simulator in group.items():
                    servers[name] = server
                    connections[name] = _connection(place, server, simulator.settings)
            path = write_copy(config, connections, folder, isolated=redirected)
        except OSError as error:
            raise ServiceError(
                f"Cannot simulate the instruments: {error}. Use free ports and a writable folder."
            ) from error
        addresses = {name: _address(keys) for name, keys in connections.items()}
        yield ServedInstruments(path, addresses, redirected, servers)


def _made(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder.absolute()


def _by_place(config: Config, rig: Rig) -> dict[Place, dict[str, Simulator[Any]]]:
    groups: defaultdict[Place, dict[str, Simulator[Any]]] = defaultdict(dict)
    for name, instrument in config.instruments.items():
        if instrument.file is None:
            try:
                groups[place_of(instrument.driver.settings)][name] = _OnRig(instrument, rig)
            except ValueError as error:
                raise config.source.error(["instruments", name], str(error)) from None
    if not groups:
        raise config.source.error(
            ["instruments"], "These are all recordings. Give one a port or a bus to simulate it."
        )
    # Fixed addresses go first, so that none of them is handed out as a free one.
    return dict(sorted(groups.items(), key=lambda group: group[0].is_redirected))


def _server_for(
    place: Place, simulators: Sequence[Simulator[Any]], clock: Clock, spare_path: Path
) -> _Server:
    if place.is_bus:
        return BusServer(simulators, clock, tcp_port=place.own_tcp_port)
    if place.is_serial and posix.AVAILABLE:
        return PortServer(simulators, clock, pty_path=place.own_path or spare_path)
    return PortServer(simulators, clock, tcp_port=place.own_tcp_port)


def _connection(place: Place, server: _Server, settings: Any) -> dict[str, Any]:
    """The config key that reaches an instrument. Its scheme stays, since that picks a protocol."""
    if isinstance(server, BusServer):
        return {"bus": server.bus if place.is_redirected else settings.bus}
    if place.is_serial:
        return {"port": server.address if posix.AVAILABLE else f"socket://{server.address}"}
    return {"port": f"{settings.port.partition('://')[0]}://{server.address}"}


def _address(connection: Mapping[str, Any]) -> str:
    if "bus" in connection:
        return "socketcand {host}:{port}".format_map(connection["bus"])
    return str(connection["port"])


class _RigSignals:
    """The rig as one instrument senses it, in that instrument's units."""

    def __init__(self, instrument: Instrument, rig: Rig) -> None:
        self._instrument = instrument
        self._rig = rig

    def read(self, channel: str, t_s: float) -> tuple[float, Status]:
        source = self._instrument.channels[channel]
        value, status = self._rig.read(source.label, t_s)
        return float(source.conversion.undo(value)), status

    def has_fault(self, t_s: float) -> bool:
        return self._rig.has_fault(self._instrument.name, t_s)


class _OnRig(Simulator[Any]):
    """A driver's simulator, whose words are lost while the rig holds it silent."""

    def __init__(self, instrument: Instrument, rig: Rig) -> None:
        """Raises ValueError."""
        super().__init__(instrument.driver.settings, _RigSignals(instrument, rig))
        simulator_class = load_plugin("simulator", self.settings.driver)
        self._inner: Simulator[Any] = simulator_class(self.settings, self.signals)
        self._name = instrument.name
        self._rig = rig

    def receive_bytes(self, data: bytes, t_s: float) -> bytes:
        reply = self._inner.receive_bytes(data, t_s)
        return b"" if self._rig.is_silent(self._name, t_s) else reply

    def stream_bytes(self, t_s: float) -> bytes:
        data = self._inner.stream_bytes(t_s)
        return b"" if self._rig.is_silent(self._name, t_s) else data

    def receive_frame(self, frame: Frame) -> list[Frame]:
        replies = self._inner.receive_frame(frame)
        return [] if self._rig.is_silent(self._name, frame.t_s) else replies

    def stream_frames(self, t_s: float) -> list[Frame]:
        frames = self._inner.stream_frames(t_s)
        return [] if self._rig.is_silent(self._name, t_s) else frames
