"""The record is enough: whatever was shown can be computed again, and comes out one way."""

import asyncio
import csv
import json
import random
from contextlib import contextmanager

import numpy as np
import pyarrow.parquet as pq
import pytest
from asammdf import MDF
from typer.testing import CliRunner

from exhaustd.cli import app
from exhaustd.config import load_config
from exhaustd.history.choose import open_interval
from exhaustd.history.replay import Replay
from exhaustd.model.frames import State
from exhaustd.model.samples import join_samples
from support.benches import Bench
from support.rig_logs import MARCH_FIRST_S, log_config, record, stored_config, write_rig_log

# Methane, by its atoms.
CO2_PER_METHANE = 44.0095 / 16.0425
METER = """
name = "bench"
fuel.formula = "CH4"
[instruments.meter]
driver = "modbus"
port = "no-such-port"
"""
GAS_AND_AIR = (
    METER
    + """
channels.co2 = { source = "holding 0", type = "uint16", unit = "UNIT", basis = "dry" }
channels.air_flow = { source = "holding 1", type = "uint16", unit = "g/s" }
"""
)
RATE_AND_COUNTER = (
    METER
    + """
channels.fuel_flow = { source = "holding 0", type = "uint16", unit = "g/s" }
channels.fuel_total = { source = "holding 1", type = "uint16", unit = "g" }
"""
)
PROFILE = """
driver = "modbus"
channels.fuel_flow = { source = "holding 0", type = "uint16", unit = "UNIT" }
"""
WITH_PROFILE = METER.replace('driver = "modbus"', 'profile = "meter.toml"')


