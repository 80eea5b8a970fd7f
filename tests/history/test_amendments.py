"""A meter reads 5 g/s of methane. Amendments are made as a user makes them."""

import asyncio
import csv
import json
import shutil

import pytest
from pytest import approx
from typer.testing import CliRunner

from exhaustd.cli import app
from exhaustd.config import load_config
from exhaustd.live.status import status_of
from exhaustd.live.stored import stored_status
from exhaustd.model.fields import CO2_ORIGINS
from exhaustd.model.samples import format_time
from support.benches import START_S, Bench

CO2_PER_METHANE = 44.0095 / 16.0425
CONFIG = """
name = "bench"
fuel.formula = "CH4"
[instruments.meter]
driver = "modbus"
port = "no-such-port"
channels.fuel_flow = { source = "holding 0", type = "uint16", unit = "g/s" }
channels.power = { source = "holding 1", type = "uint16", unit = "kW" }
"""
RIGHT_G, SPIKE_G = 300 * 5, 10 * 900


def invoke(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)])


def printed(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def refusal(*arguments):
    result = invoke(*arguments)
    assert result.exit_code
    return " ".join(f"{result.output} {result.exception}".split())


def during(from_s, to_s):
    return "--from", format_time(START_S + from_s), "--to", format_time(START_S + to_s)


def amend(path, *options):
    return printed("amend", "add", path, "--reason", "A <spike>", *options)


def set_key(path, key):
    path.write_text(CONFIG.replace('"g/s"', f'"g/s", {key}'))


def fuel_g(path):
    """As published, and as amended."""
    status = stored_status(load_config(path))
    assert status["amended_totals"].keys() == status["totals"].keys()
    return approx((status["totals"]["fuel_g"], status["amended_totals"]["fuel_g"]), abs=1.1)


def report(path, *options):
    return printed("report", path, "--out", path.with_name("report.html"), *options)


async def drive(bench):
    """One trip of 300 s with a spike from 100 s to 110 s, which lies in its one point."""
    await bench.start(name="test")
    bench.run(90, fuel_flow=5, power=80)
    await bench.point("full load", 40)
    for duration_s, flow in ((10, 5), (10, 905), (190, 5)):
        bench.run(duration_s, fuel_flow=flow, power=80)
    bench.stop()
    bench.run(0.2, fuel_flow=0, power=0)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    async def record(folder):
        async with Bench(folder, text=CONFIG) as bench:
            await drive(bench)

    asyncio.run(record(folder := tmp_path_factory.mktemp("recorded")))
    return folder


@pytest.fixture
def path(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "cell") / "bench.toml"


def test_with_no_amendment_the_two_are_the_same(path):
    status = stored_status(load_config(path))
    assert status["amended_totals"] == status["totals"]
    assert printed("amend", "list", path) == []


def test_an_interval_is_recomputed_under_the_config_as_it_is_now(path):
    set_key(path, "scale = 0.5")
    assert amend(path, *during(200, 300), "--dry-run")["difference"]["fuel_g"] == approx(
        -250, abs=1
    )
    assert fuel_g(path) == (RIGHT_G + SPIKE_G,) * 2

    made = amend(path, *during(200, 300))
    assert (made["old"]["fuel_g"], made["new"]["fuel_g"]) == approx((500, 250), abs=1)
    assert made["difference"]["co2_g"] == approx(-250 * CO2_PER_METHANE, rel=0.003)
    assert fuel_g(path) == (RIGHT_G + SPIKE_G, RIGHT_G + SPIKE_G - 250)
    assert [each["reason"] for each in printed("amend", "list", path)] == ["A <spike>"]
    assert "-250 g" in invoke("amend", "list", path).output

    printed("amend", "revoke", path, made["id"])
    assert fuel_g(path) == (RIGHT_G + SPIKE_G,) * 2
    assert printed("amend", "list", path)[0]["revoked"]
    assert "revoked already" in refusal("amend", "revoke", path, made["id"])


def test_overlapping_amendments_count_once_and_either_can_be_revoked(path):
    whole_g = RIGHT_G + SPIKE_G
    set_key(path, "scale = 2")
    first = amend(path, *during(120, 220))
    amend(path, *during(120, 220))
    assert fuel_g(path) == (whole_g, whole_g + 500)
    set_key(path, "scale = 3")
    third = amend(path, *during(200, 260))
    assert fuel_g(path) == (whole_g, whole_g + 80 * 5 + 60 * 10)
    printed("amend", "revoke", path, first["id"] + 1)
    assert fuel_g(path) == (whole_g, whole_g + 80 * 5 + 60 * 10)
    printed("amend", "revoke", path, third["id"])
    assert fuel_g(path) == (whole_g, whole_g + 500)


def test_a_channel_that_is_left_out_stays_out_of_trips_points_reports_and_exports(path):
    made = amend(path, *during(99, 111), "--leave-out", "fuel_flow")
    assert made["difference"]["uncovered_s"] == approx(12, abs=0.11)
    assert made["notes"] == []
    left_g = approx(RIGHT_G - 12 * 5, abs=1.1)

    trip = printed("trip", "show", path, "test")
    assert trip["totals"]["fuel_g"] == left_g
    assert trip["recorded_totals"]["fuel_g"] == approx(RIGHT_G + SPIKE_G, abs=1.1)
    assert trip["totals"]["fuel_uncovered_s"] == approx(12, abs=0.11)
    assert "distance_uncovered_s" not in trip["totals"]
    assert trip["points"][0]["mean"]["fuel_g_s"] == approx(5)
    assert "A <spike>" in invoke("trip", "show", path, "test").output
    assert printed("trip", "list", path)[0]["totals"]["fuel_g"] == left_g

    for options in ((), ("--trip", "test"), ("--recompute",)):
        summary = report(path, *options)
        assert summary["totals"]["fuel_g"] == left_g
        assert "differs" not in str(summary["notes"])
        assert [each["id"] for each in summary["amendments"]] == [made["id"]]
    assert "A &lt;spike&gt;" in path.with_name("report.html").read_text()

    out = path.with_name("all.csv")
    assert invoke("export", path, "--out", out).exit_code == 0
    rows = list(csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines()))
    assert sum(float(row["fuel_g_s"] or 0) for row in rows) / 10 == left_g
    assert sum("amended" in row["flags"] for row in rows) == 120

    amend(path, "--trip", "test")
    assert fuel_g(path) == (RIGHT_G + SPIKE_G, RIGHT_G - 12 * 5)


