"""Each profile against its simulator, and against bytes from instruments and their manuals."""

import tomllib
from pathlib import Path

import pytest

from exhaustd.config.load import load_config
from exhaustd.config.profiles import apply_profile, load_profile
from exhaustd.instruments import Reading, Status
from exhaustd.instruments.plugins import load_driver, profile_files
from exhaustd.system.errors import InputError
from exhaustd_drivers.ak.simulator import AkSimulator
from exhaustd_drivers.isp2.simulator import Isp2Simulator
from exhaustd_drivers.line.codec import Decoder
from exhaustd_drivers.line.simulator import LineSimulator
from exhaustd_drivers.modbus.codec import Reply, RequestFramer
from exhaustd_drivers.modbus.simulator import ModbusSimulator
from support.serial_bench import Held, Script, configure, running

SIMULATORS = {
    "ak": AkSimulator,
    "isp2": Isp2Simulator,
    "line": LineSimulator,
    "modbus": ModbusSimulator,
}
PROFILES = sorted(
    name
    for name, path in profile_files().items()
    if tomllib.loads(path.read_text())["driver"] in SIMULATORS
)
SERVOMEX = (
    " 06-10-20;09:{};  ;S1S1S1S1;05;I1;Oxygen;{}; % ;    ;  ; ; ;I2;CO    ; 0.084; % ;    ;  ; ; ;"
    "I3;CO2   ; 0.247; % ;    ;  ; ; ;E1;||||||;   0.0; mA;    ;  ; ; ;"
    "E2;||||||;   0.0; mA;    ;  ; ; ;{};\r\n"
)
RMC = "$YDRMC,050700.00,A,5524.8683,N,01255.7938,E,0.2,181.3,230623,4.3,E,A,C*5F\r\n"
VTG = "$GNVTG,316.55,T,,M,0.003,N,0.006,K,A*22\r\n"
LI820 = (
    "<li820><data><celltemp>5.1464400e1</celltemp><cellpres>9.8119945e1</cellpres>"
    "<co2>4.5745673e2</co2><co2abs>7.0640377e-2</co2abs><ivolt>1.7046508e1</ivolt>"
    "<raw>3265640,3115406</raw></data></li820>\n"
)
LI850 = (
    "<li850><data><celltemp>27.6</celltemp><cellpres>101.3</cellpres><co2>648.2</co2>"
    "<co2abs>.13</co2abs><h2o>6.79</h2o><h2oabs>.06</h2oabs><h2odewpoint>1.59</h2odewpoint>"
    "<ivolt>11.9</ivolt><raw><co2>1</co2><co2ref>2</co2ref><h2o>3</h2o><h2oref>4</h2oref></raw>"
    "<flowrate>.055</flowrate></data></li850>\n"
)


def profile(name, **keys):
    table = apply_profile({"profile": name, **keys}, Path())
    return load_driver(table["driver"]), table


def decoded(name, text, **keys):
    """The usable values of the last data line, and None for the others."""
    records = Decoder(configure(*profile(name, **keys))).feed(text.encode("latin-1"))
    values = records[-1].values if records else {}
    return {key: value if status is Status.OK else None for key, (value, status) in values.items()}


@pytest.mark.parametrize("name", PROFILES)
async def test_the_driver_reads_the_simulator(name):
    driver, table = profile(name)
    values = {channel: 1.25 + n for n, channel in enumerate(table["channels"])}
    signals = Held(**values)
    simulator = SIMULATORS[table["driver"]](configure(driver, table), signals)
    async with running(driver, table, simulator) as run:
        for channel, value in values.items():
            # A slope is exact only once the machine has been quiet for a whole window.
            while await run.values(channel) != [pytest.approx(value, rel=1e-3)]:
                assert "flow_from" in table["channels"][channel]
        signals.statuses[channel] = Status.SPAN
        await run.until(
            lambda r: isinstance(r, Reading) and r.channel == channel and r.status is not Status.OK
        )


