import inspect
import json
import signal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from exhaustd.instruments import Driver, Frame, Note, PortSettings, Reading
from exhaustd.instruments.captures.events import Event, Kind, format_event, parse_event
from exhaustd.system.errors import InputError
from exhaustd.testing import BusServer, PortServer, replay_capture
from support.commissioning import command, command_json, served, simulator_of, write_config
from support.processes import EXHAUSTD, Process, wait_for
from support.serial_bench import seeded

HERE = Path(__file__).parent
METER = 'driver = "modbus"\nport = "tcp://{}"\npoll_hz = 1\nchannels.fuel_flow = {{ {} }}'
FLOW = 'source = "holding 0", type = "uint16", unit = "g/s"'
BENCH = 'driver = "ak"\nport = "COM3"\nstate = false\npoll_hz = 1\n'
CO2, O2 = (
    f'channels.{gas} = {{ source = "AKON {k}", unit = "%", basis = "dry" }}\n'
    for gas, k in (("co2", "K1"), ("o2", "K2"))
)


def test_a_scale_that_changes_its_unit():
    reports = replay_capture(HERE / "unit-changes.capture")
    grams = [round(r.value, 1) for r in reports if isinstance(r, Reading)]
    assert grams == [998.5, 1001.0]


def test_the_manual_shows_that_test():
    manual = (HERE.parents[1] / "docs" / "commissioning.md").read_text()
    assert (HERE / "unit-changes.capture").read_text() in manual
    assert inspect.getsource(test_a_scale_that_changes_its_unit) in manual


def written(tmp_path, settings, lines, title="# exhaustd capture 1"):
    header = f'{title}\ninstrument = "it"\nstarted = 2026-03-01T08:30:00Z\n[settings]\n{settings}'
    (path := tmp_path / "it.capture").write_text("\n".join([header, "---", *lines, ""]))
    return path


def values(reports):
    return [(r.channel, r.value) for r in reports if isinstance(r, Reading)]


def notes(reports):
    return " ".join(r.message for r in reports if isinstance(r, Note))


def polls_of_both_gases(seconds):
    for t in seconds:
        yield from (rf'{t}.01 > "\x02 AKON K1\x03"', rf'{t}.02 < "\x02 AKON 0 9.{t}\x03"')
        yield from (rf'{t}.03 > "\x02 AKON K2\x03"', rf'{t}.04 < "\x02 AKON 0 7.{t}\x03"')


def modbus_polls(seconds, first_number=700):
    for t in seconds:
        number = f"{first_number + t:04x}"
        yield f"{t}.001 > {number} 0000 0006 01 03 0000 0001"
        yield from (f"{t}.002 < {number} 0000 00", f"{t}.003 < 05 01 03 02 0002")


def test_a_reply_never_goes_to_another_request(tmp_path):
    lines = ["0 open port", *polls_of_both_gases(range(5)), "4.5 end"]
    only_o2 = replay_capture(written(tmp_path, BENCH + O2, lines))
    assert values(only_o2) == [("o2", float(f"7.{t}")) for t in range(5)]
    other = replay_capture(written(tmp_path, BENCH + CO2.replace("K1", "K3"), lines))
    assert not values(other)
    assert "not in the capture" in notes(other)


def test_a_lost_port_and_its_return(tmp_path):
    lines = ["0 open port", *polls_of_both_gases([0]), '1.0 lost "Pulled."', '1.5 lost "Gone."']
    lines += ["3 open port", *polls_of_both_gases([3]), "3.5 end"]
    reports = replay_capture(written(tmp_path, BENCH + CO2 + O2, lines))
    assert values(reports) == [("co2", 9.0), ("o2", 7.0), ("co2", 9.3), ("o2", 7.3)]
    assert notes(reports) == "Pulled. Gone."


def test_ten_minutes_give_the_ordinary_summary_the_same_each_time(tmp_path):
    meter = METER.format("127.0.0.1:1", FLOW)
    capture = written(tmp_path, meter, ["0 open port", *modbus_polls(range(600)), "600 end"])
    config = write_config(tmp_path / "c.toml", bench=BENCH + CO2, meter=meter)
    summary = command_json("replay", config, capture, "--out", tmp_path / "samples.csv")
    assert summary["fuel_g"] == pytest.approx(2 * 600, rel=1e-3)
    assert summary["notes"] == ["bench is not in the capture, so it is absent."]
    assert "2026-03-01T08:30:00" in (tmp_path / "samples.csv").read_text().splitlines()[1]
    assert command_json("replay", config, capture) == summary
    with pytest.raises(InputError, match='with the driver "modbus"'):
        command("replay", write_config(config, bench=BENCH + CO2), capture)


