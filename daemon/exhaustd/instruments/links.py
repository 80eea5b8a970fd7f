"""The `Link` that the daemon lends to its drivers."""

from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager

from exhaustd.instruments.buses import BusPool
from exhaustd.instruments.contract import Bus, CanFilter, Port
from exhaustd.instruments.ports import PortPool
from exhaustd.instruments.settings import BusSettings, PortSettings
from exhaustd.system.clock import Clock


class SharedLink:
    """Real ports and buses, each opened once however many instruments are on it."""

    def __init__(self, clock: Clock, can_filters: Sequence[CanFilter] = ()) -> None:
        self.clock = clock
        self._ports = PortPool()
        self._buses = BusPool(clock, can_filters)

    @property
    def dropped_frames(self) -> int:
        return self._buses.dropped_frames

    def port(self, settings: PortSettings) -> AbstractAsyncContextManager[Port]:
        return self._ports.open(settings)

    def bus(self, settings: BusSettings) -> AbstractAsyncContextManager[Bus]:
        return self._buses.open(settings)
