"""Small logs of the kinds that people have, each with a config and a value worked out by hand."""

import gzip
import re
import shutil
import tomllib
from pathlib import Path

import pytest

from exhaustd.config import load_config
from exhaustd.history.recorded import first_time_s
from exhaustd.system.errors import InputError
from support.commissioning import command_json

HERE = Path(__file__).parent
A_MINUTE = {"fuel_g": 60 * 0.835}  # of 3.6 L/h, which is 1 mL/s
TEN_SECONDS = {"fuel_g": 10 * 8.35}  # of 36 L/h
GAS_G_MOL = 0.9 * 16.043 + 0.1 * 28.013

RIGHT = {
    "asc-j1939tp-called-damaged": TEN_SECONDS | {"notes": []},
    "asc-symbolic-names": TEN_SECONDS | {"notes": []},
    "can-csv-refused": TEN_SECONDS | {"notes": []},
    "dbc-id-without-extended-bit": {"fuel_g": 100},
    "dbc-name-starts-with-digit": {"fuel_g": 100},
    "dbc-stale-value-table": {"fuel_g": 100},
    "gas-fuel-needs-density": {"fuel_g": 60 * GAS_G_MOL / 22.414},
    "gas-fuel-reference-ignored": {"fuel_g": 60 * GAS_G_MOL / 24.055 * 200 / 101.325},
    "init-date-plus-elapsed": A_MINUTE | {"duration_s": 60},
    "init-testo-headers": {"rq_median": 0.507},
    "init-wrong-channels": {"co2_g": 189.7, "distance_km": 0.6},
    "init-wrong-time-column": {"duration_s": 300, "fuel_g": 1252.5, "distance_km": 3},
    # The first speed comes after the first sample.
    "long-format-csv": A_MINUTE | {"distance_km": 0.59},
    "lvm-no-x-column": A_MINUTE,
    "mf4-decoded-refused": A_MINUTE,
    "slow-log-false-stale": {"alerts": [], "flagged_samples": {}},
    "tdms-refused": A_MINUTE,
    # As at any gap, the last reading is held for three periods.
    "time-in-three-columns": {"fuel_g": 63 * 0.835, "uncovered_s": 57},
    "two-name-rows": {"fuel_g": 167, "duration_s": 200},
    "unit-ccps": A_MINUTE,
    "xls-refused": {"samples": 30, "rq_median": 0.691},
}


def assert_right(summary, expected):
    for key, value in expected.items():
        is_number = isinstance(value, int | float)
        assert summary[key] == (pytest.approx(value, rel=1e-3) if is_number else value), key


@pytest.mark.parametrize("case", RIGHT)
def test_the_right_value(case):
    assert_right(command_json("replay", HERE / case / "config.toml"), RIGHT[case])


def test_a_full_stamp_keeps_its_time_of_day():
    config = load_config(HERE / "init-date-plus-elapsed" / "config.toml")
    assert first_time_s(config) == 1_741_996_770  # 2025-03-14 23:59:30


def test_a_gap_in_a_file_blames_no_cable_and_need_not_be_bridged(tmp_path):
    config = shutil.copytree(HERE / "time-in-three-columns", tmp_path / "case") / "config.toml"
    config.write_text(config.read_text().replace('"L/h"', '"L/h", max_age_s = 0.5'))
    summary = command_json("replay", config)
    assert_right(summary, A_MINUTE | {"uncovered_s": 60})
    assert ["the file has a gap" in alert["message"] for alert in summary["alerts"]] == [True]


def test_a_slow_log_at_a_fast_rate(tmp_path):
    config = shutil.copytree(HERE / "slow-log-false-stale", tmp_path / "case") / "config.toml"
    config.write_text(config.read_text().replace("rate_hz = 0.017", "rate_hz = 1"))
    assert_right(command_json("replay", config), RIGHT["slow-log-false-stale"])


LIQUID = ["density"]
BLANKS = {
    "can-csv-refused": LIQUID,
    "init-date-plus-elapsed": LIQUID,
    "init-testo-headers": ["basis"] * 3,
    "init-wrong-channels": [],
    "init-wrong-time-column": ["time", "unit", "unit"],
    "lvm-no-x-column": LIQUID,
    "mf4-decoded-refused": LIQUID,
    "two-name-rows": LIQUID,
    "unit-ccps": LIQUID,
    "xls-refused": ["basis"] * 2,
}


@pytest.mark.parametrize("case", BLANKS)
def test_what_init_writes_is_right_or_blank(case, tmp_path):
    log, config = next((HERE / case).glob("input.*")), tmp_path / "cell.toml"
    blanks = command_json("init", config, "--log", log)["to_fill_in"]
    assert [blank.rpartition(".")[2] for blank in blanks] == ["preset", *BLANKS[case]]
    if "time" not in BLANKS[case]:
        text = config.read_text().replace('preset = "FILL IN"', 'formula = "CH1.8"')
        text = text.replace('density = "FILL IN"', 'density = "835 g/L"')
        config.write_text(text.replace('"FILL IN"', '"dry"'))
        assert_right(command_json("replay", config), RIGHT[case])


