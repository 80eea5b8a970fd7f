import asyncio
import errno
import os
import termios
from contextlib import AsyncExitStack
from pathlib import Path

import pytest
import serial

from exhaustd.instruments import Clock, InstrumentError, PortSettings, ports, wires
from exhaustd.instruments.ports import PortPool
from exhaustd.system import posix
from exhaustd.system.errors import ServiceError
from exhaustd.testing import Simulator
from exhaustd.testing.port_server import PortServer


class Shouter(Simulator):
    def __init__(self):
        self.unasked = b""

    def receive_bytes(self, data, t_s):
        return data.upper()

    def stream_bytes(self, t_s):
        data, self.unasked = self.unasked, b""
        return data


def on(port, **keys):
    return PortSettings(driver="x", channels={"a": {"source": 1}}, port=str(port), **keys)


async def read_bytes(port, count):
    data = b""
    while len(data) < count:
        data += await port.read(60)
    return data


async def ask(port, request):
    async with port.exchange():
        await port.write(request)
        return await read_bytes(port, len(request))


@pytest.fixture(params=["pty", "tcp", "socket"])
async def served(request, tmp_path):
    where = {"pty_path": tmp_path / "tty"} if request.param == "pty" else {"tcp_port": 0}
    shouter = Shouter()
    async with PortServer([shouter], Clock(), **where) as server:
        scheme = "" if request.param == "pty" else f"{request.param}://"
        yield server, on(scheme + server.address), shouter


@pytest.fixture
async def device(tmp_path):
    async with PortServer([Shouter()], Clock(), pty_path=tmp_path / "tty") as server:
        yield Path(server.address)


async def test_users_of_one_port_each_get_their_own_replies(served):
    _, settings, _ = served
    pool = PortPool()

    async def converse(word):
        async with pool.open(settings) as port:
            return {await ask(port, word) for _ in range(50)}

    assert await asyncio.gather(converse(b"one"), converse(b"two")) == [{b"ONE"}, {b"TWO"}]


async def test_every_user_hears_a_stream(served):
    _, settings, shouter = served
    pool = PortPool()
    async with pool.open(settings) as first, pool.open(settings) as second:
        await ask(first, b"?")
        assert await second.read(0) == b"?"
        assert await second.read(0.01) == b""
        shouter.unasked = b"news"
        assert await read_bytes(first, 4) == await read_bytes(second, 4) == b"news"


async def test_a_dead_port_fails_all_and_reopens_while_a_user_hangs(served):
    server, settings, _ = served
    pool = PortPool()
    async with pool.open(settings) as hung, pool.open(settings) as other, hung.exchange():
        waiting = asyncio.create_task(ask(other, b"a"))
        server.unplug()
        with pytest.raises(InstrumentError, match="Lost"):
            await waiting
        with pytest.raises(InstrumentError, match="Lost"):
            await hung.write(b"a")
        with pytest.raises(InstrumentError, match=r"no such device|connection refused"):
            await AsyncExitStack().enter_async_context(pool.open(settings))
        server.replug()
        async with pool.open(settings) as port:
            assert await ask(port, b"back") == b"BACK"


async def test_a_user_that_hangs_in_its_turn_is_left_behind(served, monkeypatch):
    monkeypatch.setattr(ports, "MAX_TURN_S", 0.01)
    _, settings, _ = served
    pool = PortPool()
    async with pool.open(settings) as hung, hung.exchange():
        with pytest.raises(InstrumentError, match="held"):
            async with pool.open(settings) as port:
                await ask(port, b"a")
        async with pool.open(settings) as port:
            assert await ask(port, b"a") == b"A"


@pytest.mark.parametrize(("suspect_s", "reopened"), [(0, True), (1e6, False)])
async def test_giving_up_reopens_only_a_silent_port(device, monkeypatch, suspect_s, reopened):
    monkeypatch.setattr(ports, "SUSPECT_SILENCE_S", suspect_s)
    pool = PortPool()
    async with pool.open(on(device)) as other:
        with pytest.raises(InstrumentError, match="no reply"):
            async with pool.open(on(device)):
                raise InstrumentError("no reply")
        (outcome,) = await asyncio.gather(ask(other, b"a"), return_exceptions=True)
        assert isinstance(outcome, InstrumentError) == reopened


async def test_unread_bytes_are_bounded(served, monkeypatch):
    monkeypatch.setattr(ports, "MAX_UNREAD_BYTES", 4)
    _, settings, _ = served
    pool = PortPool()
    async with pool.open(settings) as idle, pool.open(settings) as busy:
        for word in (b"abc", b"def", b"ghi"):
            await ask(busy, word)
        assert await idle.read(0) == b"FGHI"


async def test_cancelling_at_any_step_frees_the_port(served):
    _, settings, _ = served
    pool = PortPool()

    async def hold():
        async with pool.open(settings) as port:
            await port.read(60)

    for steps in range(12):
        task = asyncio.create_task(hold())
        for _ in range(steps):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        async with PortPool().open(settings) as port:
            assert await ask(port, b"a") == b"A"


