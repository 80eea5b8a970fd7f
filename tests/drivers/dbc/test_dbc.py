import math
import random
from importlib.resources import files

import cantools
import numpy as np
import pytest
from hypothesis import given

from exhaustd.config.load import load_config
from exhaustd.config.profiles import load_profile
from exhaustd.instruments import Frame, InputError, Status
from exhaustd_drivers.canbus.j1939 import make_frames
from exhaustd_drivers.dbc.codec import DbcDecoder
from exhaustd_drivers.dbc.database import Database
from exhaustd_drivers.dbc.driver import DbcDriver
from exhaustd_drivers.dbc.simulator import DbcSimulator
from exhaustd_drivers.j1939.driver import J1939Driver
from support.can_bench import (
    Replay,
    Steady,
    decode,
    frame,
    noise_around,
    on_a_bus,
    seeded,
    settings_for,
)
from support.needs import real_data

BENCH = """VERSION ""
BS_:
BU_:
BO_ 1120 Paged: 8 Vector__XXX
 SG_ Page M : 7|8@0+ (1,0) [0|0] "" Vector__XXX
 SG_ Lambda m0 : 15|16@0+ (0.001,0) [0|0] "ratio" Vector__XXX
 SG_ Pump m0 : 31|16@0- (0.001,0) [0|0] "mA" Vector__XXX
 SG_ State m1 : 15|8@0+ (1,0) [0|0] "" Vector__XXX
BO_ 256 Meter: 8 Vector__XXX
 SG_ Flow : 0|32@1- (1,0) [0|0] "kg/h" Vector__XXX
 SG_ Temperature : 36|12@1- (0.1,0) [0|0] "\N{DEGREE SIGN}C" Vector__XXX
 SG_ HC : 48|12@1+ (1,0) [0|0] "ppm" Vector__XXX
 SG_ State : 60|4@1+ (1,0) [0|0] "" Vector__XXX
BO_ 2565869310 Sensor: 8 Vector__XXX
 SG_ NOx : 0|16@1+ (0.05,-200) [0|0] "ppm" Vector__XXX
BO_ 2566841342 Configuration: 28 Vector__XXX
 SG_ Idle : 0|16@1+ (0.125,0) [0|0] "rpm" Vector__XXX
 SG_ Reference : 152|16@1+ (1,0) [0|0] "Nm" Vector__XXX
BO_ 2566848640 Proprietary: 8 Vector__XXX
 SG_ Own : 0|8@1+ (1,0) [0|0] "" Vector__XXX
CM_ SG_ 256 Flow "Measured in a 1/2" pipe;
calibrated yearly";
VAL_ 1120 State 6 "heating" 7 "running" ;
VAL_ 256 HC 4095 "Signal_not_available" 0 "No error" ;
SIG_VALTYPE_ 256 Flow : 1;
"""
PAGED_LAMBDA = {"source": "Lambda", "valid_when": {"State": "running"}}
EVERYTHING = {name: name for name in ("Pump", "Flow", "Temperature", "HC", "NOx", "Reference")}
EVERYTHING |= {"Lambda": PAGED_LAMBDA}
RUNNING, LAMBDA_1_05 = "460#0107000000000000", "460#00041AFF38000000"


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    path = tmp_path_factory.mktemp("dbc") / "bench.dbc"
    path.write_text(BENCH, encoding="utf-8")
    return path


def decoder_for(settings):
    return DbcDecoder(settings, Database(settings).plans())


def decoder(dbc, channels, **keys):
    return decoder_for(settings_for(DbcDriver, channels, dbc=dbc, **keys))


def profile(name, **keys):
    table = load_profile(name, files("exhaustd_drivers")).table
    return DbcDriver.settings_model.model_validate(table | keys)


def facts(dbc, channel, **keys):
    driver = DbcDriver(settings_for(DbcDriver, {"x": channel}, dbc=dbc, file="any", **keys))
    return driver.describe("x")


