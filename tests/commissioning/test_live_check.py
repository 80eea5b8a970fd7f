import errno
import itertools
import json
import struct

import pytest
import serial

from exhaustd.commissioning import listening
from exhaustd.commissioning.drafts import toml
from exhaustd.commissioning.wire_mistakes import explain_bytes
from exhaustd.instruments import PortSettings, Status
from exhaustd.system.errors import InputError
from exhaustd.testing import BusServer, PortServer, Simulator
from exhaustd_drivers.canbus.j1939 import make_frames
from exhaustd_drivers.modbus import requests as modbus_requests
from support.can_bench import Node
from support.commissioning import FUEL, command, command_json, served, simulator_of, write_config
from support.serial_bench import Script

METER = """driver = "modbus"
port = "{port}"
channels.fuel_flow = {{ source = "holding 0", type = "float32", order = "{order}", unit = "kg/h" }}
"""
BENCH = """driver = "ak"
port = "{port}"
channels.co2 = {{ source = "AKON K1", unit = "{unit}", basis = "dry" }}
"""
STREAM = 'profile = "aem-serial"\nport = "{port}"\nsilence_s = 0.5'
TABLE = """driver = "table"
file = "log.csv"
time = "t"
channels.co2 = {{ source = "{source}", unit = "%", basis = "dry" }}
"""


@pytest.fixture(autouse=True)
def _only_as_long_as_needed(monkeypatch):
    monkeypatch.setattr(listening, "_SHORTEST_S", 0.1)


def check(config, *options):
    done = command("check", config, "--live", "--json", *options)
    verdict = json.loads(done.stdout)["live"]["it"]
    assert done.exit_code == (0 if verdict["usable"] else 1)
    return verdict | {"said": " ".join(verdict["problems"])}


def configured(tmp_path, template, **keys):
    return write_config(tmp_path / "c.toml", it=template.format(port=tmp_path / "tty", **keys))


def test_it_shows_the_raw_reply_and_the_value_and_sends_only_the_requests(tmp_path):
    replies = {b" ASTZ K1\x03": b"\x02 ASTZ 0 SMGA\x03", b" AKON K1\x03": b"\x02 AKON 0 9.25\x03"}
    config = configured(tmp_path, BENCH, unit="%")
    with served(PortServer, script := Script(replies), pty_path=tmp_path / "tty"):
        verdict, shown = check(config), command("check", config, "--live").stdout
    assert r'< "\x02 AKON 0 9.25\x03"' in verdict["raw"]
    co2 = verdict["channels"]["co2"]
    assert (co2["value"], co2["unit"], co2["status"]) == (9.25, "%", "ok")
    assert co2["rate_hz"] > 0
    assert co2["age_s"] >= 0
    assert verdict["usable"]
    assert not verdict["problems"]
    assert "9.25 %" in shown
    assert set(script.received.split(b"\x02")) == {b"", *replies}


@pytest.mark.parametrize("true_order", ["CDAB", "DCBA"])
def test_it_names_the_byte_order_that_gives_sense(tmp_path, true_order):
    # 12.345 is 41 45 85 1F. Both of these, read as ABCD, are below 1e-19.
    meter = simulator_of(configured(tmp_path, METER, order=true_order), "it", fuel_flow=12.345)
    with served(PortServer, meter, pty_path=tmp_path / "tty"):
        verdict = check(configured(tmp_path, METER, order="ABCD"))
    assert not verdict["usable"]
    assert f'With order = "{true_order}" it reads 12.345 kg/h' in verdict["said"]
    assert 'order = "ABCD"' not in verdict["said"]


@pytest.mark.parametrize(
    ("unit", "value", "usable", "mend"),
    [
        ("%", 92500, False, 'that is 9.25 %: set unit = "ppm"'),
        ("ppm", 9.25, True, 'shows 9.25 %, set unit = "%"'),
        ("ppm", 430, True, ""),
        ("%", 0.04, True, ""),
    ],
)
def test_ppm_and_percent(tmp_path, unit, value, usable, mend):
    config = configured(tmp_path, BENCH, unit=unit)
    with served(PortServer, simulator_of(config, "it", co2=value), pty_path=tmp_path / "tty"):
        verdict = check(config)
    assert (verdict["usable"], bool(verdict["said"])) == (usable, bool(mend))
    assert mend in verdict["said"]


def test_an_analyzer_on_span_gas_gives_nothing_usable(tmp_path):
    bench = simulator_of(config := configured(tmp_path, BENCH, unit="%"), "it", co2=15)
    bench.signals.statuses["co2"] = Status.SPAN
    with served(PortServer, bench, pty_path=tmp_path / "tty"):
        verdict = check(config)
    assert not verdict["usable"]
    assert 'co2 is "span"' in verdict["said"]


@pytest.mark.parametrize(
    ("stream", "cause"), [(b"", "Silence"), (b"\x98\xe6\x80\xf8\x1e", "wrong baud rate")]
)
def test_silence_and_garbage(tmp_path, stream, cause):
    with served(PortServer, Script(stream=stream), pty_path=tmp_path / "tty"):
        verdict = check(configured(tmp_path, STREAM))
    assert cause in verdict["said"]
    assert verdict["channels"]["lambda_sensor"]["value"] is None
    assert bool(verdict["raw"]) == bool(stream)