def test_what_is_left_over_is_offered(tmp_path):
    header = "t,O2 Sensor Voltage(V),CO2 (g/km),Fuel rate [L/h],Lambda,Масло [°C],Note"
    (log := tmp_path / "log.csv").write_text(
        f"{header}\n0,0.6,150,3.6,14.7,90,a\n1,0.7,151,3.6,14.7,91,b\n", encoding="utf-8"
    )
    command_json("init", config := tmp_path / "cell.toml", "--log", log)
    text = re.sub(r"(?m)^# (\S+ = \{ source)", r"\1", config.read_text(encoding="utf-8"))
    channels = tomllib.loads(text)["instruments"]["log"]["channels"]
    assert {name: (c.get("quantity"), c.get("unit")) for name, c in channels.items()} == {
        "fuel_flow": (None, "L/h"),
        "o2_sensor_voltage": ("aux", "V"),
        "co2_3": ("aux", "g/km"),
        "lambda": ("aux", None),  # its values are an air-fuel ratio's
        "масло": ("aux", "°C"),
    }
    text = text.replace('preset = "FILL IN"', 'preset = "e10"').replace("FILL IN", "745 g/L")
    config.write_text(text, encoding="utf-8")
    assert "aux_o2_sensor_voltage" in command_json("check", config)["fields"]


def drafted(tmp_path, header, row, count=40):
    (log := tmp_path / "log.csv").write_text("\n".join([header, *map(row, range(count))]))
    command_json("init", config := tmp_path / "cell.toml", "--log", log)
    return tomllib.loads(config.read_text(encoding="utf-8"))["instruments"]["log"]


@pytest.mark.parametrize(
    ("name", "quantity"),
    [
        ("Vehicle Speed Sensor [km/h]", "vehicle_speed"),
        ("Air Flow Rate from Mass Flow Sensor [g/s]", "air_flow"),
        ("Ambient Air Temperature [degC]", "air_temperature"),
        ("EngineSpeed", "engine_speed"),
        ("Fuel [kg/h]", "fuel_flow"),
        ("Fuel [%]", None),
        ("Average speed (GPS) [km/h]", None),
        ("O2 sensor lambda", "lambda_sensor"),
    ],
)
def test_names_that_loggers_write(name, quantity, tmp_path):
    channels = drafted(tmp_path, f"t,{name}", lambda n: f"{n},1.05")["channels"]
    assert next((key for key, c in channels.items() if c["source"] == name), None) == quantity


def test_a_phones_own_clock_comes_before_its_receivers(tmp_path):
    def row(n):
        return f"Mon Sep 03 14:00:{n:02} GMT+02:00 2018,03-Sep-2018 14:00:{n:02}.123,3.6"

    assert drafted(tmp_path, "GPS Time,Device Time,Fuel [L/h]", row)["time"] == "Device Time"


def test_rows_grouped_by_name_are_not_strung_together(tmp_path):
    config = shutil.copytree(HERE / "long-format-csv", tmp_path / "case") / "config.toml"
    header, *rows = (log := config.with_name("input.csv")).read_text().splitlines()
    log.write_text("\n".join([header, *sorted(rows, key=lambda row: row.split(";")[1])]))
    with pytest.raises(InputError, match="grouped by name"):
        command_json("replay", config)
    second = '[instruments.two]\ndriver = "table"\nfile = "input.csv"\ntime = 1\nchannels.veh'
    config.write_text(config.read_text().replace("channels.veh", second))
    assert_right(command_json("replay", config), RIGHT["long-format-csv"])


def test_a_key_for_text_is_named_on_a_binary_file(tmp_path):
    config = shutil.copytree(HERE / "tdms-refused", tmp_path / "case") / "config.toml"
    config.write_text(config.read_text() + "header_line = 3\n")
    assert "header_line has no effect" in str(command_json("replay", config)["notes"])


@pytest.mark.parametrize("digits", [15, 5])
def test_can_times_with_an_exponent_need_all_their_digits(digits, tmp_path):
    config = shutil.copytree(HERE / "can-csv-refused", tmp_path / "case") / "config.toml"
    text = (log := config.with_name("input.csv")).read_text()
    log.write_text(re.sub(r"\d+\.\d+", lambda stamp: f"{float(stamp[0]):.{digits}E}", text))
    if digits == 15:
        assert_right(command_json("replay", config), TEN_SECONDS)
    else:
        with pytest.raises(InputError, match="not a time in full"):
            command_json("replay", config)


@pytest.mark.parametrize("case", ["xls-refused", "mf4-decoded-refused", "tdms-refused"])
def test_a_packed_binary_log_is_called_so(case, tmp_path):
    log = next((HERE / case).glob("input.*"))
    (packed := tmp_path / "log.gz").write_bytes(gzip.compress(log.read_bytes()))
    with pytest.raises(InputError, match="Unpack it"):
        command_json("replay", HERE / case / "config.toml", packed)


def test_a_web_page_named_xls_is_called_so(tmp_path):
    (log := tmp_path / "log.xls").write_text("<html><table><tr><td>1</td></tr></table></html>")
    with pytest.raises(InputError, match="HTML or XML"):
        command_json("replay", HERE / "xls-refused" / "config.toml", log)


def test_a_position_on_every_row_does_not_set_the_rate(tmp_path):
    def row(n):
        reading = ("Engine RPM;900;rpm", "Fuel rate;3.6;L/h")[n % 2]
        return f"{n // 2 + n % 2 / 50};{reading};48.1;11.5"

    channels = drafted(tmp_path, "SECONDS;PID;VALUE;UNITS;LATITUDE;LONGTITUDE", row)["channels"]
    text = (tmp_path / "cell.toml").read_text(encoding="utf-8")
    assert (tomllib.loads(text)["rate_hz"], [*channels]) == (1, ["fuel_flow", "engine_speed"])
    assert '# source = "LONGTITUDE"' in text