def test_ecm_noxcan_is_valid_only_while_its_status_says_so():
    module, data = decoder_for(profile("ecm-noxcan")), "190#00804A43F2FD5440"
    assert set(decode(module, data).values()) == {Status.NOT_SAMPLING}
    assert set(decode(module, "090#00FF81010014", data).values()) == {Status.INVALID}
    good = decode(module, "090#00FF81000000", data)
    assert good == {"nox": 202.5, "o2": pytest.approx(3.328, abs=1e-3)}
    assert set(decode(module, frame(data, 60.0)).values()) == {Status.NOT_SAMPLING}
    node_0x15 = decoder_for(profile("ecm-noxcan", id_offset=5))
    assert decode(node_0x15, "095#00FF81000000", data.replace("190", "195")) == good


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("aem-x-series", "00000180#2904FF388A008000", 1.05),
        ("aem-x-series", "00000180#2904FF388A000000", Status.INVALID),
        ("aem-x-series", "00000180#2904FF388A008040", Status.INVALID),
        ("aem-x-series", "00000180#2904", Status.INVALID),
        ("aem-x-series", "180#2904FF388A008000", None),
        ("rusefi-wideband", "190#A00104290C030000", 1.05),
        ("rusefi-wideband", "190#A00004290C030000", Status.INVALID),
        ("rusefi-wideband", "190#A00100000C030000", Status.INVALID),
    ],
)
def test_wideband_profiles(name, text, expected):
    assert decode(decoder_for(profile(name)), text).get("lambda_sensor") == pytest.approx(expected)


@pytest.mark.parametrize(
    "name", ["aem-x-series", "ecm-noxcan", "rusefi-wideband", "j1939-engine", "obd-car"]
)
def test_a_profile_needs_only_a_bus(name, tmp_path):
    path = tmp_path / "cell.toml"
    path.write_text(
        f'name = "cell"\nfuel = {{ preset = "diesel", density = "835 g/L" }}\n'
        f'[instruments.it]\nprofile = "{name}"\nbus = {{ interface = "virtual" }}\n'
        '[instruments.bench]\ndriver = "table"\nfile = "gas.csv"\ninterval_s = 1\n'
        'channels.co2 = { source = 1, unit = "%", basis = "dry" }\n'
    )
    assert load_config(path).instruments["it"].channels


@pytest.mark.parametrize("name", ["aem-x-series", "ecm-noxcan", "rusefi-wideband"])
async def test_a_profile_reads_its_simulator(name):
    settings = profile(name)
    signals = Steady(**dict.fromkeys(settings.channels, 1.25))
    async with on_a_bus(DbcDriver, settings, DbcSimulator(settings, signals)) as run:
        await run.until(lambda: run.latest == pytest.approx(signals.values))
        signals.values[next(iter(signals.values))] = Status.INVALID
        await run.until(lambda: run.latest == pytest.approx(signals.values))


def test_pages_with_validity_on_another_page(bench):
    paged = decoder(bench, {"lambda": PAGED_LAMBDA, "pump": "Pump"})
    assert decode(paged, RUNNING, "460#0900000000000000") == {}
    assert decode(paged, LAMBDA_1_05) == pytest.approx({"lambda": 1.05, "pump": -0.2})
    assert decode(paged, "460#0106000000000000", LAMBDA_1_05)["lambda"] is Status.INVALID


def test_values_that_are_not_numbers(bench):
    meter = decoder(bench, {"flow": "Meter.Flow", "hc": "HC"})
    assert decode(meter, "100#0000484100000000") == {"flow": 12.5, "hc": 0}
    for flow in ("0000C07F", "0000807F"):
        assert set(decode(meter, f"100#{flow}0000FF0F").values()) == {Status.INVALID}
    assert decode(meter, "100#00004841") == {"flow": 12.5, "hc": Status.INVALID}


