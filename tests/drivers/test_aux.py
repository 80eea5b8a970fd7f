"""Every driver logs a channel of any unit as `aux`."""

import pytest

from exhaustd.config import load_config
from exhaustd.instruments import InputError
from exhaustd.testing.port_server import PortServer
from support.commissioning import command_json, served, simulator_of, write_config
from support.serial_bench import Script

DBC = """
BO_ 256 Cell: 8 Vector__XXX
 SG_ Battery : 0|16@1+ (0.01,0) [0|0] "V" Vector__XXX
 SG_ Shake : 16|8@1- (0.5,0) [0|0] "m/s²" Vector__XXX
 SG_ Fan : 24|1@1+ (1,0) [0|1] "-" Vector__XXX
VAL_ 256 Fan 0 "off" 1 "error" ;
"""
TABLE = "t,Battery [V],Oil,Fan,Soot\n" + "".join(f"{t},13.5,90,TRUE,4 FSN\n" for t in range(3))
LOGS = {
    "dbc": ('dbc = "cell.dbc"', "100#4605FD0100000000"),
    "j1939": ("", "18FEEE00#FF5AFFFFFFFFFFFF"),
    "obd": ("", "7E8#03410F4100000000"),
}


def config_with(tmp_path, keys, channel):
    table = f'{keys}\nchannels.x = {{ quantity = "aux", {channel} }}'
    return write_config(tmp_path / "cell.toml", one=table)


def logged(config, *options):
    channel = command_json("check", config, "--live", *options)["live"]["one"]["channels"]["x"]
    return channel["value"], channel["unit"]


def recording(tmp_path, driver, channel):
    keys, frame = LOGS.get(driver, ('time = "t"', ""))
    frames = "".join(f"({t}.0) can0 {frame}\n" for t in range(1, 4))
    (tmp_path / "log").write_text(frames if frame else TABLE)
    (tmp_path / "cell.dbc").write_text(DBC, encoding="utf-8")
    return config_with(tmp_path, f'driver = "{driver}"\nfile = "log"\n{keys}', channel)


@pytest.mark.parametrize(
    ("driver", "channel", "expected"),
    [
        ("table", 'source = "Battery", unit = "V"', (13.5, "V")),
        ("table", 'source = "Oil", unit = "°C in sump"', (90, "°C in sump")),
        ("table", 'source = "Fan"', (1, "")),
        ("table", 'source = "Soot", unit = "FSN"', (4, "FSN")),
        ("dbc", 'source = "Battery"', (13.5, "V")),
        ("dbc", 'source = "Battery", unit = "volts"', (13.5, "volts")),
        ("dbc", 'source = "Shake"', (-1.5, "m/s²")),
        ("dbc", 'source = "Fan"', (1, "")),
        ("j1939", 'source = "SPN 174"', (50, "degC")),
        ("obd", 'source = "PID 0F"', (25, "degC")),
    ],
)
def test_recordings(driver, channel, expected, tmp_path):
    assert logged(recording(tmp_path, driver, channel)) == expected


@pytest.mark.parametrize("driver", ["table", "dbc"])
def test_a_unit_that_the_file_contradicts(driver, tmp_path):
    with pytest.raises(InputError, match='in "V"'):
        logged(recording(tmp_path, driver, 'source = "Battery", unit = "mV"'))


REGISTER = 'source = "holding 3", type = "int16"'
STATED = REGISTER + ', unit_from = { source = "holding 4", codes = { 7 = "%s" } }'


@pytest.mark.parametrize(
    ("driver", "channel", "unit"),
    [
        ("ak", 'source = "ATEM K1"', "FSN"),
        ("isp2", 'source = "aux 1"', "counts"),
        ("modbus", REGISTER, "Hz"),
        ("modbus", STATED % "Hz", "Hz"),
        ("modbus", STATED % "degF", "degC"),
        ("modbus", STATED % "Hz", ""),
    ],
)
def test_simulated_instruments(driver, channel, unit, tmp_path):
    def config(port):
        keys = f'driver = "{driver}"\nport = "{port}"'
        return config_with(tmp_path, keys, f'{channel}, unit = "{unit}"')

    simulator = simulator_of(config(tmp_path / "tty"), "one", x=50.0)
    with served(PortServer, simulator, pty_path=tmp_path / "tty"):
        assert logged(config(tmp_path / "tty"), "--duration", 0.6) == (pytest.approx(50), unit)


@pytest.mark.parametrize(
    ("sent", "unit", "expected"), [(b"13.5 V", "V", 13.5), (b"2 bar", "kPa", 200), (b"5mV", "", 5)]
)
def test_a_line_that_states_its_unit(sent, unit, expected, tmp_path):
    keys = f'driver = "line"\nport = "{tmp_path / "tty"}"\nrequest = "?"'
    config = config_with(tmp_path, keys, f'source = 1, unit_follows = true, unit = "{unit}"')
    with served(PortServer, Script({b"?": sent + b"\r\n"}), pty_path=tmp_path / "tty"):
        assert logged(config, "--duration", 0.6) == (expected, unit)


def test_a_rate_from_a_count_of_anything(tmp_path):
    rate = 'flow_from = { kind = "total", unit = "pulses", max_flow = "900 pulses/s" }'
    config = config_with(
        tmp_path, 'driver = "line"\nport = "COM3"', f'source = 1, unit = "pulses/s", {rate}'
    )
    assert load_config(config).instruments["one"].driver.settings.channels["x"].unit_factor == 1