@pytest.mark.parametrize(
    ("sent", "received", "cause"),
    [
        (b"", bytes.fromhex("53 d4 ac 2b 30 30 b1 b2 33 8d 0a"), 'parity = "even"'),  # ST,+00123
        (b"", bytes.fromhex("d3 54 2c ab b0 b0 31 32 b3 0d 8a"), 'parity = "odd"'),
        (b"SI\r\nSI\r\n", b"SI\r\n", "Only the requests come back"),
        (b"SI\r\n", b"ES\r\nES\r\n", "line settings are right"),
    ],
)
def test_what_the_bytes_give_away(sent, received, cause):
    settings = PortSettings(driver="any", port="COM3", channels={"co2": {"source": 1}})
    assert cause in explain_bytes(settings, sent, received)


def test_a_port_that_is_missing_or_forbidden(tmp_path, monkeypatch):
    config = configured(tmp_path, STREAM)
    assert "no such device" in check(config)["said"]

    def refuse(*_, **__):  # root may open anything, so the refusal is pyserial's own, staged
        raise serial.SerialException(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    (problem,) = check(config)["problems"]
    assert "usermod -aG" in problem


def test_a_bus_with_other_frames(tmp_path):
    with served(BusServer, Node("123#0102")) as server:
        bus = "\n".join(f"bus.{key} = {json.dumps(value)}" for key, value in server.bus.items())
        config = write_config(tmp_path / "c.toml", it=f'profile = "j1939-engine"\n{bus}')
        verdict = next(v for s in (0.5, 3, 9) if (v := check(config, "--duration", s))["raw"])
    assert verdict["raw"] == ["< 123#0102"]
    assert "the busiest are 123" in verdict["said"]


def test_a_recording(tmp_path):
    (tmp_path / "log.csv").write_text("t,CO2\n0,92000\n0.5,92500\n")
    verdict = check(configured(tmp_path, TABLE, source="CO2"))
    assert verdict["channels"]["co2"]["rate_hz"] == 2
    assert 'set unit = "ppm"' in verdict["said"]
    with pytest.raises(InputError, match='No column is named "C02"'):
        command("check", configured(tmp_path, TABLE, source="C02"))


def test_unreadable_secrets_are_advice(tmp_path):
    config = configured(tmp_path, STREAM)
    mqtt = 'mqtt = { url = "mqtts://me@127.0.0.1", password_file = "word", ca_file = "ca.pem" }\n'
    config.write_text(config.read_text().replace(FUEL, f'{FUEL}{mqtt}http.token_file = "token"\n'))
    advice = " ".join(command_json("check", config)["advice"])
    assert all(str(tmp_path / name) in advice for name in ("word", "ca.pem", "token"))


@pytest.mark.parametrize("reply", [b"#9999", b"K1 NA"])
def test_a_value_that_the_instrument_disowns_is_not_blamed_on_the_unit(tmp_path, reply):
    replies = {
        b" ASTZ K1\x03": b"\x02 ASTZ 0 SMGA\x03",
        b" AKON K1\x03": b"\x02 AKON 0 %b\x03" % reply,
    }
    with served(PortServer, Script(replies), pty_path=tmp_path / "tty"):
        verdict = check(configured(tmp_path, BENCH, unit="%"), "--duration", "2")
    assert "refuses it, or marks it" in verdict["said"]
    assert "ppm" not in verdict["said"]


class SwapsTheTransactionId(Simulator):
    def __init__(self):
        pass

    def receive_bytes(self, data, t_s):
        return data[1::-1] + b"\0\0\0\7" + data[6:8] + b"\4" + struct.pack(">f", 36)


def test_a_modbus_device_that_mangles_the_transaction_id(tmp_path, monkeypatch):
    monkeypatch.setattr(modbus_requests, "_TRANSACTIONS", itertools.count())  # 0x0101 would pass
    with served(PortServer, SwapsTheTransactionId(), tcp_port=0) as server:
        meter = METER.format(port=f"tcp://{server.address}", order="ABCD") + "timeout_s = 0.2\n"
        refused = check(write_config(tmp_path / "c.toml", it=meter))
        allowed = check(
            write_config(tmp_path / "c.toml", it=f"{meter}check_transaction_id = false")
        )
    assert all("check_transaction_id = false" in problem for problem in refused["problems"])
    assert "baud" not in refused["said"]
    assert not refused["usable"]
    assert allowed["channels"]["fuel_flow"]["value"] == 36


def test_it_waits_for_the_slow_message_that_a_torque_needs(tmp_path):
    class Engine(Node):
        """Its reference torque of 2,000 Nm first comes after 30 rounds of the other messages."""

        rounds = 0

        def stream_frames(self, t_s):
            self.rounds += 1
            data = b"\xff" * 19 + (2000).to_bytes(2, "little") + b"\xff" * 7
            return self.repeated + (make_frames(t_s, 0xFEE3, 0, data) if self.rounds > 30 else [])

    engine = Engine("18FEDF00#87FFFFFFFFFFFFFF", "0CF00400#4FFFB9E02EFFFFFF")  # 10 %, 60.5 %
    with served(BusServer, engine) as server:
        ecu = f'driver = "j1939"\nbus = {toml(server.bus)}\nchannels.torque.source = "brake torque"'
        verdict = check(write_config(tmp_path / "c.toml", it=ecu))
    assert verdict["channels"]["torque"]["value"] == pytest.approx(1010)
    assert not verdict["problems"]