@pytest.mark.parametrize("code", [-1, 0xFFF])
def test_a_signed_signals_code_is_written_as_its_number_or_as_its_bits(code, tmp_path):
    path = tmp_path / "bench.dbc"
    path.write_text(f'{BENCH}VAL_ 256 Temperature {code} "SNA" ;\n', encoding="utf-8")
    unmeasured = {"source": "Flow", "valid_when": {"Temperature": "SNA"}}
    meter = decoder(path, {"temperature": "Temperature", "flow": unmeasured})
    assert decode(meter, "100#00004841F0FF0000") == {"temperature": Status.INVALID, "flow": 12.5}
    assert decode(meter, "100#00004841E0FF0000") == {"temperature": -0.2, "flow": Status.INVALID}


def test_j1939_messages(bench):
    channels = {name: name for name in ("NOx", "Reference", "Idle", "Own")}
    engine = decoder(bench, channels, j1939=True)
    assert decode(engine, "0CF00E51#1027FFFFFFFFFFFF") == {"NOx": 300}
    for code in ("FFFE", "FFFA"):
        assert decode(engine, f"18F00E51#{code}FFFFFFFFFFFF") == {"NOx": Status.INVALID}
    data = bytes.fromhex("C012" + "FF" * 17 + "D007" + "FF" * 7)
    assert decode(engine, *make_frames(0, 0xFEE3, 0, data)) == {"Idle": 600, "Reference": 2000}
    assert decode(engine, "18FEE300#C012FFFFFFFFFFFF")["Idle"] is Status.INVALID
    assert decode(engine, "18FF0080#01", "18FF0081#02") == {"Own": 1}
    assert decode(decoder(bench, channels), "0CF00E51#1027FFFFFFFFFFFF") == {}


def test_the_simulator_sends_every_kind_of_signal(bench):
    settings = settings_for(DbcDriver, EVERYTHING, dbc=bench, j1939=True)
    values = {"Pump": -1.5, "Flow": 7.25, "Temperature": -12.3, "HC": 90, "NOx": 55.5}
    signals = Steady(**values, Reference=1800, Lambda=0.98)
    simulator, reader = DbcSimulator(settings, signals), decoder_for(settings)
    assert decode(reader, *simulator.stream_frames(0.0)) == pytest.approx(signals.values)
    signals.values |= dict.fromkeys(["Flow", "HC", "NOx", "Lambda"], Status.INVALID)
    assert decode(reader, *simulator.stream_frames(1.0)) == pytest.approx(signals.values)


def test_units_come_from_the_file_where_it_has_a_usable_one(bench):
    assert facts(bench, "Flow").unit == "kg/h"
    assert facts(bench, "Lambda").unit is None
    assert facts(bench, {"source": "HC", "unit": "ppm propane"}).unit is None


@pytest.mark.parametrize(
    ("encoding", "ending"), [("cp1252", "\r\n"), ("utf-8-sig", "\n"), ("utf-16", "\r")]
)
def test_a_file_saved_by_any_editor(encoding, ending, tmp_path):
    path = tmp_path / "bench.txt"
    path.write_bytes(BENCH.replace("\n", ending).encode(encoding))
    assert facts(path, "Temperature").unit == "\N{DEGREE SIGN}C"


@pytest.mark.parametrize(
    ("channel", "keys", "message"),
    [
        ("Flwo", {}, 'Did you mean "Flow"'),
        ("State", {}, "Paged.State, Meter.State"),
        ({"source": "Flow", "valid_when": {"Paged": {"State": "runing"}}}, {}, 'mean "running"'),
        ({"source": "Flow", "valid_when": {"State": 16}}, {}, "never be 16"),
        ({"source": "Flow", "valid_when": "State"}, {}, "like { Valid = 1 }"),
        ({"source": "Flow", "sender": 3}, {}, "Only a J1939 message"),
        ("Flow", {"id_offset": 0x700}, "Correct `id_offset`"),
    ],
)
def test_a_wrong_channel_is_explained(bench, channel, keys, message):
    with pytest.raises(ValueError, match=message):
        facts(bench, channel, **keys)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "No such file"), ("", "empty"), (BENCH.replace("0|32@", "0|32?"), "line 10")],
)
def test_a_wrong_file_is_explained(content, message, tmp_path):
    path = tmp_path / "bench.dbc"
    if content is not None:
        path.write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=f"bench.dbc: .*{message}"):
        facts(path, "Flow")


