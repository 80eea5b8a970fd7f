import asyncio
import contextlib
import logging
import os
import pty
import socket
import struct
import subprocess
import sys
import tty

import can
import pytest

from exhaustd.instruments import BusSettings, Clock, Frame, InstrumentError, buses
from exhaustd.instruments.buses import BusPool
from exhaustd.testing import Simulator
from exhaustd.testing.bus_server import BusServer

GOOD_SLCAN = b"T18FEF200837000000870100FF\r"
GOOD = (0x18FEF200, True, bytes.fromhex("37000000870100FF"))


def on(**bus):
    return BusSettings(driver="any", bus=bus, channels={"x": {"source": "x"}})


async def take(bus, count):
    frames = []
    while len(frames) < count:
        frames += await bus.receive(60)
    return [frame[1:] for frame in frames]


class Echo(Simulator):
    def __init__(self):
        self.waiting = []

    def receive_frame(self, frame):
        return [frame._replace(identifier=frame.identifier + 8)]

    def stream_frames(self, t_s):
        frames, self.waiting = self.waiting, []
        return frames


@contextlib.asynccontextmanager
async def scripted_server(*, handshake=(b"< hi >", b"< ok >"), then=b""):
    """A socketcand server that sends `then` in one piece with its last reply, and hangs up."""

    async def serve(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(EOFError, OSError):
            for reply in handshake:
                writer.write(reply)
                await reader.readuntil(b">")
            writer.write(b"< ok >" + then)

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        yield on(interface="socketcand", channel="can0", host="127.0.0.1", port=port)


@pytest.fixture
def terminal():
    master, slave = pty.openpty()
    tty.setraw(slave)
    with os.fdopen(master, "r+b", buffering=0) as far_end:
        yield far_end, os.ttyname(slave)
    os.close(slave)


def slcan(device, **more):
    return on(interface="slcan", channel=device, sleep_after_open=0, **more)


def test_python_can_is_not_imported_until_a_bus_opens():
    code = "import sys, exhaustd.instruments.buses; sys.exit('can' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


async def test_instruments_share_a_bus_and_each_sees_every_frame():
    echo, clock = Echo(), Clock()
    pool = BusPool(clock)
    async with (
        BusServer([echo], clock) as server,
        pool.open(on(**server.bus)) as first,
        pool.open(on(**server.bus)) as second,
    ):
        await first.send(0x180, b"\x01\xf0", extended=True)
        # A second connection would also have been shown the frame that the first one sent.
        assert await take(first, 1) == await take(second, 1) == [(0x188, True, b"\x01\xf0")]
        sent = [(0x100, False, n.to_bytes(4)) for n in range(8000)] + [(0x7FF, False, b"")]
        echo.waiting = [Frame(0.0, *frame) for frame in sent]
        assert await take(first, len(sent)) == await take(second, len(sent)) == sent
    assert pool.dropped_frames == 0


async def test_frames_carry_our_clock_and_not_the_adapters():
    clock = Clock(speed=20)
    before_s = clock.now_s()
    async with (
        scripted_server(then=b"< frame 123 2500000000.0 01 >") as settings,
        BusPool(clock).open(settings) as bus,
    ):
        [frame] = await bus.receive(60)
    assert before_s <= frame.t_s <= clock.now_s()


async def test_an_instrument_that_does_not_read_loses_the_oldest_frames_alone(monkeypatch, caplog):
    monkeypatch.setattr(buses, "QUEUE_FRAMES", 10)
    clock = Clock()
    pool = BusPool(clock)
    async with (
        BusServer([Echo()], clock) as server,
        pool.open(on(**server.bus)) as busy,
        pool.open(on(**server.bus)) as idle,
    ):
        for number in range(25):
            await busy.send(0x100, bytes([number]), extended=False)
            assert await take(busy, 1) == [(0x108, False, bytes([number]))]
        assert [frame.data[0] for frame in await idle.receive(0)] == list(range(15, 25))
    assert pool.dropped_frames == 15
    assert caplog.text.count("frames dropped") == 1


async def test_unplugging_fails_every_instrument_and_the_bus_reopens():
    clock = Clock()
    pool = BusPool(clock)
    async with BusServer([Echo()], clock) as server, pool.open(on(**server.bus)) as lingering:
        server.unplug()
        with pytest.raises(InstrumentError, match="socketcand is running"):
            await lingering.receive(60)
        with pytest.raises(InstrumentError, match="cannot be opened"):
            async with pool.open(on(**server.bus)):
                pass
        server.replug()
        async with pool.open(on(**server.bus)) as bus:
            await bus.send(1, b"", extended=False)
            assert await take(bus, 1) == [(9, False, b"")]
        with pytest.raises(InstrumentError):
            await lingering.send(1, b"", extended=False)


async def test_frames_before_a_hang_up_are_delivered_past_garbage_and_error_frames():
    traffic = b"\xff\x00junk>< error 004 1.0 >< frame 12 >< frame 18FEF200 1.0 37000000870100FF >"
    async with scripted_server(then=traffic) as settings, BusPool(Clock()).open(settings) as bus:
        assert await take(bus, 1) == [GOOD]
        with pytest.raises(InstrumentError, match="closed the connection"):
            await bus.receive(60)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ({"then": b"< error 040 1.0 >"}, "bus-off.*restart-ms"),
        ({"then": b"junk>" * 100}, "only garbage"),
        ({"handshake": [b"< hi >", b"< error could not open bus >"]}, "could not open bus"),
    ],
)
async def test_a_failing_server_is_explained(script, message):
    async with scripted_server(**script) as settings:
        with pytest.raises(InstrumentError, match=message):
            async with BusPool(Clock()).open(settings) as bus:
                await bus.receive(60)