@pytest.mark.parametrize("name", PROFILES)
def test_the_config_check_asks_only_for_what_a_profile_cannot_know(name, tmp_path):
    assert load_profile(name, tmp_path).about.notes
    lines = ['name = "x"', 'fuel.preset = "diesel"', 'assume.air_pressure = "100 kPa"']
    lines += ['[instruments.meter]\nprofile = "siemens-fc410"\nport = "m"']
    lines += ["channels.fuel_flow.priority = 2"]
    lines += [f'[instruments.x]\nprofile = "{name}"\nport = "p"']
    asked = []
    for key, channel in profile(name)[1]["channels"].items():
        if key in ("co2", "co", "o2", "thc", "nox"):
            asked.append(f'channels.{key}.basis = "wet"')
        if "unit" not in channel and key != "lambda_sensor":
            asked.append(f'channels.{key}.unit = "{"kg/h" if "flow" in key else "ppm"}"')
        lines += ["channels.fuel_flow.priority = 1"] * (key == "fuel_flow")
    path = tmp_path / "config.toml"
    path.write_text("\n".join(lines + asked))
    assert load_config(path).instruments["x"].channels
    if asked:
        path.write_text("\n".join(lines))
        with pytest.raises(InputError, match="is missing"):
            load_config(path)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        (
            "servomex-4100",
            SERVOMEX.format("17:58", "20.379", "2A36"),
            {"o2": 20.379, "co": 0.084, "co2": 0.247},
        ),
        (
            "servomex-4100",
            SERVOMEX.format("18:00", "20.378", "2A29"),
            {"o2": 20.378, "co": 0.084, "co2": 0.247},
        ),
        ("servomex-4100", SERVOMEX.format("18:00", "20.379", "2A29"), {}),
        (
            "servomex-4100",
            SERVOMEX.format("18:00", "20.378", "2A29").replace("CO    ", "OC    "),
            {"o2": 20.378, "co": None, "co2": 0.247},
        ),
        ("aem-serial", "dy\r1.000\tReady\tNo-errors\r", {"lambda_sensor": 1.0}),
        ("aem-serial", "dy\r1.000\tWarming\tNo-errors\r", {"lambda_sensor": None}),
        ("aem-serial-afr", "4.7\r\n", {}),
        ("aem-serial-afr", "4.7\r\n14.7\r\n", {"lambda_sensor": 14.7}),
        ("nmea-speed", RMC + VTG, {"vehicle_speed": 0.2}),
        ("nmea-speed", RMC.replace("0.2", "9.2"), {}),
        ("nmea-speed", "$GPRMC,,V,,,,,,,,,,N*53\r\n", {"vehicle_speed": None}),
        (
            "nmea-speed",
            "$GNRMC,021152.000,A,2929.000108,N,10629.000282,E,0.003,316.55,020717,,E,A*09\r\n",
            {"vehicle_speed": 0.003},
        ),
        ("alicat", "A +14.633 +022.97 -00.034 -00.034    Air\r", {"air_flow": -0.034}),
        ("alicat", "A +014.52 +021.50 +0000.1 +0000.2 0116.3      N2\r", {"air_flow": 0.2}),
        ("alicat", "A +14.6 +22.9 +1.0 +1.1 Air LCK\r", {"air_flow": 1.1}),
        ("alicat", "A +14.6 +22.9 +1.0 +1.1 Air MOV\r", {"air_flow": None}),
        ("alicat", "A +14.6 +22.9 +1.0 2022-12-01 Air\r", {"air_flow": None}),
        ("alicat", "A\rB +14.6 +22.9 +1.0 +1.1 Air\r", {}),
        ("licor", LI820, {"co2": 457.45673}),
        ("licor", LI850, {"co2": 648.2}),
        ("licor", LI850.replace("<co2>648.2</co2>", ""), {}),
        (
            "vaisala",
            "SEND\r\nRH= 98.4 %RH T= 31.1 'C\r\n>",
            {"humidity": 98.4, "air_temperature": 31.1},
        ),
        (
            "vaisala",
            "RH= 16.03%RH\tT= 74.66'F\r\n",
            {"humidity": 16.03, "air_temperature": 23.7},
        ),
        ("vaisala", ">RH=***.* %RH T= 31.1 'C\r\n", {"humidity": None, "air_temperature": 31.1}),
        ("mt-sics", "S S     100.00 g\r\n", {"fuel_flow": 100.0}),
        ("mt-sics", "S D      1.250 kg\r\n", {"fuel_flow": 1250.0}),
        ("mt-sics", "S +\r\n", {"fuel_flow": None}),
        ("a-and-d", "ST,+00123.45  g\r\n", {"fuel_flow": 123.45}),
        ("a-and-d", "OL,+0000.234 PC\r\n", {"fuel_flow": None}),
        ("a-and-d", "OL,+0000.234  g\r\n", {"fuel_flow": None}),
        (
            "bridge-five-gas",
            "#DAT,0.52,118,14.3,0.61,950,35,1.004,14.7,97\r",
            {"co": 0.52, "thc": 118, "co2": 14.3, "o2": 0.61, "nox": 950},
        ),
    ],
)
def test_lines(name, text, expected):
    assert decoded(name, text) == pytest.approx(expected)


def test_lines_through_an_altered_profile():
    vtg = decoded("nmea-speed", VTG + RMC, starts_with="$??VTG,", flags=[])
    assert vtg == {"vehicle_speed": 0.006}
    water = decoded("licor", LI850, channels={"intake_h2o": {"source": "xml data/h2o"}})
    assert water == {"co2": 648.2, "intake_h2o": 6.79}


async def test_cai_bytes():
    script = Script(
        {
            b"\x02 ASTZ K1\x03": b"\x02_ASTZ 0 SREM SMGA\x03",
            b"\x02 AKON K1\x03": b"\x02_AKON 0 2.900818 919879468\x03",
        }
    )
    async with running(*profile("cai-ndir"), script) as run:
        assert await run.values("co2") == [2.900818]


class Registers(Script):
    def __init__(self, held):
        super().__init__()
        self.held = held
        self.framer = RequestFramer(tcp=False)

    def receive_bytes(self, data, t_s):
        return b"".join(
            request.encode_reply(Reply([self.held.get(at, 0) for _, at in request.span.cells]))
            for request in self.framer.feed(data)
        )


async def test_fuji_registers():
    held = dict(enumerate([0xFFF6, 2, 0, 0xFFF9, 3, 0, 0x07E2, 2, 0]))
    async with running(*profile("fuji-zp"), Registers(held)) as run:
        assert await run.values("co2", "co", "o2") == pytest.approx([-0.1, -0.007, 20.18])
        held[0x37] = 1
        await run.reading("co", Status.NOT_SAMPLING)
        assert await run.values("co2") == pytest.approx([-0.1])


async def test_micro_motion_follows_a_change_of_byte_order():
    held = {246: 0x2000, 247: 0x447A, 520: 1}
    async with running(*profile("micro-motion"), Registers(held)) as run:
        assert await run.values("fuel_flow") == [1000.5]
        held |= {246: 0x4148, 247: 0, 520: 0}
        assert await run.values("fuel_flow") == [12.5]
