"""`exhaustd replay` against answers that were computed independently of this project."""

import csv

import numpy as np
from pytest import approx

from support.needs import real_data
from support.processes import exhaustd_json


def replay(tmp_path, name, recording=None):
    out = tmp_path / "samples.csv"
    config = real_data(f"{name}.toml") if isinstance(name, str) else name
    files = [config, *([real_data(recording)] if recording else [])]
    summary = exhaustd_json("replay", *files, "--out", out)
    with out.open() as file:
        return summary, list(csv.DictReader(file))


def median(rows, column):
    return np.median([float(row[column]) for row in rows if row[column]])


def alert_names(summary):
    return [alert["name"] for alert in summary["alerts"]]


def test_petrol_test_cell(tmp_path):
    summary, rows = replay(tmp_path, "petrol_test_cell")
    assert summary["samples"] == len(rows) == 1167
    assert summary["fuel_g"] == approx(4712, abs=1)
    assert summary["co2_g"] == approx(14_690, rel=0.005)
    assert summary["rq_median"] == approx(0.695, abs=0.005)
    assert summary["rq_expected"] == approx(0.6852, abs=5e-5)
    assert summary["work_kwh"] == approx(15.01, abs=0.005)
    assert alert_names(summary) == []
    exhaust = {float(row["t_s"]): row["exhaust_mol_s"] for row in rows}
    flows = [float(exhaust[t_s]) for t_s in (200, 480, 700)]
    assert flows == approx([0.3251, 2.929, 7.535], rel=0.005)


def test_petrol_road_trip(tmp_path):
    summary, _ = replay(tmp_path, "petrol_road_trip")
    assert summary["co2_g"] == approx(14_143, rel=0.005)
    assert summary["distance_km"] == approx(91.01, abs=0.005)
    assert 0.68 <= summary["rq_median"] <= 0.70
    assert summary["rq_expected"] == approx(0.6826, abs=5e-5)
    # The analyzer sends zeros at the very end, while exhaust still flows.
    assert alert_names(summary) == ["impossible:gas"]


def test_natural_gas_hood(tmp_path):
    summary, rows = replay(tmp_path, "natural_gas_hood")
    assert summary["rq_median"] == approx(0.505, abs=0.01)
    assert summary["rq_expected"] == 0.5
    assert summary["co2_g"] is None
    assert "only as good as dryer_h2o" in summary["notes"][0]
    assert {row["co2_g_s"] for row in rows} == {""}


def assert_diesel_idle(summary, rows):
    assert summary["fuel_g"] / 835 == approx(0.09396, rel=0.001)
    assert summary["co2_g"] == approx(250, rel=0.01)
    assert median(rows, "exhaust_mol_s") == approx(0.985, rel=0.015)
    assert median(rows, "o2_wet_mol_mol") == approx(0.1385, abs=0.001)
    assert summary["rq_median"] is None
    assert alert_names(summary) == []
    assert rows[0]["time"] == "2021-10-25T19:00:55.021Z"


def test_diesel_idle(tmp_path):
    assert_diesel_idle(*replay(tmp_path, "diesel_idle"))


def test_diesel_idle_predicts_its_o2(tmp_path):
    """The independent answer takes the air as dry; the default's water makes it 13.8 %."""
    config = tmp_path / "dry_air.toml"
    dry_air = '\n[assume]\nintake_h2o = "0 mmol/mol"\n'
    config.write_text(real_data("diesel_idle.toml").read_text() + dry_air)
    _, rows = replay(tmp_path, config, "can/diesel_idle.log")
    assert median(rows, "o2_predicted_mol_mol") == approx(0.139, abs=0.0005)
    assert median(rows, "exhaust_mol_s") == approx(0.985, abs=0.001)


def test_diesel_idle_from_mdf4(tmp_path):
    assert_diesel_idle(*replay(tmp_path, "diesel_idle", "can/diesel_idle.mf4"))


def test_an_error_code_is_not_a_speed(tmp_path):
    summary, _ = replay(tmp_path, "diesel_idle", "can/diesel_key_on_errors.log")
    assert summary["fuel_g"] == 0
    assert summary["distance_km"] is None


def test_a_silent_engine_is_uncovered_rather_than_bridged(tmp_path):
    summary, _ = replay(tmp_path, "diesel_idle", "can/diesel_key_on_silence.log")
    # The fuel rate comes once a second here, so it is held for three of the 129 s.
    assert summary["uncovered_s"] == approx(126, abs=1)


def test_petrol_car_obd(tmp_path):
    summary, _ = replay(tmp_path, "petrol_car_obd")
    assert summary["fuel_g"] / 745 == approx(1.170, rel=0.01)
    assert summary["distance_km"] == approx(26.68, rel=0.01)


def test_engine_out_nox_is_not_emitted_while_the_tailpipe_sensor_is_off(tmp_path):
    config = tmp_path / "scr.toml"
    both = """channels.nox = { source = "SPN 3226" }
channels.nox_in = { source = "SPN 3216", quantity = "nox", location = "engine_out" }"""
    text = real_data("diesel_idle.toml").read_text()
    config.write_text(text.replace('channels.nox = { source = "SPN 3216" }', both))
    summary, _ = replay(tmp_path, config, "can/diesel_idle.log")
    assert summary["nox_g"] is summary["nox_conversion"] is None
    assert summary["nox_engine_out_g"] == approx(replay(tmp_path, "diesel_idle")[0]["nox_g"])
