"""`exhaustd.data`, as a notebook uses it."""

import csv
import doctest
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from exhaustd import data
from support.benches import START_S, Bench
from support.processes import exhaustd
from support.rig_logs import log_config, write_log

# Diesel is CH1.8 with 86.9 % of carbon, by Table 2 of 1065.655.
CO2_PER_FUEL = 0.869 * 44.0095 / 12.0107


def test_a_log_gives_a_table_with_its_gap_unknown(tmp_path, monkeypatch):
    path = log_config(
        tmp_path, "fuel_flow", top={"limits": {"thirsty": {"field": "fuel_g_s", "above": 3}}}
    ).source.path
    t_s = np.r_[0:100, 200:300]
    write_log(tmp_path, t_s, fuel_flow=np.where(t_s < 100, 2.0, 4.0))
    result = data.replay(str(path))
    table = pd.DataFrame(result.columns).set_index("t_s")

    assert table.loc[50, "co2_g_s"] == approx(2 * CO2_PER_FUEL, rel=1e-3)
    assert table.loc[50, ["co2_method", "flags"]].tolist() == ["fuel", ""]
    assert table.loc[150, ["co2_g_s", "co2_method", "time"]].isna().all()
    assert table.loc[150, "flags"] == "fuel_flow_stale;uncovered"
    assert result.totals["co2_g"] == approx(600 * CO2_PER_FUEL, rel=0.02)
    assert result.totals["co2_g"] == approx(table["co2_g_s"].sum())
    assert result.totals["distance_km"] is None
    assert result.units.keys() == {*result.columns, *result.totals}
    assert (result.units["co2_g_s"], result.units["co2_g"]) == ("g/s", "g")

    told = json.loads(exhaustd("replay", path, "--json").stdout)
    assert result.totals == {name: told[name] for name in result.totals}
    assert result.uncertainty == told["uncertainty"]
    assert result.alerts == told["alerts"]
    assert "limit:thirsty" in [alert["name"] for alert in result.alerts]

    monkeypatch.chdir(tmp_path)
    page = str(Path(__file__).parents[1] / "docs/library.md")
    assert doctest.testfile(page, module_relative=False, encoding="utf-8") == (0, 5)

    (tmp_path / "log.csv").rename(tmp_path / "other.csv")
    assert data.replay(path, tmp_path / "other.csv").totals == result.totals
    with pytest.raises(data.InputError, match=r"Use replay\(\)"):
        data.history(path)


async def test_the_store_is_read_by_time_or_trip_across_a_restart(tmp_path):
    async with Bench(tmp_path) as bench:
        bench.run(10, fuel_flow=1, power=20)
        await bench.start(name="loaded")
        bench.run(10, fuel_flow=3, power=36)
        await bench.station.commit()
        await bench.kill_and_restart()
        bench.run(10, fuel_flow=3, power=36)
        trip = await bench.stored()

        result = data.history(bench.path, trip="loaded")
        assert result.totals["fuel_g"] == approx(trip["totals"]["fuel_g"]) == approx(60, rel=0.03)
        assert result.totals["co2_g_kwh"] == approx(300 * CO2_PER_FUEL, rel=1e-3)
        assert result.uncertainty["fuel_g"] == approx(0.02 * 60, rel=0.03)  # 1065.205's meter
        assert data.history(bench.path, trip=1).totals == result.totals

        exhaustd("export", bench.path, "--trip", "1", "--out", tmp_path / "trip.csv")
        rows = list(csv.DictReader((tmp_path / "trip.csv").read_text().splitlines()))
        assert list(result.columns) == list(rows[0])
        for name, text in (("time", "{}Z"), ("seq", "{}"), ("flags", "{}"), ("rig", "{}")):
            assert [text.format(each) for each in result.columns[name]] == [r[name] for r in rows]

        start = datetime.fromtimestamp(START_S + 2, timezone(timedelta(hours=5, minutes=45)))
        end = pd.Timestamp(datetime.fromtimestamp(START_S + 7, UTC).replace(tzinfo=None))
        early = data.history(bench.path, start, end)
        assert early.totals["fuel_g"] == approx(5)
        assert early.columns["time"][0] == np.datetime64(START_S + 2, "s")

        for arguments, message in (
            ({"start": "noon"}, 'start: "noon" is not a time'),
            ({"end": 200}, "end: Give a datetime"),
            ({"trip": 0}, 'trip: There is no trip "0"'),
            ({"trip": 1, "end": end}, "Leave out start and end"),
            ({"start": "2030-01-01"}, "No sample lies in that range"),
        ):
            with pytest.raises(data.InputError, match=message):
                data.history(bench.path, **arguments)


def test_it_needs_no_pandas():
    script = "import sys, exhaustd.data; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
