"""The gas lines, and the promise that each goes back to sample gas whatever happens."""

import asyncio
import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from exhaustd.config.calibration import GasLine
from exhaustd.instruments.contract import GasState
from exhaustd.instruments.readings import Status
from exhaustd.live.checks.valves import InOtherHandsError, Valves
from exhaustd.system.errors import InstrumentError

if TYPE_CHECKING:
    from exhaustd.live.station import Station

UNFINISHED = "check_unfinished"
_HURRIED_S = 8.0  # well within the time that systemd gives a stop
_SURELY_SEEN_S = 3.0


class Lines:
    def __init__(self, station: "Station", saved: Mapping[str, bool]) -> None:
        self._station = station
        self.taken = dict(saved)
        """The lines that may not be as they were found, and whether each was in manual control.
        One is on the disk before its first command is sent."""
        self.taken_over: set[str] = set()
        """Those whose analyzers someone may have adjusted unseen."""
        self.lines: Mapping[str, GasLine] = {}
        self.valves: dict[str, Valves] = {}
        self._returned_s: dict[str, float] = {}

    def follow(self) -> None:
        station = self._station
        self.lines = station.config.gas_lines
        self.valves = {
            name: Valves(
                name, line.control, station.supervisor, station.clock, partial(self._declare, line)
            )
            for name, line in self.lines.items()
        }
        station.feed.commanded.clear()
        for name in list(self.taken):
            if name in self.lines:
                self._declare(self.lines[name], Status.NOT_SAMPLING)
            else:
                del self.taken[name]
                self._warn(name, "The config does not let exhaustd switch it, so do that by hand.")
        self.keep_from_monitor()

    @property
    def last_returned_s(self) -> float:
        return max(self._returned_s.values(), default=-math.inf)

    def _declare(self, line: GasLine, gas: Status) -> None:
        if line.control.is_external:
            self._station.command_gas({channel.instrument for channel in line.channels}, gas)

    def keep_from_monitor(self) -> None:
        """It would take our gas for a person's. Its samples trail the clock."""
        station = self._station
        seen_s = station.origin_s + station.pipeline.next_t_s - _SURELY_SEEN_S
        station.pipeline.monitors.calibration.commanded = {
            channel.label
            for name, line in self.lines.items()
            for channel in line.channels
            if name in self.taken
            or seen_s + min(channel.delay_s, 0) < self._returned_s.get(name, -math.inf)
        }

    async def states(self) -> tuple[dict[str, GasState], list[str]]:
        """Of those that answer, and what is wrong with the others."""
        states, troubles = {}, []
        for name, valves in self.valves.items():
            try:
                states[name] = await valves.state()
            except InstrumentError as error:
                troubles.append(f"{name}: {error}")
        return states, troubles

    async def put_back(self, name: str) -> None:
        """One try. An alert stands until one has worked."""
        station = self._station
        try:
            await self.valves[name].put_back(was_manual=self.taken[name])
        except InstrumentError as error:
            if isinstance(error, InOtherHandsError):
                self.taken_over.add(name)
            self._warn(name, f"{error} exhaustd keeps trying.")
            return
        self._declare(self.lines[name], Status.OK)
        self._returned_s[name] = station.clock.now_s()
        del self.taken[name]
        station.board.clear(f"{UNFINISHED}:{name}", station.clock.wall_s())

    async def put_all_back(self) -> None:
        await asyncio.gather(*map(self.put_back, list(self.taken)))

    async def hurry_back(self) -> None:
        """Before a stop or a reload, which cannot wait long."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_HURRIED_S):
                for _ in range(2):
                    await self.put_all_back()
        for name in self.taken:
            self._warn(name, "exhaustd tries again when it next runs.")

    def _warn(self, name: str, words: str) -> None:
        message = f"After a check, {name} may not be on sample gas or in manual control. {words}"
        self._station.board.post(f"{UNFINISHED}:{name}", self._station.clock.wall_s(), message)
