"""Serving a config's instruments through their real wire protocols."""

from collections import defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from exhaustd.config import Config
from exhaustd.simulation.copies import write_copy
from exhaustd.simulation.places import Place, place_of
from exhaustd.simulation.simulators import RigSimulator
from exhaustd.system import posix
from exhaustd.system.clock import Clock
from exhaustd.system.errors import ServiceError, suggest
from exhaustd.testing.bus_server import BusServer
from exhaustd.testing.port_server import PortServer
from exhaustd.testing.rigs import Rig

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


def _by_place(config: Config, rig: Rig) -> dict[Place, dict[str, RigSimulator]]:
    groups: defaultdict[Place, dict[str, RigSimulator]] = defaultdict(dict)
    for name, instrument in config.instruments.items():
        if instrument.file is None:
            try:
                simulator = RigSimulator(instrument, rig, config.gas_lines.get(name))
                groups[place_of(instrument.driver.settings)][name] = simulator
            except ValueError as error:
                raise config.source.error(["instruments", name], str(error)) from None
    if not groups:
        raise config.source.error(
            ["instruments"], "These are all recordings. Give one a port or a bus to simulate it."
        )
    # Fixed addresses go first, so that none of them is handed out as a free one.
    return dict(sorted(groups.items(), key=lambda group: group[0].is_redirected))


def _server_for(
    place: Place, simulators: Sequence[RigSimulator], clock: Clock, spare_path: Path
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