async def test_readings_that_were_held_out_are_taken_back(tmp_path):
    async with Bench(tmp_path, text=CONFIG.replace('"g/s"', '"g/s", no_value = [7]')) as bench:
        for flow in (5, 7, 5):
            bench.run(20, fuel_flow=flow, power=80)
    bench.path.write_text(CONFIG.replace('"g/s"', '"g/s", full_scale = 3'))
    amend(bench.path, *during(0, 60), "--take-back", "meter.fuel_flow")
    assert fuel_g(bench.path) == (200, 340)


@pytest.mark.parametrize("reversed_s", [10, 58])
async def test_a_flow_below_zero_is_given_back_however_closely_it_is_cut_out(tmp_path, reversed_s):
    """The odometer makes up the short fall from later fuel, and writes the long one off."""
    async with Bench(tmp_path, text=CONFIG) as bench:
        for duration_s, flow in ((61, 5), (reversed_s, -25), (130, 5)):
            bench.run(duration_s, fuel_flow=flow, power=80)
    amend(bench.path, *during(60.5, 61.5 + reversed_s), "--leave-out", "fuel_flow")
    amended = stored_status(load_config(bench.path))["amended_totals"]
    assert amended["fuel_g"] == approx(190 * 5, abs=3)
    assert amended["co2_g"] == approx(190 * 5 * CO2_PER_METHANE, abs=9)
    assert sum(amended.get(each.name) or 0 for each in CO2_ORIGINS) == approx(amended["co2_g"])


@pytest.mark.parametrize(
    ("reversed_s", "parts_s"),
    [
        (4, [(60.5, 65.5), (63, 200)]),
        (20, [(60.5, 81.5), (63, 200)]),
        (20, [(60.5, 81.5), (62, 64)]),
        (20, [(60.5, 63), (63, 81.5)]),
        (100, [(60.5, 161.5), (70, 200), (20, 130)]),
    ],
)
async def test_a_flow_below_zero_is_given_back_once_in_any_parts(tmp_path, reversed_s, parts_s):
    async with Bench(tmp_path, text=CONFIG) as bench:
        for duration_s, flow in ((61, 5), (reversed_s, -25), (250, 5)):
            bench.run(duration_s, fuel_flow=flow, power=80)
    set_key(bench.path, "no_value = [-25]")
    for part_s in parts_s:
        amend(bench.path, *during(*part_s))
    amended = stored_status(load_config(bench.path))["amended_totals"]
    assert amended["fuel_g"] == approx(311 * 5, abs=1.1)
    assert amended["co2_g"] == approx(311 * 5 * CO2_PER_METHANE, abs=3)