async def test_a_refused_connection_is_an_error_and_not_a_flood(caplog):
    caplog.set_level(logging.DEBUG)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        host, port = unheard.getsockname()
        settings = on(interface="socketcand", channel="can0", host=host, port=port)
        with pytest.raises(InstrumentError, match="refused"):
            async with BusPool(Clock()).open(settings):
                pass
    assert not [record for record in caplog.records if record.name.startswith("can")]


@pytest.mark.parametrize(
    ("bus", "message"),
    [
        ({}, "Add bus ="),
        ({"interface": "socketcam"}, 'Did you mean "socketcan"'),
        ({"interface": "socketcand", "channel": "can0"}, "host.*python-can documents"),
        ({"interface": "slcan", "channel": "/dev/null/absent"}, "cannot be opened.*permission"),
    ],
)
async def test_a_wrong_bus_table_is_explained(bus, message):
    with pytest.raises(InstrumentError, match=message):
        async with BusPool(Clock()).open(on(**bus)):
            pass


async def test_python_cans_hidden_config_is_ignored(monkeypatch, terminal):
    far_end, device = terminal
    monkeypatch.setenv("CAN_BITRATE", "not a number")
    async with BusPool(Clock()).open(slcan(device)) as bus:
        far_end.write(GOOD_SLCAN)
        assert await take(bus, 1) == [GOOD]


@pytest.mark.parametrize(
    "damaged", [b"T18FEF2008370\r", b"T18FEF20083700\r", b"T18F\r", b"R18FEF2008\r", b"\x07"]
)
async def test_a_cut_slcan_line_is_skipped(terminal, damaged):
    far_end, device = terminal
    async with BusPool(Clock()).open(slcan(device)) as bus:
        far_end.write(damaged + GOOD_SLCAN)
        assert await take(bus, 1) == [GOOD]


async def test_a_cut_serial_frame_is_survived(terminal):
    far_end, device = terminal
    good = b"\xaa" + struct.pack("<IBI", 0, 8, 0x98FEF200) + GOOD[2] + b"\xbb"
    logged = asyncio.Event()
    loop = asyncio.get_running_loop()
    handler = logging.Handler()
    handler.emit = lambda record: loop.call_soon_threadsafe(logged.set)
    logger = logging.getLogger("exhaustd.instruments.can_adapter")
    logger.addHandler(handler)
    try:
        async with BusPool(Clock()).open(on(interface="serial", channel=device)) as bus:
            far_end.write(good[:3])
            await logged.wait()
            far_end.write(good)
            assert await take(bus, 1) == [GOOD]
    finally:
        logger.removeHandler(handler)


async def test_a_stray_byte_on_slcan_is_mended_by_reopening(terminal):
    far_end, device = terminal
    pool = BusPool(Clock())
    async with pool.open(slcan(device)) as bus:
        far_end.write(b"\xff\r")
        with pytest.raises(InstrumentError, match="failed"):
            await bus.receive(60)
    async with pool.open(slcan(device)) as bus:
        far_end.write(GOOD_SLCAN)
        assert await take(bus, 1) == [GOOD]


async def test_an_unplugged_slcan_adapter_is_let_go_although_its_shutdown_raises(terminal):
    far_end, device = terminal
    node = os.stat(device)  # noqa: PTH116

    def times_open():
        count = 0
        for descriptor in range(1024):
            with contextlib.suppress(OSError):
                count += os.path.samestat(os.fstat(descriptor), node)
        return count

    async with BusPool(Clock()).open(slcan(device)) as bus:
        assert times_open() == 2
        far_end.close()
        with pytest.raises(InstrumentError, match="cable"):
            await bus.receive(60)
    assert times_open() == 1


async def test_one_serial_adapter_cannot_be_opened_in_two_ways(terminal):
    pool = BusPool(Clock())
    async with pool.open(slcan(terminal[1], bitrate=250_000)):
        with pytest.raises(InstrumentError, match="the same `bus` table"):
            async with pool.open(slcan(terminal[1], bitrate=500_000)):
                pass


async def test_python_cans_own_client_reads_the_server():
    def ask(arguments):
        with can.Bus(**arguments, ignore_config=True) as bus:
            bus.send(can.Message(arbitration_id=0x7E0, data=b"\x02\x01", is_extended_id=False))
            return bus.recv(60)

    async with BusServer([Echo()], Clock()) as server:
        reply = await asyncio.to_thread(ask, server.bus)
    assert (reply.arbitration_id, reply.is_extended_id, reply.data) == (0x7E8, False, b"\x02\x01")