async def test_a_link_and_its_device_are_one_port_with_one_framing(device):
    pool = PortPool()
    async with pool.open(on(device)):
        with pytest.raises(InstrumentError, match=r"9600 8N1 for another.*not at 19200 8E1"):
            async with pool.open(on(device.resolve(), baud=19200, parity="even")):
                pass


async def test_a_pty_reopens_with_parity(device):
    for _ in range(2):
        async with PortPool().open(on(device, data_bits=7, parity="even")) as port:
            assert await ask(port, b"a") == b"A"


async def test_a_port_that_another_program_has_is_busy(device):
    with serial.Serial(str(device), exclusive=True), pytest.raises(InstrumentError, match="busy"):
        async with PortPool().open(on(device)):
            pass


async def test_no_permission_names_the_group(device, monkeypatch):
    def refuse(*_, **__):  # root is never refused
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(InstrumentError, match=f"usermod -aG {device.group()} "):
        async with PortPool().open(on(device)):
            pass


@pytest.mark.parametrize(
    ("port", "message"),
    [("tcp://127.0.0.1", "port number"), ("bogus://x", "not known"), (__file__, "serial port")],
)
async def test_what_is_no_port_is_explained(port, message):
    with pytest.raises(InstrumentError, match=message):
        async with PortPool().open(on(port)):
            pass


@pytest.mark.parametrize(
    ("cause", "message"),
    [
        (
            "FileNotFoundError(2, 'Das System kann die Datei nicht finden.', None, 2)",
            "has COM4, COM11",
        ),
        ("PermissionError(13, 'Access is denied.', None, 5)", "is busy"),
        ("OSError(22, 'The semaphore timeout period has expired.', None, 121)", "Unplug it"),
    ],
)
async def test_windows_errors_are_explained(monkeypatch, cause, message):
    def refuse(*_, **__):  # in the words of pyserial's serialwin32.py
        raise serial.SerialException(f"could not open port 'COM3': {cause}")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    monkeypatch.setattr("exhaustd.system.windows.com_ports", lambda: ["COM4", "COM11"])
    with pytest.raises(InstrumentError, match=f"Cannot open COM3: .*{message}") as raised:
        async with PortPool().open(on("COM3")):
            pass
    assert "line settings" not in str(raised.value)


def test_the_spellings_of_a_com_port_are_one_port():
    assert {wires.identity(port) for port in ("COM12", "com12", r"\\.\COM12")} == {"COM12"}


async def test_a_pyserial_url_is_served_by_a_thread():
    async with PortPool().open(on("loop://")) as port:
        assert await ask(port, b"echo") == b"echo"


async def test_a_line_that_takes_no_data_fails(device, monkeypatch):
    monkeypatch.setattr(wires, "WRITE_TIMEOUT_S", 0.05)
    async with PortPool().open(on(device, flow_control="xonxoff")) as port:
        await port.write(b"\x13a")  # comes back as XOFF
        await read_bytes(port, 1)
        with pytest.raises(InstrumentError, match="flow_control"):
            await port.write(b"a" * 100_000)


async def test_the_server_replaces_only_a_dangling_link(tmp_path):
    precious, link, stale = tmp_path / "file", tmp_path / "link", tmp_path / "stale"
    precious.write_text("data")
    link.symlink_to(precious)
    stale.symlink_to(tmp_path / "gone")
    for path in (precious, link):
        with pytest.raises(ServiceError, match="exists"):
            async with PortServer([], Clock(), pty_path=path):
                pass
        assert path.read_text() == "data"
    async with PortServer([], Clock(), pty_path=stale):
        assert stale.is_char_device()
    assert not stale.is_symlink()


async def test_parity_is_checked_and_every_good_byte_comes_through(device):
    every_byte = bytes(range(256)) + b"\xff\0\xff\xff"
    async with PortPool().open(on(device, parity="even")) as port:
        assert await ask(port, every_byte) == every_byte.upper()
        descriptor = os.open(device, os.O_RDONLY | os.O_NOCTTY)
        flags = termios.tcgetattr(descriptor)[0]
        os.close(descriptor)
    assert flags & (termios.INPCK | termios.IGNPAR) == termios.INPCK


@pytest.mark.parametrize("cut", range(7))
def test_a_byte_with_wrong_parity_cannot_pass_for_a_digit_or_for_padding(cut):
    far_end, near_end = os.openpty()
    heard, marked = [], b"\xff\x0094.7"  # as termios(3) marks a "9" that came with wrong parity
    check = posix.ParityCheck(near_end, heard.append)
    check.on_data(marked[:cut])
    check.on_data(marked[cut:])
    os.close(far_end)
    os.close(near_end)
    assert b"".join(heard) == b"\xff4.7"