def test_a_stated_amount_brings_its_co2_and_is_not_counted_twice(path):
    carried = amend(path, "--add", "fuel_g=1000000")
    assert carried["new"]["co2_g"] == approx(1e6 * CO2_PER_METHANE, rel=1e-4)
    amend(path, *during(100, 110), "--add", f"fuel_g=-{SPIKE_G}")
    assert fuel_g(path) == (RIGHT_G + SPIKE_G, RIGHT_G + 1e6)
    assert report(path, "--trip", "test")["totals"]["fuel_g"] == approx(RIGHT_G, abs=1.1)
    twice = ("amend", "add", path, "--reason", "x", *during(90, 120), "--leave-out", "fuel_flow")
    assert "might count twice" in refusal(*twice)
    assert "--trip: Amendment" in refusal(*twice[:5], "--trip", "test", *twice[-2:])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--leave-out", "fuel_flwo", *during(0, 9)), "meter.fuel_flow"),
        (("--add", "co2=5"), "co2_g"),
        (("--add", "co2_g=1,5"), "like co2_g=1200"),
        (("--add", "co2_g=nan"), "needs a number"),
        (during(900, 999), "--add"),
        (during(9, 0), "--to"),
        ((), "Give --from or --trip"),
    ],
)
def test_a_mistake_is_named_and_books_nothing(path, options, words):
    assert words in refusal("amend", "add", path, "--reason", "x", *options)
    assert printed("amend", "list", path) == []


async def test_it_is_taken_up_while_running_and_outlasts_a_kill_and_damage(tmp_path):
    async with Bench(tmp_path, text=CONFIG) as bench:
        await drive(bench)
        await bench.station.commit()
        set_key(bench.path, "no_value = [905]")
        amend(bench.path, "--trip", "last")
        right = approx((RIGHT_G + SPIKE_G, RIGHT_G - 50), abs=1.1)

        def shown():
            status = status_of(bench.station)
            return status["totals"]["fuel_g"], status["amended_totals"]["fuel_g"]

        assert shown() == right
        await bench.kill_and_restart()
        assert shown() == right

        await bench.station.recorder.close()
        state_dir = bench.config.state_dir
        for file in (
            *state_dir.glob("*.db*"),
            *state_dir.glob("*.sqlite*"),
            state_dir / "amendments/log",
        ):
            file.write_bytes(b"\xff" * file.stat().st_size)
        bench._open(bench.clock.wall_s() + 1)
        assert bench.station.recorder.damage
        assert shown() == right


async def test_a_spike_of_a_week_ago_is_taken_out(tmp_path):
    async with Bench(tmp_path, text=CONFIG) as bench:
        await drive(bench)
        await bench.station.commit()
        await bench.kill_and_restart(7 * 86_400)
        bench.run(100, fuel_flow=5, power=80)
    amend(bench.path, *during(99.95, 110.15), "--leave-out", "fuel_flow")
    assert fuel_g(bench.path) == (RIGHT_G + SPIKE_G + 500, RIGHT_G - 10.2 * 5 + 500)


async def test_it_outlasts_its_samples(tmp_path):
    async with Bench(tmp_path, text=f"store.keep_days = 1\n{CONFIG}") as bench:
        await drive(bench)
        await bench.station.commit()
        amend(bench.path, *during(99, 111), "--leave-out", "meter.fuel_flow")
        await bench.kill_and_restart(after_s=3 * 86_400)
        for _ in range(3):
            bench.run(61, fuel_flow=0, power=0)
            await bench.station.commit()
    assert "--add" in refusal("amend", "add", bench.path, "--reason", "x", *during(0, 300))
    assert fuel_g(bench.path) == (RIGHT_G + SPIKE_G, RIGHT_G - 60)
    trip = printed("trip", "show", bench.path, "test")
    assert trip["totals"]["fuel_g"] == approx(RIGHT_G - 60, abs=1.1)
    assert "Point 1 is not as amended" in trip["doubts"][-1]
