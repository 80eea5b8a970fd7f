"""The tests that every live driver passes. See docs/writing-a-driver.md."""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, ClassVar, Literal

from exhaustd.instruments.captures.events import Event, Kind
from exhaustd.instruments.captures.files import CaptureWriter
from exhaustd.instruments.contract import HUNG_AFTER_S, AnyDriver, Link
from exhaustd.instruments.links import SharedLink
from exhaustd.instruments.readings import Asleep
from exhaustd.instruments.settings import InstrumentSettings
from exhaustd.instruments.virtual_time import VirtualLoop, closing_loop
from exhaustd.system.clock import Clock
from exhaustd.system.errors import InstrumentError
from exhaustd.system.tasks import new_loop
from exhaustd.testing.bus_server import BusServer
from exhaustd.testing.captures import replay_capture
from exhaustd.testing.gas_control import command_in_silence, switch_through_gases
from exhaustd.testing.holdings import Holdings
from exhaustd.testing.port_server import PortServer
from exhaustd.testing.simulated_link import Cable, SimulatedLink
from exhaustd.testing.simulators import AnySimulator
from exhaustd.testing.trials import Steady, Trial, good_readings, require

_CLOCK_SPEED = 10
_Server = PortServer | BusServer


class DriverConformance:
    """Subclass it under a name that starts with "Test", and set the attributes."""

    driver: ClassVar[type[AnyDriver]]
    simulator: ClassVar[type[AnySimulator]]
    settings: ClassVar[Mapping[str, Any]]
    """The instrument's table, without `port` or `bus`."""
    values: ClassVar[Mapping[str, float]]
    """For each channel, a value that the simulator can give."""
    wire: ClassVar[Literal["serial", "tcp", "socket", "can"]] = "serial"
    tolerance: ClassVar[float] = 1e-3
    """The share of a value that the protocol may lose by rounding."""
    patience_s: ClassVar[float] = 30.0
    """The longest wait on a real wire."""

    def test_split_reads(self) -> None:
        async def script(trial: Trial, cable: Cable) -> None:
            for size in (None, 1, 5):
                cable.piece_size = size
                when = f"in pieces of {size or 'any size'}"
                for _ in range(3):
                    await trial.reads(when)
                trial.require_no_wrong_value(when)

        self._simulate(script)

    def test_garbage(self) -> None:
        async def script(trial: Trial, cable: Cable) -> None:
            await trial.reads("at first")
            cable.noise_share = 0.3
            await asyncio.sleep(10)
            cable.noise_share, cable.is_cut = 1.0, True
            await asyncio.sleep(10)
            cable.noise_share, cable.is_cut = 0.0, False
            await trial.reads("after garbage")
            trial.require_no_wrong_value("amid garbage")

        self._simulate(script)

    def test_silence(self) -> None:
        async def script(trial: Trial, cable: Cable) -> None:
            await trial.reads("at first")
            cable.is_cut, cut_s = True, trial.link.clock.now_s()
            await trial.says(
                (InstrumentError, Asleep),
                "In a minute of silence the driver neither raised InstrumentError nor yielded "
                "Asleep. Time is simulated here, so time.monotonic() does not see it pass.",
            )
            invented = [each for each in good_readings(trial.outcomes) if each.t_s > cut_s + 0.5]
            require(not invented, f"The driver gave readings in silence: {invented[:3]}")
            cable.is_cut = False
            await trial.reads("after silence")

        self._simulate(script)

    def test_gas_control(self) -> None:
        """It has nothing to do unless `settings` let the driver switch gas."""

        async def script(trial: Trial, cable: Cable) -> None:
            await trial.reads("at first")
            if control := self.driver(self._settings(None)).gas_control():
                await switch_through_gases(control, trial, self._signals)
                await command_in_silence(control, trial, cable)

        self._simulate(script)

    def test_a_capture_replays(self) -> None:
        async def script(trial: Trial, cable: Cable) -> None:
            for _ in range(3):
                await trial.reads("at first")
            if control := self.driver(self._settings(None)).gas_control():
                await switch_through_gases(control, trial, self._signals)
            trial.traffic.append(Event(trial.link.clock.now_s(), Kind.END))

        trial = self._simulate(script)
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, "capture")).open("w", encoding="utf-8") as file:
                writer = CaptureWriter(file, "it", self._settings(None), 0.0)
                for event in trial.traffic:
                    writer.write(event)
            replayed = good_readings([*replay_capture(path, self.driver)])
        live = good_readings(trial.outcomes)
        same = len(replayed) >= len(live) and all(
            ours.channel == theirs.channel and abs(ours.t_s - theirs.t_s) < 0.05
            for ours, theirs in zip(live, replayed, strict=False)
        )
        require(same, "A capture of the driver did not replay. Are its requests always the same?")
        trial.outcomes += replayed
        trial.require_no_wrong_value("from a capture")

    def test_unplug_and_replug(self) -> None:
        async def script(server: _Server, start: Callable[[], Trial]) -> None:
            trial = start()
            await trial.reads("at first")
            server.unplug()
            await trial.says((InstrumentError,), "Unplugged, it did not raise InstrumentError.")
            server.replug()
            await trial.reads("after it was plugged in again")
            await trial.cancel()

        self._on_a_real_wire(script)

    def test_cancellation(self) -> None:
        async def script(server: _Server, start: Callable[[], Trial]) -> None:
            before = Holdings()

            async def cancel(trial: Trial) -> None:
                await trial.cancel()
                await trial.until(
                    lambda: not before.left_since(),
                    lambda: f"Cancelled, the driver left {', '.join(before.left_since())}.",
                )

            for turns in (1, 3):  # while it opens the wire
                trial = start()
                for _ in range(turns):
                    await asyncio.sleep(0)
                await cancel(trial)
            trial = start()
            await trial.reads("after it was cancelled and started anew")
            await cancel(trial)

        self._on_a_real_wire(script)

    def _settings(self, server: _Server | None) -> InstrumentSettings:
        """Without a server they name a wire that is never opened."""
        wire: dict[str, Any]
        if self.wire == "can":
            wire = {"bus": server.bus if isinstance(server, BusServer) else {"interface": "none"}}
        else:
            address = server.address if isinstance(server, PortServer) else "127.0.0.1:1"
            wire = {"port": address if self.wire == "serial" else f"{self.wire}://{address}"}
        table = {"driver": self.driver.__name__, **self.settings, **wire}
        settings: InstrumentSettings = self.driver.settings_model.model_validate(
            table, context={"folder": Path.cwd()}
        )
        require(settings.channels.keys() == self.values.keys(), "Give each channel one value.")
        return settings

    def _new_simulator(self) -> AnySimulator:
        self._signals = Steady(self.values)
        return self.simulator(self._settings(None), self._signals)

    def _start(self, link: Link, server: _Server | None, patience_s: float) -> Trial:
        driver = self.driver(self._settings(server))
        return Trial(driver, link, self.values, self.tolerance, patience_s)

    def _simulate(self, script: Callable[[Trial, Cable], Awaitable[None]]) -> Trial:
        """In virtual time, so that a minute takes a moment and every run is the same."""

        async def run() -> Trial:
            cable = Cable()
            cable.can_filters = self.driver(self._settings(None)).can_filters()
            trial = self._start(SimulatedLink(self._new_simulator(), cable), None, HUNG_AFTER_S)
            await script(trial, cable)
            await trial.cancel()
            return trial

        with closing_loop(VirtualLoop()) as loop:
            return loop.run_until_complete(run())

    def _on_a_real_wire(
        self, script: Callable[[_Server, Callable[[], Trial]], Awaitable[None]]
    ) -> None:
        async def run() -> None:
            link = SharedLink(Clock(_CLOCK_SPEED))
            async with self._served(link.clock) as server:
                await script(server, lambda: self._start(link, server, self.patience_s))

        with closing_loop(new_loop()) as loop:
            loop.run_until_complete(run())

    @asynccontextmanager
    async def _served(self, clock: Clock) -> AsyncIterator[_Server]:
        simulators = [self._new_simulator()]
        with tempfile.TemporaryDirectory() as folder:
            server: _Server
            if self.wire == "can":
                server = BusServer(simulators, clock)
            elif self.wire == "serial":
                server = PortServer(simulators, clock, pty_path=Path(folder, "tty"))
            else:
                server = PortServer(simulators, clock, tcp_port=0)
            async with server:
                yield server
