"""The daemon's station on a simulated bench that takes commands, in time that skips every wait.

Commands go as bytes through the real drivers to their simulators. Readings come straight from the
simulated rig, in large blocks between checks, so that a week takes seconds.
"""

import asyncio
import math
from contextlib import asynccontextmanager
from pathlib import Path

import numpy as np
import tomli_w

from exhaustd.config import load_config
from exhaustd.instruments import Reading, Status
from exhaustd.instruments.supervision import Supervised
from exhaustd.instruments.virtual_time import VirtualClock, VirtualLoop, closing_loop
from exhaustd.live.station import Station
from exhaustd.live.status import status_of
from exhaustd.simulation import make_rig
from exhaustd.simulation.simulators import RigSimulator
from exhaustd.system.tasks import running
from exhaustd.testing.simulated_link import Cable, SimulatedLink

START_S = 1_800_000_000.0
STATUSES = tuple(Status)
GASES = {"co2": ("%", 15), "o2": ("%", 20), "co": ("ppm", 4000)}


def cell_table(valves="ak", fuel="diesel", basis="dry", flow="air_flow", **calibration):
    """`valves` is "ak", "relay", "relays" for a span bottle each, or None."""
    channels = {
        name: {"source": f"AKON K{n}", "unit": unit, "basis": basis, "span_gas": span_gas}
        for n, (name, (unit, span_gas)) in enumerate(GASES.items(), 1)
    }
    register = {"source": "holding 0", "type": "float32", "order": "ABCD"}
    meter = {"driver": "modbus", "port": "/dev/ttyUSB1"}
    meter["channels"] = {flow: register | {"unit": "kg/h", "cutoff": 2 if "air" in flow else 0.1}}
    bench = {"driver": "ak", "port": "/dev/ttyUSB0", "channels": channels}
    if valves == "ak":
        bench["control"] = True
    elif valves:
        spans = {name: f"coil {n}" for n, name in enumerate(GASES, 1)}
        meter["valves"] = {"zero": "coil 0", "span": spans if valves == "relays" else "coil 1"}
    return {
        "name": "cell",
        "rate_hz": 1,
        "fuel": {"preset": fuel},
        "calibration": calibration,
        "instruments": {"bench": bench, "meter": meter},
    }


class Instrument:
    """A simulator whose requests a test can watch, refuse or lose."""

    def __init__(self, simulator):
        self.simulator, self.inner = simulator, simulator._inner
        self.requests = []
        self.intercept = lambda request: None
        """May return the bytes to answer with, in which case the request is not obeyed."""

    def receive_bytes(self, data, t_s):
        self.requests.append(data)
        answer = self.intercept(data)
        return self.simulator.receive_bytes(data, t_s) if answer is None else answer

    def stream_bytes(self, t_s):
        return b""


class _Supervisor:
    dropped = 0

    def __init__(self, cell):
        self._cell, self._read_to_s = cell, math.floor(cell.clock.now_s())
        self._own = {n: Supervised(n, each.driver) for n, each in cell.config.instruments.items()}
        self._lock = asyncio.Lock()

    @property
    def instruments(self):
        cell = self._cell
        t_s = np.arange(self._read_to_s + 1, math.floor(cell.clock.now_s()) + 1, dtype=float)
        if len(t_s):
            self._read_to_s = int(t_s[-1])
            series = cell.rig.series(t_s)
            for channel in cell.config.channels:
                own, bench = series[channel.label], cell.instruments[channel.instrument].inner
                status = np.maximum(own.status, getattr(bench, "gas", 0) * channel.is_gas)
                shown = cell.shows(channel, channel.conversion.undo(own.value))
                self._own[channel.instrument]._queue.extend(
                    Reading(channel.name, t, value, STATUSES[code])
                    for t, value, code in zip(
                        own.t_s.tolist(), shown.tolist(), status.tolist(), strict=True
                    )
                )
        return self._own

    async def command(self, name, job):
        async def in_turn():
            async with self._lock:
                assert self.instruments
                return await job(SimulatedLink(self._cell.instruments[name], Cable()))

        task = asyncio.ensure_future(in_turn())
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await asyncio.shield(task)

    def start(self, drivers):
        pass

    async def stop_all_but(self, drivers):
        pass


