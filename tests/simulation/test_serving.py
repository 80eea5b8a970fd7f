import asyncio
import socket
import tomllib
from contextlib import aclosing, asynccontextmanager, contextmanager
from pathlib import Path

import pytest
import tomli_w

from exhaustd.config import load_config
from exhaustd.instruments import Clock, Status
from exhaustd.instruments.links import SharedLink
from exhaustd.simulation import demo_config_text, make_rig, serve_instruments
from exhaustd.simulation.places import place_of
from exhaustd.system.errors import InputError, InstrumentError, ServiceError
from support.rig_configs import times
from support.serial_bench import Run

DEMO = tomllib.loads(demo_config_text())
BENCH, METER, ECU = (DEMO["instruments"][name] for name in ("bench", "meter", "ecu"))
LOG = {
    "driver": "table",
    "file": "logs/a.csv",
    "time": "t",
    "channels": {"power": {"source": "P", "unit": "kW"}},
}


class SetClock(Clock):
    """Shows the time that a test sets."""

    t_s = 100.0

    def now_s(self):
        return self.t_s


def write_config(folder, instruments, name="cell.toml", **top):
    path = folder / name
    path.write_text(tomli_w.dumps({"fuel": DEMO["fuel"], "instruments": instruments, **top}))
    return load_config(path)


def serving(config, clock=None, **options):
    folder = config.source.path.parent / "simulation"
    return serve_instruments(config, make_rig(config, **options), clock or Clock(), folder)


@asynccontextmanager
async def reading(config, name):
    driver = config.instruments[name].driver
    async with aclosing(driver.read(SharedLink(Clock()))) as batches:
        yield Run(batches)


async def first_value(config, name):
    async with reading(config, name) as run:
        return (await run.reading(next(iter(config.instruments[name].channels)), Status.OK)).value


