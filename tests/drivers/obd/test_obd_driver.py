import contextlib

import pytest

from exhaustd.instruments import Asleep, Clock, InstrumentError, Note, Reading, Status
from exhaustd.testing import Simulator
from exhaustd.testing.port_server import PortServer
from exhaustd_drivers.obd import can_tester, elm_tester
from exhaustd_drivers.obd.can_tester import CanTester
from exhaustd_drivers.obd.driver import ObdDriver
from exhaustd_drivers.obd.elm_tester import ElmTester
from exhaustd_drivers.obd.polling import CarPoller
from exhaustd_drivers.obd.simulator import ObdSimulator
from support.can_bench import Node, Running, Steady, frame, on_a_bus, running, settings_for

CHANNELS = {"air": "PID 66", "mixture": "PID 44", "nox": "PID 83 2"}


def a_car(settings):
    return ObdSimulator(settings, Steady(air=15.5, mixture=0.98, nox=40, rpm=800, speed=0))


async def reads_the_car(run, car):
    def agrees():
        expected = {name: car.signals.values[name] for name in CHANNELS}
        return run.latest == pytest.approx(expected, abs=1e-4)

    await run.until(agrees)
    car.signals.values["mixture"] = 8.0
    await run.until(lambda: run.latest["mixture"] is Status.INVALID)


@pytest.mark.parametrize(
    ("id_bits", "ask", "go_on"), [(11, "7DF", "7E0"), (29, "18DB33F1", "18DA10F1")]
)
async def test_polling_on_can(id_bits, ask, go_on):
    settings = settings_for(ObdDriver, CHANNELS, poll_hz=5, id_bits=id_bits)
    car, witness = a_car(settings), Node()
    async with on_a_bus(ObdDriver, settings, car, witness, speed=10) as run:
        await reads_the_car(run, car)
    requests = [f"{ask}#0201{pid}5555555555" for pid in ("0C", "66", "44", "83")]
    expected = {frame(text)[1:] for text in [*requests, f"{go_on}#3000005555555555"]}
    assert {each[1:] for each in witness.heard} == expected


async def test_listening_sends_nothing():
    settings = settings_for(ObdDriver, CHANNELS)
    car, witness = a_car(settings), Node()
    async with on_a_bus(ObdDriver, settings, car, witness, speed=10) as run:
        await reads_the_car(run, car)
        car.key_on = False
        await run.until(run.is_asleep)
    assert witness.heard == []


@pytest.mark.parametrize(("medium", "protocol"), [("pty", 0), ("tcp", 7)])
async def test_polling_through_an_elm327(medium, protocol, tmp_path):
    clock = Clock(10)
    car = a_car(settings_for(ObdDriver, CHANNELS, port="any", elm_protocol=protocol))
    place = {"pty_path": tmp_path / "elm"} if medium == "pty" else {"tcp_port": 0}
    async with PortServer([car], clock, **place) as server:
        port = server.address if medium == "pty" else f"tcp://{server.address}"
        async with running(ObdDriver, car.settings.model_copy(update={"port": port}), clock) as run:
            await reads_the_car(run, car)
            car.receive_bytes(b"ATZ\r", 0.0)
            with pytest.raises(InstrumentError, match="lost its settings"):
                await run.until(lambda: False)


@pytest.mark.parametrize(
    ("answer", "message"),
    [(b"", "received nothing"), (b"\xf8\x80" * 2100, "received only"), (b"?\r>", "is an ELM327")],
)
async def test_something_that_is_not_an_elm327(answer, message, tmp_path, monkeypatch):
    class Stranger(Simulator):
        def receive_bytes(self, data, t_s):
            return answer

    if not answer:
        monkeypatch.setattr(elm_tester, "_ADAPTER_TIMEOUT_S", 0.05)
    clock = Clock()
    async with PortServer([Stranger(None, None)], clock, tcp_port=0) as server:
        settings = settings_for(ObdDriver, CHANNELS, port=f"tcp://{server.address}")
        async with running(ObdDriver, settings, clock) as run:
            with pytest.raises(InstrumentError, match=message):
                await run.next_report(Reading)


