import math
import sqlite3

import pytest
from pytest import approx

from exhaustd.config.trips import TripSettings
from exhaustd.live import trip_commands
from exhaustd.live.stored import stored_status
from exhaustd.model.fields import INTENSITIES
from exhaustd.store import writer
from support.benches import START_S, Bench

AUTOMATIC = "trips = { automatic = true, stop_after_s = 20 }"
RUNNING = {"engine_speed": 1500, "fuel_flow": 2}
OFF = {"engine_speed": 0, "fuel_flow": 0}


async def test_a_trip_holds_what_the_engine_did_between_its_commands_despite_a_delay(tmp_path):
    async with Bench(tmp_path, delay_s=4) as bench:
        bench.run(10, fuel_flow=100, power=900)
        await bench.start(name="Run 1", note="cold")
        bench.run(18, fuel_flow=2, power=40)
        bench.stop()
        bench.run(2, fuel_flow=100, power=900)
        assert (await bench.stored())["state"] == "stopping"
        await bench.start()
        bench.run(6, fuel_flow=100, power=900)
        first, second = await bench.stored("Run 1"), await bench.stored("2")
    assert (first["state"], first["samples"], first["duration_s"]) == ("ended", 180, 18)
    assert first["totals"]["fuel_g"] == approx(36)
    assert first["totals"]["work_kwh"] == approx(0.2)
    assert (first["start"], first["end"]) == (
        "2026-03-01T08:30:10.050Z",
        "2026-03-01T08:30:28.050Z",
    )
    assert not {each.field.name for each in INTENSITIES} & set(first["totals"])
    assert (second["name"], second["totals"]["fuel_g"]) == ("Trip 2", approx(200))


async def test_totals_are_the_difference_of_committed_sums_across_kills(tmp_path):
    async with Bench(tmp_path) as bench:
        bench.run(3, fuel_flow=[1.1, 2.3, 0.7])
        await bench.start()
        before = bench.station.recorder.committed.odometer["sums"]
        for _ in range(3):
            bench.run(5, fuel_flow=3)
            await bench.station.commit()
            shown = bench.station.trip
            bench.run(2, fuel_flow=50)
            assert bench.station.trip == shown
            await bench.kill_and_restart()
            assert bench.station.trip == shown == stored_status(bench.config)["trip"]
        after = bench.station.recorder.committed.odometer["sums"]
        totals = (await bench.stored())["totals"]
    assert totals["fuel_g"] == approx(45)
    assert all(totals[name] == after[name] - before[name] for name in ("co2_g", "fuel_g"))


async def test_commands_that_the_samples_had_not_reached_survive_a_kill(tmp_path):
    async with Bench(tmp_path, delay_s=4) as bench:
        await bench.start()
        await bench.kill_and_restart()
        await bench.point("mode 1", 30)
        bench.run(10, fuel_flow=2)
        bench.stop()
        await bench.station.commit()
        await bench.kill_and_restart()
        bench.run(10, fuel_flow=2)
        trip = await bench.stored()
    assert (trip["state"], trip["totals"]["fuel_g"]) == ("ended", approx(12))
    assert [(p["state"], p["duration_s"]) for p in trip["points"]] == [("cut_short", 6)]


async def test_a_total_that_was_not_counted_is_unknown_and_a_zero_is_zero(tmp_path):
    async with Bench(tmp_path) as bench:
        bench.run(2, fuel_flow=2, vehicle_speed=50)
        bench.run(3, fuel_flow=0)
        await bench.start()
        bench.run(5, fuel_flow=0)
        totals = (await bench.stored())["totals"]
    assert (totals["co2_g"], totals["distance_km"]) == (0, None)


async def test_a_trip_keeps_each_config_that_made_it_and_no_secret(tmp_path):
    async with Bench(tmp_path, 'mqtt.url = "mqtt://me:hunter2@localhost"') as bench:
        await bench.start()
        bench.run(1, fuel_flow=2)
        bench.configure("methanol")
        await bench.kill_and_restart()
        bench.stop()
        bench.run(1, fuel_flow=2)
        await bench.start()
        made_with = (await bench.stored("1"))["made_with"]
    assert [maker["fuel"][:8] for maker in made_with] == ["diesel (", "methanol"]
    assert "H/C 4.000, O/C 1.000" in made_with[1]["fuel"]
    assert 'preset = "diesel"' in made_with[0]["config"]
    assert made_with[0]["version"]
    assert "hunter2" not in str(made_with)