def printed(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def report(path, *options):
    return printed("report", path, "--out", path.with_name("report.html"), *options)


def recorded(folder, text, duration_s, **values):
    async def run():
        async with Bench(folder, text=text) as bench:
            bench.run(duration_s, **values)
            return bench.path

    folder.mkdir(exist_ok=True)
    return asyncio.run(run())


@contextmanager
def samples_of(config, **options):
    with open_interval(config, **options) as interval:
        yield join_samples([samples for _, samples in interval.blocks()]), interval


def test_readings_that_a_wrong_unit_ruled_out_come_back(tmp_path):
    values = {"co2": 10.0, "air_flow": 50.0}
    right = report(recorded(tmp_path / "right", GAS_AND_AIR.replace("UNIT", "%"), 600, **values))
    # 10 % CO2 from methane is lambda 1.16: 50 g/s of air burns 2.5 g/s.
    assert right["totals"]["co2_g"] == pytest.approx(600 * 2.5 * CO2_PER_METHANE, rel=0.03)
    for wrong_unit in ("ppm", "mol/mol"):
        path = recorded(
            tmp_path / wrong_unit[0], GAS_AND_AIR.replace("UNIT", wrong_unit), 600, **values
        )
        assert report(path)["totals"].get("co2_g", 0) < 100
        path.write_text(GAS_AND_AIR.replace("UNIT", "%"))
        again = report(path, "--recompute")["totals"]
        assert again["co2_g"] == pytest.approx(right["totals"]["co2_g"], rel=1e-6)


def test_a_profile_may_be_corrected_or_renamed(tmp_path):
    (tmp_path / "meter.toml").write_text(PROFILE.replace("UNIT", "g/s"))
    path = recorded(tmp_path, WITH_PROFILE, 100.1, fuel_flow=36)
    (tmp_path / "meter.toml").unlink()
    (tmp_path / "renamed.toml").write_text(PROFILE.replace("UNIT", "kg/h"))
    path.write_text(WITH_PROFILE.replace("meter.toml", "renamed.toml"))

    plain = report(path)
    assert plain["totals"]["fuel_g"] == pytest.approx(3600, rel=2e-3)
    assert "meter.fuel_flow with unit kg/h for g/s" in plain["notes"][0]
    assert "--recompute" in plain["notes"][0]
    assert report(path, "--recompute")["totals"]["fuel_g"] == pytest.approx(1000, rel=2e-3)


def test_a_trip_its_report_and_its_export_agree(tmp_path):
    """Across a restart, a reload and a gap in the rate, each of which the counter covers."""
    burnt_g = 0.0

    def burn(bench, duration_s, *read):
        nonlocal burnt_g
        counts = burnt_g + 0.5 * np.arange(1, round(10 * duration_s) + 1)
        values = {"fuel_flow": 5.0, "fuel_total": counts}
        bench.run(duration_s, **{name: values[name] for name in read})
        burnt_g = counts[-1]

    async def run():
        nonlocal burnt_g
        async with Bench(tmp_path, text=RATE_AND_COUNTER) as bench:
            burn(bench, 5, "fuel_flow", "fuel_total")
            await bench.start(name="test")
            burn(bench, 10, "fuel_flow", "fuel_total")
            await bench.station.commit()
            await bench.kill_and_restart(after_s=15)
            burnt_g += 15 * 5
            burn(bench, 10, "fuel_flow", "fuel_total")
            bench.path.write_text("rate_hz = 5\n" + RATE_AND_COUNTER)
            bench.config = load_config(bench.path)
            await bench.station.reload(bench.config)
            burn(bench, 10, "fuel_flow", "fuel_total")
            burn(bench, 10, "fuel_total")
            burn(bench, 10, "fuel_flow", "fuel_total")
            bench.stop()
            burn(bench, 2, "fuel_flow", "fuel_total")
            return bench.path, await bench.stored()

    path, trip = asyncio.run(run())
    assert trip["totals"]["co2_g"] == pytest.approx(65 * 5 * CO2_PER_METHANE, rel=0.005)
    assert trip["totals"]["counter_co2_g"] > 15 * 5 * CO2_PER_METHANE
    for options in ((), ("--recompute",)):
        found = report(path, "--trip", "test", *options)["totals"]
        assert found == pytest.approx({n: trip["totals"][n] for n in found}, rel=1e-6)

    rigs = printed("export", path, "--trip", "test", "--out", tmp_path / "trip.csv")["rigs"]
    period_s = dict(zip((each["rig"] for each in rigs), (0.1, 0.2), strict=True))
    with (tmp_path / "trip.csv").open() as file:
        exported_g = sum(
            float(row["fuel_g_s"] or 0) * period_s[row["rig"]] + float(row["counter_fuel_g"] or 0)
            for row in csv.DictReader(file)
        )
    assert exported_g == pytest.approx(trip["totals"]["fuel_g"], rel=1e-6)
    assert [len(each["applied"]) for each in trip["made_with"]] == [1, 1]
    assert [each["rig"] for each in trip["made_with"]] == list(period_s)


RIGHT = {
    "co2": {"unit": "%", "delay_s": 2.0},
    "o2": {"unit": "%", "delay_s": 2.0},
    "nox": {"unit": "ppm", "basis": "wet", "delay_s": 1.0},
    "fuel_flow": {"unit": "kg/h"},
    "air_flow": {"unit": "kg/h"},
    "engine_speed": {"unit": "rpm"},
    "torque": {"unit": "Nm"},
}
UNITS = {"%": ["ppm", "mol/mol"], "ppm": ["%"], "kg/h": ["g/s", "kg/s", "g/h"], "Nm": ["kNm"]}


def mistaken(kind, chance):
    keys = {name: dict(own) for name, own in RIGHT.items()}
    own = keys[chance.choice([name for name in keys if name != "engine_speed"])]
    gas = keys[chance.choice(["co2", "o2", "nox"])]
    if kind == "unit":
        own["unit"] = chance.choice(UNITS[own["unit"]])
    elif kind == "scale":
        own["scale"] = chance.choice([-1, 0.001, 0.1, 10, 1000])
    elif kind == "basis":
        gas["basis"] = "dry" if gas.get("basis") == "wet" else "wet"
    elif kind == "delay":
        gas["delay_s"] = chance.choice([0.0, 0.45, 3.5, 7.0])
    return keys | ({"fuel": chance.choice(["e85", "methanol"])} if kind == "fuel" else {})


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["unit", "scale", "basis", "delay", "fuel"])
def test_recomputing_gives_what_a_right_config_would_have(kind, seed, tmp_path):
    chance = random.Random(f"{kind}{seed}")
    wrong_keys = mistaken(kind, chance)
    if chance.random() < 0.5:
        wrong_keys = wrong_keys | mistaken(kind, chance)
    for folder in ("right", "wrong"):
        (tmp_path / folder).mkdir()
    right = stored_config(tmp_path / "right", **RIGHT)
    options = {"true_config": right, "seed": seed, "cycle": "transient"}
    record(right, 120, **options)
    record(stored_config(tmp_path / "wrong", **wrong_keys), 120, **options)
    corrected = stored_config(tmp_path / "wrong", **RIGHT)

    with samples_of(right) as (wanted, _), samples_of(corrected, recompute=True) as (got, interval):
        reasons = interval.notes
    count = min(len(wanted), len(got))
    if kind == "delay":
        # Readings from before the start or after the end were never on the record.
        assert all("has no reading for up to" in r or "is interpolated" in r for r in reasons)
    else:
        assert not reasons
    inner = slice(100, count - 100) if reasons else slice(count)
    is_interpolated = any("is interpolated" in reason for reason in reasons)
    for name in ("co2_g_s", "nox_g_s", "exhaust_mol_s", "rq", "lambda", "brake_power_kw"):
        ours, theirs = got.columns[name][inner], wanted.columns[name][inner]
        assert np.isfinite(theirs).mean() > 0.5
        if is_interpolated:
            assert np.nanmedian(ours / theirs) == pytest.approx(1, abs=0.01)
        else:
            np.testing.assert_allclose(ours, theirs, rtol=2e-5, atol=1e-7, err_msg=name)