@contextmanager
def reserved_port():
    """Bound but not listening: the server can take it, and no other test is given it."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@pytest.mark.parametrize("name", DEMO["instruments"])
async def test_the_real_drivers_read_the_demo(tmp_path, name):
    config = write_config(tmp_path, DEMO["instruments"])
    rig, clock = make_rig(config, cycle="steady"), Clock()
    async with serving(config, clock, cycle="steady") as served:
        assert served.addresses["bench"] == str(tmp_path / "simulation" / "tty0")
        assert served.addresses["meter"].startswith("tcp://127.0.0.1:")
        assert served.addresses["ecu"].startswith("socketcand 127.0.0.1:")
        async with reading(load_config(served.config_path), name) as run:
            for channel in config.instruments[name].channels.values():
                seen = channel.conversion.apply((await run.values(channel.name))[0])
                shown = rig.series(times(0, clock.now_s() + 1))[channel.label].value
                assert shown.min() * 0.995 < seen < shown.max() * 1.005


async def test_values_calibration_and_fault_codes_come_over_the_wire(tmp_path):
    config, clock = write_config(tmp_path, {"bench": BENCH}), SetClock()
    options = {"cycle": "shift", "faults": ["fault-code:at=1h"]}
    rig = make_rig(config, **options)
    span_s = next(t for t in range(3600) if rig.read("bench.co2", t)[1] is Status.SPAN) + 30
    async with (
        serving(config, clock, **options) as served,
        reading(load_config(served.config_path), "bench") as run,
    ):
        assert await run.values("co2") == pytest.approx([100 * rig.read("bench.co2", 100)[0]])
        clock.t_s = span_s
        assert (await run.reading("co2", Status.SPAN)).value == pytest.approx(15, rel=0.01)
        clock.t_s = 3600
        assert await run.faults()


async def test_a_silent_instrument_stops_answering_and_comes_back(tmp_path):
    config, clock = write_config(tmp_path, {"meter": METER}), SetClock()
    async with serving(config, clock, cycle="steady", faults=["silence:at=0s,for=200s"]) as served:
        copy = load_config(served.config_path)
        with pytest.raises(InstrumentError, match="No reply"):
            await first_value(copy, "meter")
        clock.t_s = 200
        assert await first_value(copy, "meter") > 1


@pytest.mark.parametrize("name", DEMO["instruments"])
async def test_unplugging_and_replugging(tmp_path, name):
    config = write_config(tmp_path, {name: DEMO["instruments"][name]})
    async with serving(config, cycle="steady") as served:
        copy = load_config(served.config_path)
        async with reading(copy, name) as run:
            await run.until(lambda _: True)
            served.unplug(name)
            with pytest.raises(InstrumentError):
                await run.to_failure()
        served.replug(name)
        assert await first_value(copy, name) > 0
        with pytest.raises(ValueError, match="not served"):
            served.unplug("other")


async def test_a_config_on_loopback_works_unchanged(tmp_path):
    with reserved_port() as meter_port, reserved_port() as bus_port:
        bus = {"interface": "socketcand", "channel": "can0", "host": "127.0.0.1", "port": bus_port}
        instruments = {
            "bench": BENCH | {"port": str(tmp_path / "ports" / "bench")},
            "meter": METER | {"port": f"tcp://127.0.0.1:{meter_port}"},
            "ecu": ECU | {"bus": bus},
        }
        config = write_config(tmp_path, instruments, mqtt={"url": "mqtt://127.0.0.1:1"})
        async with serving(config, cycle="steady") as served:
            assert min(await asyncio.gather(*(first_value(config, n) for n in instruments))) > 0
    copy = load_config(served.config_path)
    assert not served.redirected
    assert (copy.state_dir, copy.settings.mqtt) == (config.state_dir, config.settings.mqtt)
    assert not (tmp_path / "ports" / "bench").is_symlink()


@pytest.mark.parametrize("port", ["/dev/ttyUSB0", "tcp://meter:502", "socket://meter:4001"])
async def test_instruments_on_one_port_share_a_server(tmp_path, port):
    flow = METER["channels"]["fuel_flow"]
    instruments = {
        "supply": METER | {"port": port},
        "back": METER | {"port": port, "unit_id": 2, "channels": {"fuel_return_flow": flow}},
    }
    async with serving(write_config(tmp_path, instruments), cycle="steady") as served:
        assert served.addresses["supply"] == served.addresses["back"]
        assert served.addresses["back"].startswith((port[:6], str(tmp_path)))
        copy = load_config(served.config_path)
        assert await first_value(copy, "supply") > await first_value(copy, "back") > 0


async def test_a_redirected_copy_reaches_nothing_real(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "meter.toml").write_text(tomli_w.dumps(METER))
    config = write_config(
        Path(),
        {"meter": {"profile": "meter.toml"}, "log": LOG},
        state_dir="odometer",
        webhook={"url": "http://127.0.0.1:1/hook"},
        mqtt={"url": "mqtt://127.0.0.1:1"},
        http={"listen": "0.0.0.0:9700", "token_file": "token"},
    )
    async with serving(config) as served:
        copy = load_config(served.config_path)
    assert served.redirected
    assert list(served.addresses) == ["meter"]
    assert copy.name == "cell"
    assert copy.state_dir.parent == tmp_path / "simulation"
    assert copy.settings.mqtt is copy.settings.webhook is None
    assert copy.settings.http.listen == "127.0.0.1:9700"
    assert copy.settings.http.token_file == tmp_path / "token"
    assert copy.instruments["log"].file == tmp_path / "logs" / "a.csv"
    assert copy.channels == config.channels


def test_only_a_free_path_is_served_in_place(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "unplugged").symlink_to("/dev/ttyUSB99")
    (tmp_path / "devices").symlink_to("/dev")
    (tmp_path / "stale").symlink_to("/dev/pts/999999")

    def in_place(port):
        config = write_config(tmp_path, {"bench": BENCH | {"port": str(port)}})
        return not place_of(config.instruments["bench"].driver.settings).is_redirected

    assert all(in_place(tmp_path / name) for name in ("new", "stale"))
    assert not any(in_place(tmp_path / name) for name in ("file", "unplugged", "devices/ttyX"))
    assert not any(map(in_place, ["COM3", "/dev/serial/by-id/x", "rfc2217://127.0.0.1:4000"]))


@pytest.mark.parametrize(
    ("instruments", "message"),
    [
        ({"log": LOG}, "all recordings"),
        ({"meter": METER | {"port": "tcp://meter"}}, r"instruments\.meter.*port number"),
    ],
)
async def test_what_cannot_be_simulated_is_explained(tmp_path, instruments, message):
    with pytest.raises(InputError, match=message):
        await serving(write_config(tmp_path, instruments)).__aenter__()


async def test_the_original_is_never_overwritten(tmp_path):
    config = write_config(tmp_path, {"meter": METER}, name="simulated.toml")
    with pytest.raises(InputError, match="another folder"):
        await serve_instruments(config, make_rig(config), Clock(), tmp_path).__aenter__()
    assert config.source.path.read_text() == config.source.text


async def test_a_taken_port_is_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        bus = {"interface": "socketcand", "channel": "can0", "host": "127.0.0.1", "port": port}
        for instrument in (ECU | {"bus": bus}, METER | {"port": f"tcp://127.0.0.1:{port}"}):
            with pytest.raises(ServiceError, match=str(port)):
                await serving(write_config(tmp_path, {"one": instrument})).__aenter__()
