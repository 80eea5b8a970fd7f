"""From a drift to its correction. The right totals are those of the same rig with no drift."""

import numpy as np
import pytest

from exhaustd.chemistry.drift import drift_corrected
from exhaustd.history.amending import amend_samples, amendments_of, revoke
from exhaustd.history.choose import open_interval
from exhaustd.history.evaluation import evaluate
from exhaustd.history.summary import summary_of
from exhaustd.instruments import Status
from exhaustd.model.gas_correction import Response
from exhaustd.store.amendments import amending
from exhaustd.store.reader import read_store
from support.checked import START_S, CheckedCell, cell_table, in_virtual_time

LOOP = {"on_drift": True, "correct": True}
STEP = "co2-span:size=3.1%,at=500s"


def cell_with(folder, *faults, valves="ak", block_s=60, cycle="steady", **calibration):
    return CheckedCell(
        folder, cell_table(valves, **calibration), block_s=block_s, faults=faults, cycle=cycle
    )


def true_g(cell):
    """What the engine made while the odometer was counting."""
    with read_store(cell.config.state_dir) as reader:
        columns = [block.columns for block in reader.samples()]
    t_s = np.concatenate([c["time"][np.isfinite(c["co2_g_s"])] for c in columns]) - START_S
    return cell.rig.truth(t_s).co2_g_s.sum()


def co2_g(config, **options):
    with open_interval(config, **options) as interval:
        return summary_of(interval).totals.sums["co2_g"]


def test_halfway_between_two_checks_is_the_regulations_example():
    before, after = Response(0, 1800, 0.6, 1800.5), Response(0, 1800, -5.2, 1695.8)
    assert before.halfway_to(after).corrected(435.5) == pytest.approx(450.2, abs=0.05)
    terms = {"pre_zero": 0.6, "pre_span": 1800.5, "post_zero": -5.2, "post_span": 1695.8}
    expected = drift_corrected(100.0, ref_zero=0, ref_span=1800, **terms)
    assert before.halfway_to(after).corrected(100) == pytest.approx(expected)


@pytest.mark.parametrize("valves", ["ak", "relays"])
def test_the_alarm_tells_the_whole_story(tmp_path, valves):
    async def script():
        cell = cell_with(tmp_path, STEP, valves=valves, **LOOP)
        async with cell.daemon():
            await cell.run(1500)
            published_g, amended_g = await cell.totals()
            alarm = cell.status["alerts"]["rq_drift"]
        (story,) = cell.stories.values()
        assert story["channels"]["co2"]["span_percent"] == pytest.approx(3.1, abs=0.4)
        assert list(alarm["evidence"]["causes"]) == ["co2_span"]
        assert alarm["message"].endswith(story["message"])
        assert "% high. Readings are corrected" in story["message"]
        assert "corrected for a step" in story["message"]
        assert story["co2_g"] == pytest.approx(amended_g - published_g)
        assert amendments_of(cell.config).all[0].from_s - START_S == pytest.approx(500, abs=3)
        assert amended_g == pytest.approx(true_g(cell), rel=0.002)
        assert not cell.alerts

    in_virtual_time(script())


def test_nothing_is_corrected_twice_and_what_was_shown_stays(tmp_path):
    async def script():
        cell = cell_with(tmp_path, "co2-span:size=5%,at=0s", correct=True, block_s=200)
        async with cell.daemon():
            await cell.run(600)
            await cell.check()
        async with cell.daemon():
            await cell.run(600)
            assert cell.status["sample"]["flags"] == ["drift_corrected"]
            await cell.check()
            await cell.run(200)
        return cell

    cell = in_virtual_time(script())
    config, right_g = cell.config, pytest.approx(true_g(cell), rel=0.003)
    assert co2_g(config) == right_g
    assert co2_g(config, recompute=True) == right_g
    with open_interval(config, "2027-01-15T08:12Z") as interval:
        summary = summary_of(interval)
        results = evaluate(interval).drift.results
    (mass,) = (each for each in results if each.name == "The CO2 odometer")
    assert mass.corrected == pytest.approx(summary.totals.sums["co2_g"], rel=0.003)
    assert mass.uncorrected == pytest.approx(1.05 * mass.corrected, rel=0.004)

    cell.table["instruments"]["bench"]["channels"]["co2"]["scale"] = 1 / 1.05
    amend_samples(cell.load(), range(10_000), "The scale was wrong")
    assert co2_g(cell.load()) == right_g

    cell.table = cell_table()
    shown = amend_samples(cell.load(), range(10_000), "The bottle was wrong").amendment
    assert shown.new["co2_g"] == pytest.approx(1.05 * true_g(cell), rel=0.004)