async def test_trips_that_end_while_the_database_fails_are_stored_later(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    async with Bench(tmp_path) as bench:
        with monkeypatch.context() as patch:
            patch.setattr(writer, "write_finished", full)
            for _ in range(3):
                await bench.start()
                bench.run(1, fuel_flow=2)
                bench.stop()
                bench.run(1, fuel_flow=2)
            assert bench.station.recorder.problem
        assert [trip["totals"]["fuel_g"] for trip in await bench.listed()] == approx([2, 2, 2])
    with sqlite3.connect(bench.config.state_dir / "exhaustd.db") as database:
        assert database.execute("SELECT count(*) FROM makers").fetchone() == (1,)


async def test_an_automatic_trip_runs_from_engine_start_to_engine_stop(tmp_path):
    async with Bench(tmp_path, AUTOMATIC) as bench:
        bench.run(5, **OFF)
        bench.run(1, engine_speed=200, fuel_flow=0)  # it cranks, and does not fire
        bench.run(5, **OFF)
        assert await bench.listed() == []
        bench.run(10, **RUNNING)
        bench.run(15, **OFF)  # a traffic light
        bench.run(10, engine_speed=1500, fuel_flow=0)  # a fuel cut
        bench.run(10, **RUNNING)
        bench.run(5, **OFF)
        bench.run(20)  # the ECU sleeps
        bench.run(3, **RUNNING)
        second, first = await bench.listed()
    assert (first["state"], first["automatic"], first["duration_s"]) == ("ended", True, 45)
    assert (first["start"][11:19], first["end"][11:19]) == ("08:30:11", "08:30:56")
    assert (first["totals"]["fuel_g"], second["totals"]["fuel_g"]) == approx((40, 6))


@pytest.mark.parametrize(
    ("off_s", "down_s", "fuel_g"),
    [(0, 5, [30]), (0, 3600, [10, 20]), (15, 10, [10, 20]), (0, -START_S + 9, [10, 20])],
)
async def test_a_power_cut_ends_an_automatic_trip_unless_it_was_short(
    tmp_path, off_s, down_s, fuel_g
):
    async with Bench(tmp_path, AUTOMATIC) as bench:
        bench.run(10, **RUNNING)
        bench.run(off_s, **OFF)
        await bench.station.commit()
        await bench.kill_and_restart(down_s)
        bench.run(5, **RUNNING)
        trips = await bench.listed()
    assert [trip["totals"]["fuel_g"] for trip in trips] == approx(fuel_g)
    assert (trips[0]["start"] is None) == (down_s < 0)


async def test_a_reload_turns_automatic_trips_on_and_the_trip_notes_the_next(tmp_path):
    async with Bench(tmp_path) as bench:
        bench.run(5, **RUNNING)
        bench.more = AUTOMATIC
        for fuel in ("diesel", "methanol"):
            await bench.station.reload(bench.configure(fuel))
            await bench.station.supervisor.stop_all_but({})
            bench.run(5, **RUNNING)
        trip = await bench.stored()
    assert (trip["id"], trip["duration_s"], len(trip["made_with"])) == (1, 10, 2)


async def test_the_hand_outranks_the_engine(tmp_path):
    async with Bench(tmp_path, AUTOMATIC) as bench:
        bench.run(5, **RUNNING)
        bench.stop()
        bench.run(5, **RUNNING)
        await bench.start()
        bench.run(25, **OFF)
        bench.run(5, **RUNNING)
        trips = await bench.listed()
    assert [(t["automatic"], t["state"]) for t in trips] == [(False, "running"), (True, "ended")]


def test_automatic_trips_need_a_sign_of_running():
    with pytest.raises(ValueError, match="Add one of engine_speed"):
        TripSettings(automatic=True).check(["nox", "lambda_sensor"])


@pytest.mark.parametrize(
    ("command", "request_", "words"),
    [
        ("start_trip", {}, "Trip 1 is running"),
        ("start_trip", {"nmae": "x"}, 'Did you mean "name"'),
        ("start_trip", {"name": 3}, "must be text"),
        ("start_trip", {"name": "x" * 81}, "at most 80"),
        ("start_trip", {"note": "\x1b[2J"}, "control characters"),
        ("start_trip", {"name": "\ud800"}, "control characters"),
        ("take_point", {"label": " ", "duration_s": 5}, "a label"),
        ("take_point", {"label": "a"}, "duration_s must be a number from 0.2"),
        ("take_point", {"label": "a", "duration_s": math.nan}, "duration_s"),
        ("take_point", {"label": "a", "duration_s": 5, "weight": -1}, "weight"),
        ("take_point", {"label": "a", "duration_s": 5}, "Wait 30 s"),
        ("take_point", {"label": "a", "duration_s": 0}, "^Average for 0.2 to 86400 seconds"),
        ("take_point", {"label": "a", "duration_s": 5, "trip": 2}, "Trip 2 is not running"),
        ("stop_trip", {"trip": 2}, "Trip 2 is not running. Trip 1 is"),
        ("stop_trip", {"trip": None}, "whole number"),
        ("stop_trip", {"trip": True}, "whole number"),
        ("cancel_point", {"number": 2}, "Point 2 is not being averaged"),
        ("cancel_point", {"trip": 2}, "Trip 2 is not running"),
        ("rename_trip", {"name": "x"}, "the trip's number"),
        ("rename_trip", {"trip": 2, "name": "x"}, "no trip"),
        ("rename_trip", {"trip": 1, "name": "x" * 300}, "has 300 characters"),
    ],
)
async def test_a_bad_command_says_why_and_changes_nothing(tmp_path, command, request_, words):
    async with Bench(tmp_path) as bench:
        await bench.start()
        await bench.point("first", 30)
        before = await bench.stored()
        with pytest.raises(ValueError, match=words):
            await getattr(trip_commands, command)(bench.station, request_)
        assert await bench.stored() == before


async def test_a_cancelled_point_neither_counts_nor_replaces_one(tmp_path):
    async with Bench(tmp_path, delay_s=1) as bench:
        await bench.start()
        await bench.point("rated", 5)
        bench.run(7, fuel_flow=2, power=40)
        before = (await bench.stored())["composite"]
        await bench.point("rated", 3000)
        bench.run(4, fuel_flow=9, power=10)
        await trip_commands.cancel_point(bench.station, {})
        await bench.kill_and_restart()
        await bench.point("idle", 2, weight=0)
        bench.run(4, fuel_flow=1, power=0)
        trip = await bench.stored()
    states = [(point["number"], point["state"], bool(point["mean"])) for point in trip["points"]]
    assert states == [(1, "done", True), (2, "cancelled", False), (3, "done", True)]
    assert trip["composite"] == before
    assert before["fuel_g_s"]["g_kwh"] == approx(180)


async def test_any_trip_can_be_renamed_and_keeps_all_else(tmp_path):
    async with Bench(tmp_path) as bench:
        for number in (1, 2, 3):
            await bench.start(name="typo", note="cold")
            bench.run(1, fuel_flow=number)
            if number < 3:
                bench.stop()
                bench.run(1, fuel_flow=0)
        before = [await bench.stored(number) for number in "123"]
        for number in (1, 2, 3):
            await trip_commands.rename_trip(bench.station, {"trip": number, "name": f"R{number}"})
        await bench.kill_and_restart()
        for trip in before:
            name = f"R{trip['id']}"
            assert await bench.stored(name) == trip | {"name": name}


async def test_a_name_that_is_shared_or_unknown_finds_no_trip(tmp_path):
    async with Bench(tmp_path) as bench:
        with pytest.raises(ValueError, match="Start one first"):
            await bench.point("a", 5)
        for name in ("twin", "twin", "2026"):
            await bench.start(name=name)
            bench.stop()
            bench.run(1)
        assert (await bench.stored("2026"))["id"] == 3
        with pytest.raises(ValueError, match="Give its number: 1, 2"):
            await bench.stored("twin")
        with pytest.raises(ValueError, match='no trip "9999'):
            await bench.stored("9" * 30)
