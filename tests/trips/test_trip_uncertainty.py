"""The uncertainty of a running daemon's totals, trips and points."""

import shutil
from pathlib import Path

import numpy as np
from pytest import approx

from exhaustd.config import load_config
from exhaustd.history.choose import open_interval
from exhaustd.history.summary import summary_of
from exhaustd.live.station import Station
from exhaustd.live.status import status_of
from exhaustd.live.stored import stored_status
from support.benches import START_S, Bench, HandClock

CO2_SHARE = np.hypot(0.02, 0.005)  # the defaults of a fuel meter and of the fuel's carbon


class OffsetBench(Bench):
    """Its meter's zero is uncertain by 0.05 g/s, so that the uncertainty is no fixed share."""

    def configure(self, fuel):
        super().configure(fuel)
        text = self.path.read_text().replace('"g/s"', '"g/s", zero_accuracy = 0.05')
        self.path.write_text(text)
        self.config = load_config(self.path)
        return self.config


async def run_committing(bench, duration_s, **values):
    for _ in range(duration_s):
        bench.run(1, **values)
        await bench.station.commit()


async def test_the_odometers_uncertainty_follows_its_total_through_kills(tmp_path):
    async with Bench(tmp_path) as bench:
        for seconds, fuel_g_s in ((1, 1), (33, 1), (2, 40), (7, 0.5)):
            await run_committing(bench, seconds, fuel_flow=fuel_g_s)
            for status in (status_of(bench.station), stored_status(bench.config)):
                expected_g = CO2_SHARE * status["totals"]["co2_g"]
                assert status["uncertainty"]["co2_g"] == approx(expected_g, rel=1e-3)
                assert (status["uncertainty"]["distance_km"], status["unassessed"]) == (None, {})
            await bench.kill_and_restart()
    assert status["budget"]["co2_g"][0]["source"] == "meter.fuel_flow accuracy"


async def test_a_trips_uncertainty_is_that_of_its_samples(tmp_path):
    async with OffsetBench(tmp_path) as bench:
        bench.run(300, fuel_flow=20, power=300)
        await bench.start()
        await run_committing(bench, 20, fuel_flow=0.3, power=2)
        await bench.kill_and_restart()
        await bench.point("part load", 10)
        await run_committing(bench, 20, fuel_flow=[2, 4], power=40)
        bench.stop()
        bench.run(30, fuel_flow=20, power=300)
        trip = await bench.stored()
    with open_interval(bench.config, trip="last") as interval:
        summary = summary_of(interval)
    again = summary.budget.plain(summary.totals.sums)["uncertainty"]
    assert again["fuel_g"] == approx(np.hypot(0.02 * 66, 0.05 * 40), rel=0.01)
    for name in ("co2_g", "fuel_g", "work_kwh"):
        assert trip["uncertainty"][name] == approx(again[name], rel=0.05)
    (point,) = trip["points"]
    assert point["uncertainty"]["fuel_g_s"] == approx(np.hypot(0.02 * 3, 0.05))
    assert point["uncertainty"]["brake_power_kw"] == approx(0.028 * 40)


async def test_an_automatic_trip_has_its_own_uncertainty(tmp_path):
    async with OffsetBench(tmp_path, "trips = { automatic = true, stop_after_s = 3 }") as bench:
        for fuel_g_s in (20, 1):
            await run_committing(bench, 20, fuel_flow=fuel_g_s, engine_speed=900)
            await run_committing(bench, 5, fuel_flow=0, engine_speed=0)
        trip = await bench.stored()
    assert trip["uncertainty"]["fuel_g"] == approx(np.hypot(0.02 * 20, 0.05 * 20), rel=0.05)


async def test_what_an_earlier_release_counted_is_stated_beside_the_uncertainty(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "store/formats/1", tmp_path / "old")
    config = load_config(folder / "cell.toml")
    before = stored_status(config)
    station = Station(config, HandClock(START_S))
    await station.close()
    for status in (before, stored_status(config)):
        assert status["uncertainty"]["co2_g"] is None
        assert status["unassessed"]["co2_g"] == approx(status["totals"]["co2_g"])