def test_a_port_is_captured_until_it_is_stopped_and_then_replayed(tmp_path):
    config, out = tmp_path / "c.toml", tmp_path / "meter.capture"
    meter = simulator_of(write_config(config, it=METER.format("x:1", FLOW)), "it", fuel_flow=2)
    with served(PortServer, meter, tcp_port=0) as server:
        write_config(config, it=METER.format(server.address, FLOW).replace("hz = 1", "hz = 20"))
        run = [*EXHAUSTD, "capture", config, "it", "--out", out, "--duration", 900, "--json"]
        with Process(run, tmp_path / "log") as capturing:
            wait_for(lambda: out.exists() and out.read_text().count(" < ") > 5)
            assert capturing.stop(signal.SIGINT) == 0
    assert "00 06 01 03 00 00 00 01\n" in out.read_text()
    assert values(replay_capture(out)) == [("fuel_flow", 2)] * json.loads(capturing.log)["readings"]
    with pytest.raises(InputError, match="--force"):
        command("capture", config, "it", "--out", out)
    with pytest.raises(InputError, match="inputs"):
        command("capture", config, "it", "--out", config, "--force")
    with pytest.raises(InputError, match='no instrument "ti"'):
        command("capture", config, "ti", "--out", out)


def test_a_bus_is_captured_in_both_directions(tmp_path):
    config, out = tmp_path / "c.toml", tmp_path / "car.capture"
    car = 'driver = "obd"\npoll_hz = 10\nchannels.fuel_flow = { source = "PID 5E" }\n'
    write_config(config, it=car + 'bus.interface = "none"')
    with served(BusServer, simulator_of(config, "it", fuel_flow=3.6)) as server:
        bus = "\n".join(f"bus.{key} = {json.dumps(value)}" for key, value in server.bus.items())
        capture = ["capture", write_config(config, it=car + bus), "it", "--out", out, "--force"]
        assert any(command_json(*capture, "--duration", s)["readings"] > 2 for s in (0.8, 3, 20))
    assert "> 7DF#02015E" in out.read_text()
    assert {(name, round(value, 9)) for name, value in values(replay_capture(out))} == {
        ("fuel_flow", 3.6)
    }
    with pytest.raises(InputError, match="captured on a bus"):
        command("replay", write_config(config, it=car + 'port = "COM3"'), out)


def test_a_drivers_bug_is_raised(tmp_path):
    class Buggy(Driver):
        settings_model = PortSettings

        async def read(self, link):
            async with link.port(self.settings) as port:
                yield [Reading("co2", 0, float(await port.read(1)))]

    settings = 'driver = "x"\nport = "p"\nchannels.co2.source = 1'
    with pytest.raises(ValueError, match="ERR"):
        replay_capture(written(tmp_path, settings, ['0.1 < "ERR"']), Buggy)


def test_a_capture_that_was_cut_short_or_mailed_is_read(tmp_path):
    path = written(tmp_path, BENCH + CO2 + O2, ["0 open port", *polls_of_both_gases(range(2))])
    path.write_text(path.read_text()[:-9], encoding="utf-8-sig", newline="\r\n")
    assert values(replay_capture(path)) == [("co2", 9.0), ("o2", 7.0)]


@pytest.mark.parametrize(
    ("title", "line", "problem"),
    [
        ("# exhaustd capture 2", "0 end", "Update exhaustd"),
        ("t,co2", "0 end", "not a capture"),
        ("# exhaustd capture 1", "0.1 < 0g", r"it\.capture:12: .* is not an event"),
        ("# exhaustd capture 1", "nan < 01", "Time leaps"),
        ("# exhaustd capture 1", "1e9 end", "Time leaps"),
    ],
)
def test_a_bad_capture_is_refused(tmp_path, title, line, problem):
    with pytest.raises(InputError, match=problem):
        replay_capture(written(tmp_path, BENCH + CO2, [line], title))


@seeded
@given(
    st.binary(min_size=1)
    | st.text(st.characters(max_codepoint=127), min_size=1).map(str.encode)
    | st.builds(Frame, st.just(1.5), st.integers(0, 0x7FF), st.booleans(), st.binary(max_size=64))
)
def test_any_traffic_comes_back_from_its_line(traffic):
    line = format_event(event := Event(1.5, Kind.RECEIVED, traffic))
    assert line.isascii()
    assert line.isprintable()
    assert parse_event(line) == event