def test_a_creep_is_corrected_from_when_it_began(tmp_path):
    async def script():
        creep = "co2-span:size=-4%,at=1h,over=1h"
        cell = cell_with(tmp_path, creep, correct=True, block_s=900, cycle="transient")
        async with cell.daemon():
            await cell.check()
            await cell.run(7200)
            assert "by 1065.672 for a creep" in (await cell.check())["message"]
            published_g, amended_g = await cell.totals()
        assert published_g < 0.993 * true_g(cell)
        assert amended_g == pytest.approx(true_g(cell), rel=0.003)
        revoke(cell.config, 1)
        assert co2_g(cell.config) == pytest.approx(published_g)

    in_virtual_time(script())


def test_the_amendment_keeps_the_fuel_that_was_burnt(tmp_path):
    async def script():
        cell = cell_with(tmp_path, "co2-span:size=3%,at=0s", correct=True, block_s=200)
        async with cell.daemon():
            await cell.run(400)
            cell.table["fuel"] = {"preset": "b20"}
            await cell.reload()
            await cell.run(400)
            await cell.check()
        fuels = [each.provenance.rig.fuel.label for each in amendments_of(cell.config).all]
        assert fuels == ["diesel", "b20"]

    in_virtual_time(script())


def test_sound_analyzers_leave_the_fuel_and_are_not_checked_for_ever(tmp_path):
    async def script():
        cell = cell_with(tmp_path, "fuel-change", block_s=300, min_interval_s=600, **LOOP)
        async with cell.daemon():
            await cell.run(3 * 3600)
        assert "found the analyzers sound. That does not explain" in cell.alerts["rq_drift"]
        causes = cell.status["alerts"]["rq_drift"]["evidence"]["causes"]
        assert {"fuel"} <= set(causes) <= {"fuel", "dryer"}
        assert len(cell.stories) <= 2
        assert not amendments_of(cell.config).all

    in_virtual_time(script())


@pytest.mark.parametrize(
    ("fault", "finding", "words"),
    [
        ("bottle:at=0s", "bottle", "the span bottle is empty"),
        ("bottle:size=-20%,at=0s", "bottle", "not the one that span_gas describes"),
        ("bottle:size=-5%,at=0s", "bottle", "exhaust has shown no such error"),
        ("co2-span:size=9%,at=300s", "service", "needs service"),
        ("co2-span:size=-14%,at=300s", "service", "needs service"),
    ],
)
def test_a_bad_bottle_or_analyzer_is_named_and_corrects_nothing(tmp_path, fault, finding, words):
    async def script():
        cell = cell_with(tmp_path, fault, correct=True, timeout_s=40, block_s=15)
        async with cell.daemon():
            await cell.run(420)
            story = await cell.check()
            assert story["channels"]["co2"]["finding"] == finding
            assert words in cell.alerts["check_failed"]
            assert "co2" not in cell.checks["corrections"]
            assert not story["amendments"]

    in_virtual_time(script())


def test_without_correct_the_error_is_only_named(tmp_path):
    async def script():
        cell = cell_with(tmp_path, STEP, on_drift=True, block_s=100)
        async with cell.daemon():
            await cell.run(1000)
        assert "% high. Adjust it, or set correct = true" in cell.alerts["rq_drift"]
        assert "calibration:co2" in cell.alerts
        assert not cell.checks["corrections"]

    in_virtual_time(script())


async def by_hand(cell, gas, duration_s=40):
    bench = cell.instruments["bench"].inner
    bench.gas = gas
    cell.rig.switch_gas(
        {c.label: gas for c in cell.config.channels if c.is_gas}, cell.clock.now_s()
    )
    await cell.run(duration_s)


