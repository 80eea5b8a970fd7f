"""Which frames are asked for. `make test-vm` tries them on a real kernel."""

import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import can
import pytest
from can.interfaces.socketcan.utils import pack_filters

from exhaustd.instruments import CanFilter, Clock, Frame, InstrumentError, can_adapter
from exhaustd.instruments.can_adapter import CanAdapter
from exhaustd.instruments.supervision import _can_filters
from exhaustd_drivers.j1939.codec import J1939Decoder
from exhaustd_drivers.j1939.driver import J1939Driver
from exhaustd_drivers.obd.driver import ObdDriver
from support.can_bench import frame, settings_for
from support.needs import real_data

BUS = {"interface": "socketcan", "channel": "can0"}
FUEL, BRAKES = frame("18FEF200#D002FFFFFFFFFFFF"), frame("18F0010B#FFFFFFFFFFFFFFFF")


def greet(server):
    client, _ = server.accept()
    client.sendall(b"< hi >")
    for _ in range(2):
        client.recv(64)
        client.sendall(b"< ok >")
    return client


def driver_for(driver, channels, **keys):
    return driver(settings_for(driver, channels, bus=BUS, **keys))


def passes(driver, heard):
    return any(each.passes(heard) for each in driver.can_filters())


class Kernel:
    """A raw CAN socket's rule, from linux/can.h: received_id & mask == can_id & mask."""

    def __init__(self, **_):
        self.on_the_wire = None
        self.set_filters(None)

    def set_filters(self, filters):
        self._rules = list(struct.iter_unpack("=2I", pack_filters(filters)))

    def recv(self, _timeout_s):
        _, identifier, extended, data = self.on_the_wire
        word = identifier | extended << 31
        if any(word & mask == wanted & mask for wanted, mask in self._rules):
            return can.Message(arbitration_id=identifier, is_extended_id=extended, data=data)
        return None


@pytest.fixture
def heard_of(monkeypatch):
    clock, kernel = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s), Kernel()
    monkeypatch.setattr(can_adapter, "time", clock)
    monkeypatch.setattr(can, "Bus", lambda **_: kernel)

    def heard_of(frames, filters, bus=BUS):
        adapter, heard = CanAdapter(bus, Clock(), filters), []
        for kernel.on_the_wire in frames:
            clock.now_s = kernel.on_the_wire.t_s
            if adapter.receive(0):
                heard.append(kernel.on_the_wire)
        return heard

    return heard_of


def test_of_a_real_trucks_frames_those_that_are_used_pass_and_one_other_a_second(heard_of):
    driver = driver_for(J1939Driver, {"fuel": 183, "nox": 3226, "torque": "brake torque"})
    frames = [
        Frame(each.timestamp, each.arbitration_id, each.is_extended_id, bytes(each.data))
        for each in can.CanutilsLogReader(real_data("can/diesel_idle.log"))
    ]

    def values(frames):
        decoder = J1939Decoder(driver.settings)
        return [(each.t_s, repr(value)) for each in frames for value in decoder.decode(*each)]

    heard = heard_of(frames, driver.can_filters())
    assert values(heard) == values(frames) != []
    used = {"F004", "F00F", "FEDF", "FEE3", "FEF2"}  # and the transport's EBxx and ECxx
    groups = [f"{each.identifier:08X}"[2:6] for each in heard]
    others = [group for group in groups if group not in used and group[:2] not in ("EB", "EC")]
    assert len(others) == pytest.approx(frames[-1].t_s - frames[0].t_s, abs=3)


def test_a_bus_with_none_of_our_frames_still_shows_life_each_second(heard_of):
    frames = [BRAKES._replace(t_s=n / 100) for n in range(1000)]
    heard = heard_of(frames, driver_for(J1939Driver, {"fuel": 183}).can_filters())
    assert [round(each.t_s) for each in heard] == list(range(10))


@pytest.mark.parametrize("keys", [{"can_filters": []}, {"interface": "pcan"}])
def test_other_adapters_and_the_users_own_filters_are_left_alone(heard_of, keys):
    assert len(heard_of([BRAKES] * 5, [CanFilter(1, True)], BUS | keys)) == 5


def test_socketcand_is_filtered_as_the_kernel_would_and_its_errors_get_through(monkeypatch):
    monkeypatch.setattr(can_adapter, "_SIGN_OF_LIFE_EVERY_S", 1e9)
    server = socket.create_server(("127.0.0.1", 0))
    bus = {"interface": "socketcand", "channel": "c", "host": "127.0.0.1"}
    # 0x123 as a 29-bit identifier is another frame.
    cycle = b"< frame 124 1.5 01 >< frame 123 1.5 02 >< frame 00000123 1.5 03 >"
    cycle += b"\n< frame 125 1.5 04 >< frame 18FEF200 1.5 05 06 >"

    with ThreadPoolExecutor() as pool, server:
        accepting = pool.submit(greet, server)
        filters = [CanFilter(0x123, False), CanFilter(0x18FEF200, True)]
        adapter = CanAdapter(bus | {"port": server.getsockname()[1]}, Clock(), filters)
    with accepting.result() as client, closing(adapter):
        heard = []
        for _ in range(3):
            client.sendall(cycle)
            while (each := adapter.receive(1)) is None or each.data != b"\5\6":
                heard += [each.data[0]] if each else []
        assert heard == [1, 2, 2, 2]  # the first shows that the bus is alive
        client.sendall(b"< error 040 1.5 >")
        with pytest.raises(InstrumentError, match="bus-off"):
            adapter.receive(10)


def test_j1939_is_heard_from_any_sender_at_any_priority():
    listening = driver_for(J1939Driver, {"fuel": 183})
    asking = driver_for(J1939Driver, {"total": {"source": 250, "request_s": 1}})
    for text in ("0CFEF23D#00", "0CF00400#00", "1CECFF00#00", "1CEBF900#00"):
        assert passes(listening, frame(text))
    for text in ("18EEFFF9#00", "18EAF917#00"):  # a claim, and a request for ours
        assert (passes(listening, frame(text)), passes(asking, frame(text))) == (False, True)
    assert not passes(listening, frame("19FEF200#00"))  # the other data page


def test_instruments_on_one_bus_get_the_frames_of_all():
    drivers = {
        "ecu": driver_for(J1939Driver, {"fuel": 183}),
        "car": driver_for(ObdDriver, {"air": "PID 0x10"}),
    }
    filters = _can_filters(drivers)
    heard = [FUEL, frame("7E8#00"), frame("18DAF110#00"), BRAKES, frame("123#00")]
    assert [any(f.passes(each) for f in filters) for each in heard] == [1, 1, 1, 0, 0]
    assert _can_filters(drivers | {"own": SimpleNamespace(can_filters=tuple)}) == []
