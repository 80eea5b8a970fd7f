"""A named cycle on a running daemon."""

import asyncio
import re
from contextlib import suppress

import numpy as np
import pytest
from pytest import approx

from exhaustd.instruments import Series
from exhaustd.live import trip_commands
from exhaustd.live.status import status_of
from exhaustd.simulation import make_rig
from support.benches import START_S, Bench
from support.commissioning import command, command_json
from support.reports import modes_file, reported
from support.rig_logs import stored_config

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


async def test_a_c1_test_on_the_simulator_from_zero_to_result(tmp_path):
    """The NOx analyzer's span is 1.5 % high in the test, and 3 % at the check after it."""
    gas = {"basis": "wet", "delay_s": 4}
    test = {"cycle": "C1", "duration_s": 5, "rated_speed": "2200 rpm", "rated_torque": "800 Nm"}
    test |= {"intermediate_speed": "1500 rpm", "intermediate_torque": "950 Nm"}
    config = stored_config(
        tmp_path,
        *("engine_speed", "torque", "air_flow"),
        co2=gas | {"span_gas": 0.15},
        nox=gas | {"span_gas": 0.0015},
        top={"test": test},
        rate_hz=1,
    )
    rig, t_s = make_rig(config, cycle="C1"), np.arange(1400) / 2
    true = rig.series(t_s)
    async with Bench(tmp_path, text=config.source.text) as bench:
        station = bench.station
        await bench.start()
        for at in range(0, len(t_s), 4):
            for channel in bench.config.channels:
                part = Series(*(column[at : at + 4] for column in true[channel.label]))
                gain = 1 + 0.03 * (part.t_s > 140) * (channel.name == "nox") * np.where(
                    part.t_s > 560, 1, 0.5
                )
                station.pipeline.add(channel, part._replace(value=part.value * gain))
            bench.clock.t_s = station.origin_s + t_s[at + 3]
            station._step()
            if station.trips.cycle_status()["ready"]:
                with suppress(ValueError):  # one is being averaged
                    await trip_commands.take_point(station, {})
        bench.stop()
    found = reported(bench.config, "--trip", "last")
    assert ([mode["mode"] for mode in found["modes"]], found["doubts"]) == ([*range(1, 9)], [])
    held = rig.series(175 + 50 * np.arange(8.0))
    weights = np.array([0.15, 0.15, 0.15, 0.1, 0.1, 0.1, 0.1, 0.15])
    power_kw = np.array([2200] * 4 + [1500] * 4) * [800, 600, 400, 80, 950, 712.5, 475, 0] / 9549.3
    nox_g_h = 3600 * 46.0055 * held["log.nox"].value * rig.truth(held["log.nox"].t_s).exhaust_mol_s
    nox = found["result"]["nox"]
    assert nox["g_kwh"] == approx(weights @ nox_g_h / (weights @ power_kw), rel=0.006)
    assert nox["drift"] == "pass"
    judged = command_json("calibration", "correct", bench.path, "--trip", "last")["results"]
    assert [row["change_percent"] for row in judged] == approx([0, -1.5], abs=0.4)


async def test_point_all_takes_each_mode_once_the_engine_holds_it(tmp_path, monkeypatch):
    """Each question from the command line finds the engine two seconds further on."""
    loop, powers_kw = asyncio.get_running_loop(), iter(np.repeat([20, 100, 75, 50], 25))

    async def answer(path, request):
        if path == "trips/point":
            return await trip_commands.take_point(bench.station, request)
        bench.run(2, power=next(powers_kw), fuel_flow=5)
        return status_of(bench.station) if path == "status" else await bench.stored()

    def ask(config, path, request=None):
        return asyncio.run_coroutine_threadsafe(answer(path, request), loop).result()

    monkeypatch.setattr("exhaustd.cli.client.ask", ask)
    monkeypatch.setattr("exhaustd.cli.trip._ASK_EVERY_S", 0)
    async with Bench(tmp_path, D1) as bench:
        await bench.start()
        done = await asyncio.to_thread(command, "trip", "point", bench.path, "--all")
        trip = await bench.stored()
    assert [point["mean"]["brake_power_kw"] for point in trip["points"]] == approx([100, 75, 50])
    assert "Waiting: mode 2 (rated 75 %) is off its load" in done.stderr
    assert re.search(r"CO2 +57,30\d \+-1,200 +573\b", done.stdout)