class Garage:
    """A car, its bus, its ELM327's port and a clock that moves only when it is waited for."""

    speed = 1.0

    def __init__(self, monkeypatch, *, elm=False, has_traffic=False):
        for module in (can_tester, elm_tester):
            monkeypatch.setattr(module, "loop_time_s", self.now_s)
        speeds = {"rpm": "PID 0C", "speed": "PID 0D"}
        self.car = a_car(settings_for(ObdDriver, CHANNELS | speeds, poll_hz=1))
        self.t_s, self.asked, self.has_traffic = 0.0, [], has_traffic
        self._frames, self._bytes = [], b""
        settings = settings_for(ObdDriver, {"air": "PID 66", "fuel": "PID 5E"}, poll_hz=1)
        tester = (ElmTester if elm else CanTester)(self, self, settings)
        self.run = Running(CarPoller(settings, tester, self).run())

    async def pass_time(self, duration_s):
        """Returns the PIDs asked for meanwhile."""
        end_s, self.asked = self.t_s + duration_s, []
        await self.run.until(lambda: self.t_s >= end_s)
        return self.asked

    def now_s(self):
        return self.t_s

    async def sleep(self, duration_s):
        self.t_s += max(duration_s, 1e-6)

    async def send(self, identifier, data, *, extended):
        self.asked.append(data[2])
        self._frames += self.car.receive_frame(frame(f"{identifier:X}#{data.hex()}", self.t_s))

    async def receive(self, timeout_s):
        if not self._frames:
            await self.sleep(timeout_s)
        frames, self._frames = self._frames, []
        return frames + [frame("123#00", self.t_s)] * (self.has_traffic and self.car.key_on)

    def exchange(self):
        return contextlib.nullcontext()

    async def write(self, data):
        if not data.startswith(b"AT"):
            self.asked.append(int(data[2:4], 16))
        await self.sleep(0.05)
        self._bytes = self.car.receive_bytes(data, self.t_s)

    async def read(self, timeout_s):
        return self._bytes


@pytest.mark.parametrize("sign", [{"has_traffic": True}, {"elm": True}])
async def test_a_car_that_shows_when_it_wakes_is_left_alone(sign, monkeypatch):
    garage = Garage(monkeypatch, **sign)
    await garage.pass_time(20)
    garage.car.key_on = False
    await garage.pass_time(10)
    assert await garage.pass_time(3600) == []
    assert garage.run.is_asleep()
    garage.car.key_on = True
    await garage.pass_time(4)
    assert not garage.run.is_asleep()


async def test_a_car_that_gives_no_sign_is_looked_at_seldom(monkeypatch):
    garage = Garage(monkeypatch)
    await garage.pass_time(20)
    garage.car.key_on = False
    await garage.pass_time(300)
    assert len(await garage.pass_time(3600)) in (29, 30)
    garage.car.key_on = True
    await garage.pass_time(125)
    assert not garage.run.is_asleep()


async def test_a_short_silence_costs_little(monkeypatch):
    garage = Garage(monkeypatch)
    await garage.pass_time(20)
    garage.car.key_on = False
    await garage.pass_time(3)
    garage.car.key_on = True
    await garage.pass_time(4)
    assert not garage.run.is_asleep()


async def test_an_ecu_that_answers_for_ever_is_let_go_once_parked(monkeypatch):
    garage = Garage(monkeypatch)
    garage.car.signals.values |= {"rpm": 0, "speed": 50}
    await garage.pass_time(600)
    assert not [report for report in garage.run.reports if isinstance(report, Asleep)]
    garage.car.signals.values["speed"] = 0
    await garage.pass_time(500)
    assert garage.run.is_asleep()
    assert len(await garage.pass_time(3600)) <= 60
    garage.car.signals.values["rpm"] = 800
    await garage.pass_time(125)
    assert not garage.run.is_asleep()


async def test_a_pid_that_the_car_lacks_is_mentioned_and_seldom_asked(monkeypatch):
    garage = Garage(monkeypatch)
    await garage.pass_time(20)
    [note] = [report for report in garage.run.reports if isinstance(report, Note)]
    assert "fuel (PID 5E) has not appeared. This car does not answer" in note.message
    asked = await garage.pass_time(60)
    assert asked.count(0x66) >= 59
    assert asked.count(0x5E) <= 2


async def test_a_car_that_never_answered_says_what_to_check(monkeypatch):
    garage = Garage(monkeypatch)
    garage.car.key_on = False
    assert "id_bits" in (await garage.run.next_report(Asleep)).reason