class CheckedCell:
    """Its instruments outlive any daemon. Use it inside `in_virtual_time`."""

    def __init__(self, folder, table, *, block_s=30, **rig_options):
        Path(folder).mkdir(exist_ok=True)
        self.path, self.table, self.block_s = Path(folder, "cell.toml"), table, block_s
        self.config, self.clock = self.load(), VirtualClock(START_S)
        self.rig = make_rig(self.config, **{"cycle": "steady", "update_hz": 1} | rig_options)
        self.instruments = {
            name: Instrument(RigSimulator(each, self.rig, self.config.gas_lines.get(name)))
            for name, each in self.config.instruments.items()
        }
        self.flowing = {}
        switch = self.rig.switch_gas
        self.rig.switch_gas = lambda gases, t_s: (self.flowing.update(gases), switch(gases, t_s))
        self.shows = lambda channel, values: values
        self.stories, self.busy_s = {}, 2

    def load(self):
        self.path.write_text(tomli_w.dumps(self.table))
        return load_config(self.path)

    @property
    def is_on_sample(self):
        return not any(self.flowing.values())

    @asynccontextmanager
    async def daemon(self):
        """Unless `kill` is called, it ends as on SIGTERM."""
        self.station = station = Station(self.config, self.clock)
        station.supervisor, self._is_killed = _Supervisor(self), False
        station.checker.follow()
        station.start()
        try:
            async with running(station.checker.run()) as (self._checking,):
                yield station
            if not self._is_killed:
                await station.stop()
                await station.commit()
        finally:
            await station.recorder.close()

    def kill(self):
        """Nothing more is sent or written."""

        async def never(*_):
            await asyncio.Future()

        self._is_killed = True
        self.station.supervisor.command = self.station.commit = never

    async def reload(self):
        config = self.load()
        await self.station.reload(config)
        self.config = config

    @property
    def checks(self):
        return self.station.checker.status()

    @property
    def status(self):
        return status_of(self.station)

    @property
    def alerts(self):
        return {name: alert.message for name, alert in self.station.board.active.items()}

    async def run(self, duration_s, until=lambda: False):
        """Says whether the condition came true."""
        end_s, steps, passed = self.clock.now_s() + duration_s, 0, 0
        while not until() and not self._is_killed and (left_s := end_s - self.clock.now_s()) > 0:
            is_busy = self.checks["state"] not in ("idle", "waiting")
            await asyncio.sleep(min(self.busy_s if is_busy else self.block_s, left_s + 1e-6))
            if self._checking.done():
                self._checking.result()
            # A check needs only the readings, and samples cost far more to make.
            if (
                self.checks["state"] in ("zero", "span")
                and left_s > 3
                and (passed := passed + 1) % 8
            ):
                self.station._take_in()
                continue
            self.station._step()
            await asyncio.sleep(0.2)
            if (steps := steps + 1) % 20 == 0 and not self._is_killed:
                await self.station.commit()
            if last := self.checks["last"]:
                self.stories[last["id"]] = last
        return bool(until())

    async def check(self):
        """Ask for one, and return how it ended."""
        number = self.station.checker.request()
        await asyncio.sleep(0.2)
        await self.run(2000, lambda: not self.stories.get(number, {"amending": 1})["amending"])
        return self.stories.get(number)

    async def totals(self):
        """The CO2 odometer, as published and as amended."""
        await self.station.commit()
        return self.status["totals"]["co2_g"], self.status["amended_totals"]["co2_g"]


def in_virtual_time(script):
    with closing_loop(VirtualLoop()) as loop:
        return loop.run_until_complete(script)
