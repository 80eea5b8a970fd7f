import csv

import pytest
from pytest import approx

from support.processes import exhaustd, exhaustd_json

CONFIG = """\
rate_hz = 1
fuel.formula = "CH4"
[mqtt]
url = "mqtt://127.0.0.1:1"
[instruments.meter]
driver = "table"
file = "fuel.csv"
time = "t"
channels.fuel_flow = { source = "F", unit = "g/s" }
"""
SPEED = """\
[instruments.gps]
driver = "table"
file = "speed.csv"
time = "t"
channels.vehicle_speed = { source = "v", unit = "m/s", delay_s = 2 }
"""
CO2_PER_METHANE = 44.0095 / 16.04246


@pytest.fixture
def config(tmp_path):
    (tmp_path / "fuel.csv").write_text("t,F\n" + "".join(f"{t},2\n" for t in range(100, 110)))
    (tmp_path / "cell.toml").write_text(CONFIG)
    return tmp_path / "cell.toml"


def test_it_sums_up_and_touches_nothing_else(config, tmp_path):
    summary = exhaustd_json("replay", config)
    assert (summary["samples"], summary["duration_s"]) == (10, 10)
    assert summary["co2_g"] == approx(20 * CO2_PER_METHANE)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cell.toml", "fuel.csv"]


def test_a_file_on_the_command_line_is_found_from_the_working_folder(config, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere" / "other.csv").write_text("t,F\n0,5\n1,5\n")
    done = exhaustd("replay", config, "other.csv", cwd=tmp_path / "elsewhere")
    assert "27.433 g" in done.stdout


def test_a_rate_too_low_for_the_log_is_pointed_out(config):
    config.write_text(CONFIG.replace("rate_hz = 1", "rate_hz = 0.01"))
    assert "each sample counts for 100 s" in exhaustd_json("replay", config)["notes"][0]


def test_two_files_meet_on_one_clock(config, tmp_path):
    config.write_text(CONFIG + SPEED)
    (tmp_path / "speed.csv").write_text("t,v\n" + "".join(f"{t},{t}\n" for t in range(105, 112)))
    exhaustd_json("replay", config, "--out", tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["speed_km_h"] for row in rows[2:4]] == ["", "378.0"]
    assert rows[2]["flags"] == "vehicle_speed_missing"
    assert "could each take it" in exhaustd("replay", config, tmp_path / "fuel.csv").stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "No such file|There is no"), ("", "empty"), ("t,G\n0,1\n", '"F"')],
)
def test_a_bad_file_exits_2_and_leaves_the_old_output(config, tmp_path, content, message):
    recording, out = tmp_path / "bad.csv", tmp_path / "out.csv"
    out.write_text("earlier results")
    if content is not None:
        recording.write_text(content)
    done = exhaustd("replay", config, recording, "--out", out)
    assert done.returncode == 2
    assert "bad.csv" in done.stderr
    assert any(words in done.stderr for words in message.split("|"))
    assert out.read_text() == "earlier results"


def test_the_recording_is_never_overwritten(config, tmp_path):
    done = exhaustd("replay", config, "--out", tmp_path / "fuel.csv")
    assert done.returncode == 2
    assert (tmp_path / "fuel.csv").read_text().startswith("t,F")


def test_a_recording_cannot_be_run_and_a_live_instrument_cannot_be_replayed(config):
    assert "exhaustd replay" in exhaustd("run", config).stderr
    live = 'driver = "j1939"\nbus = { interface = "virtual", channel = "x" }\n'
    config.write_text(f'{CONFIG}[instruments.ecu]\n{live}channels.engine_speed.source = "SPN 190"')
    done = exhaustd("replay", config)
    assert done.returncode == 2
    assert "instruments.ecu: This instrument is live" in done.stderr