def test_the_correction_follows_an_analyzer_that_a_person_adjusts(tmp_path):
    async def script():
        cell = cell_with(tmp_path, "co2-span:size=4%,at=0s", correct=True, block_s=20)
        async with cell.daemon():
            await cell.check()
            await cell.run(60)
            assert cell.checks["corrections"]["co2"]["span_percent"] == pytest.approx(4, abs=0.4)
            await by_hand(cell, Status.ZERO)
            await by_hand(cell, Status.SPAN)
            cell.shows = lambda channel, values: values / (1.04 if channel.name == "co2" else 1)
            await cell.run(40)
            await by_hand(cell, Status.OK, 300)
            assert cell.checks["corrections"]["co2"]["span_percent"] == pytest.approx(0, abs=0.4)
            assert (await cell.totals())[1] == pytest.approx(true_g(cell), rel=0.005)

    in_virtual_time(script())


def test_a_check_by_hand_corrects_a_bench_that_takes_no_commands(tmp_path):
    async def script():
        cell = cell_with(tmp_path, STEP, valves=None, correct=True, block_s=40)
        async with cell.daemon():
            await cell.run(900)
            for gas in (Status.ZERO, Status.SPAN):
                await by_hand(cell, gas)
            await by_hand(cell, Status.OK, 600)
            assert (await cell.totals())[1] == pytest.approx(true_g(cell), rel=0.002)
            assert "rq_drift" not in cell.alerts

    in_virtual_time(script())


def test_an_empty_zero_bottle_spends_no_span_gas(tmp_path):
    async def script():
        cell = cell_with(tmp_path, correct=True, timeout_s=30)
        cell.rig.switch_gas = lambda gases, t_s: None
        async with cell.daemon():
            assert "the zero bottle is empty" in (await cell.check())["message"]
            assert not cell.checks["corrections"]
        assert not any(b"SEGA" in each for each in cell.instruments["bench"].requests)

    in_virtual_time(script())


def test_an_amendment_that_a_kill_cut_off_is_made_at_the_next_start(tmp_path):
    async def script():
        cell = cell_with(tmp_path, "co2-span:size=3%,at=0s", correct=True, block_s=200)
        async with cell.daemon():
            await cell.run(400)
            with amending(cell.config.state_dir, cell.station.recorder.committed.store_id):
                cell.station.checker.request()
                await cell.run(1)
                await cell.run(300, lambda: cell.stories)
                await cell.station.commit()
                cell.kill()
        assert not amendments_of(cell.config).all
        async with cell.daemon():
            await cell.run(2)
            assert cell.checks["last"]["amendments"] == [1]
            assert (await cell.totals())[1] == pytest.approx(true_g(cell), rel=0.004)

    in_virtual_time(script())


def two_benches(table):
    bench = table["instruments"]["bench"]
    o2 = {"o2": bench["channels"].pop("o2")}
    table["instruments"]["oxygen"] = bench | {"port": "/dev/ttyUSB2", "channels": o2}


def hydrogen(table):
    table["fuel"] = {"preset": "hydrogen"}
    channels = table["instruments"]["bench"]["channels"]
    channels["h2o"] = channels.pop("co2") | {"basis": "wet"}
    del channels["co"]


def test_dilute_gas_is_corrected_too(tmp_path):
    async def script():
        table = cell_table(flow="dilute_flow", correct=True) | {"sampling": "dilute"}
        table["instruments"]["bench"]["channels"]["co2"]["span_gas"] = 2
        table["instruments"]["meter"]["channels"]["dilute_flow"].pop("cutoff")
        cell = CheckedCell(tmp_path, table, block_s=300, faults=["co2-span:size=6%,at=500s"])
        async with cell.daemon():
            await cell.run(1100)
            await cell.check()
            await cell.run(300)
            assert (await cell.totals())[1] == pytest.approx(true_g(cell), rel=0.005)

    in_virtual_time(script())


@pytest.mark.parametrize(
    ("change", "gas"),
    [(two_benches, "o2"), (hydrogen, "h2o"), (lambda t: t.pop("fuel"), "co2")],
)
def test_the_loop_closes_on_other_rigs(tmp_path, change, gas):
    async def script():
        change(table := cell_table(**LOOP))
        cell = CheckedCell(tmp_path, table, block_s=100, faults=[f"{gas}-span:size=6%,at=500s"])
        async with cell.daemon():
            await cell.run(1100)
        (story,) = cell.stories.values()
        assert (story["trigger"], story["outcome"]) == ("alarm", "corrected")
        assert story["channels"][gas]["span_percent"] == pytest.approx(6, abs=0.6)
        assert amendments_of(cell.config).all[0].from_s - START_S == pytest.approx(500, abs=5)
        assert not cell.alerts

    in_virtual_time(script())