def test_zero_and_span_gas_are_on_the_record_as_shown(tmp_path):
    config = stored_config(tmp_path, "fuel_flow", rate_hz=1, co2={"unit": "%", "span_gas": 12})
    record(config, 3600, cycle="shift")
    with samples_of(config) as (samples, _):
        row = [channel.name for channel in config.rig.channels].index("co2")
        shown, state = samples.frames.shown[row], samples.frames.state[row]
    assert np.isnan(samples.columns["co2_measured_mol_mol"][state != State.OK]).all()
    assert np.median(shown[state == State.SPAN]) == pytest.approx(12, abs=0.1)
    assert np.median(shown[state == State.ZERO]) == pytest.approx(0, abs=0.1)


def test_exports_say_which_rig_made_each_row(tmp_path):
    record(stored_config(tmp_path, "fuel_flow"), 3)
    config = stored_config(tmp_path, "fuel_flow", fuel="e85")
    record(config, 2, start_s=MARCH_FIRST_S + 60)
    path = config.source.path

    first, second = printed("export", path, "--out", tmp_path / "all.parquet")["rigs"]
    assert first["applied"][0]["from"] == "2026-03-01T00:00:00.000Z"
    assert second["applied"][0]["from"] == "2026-03-01T00:01:00.000Z"
    table = pq.read_table(tmp_path / "all.parquet")
    assert table["rig"].to_pylist() == [first["rig"]] * 30 + [second["rig"]] * 20
    rigs = json.loads(table.schema.metadata[b"exhaustd.rigs"])
    fuels = [rigs[each["rig"]]["rig"]["fuels"][""]["composition"] for each in (first, second)]
    assert fuels[0]["beta"] == 0 < fuels[1]["beta"]

    printed("export", path, "--out", tmp_path / "all.mf4")
    with MDF(tmp_path / "all.mf4") as file:
        assert json.loads(file.header.description) == rigs
        assert [each.decode() for each in file.get("rig").samples] == table["rig"].to_pylist()

    assert report(path)["rigs"] == [first, second]
    assert "2026-03-01 00:01:00" in (tmp_path / "report.html").read_text()


def test_a_replay_with_a_report_reads_its_file_once(tmp_path, monkeypatch):
    config = log_config(tmp_path, "co2", "o2", "fuel_flow")
    write_rig_log(config, 60)
    readings, read = [], Replay.__iter__
    monkeypatch.setattr(Replay, "__iter__", lambda self: readings.append(self) or read(self))
    printed(
        "replay", config.source.path, "--report", tmp_path / "r.html", "--out", tmp_path / "o.csv"
    )
    assert len(readings) == 1