@seeded
@given(
    frames=noise_around(RUNNING, LAMBDA_1_05, "100#0000484100000000", "1CECFF00#201C0004FFE3FE00")
)
def test_any_bytes_are_survived(bench, frames):
    everything = decoder(bench, EVERYTHING, j1939=True)
    assert all(map(math.isfinite, decode(everything, *frames).values()))
    assert decode(everything, RUNNING, LAMBDA_1_05)["Lambda"] == pytest.approx(1.05)


@pytest.mark.parametrize("name", ["race_technology_vehicle", "rusefi_wideband", "obd2_mux"])
def test_real_files_decode_as_cantools_decodes_them(name):
    path, chance = real_data(f"dbc/{name}.dbc"), random.Random(3)
    messages = cantools.database.load_file(path).messages
    sources = [
        f"{message.name}.{signal.name}" for message in messages for signal in message.signals
    ]
    reader, compared = decoder(path, {source: source for source in sources}), 0
    for message in messages * (400 // len(messages)):
        data = bytearray(chance.randbytes(message.length))
        if name == "obd2_mux":
            data[1:3] = 0x41, chance.randrange(0x60)
        try:
            expected = message.decode(bytes(data), decode_choices=False)
        except cantools.database.DecodeError:
            continue
        read = decode(reader, Frame(0.0, message.frame_id, message.is_extended_frame, bytes(data)))
        assert read == pytest.approx({f"{message.name}.{k}": v for k, v in expected.items()})
        compared += 1
    assert compared > 200


def test_a_real_j1939_file_reads_real_trucks():
    dbc = real_data("dbc/css_j1939_demo.dbc")
    log = real_data("can/diesel_idle.log")
    by_file = Replay(DbcDriver, {"rpm": "EngineSpeed"}, log, dbc=dbc)
    np.testing.assert_array_equal(by_file["rpm"], Replay(J1939Driver, {"rpm": 190}, log)["rpm"])
    log = real_data("can/diesel_key_on_errors.log")
    errors = Replay(DbcDriver, {"speed": "WheelBasedVehicleSpeed"}, log, dbc=dbc)
    assert set(errors["speed"].status) == {Status.INVALID}


FLAWS = [
    'BO_ 1074791968 Body: 8 M\n SG_ A : 0|8@1+ (1,0) [0|3] "" M',
    'BO_ 700 Body: 8 M\n SG_ B : 8|8@1+ (1,0) [0|3] "" M\n SG_ A : 0|8@1+ (1;0) [0|3] "" M',
    'BO_ 700 Body: 8 M\n SG_ A : 0|8@1+ (1,0) [0|3] "" M\nVAL_ 700 A 0 off ;',
]


@pytest.mark.parametrize(("flaw", "lines_down"), [*zip(FLAWS, [1, 3, 3], strict=True)])
def test_a_flaw_matters_only_in_a_message_that_is_used(bench, flaw, lines_down, tmp_path):
    (path := tmp_path / "flawed.dbc").write_text(f"{BENCH}{flaw}\nBU_ oops\n", encoding="utf-8")
    frames = [RUNNING, LAMBDA_1_05, "100#0000484100000000"]
    whole = decoder(bench, EVERYTHING)
    assert decode(decoder(path, EVERYTHING), *frames) == decode(whole, *frames) != {}
    line = BENCH.count("\n") + lines_down
    with pytest.raises(InputError, match=f"uses Body, which has a flaw on line {line}\\."):
        facts(path, "Body.A")
    with pytest.raises(ValueError, match='Did you mean "Flow"'):
        facts(path, "Flwo")
