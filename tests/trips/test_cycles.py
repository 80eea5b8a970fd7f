"""A named cycle on a running daemon."""

import pytest
from pytest import approx

from exhaustd.live import trip_commands
from exhaustd.live.status import status_of
from support.benches import START_S, Bench
from support.commissioning import command_json
from support.reports import modes_file, reported

D1 = 'test = { cycle = "D1", duration_s = 10, rated_power = "100 kW" }'


async def take(bench, power_kw, **request):
    point = await trip_commands.take_point(bench.station, request)
    bench.run(11, power=power_kw, fuel_flow=5)
    await bench.station.commit()
    return point


async def test_the_cycle_supplies_weights_and_the_next_mode_through_a_restart(tmp_path):
    async with Bench(tmp_path, D1) as bench:
        await bench.start()
        assert (await take(bench, 100))["label"] == "rated 100 %"
        await trip_commands.take_point(bench.station, {})
        bench.run(3, power=75, fuel_flow=5)
        bench.more = 'test = { cycle = "C1" }'
        bench.configure("diesel")
        await bench.kill_and_restart()
        assert status_of(bench.station)["cycle"]["next"] == 2
        assert (await take(bench, 75, label="three quarters"))["weight"] == 0.5
        await take(bench, 40)
        doubts = (await bench.stored())["doubts"]
        assert doubts == ["Mode 3 (rated 50 %) is off its load: 40 for 50 kW."]
        with pytest.raises(ValueError, match="Every mode has been taken"):
            await take(bench, 50)
        await take(bench, 50, label="Mode 3")
        await take(bench, 5, label="a look", weight=0)
        bench.stop()
        bench.run(1)
        trip = await bench.stored()
    assert (trip["cycle"], trip["doubts"]) == ("D1", [])
    assert trip["composite"]["fuel_g_s"]["g_kwh"] == approx(18_000 / 77.5)
    co2 = reported(bench.config, "--trip", "last")["result"]["co2"]
    assert co2["g_kwh"] == approx(trip["composite"]["co2_g_s"]["g_kwh"])
    assert co2["uncertainty_g_kwh"] == approx(trip["composite_uncertainty"]["co2_g_s"], rel=0.01)


async def test_the_status_says_when_the_next_mode_is_reached(tmp_path):
    async with Bench(tmp_path, D1) as bench:
        for readings, doubts in (
            ({"power": [70, 130], "fuel_flow": 5}, ["is unsteady: power 100 ± 30.2 kW"]),
            ({"power": 90, "fuel_flow": 5}, ["is off its load: 90 for 100 kW"]),
            ({"power": 99}, ["has gaps in CO2, fuel"]),
            ({"power": 99, "fuel_flow": 5}, []),
        ):
            bench.run(12, **readings)
            cycle = status_of(bench.station)["cycle"]
            assert (cycle["next"], cycle["doubts"], cycle["ready"]) == (1, doubts, not doubts)


async def test_typed_weights_and_an_unsteady_point_are_not_complete(tmp_path):
    async with Bench(tmp_path) as bench:
        await bench.start()
        await take(bench, [76, 668], label="rated", duration_s=10)
        await take(bench, 100, label="part", duration_s=10, weight=0.5)
    page = reported(bench.config, "--trip", "last")["page"]
    assert "incomplete|Point 1 is unsteady: power 372 ± 297 kW. The weights add up to 1.5" in page


async def test_modes_are_marked_afterwards_on_the_store(tmp_path):
    async with Bench(tmp_path, D1) as bench:
        for power_kw in (300, 100, 75, 50, 300):
            bench.run(20, power=power_kw, fuel_flow=5)
    assert START_S == 1_772_353_800  # 08:30 UTC
    rows = [
        ("1", "09:30:22+01:00", "08:30:38Z"),
        ("2", "08:30:42", "08:30:58"),
        ("3", "08:31:02", "08:31:18"),
    ]
    lines = (f"{mode},2026-03-01 {start},2026-03-01T{end}" for mode, start, end in rows)
    found = reported(bench.config, *modes_file(tmp_path, "\n".join(["mode,from,to", *lines])))
    assert found["result"]["co2"]["g_kwh"] == approx(18_000 / 77.5 * 3.1826, rel=1e-3)
    assert (found["doubts"], found["duration_s"]) == ([], approx(56))


async def test_an_amendment_reaches_the_result(tmp_path):
    async with Bench(tmp_path) as bench:
        await bench.start()
        await take(bench, 100, label="rated", duration_s=10)
        bench.stop()
        bench.run(1)
    config = bench.configure("methanol")
    command_json("amend", "add", bench.path, "--trip", "last", "--reason", "the wrong fuel")
    co2 = reported(config, "--trip", "last")["result"]["co2"]
    assert co2["g_kwh"] == approx(180 * 44.0095 / 32.04186, rel=1e-4)
