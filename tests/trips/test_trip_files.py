import csv
import html
import re

import pytest
from pytest import approx
from typer.testing import CliRunner

from exhaustd.cli import app
from exhaustd.reports.trip import write_trip_report
from exhaustd.system.errors import InputError
from support.benches import Bench

NAME = '<img src=x onerror="alert(1)">'


async def record(bench):
    bench.run(5, fuel_flow=99, power=999)
    await bench.start(name=NAME, note="<b>wet</b>")
    await bench.point("<i>rated", 10, 0.6)
    bench.run(10, fuel_flow=[5, 7], power=100)
    await bench.point("idle", 10, 0.4)
    bench.run(10, fuel_flow=0.5, power=0)
    bench.stop()
    bench.run(5, fuel_flow=99, power=999)
    await bench.station.commit()


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def words_of(path):
    page = re.sub(r"<(script|style).*?</\1>", "", path.read_text(), flags=re.DOTALL)
    assert not re.search("<(img|b|i)[ >]", page)
    return html.unescape(re.sub(r"(<[^>]+>)+", "|", page))


async def test_a_trips_report_and_export_hold_just_the_trip(tmp_path):
    async with Bench(tmp_path, delay_s=2) as bench:
        await record(bench)
    run("report", bench.path, "--trip", NAME, "--out", tmp_path / "r.html")
    words = words_of(tmp_path / "r.html")
    for expected in (
        f"bench: {NAME}",
        "Note: <b>wet</b>",
        "|Fuel|65.00|",
        "|1. <i>rated|0.6|10.0|",
    ):
        assert expected in words
    assert "|21,600|\N{PLUS-MINUS SIGN}3,618|" in words
    assert "|Fuel|13,680|228.0|" in words
    assert "Weighted composite|complete" in words

    run("export", bench.path, "--trip", "last", "--out", tmp_path / "e.csv")
    rows = list(csv.DictReader((tmp_path / "e.csv").read_text().splitlines()))
    assert (len(rows), sum(float(row["fuel_g_s"]) for row in rows)) == (200, approx(650))
    with pytest.raises(InputError, match="Leave out --from"):
        run("export", bench.path, "--trip", "1", "--from", "1h ago", "--out", tmp_path / "e.csv")


async def test_recomputing_a_trip_recomputes_its_points(tmp_path):
    async with Bench(tmp_path) as bench:
        await record(bench)
    found = write_trip_report(bench.configure("methanol"), "1", tmp_path / "r.html", recompute=True)
    assert found["trip"]["composite"]["co2_g_s"]["g_kwh"] == approx(228 * 44.01 / 32.04, rel=1e-3)


async def test_a_point_that_was_cut_short_marks_the_composite(tmp_path):
    async with Bench(tmp_path) as bench:
        await bench.start()
        await bench.point("rated", 30)
        bench.run(4, fuel_flow=5, power=100)
        bench.stop()
        bench.run(1)
    write_trip_report(bench.config, "1", tmp_path / "r.html")
    assert "incomplete|Point 1 has 4.0 of its 30 s." in words_of(tmp_path / "r.html")


async def test_a_trip_outlives_its_samples(tmp_path):
    async with Bench(tmp_path, "store.keep_days = 1") as bench:
        await record(bench)
        before = await bench.stored()
        await bench.kill_and_restart(after_s=2 * 86_400)
        bench.run(1, fuel_flow=1)
        await bench.start()
        assert await bench.stored("1") == before | {"kept_samples": 0}
    run("report", bench.path, "--trip", "1", "--out", tmp_path / "r.html")
    words = words_of(tmp_path / "r.html")
    for expected in ("0 of this trip's 200 samples", "Fuel burnt|65.00|g", "228.0", "Fuel: diesel"):
        assert expected in words
    with pytest.raises(InputError, match="have been dropped"):
        run("export", bench.path, "--trip", "1", "--out", tmp_path / "e.csv")
