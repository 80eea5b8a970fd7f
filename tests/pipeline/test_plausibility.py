"""A failed instrument that the others give away."""

import numpy as np
import pytest
from pytest import approx

from support.atoms import burnt
from support.pipelines import run_on
from support.rig_configs import config_of

ENGINE = burnt()
HEALTHY = {
    "co2": ENGINE.dry("co2", 0.008),
    "o2": ENGINE.dry("o2", 0.008),
    "fuel_flow": ENGINE.fuel_g_s,
    "air_flow": ENGINE.air_g_s,
    "engine_speed": 1500,
}


def run_with(failed, reads, *others, lasting_s=1000, **keys):
    """Of 1,200 s, in which one channel fails at 200 s."""
    alive = 1 + 1e-8 * (-1) ** np.arange(1200)
    readings = {name: HEALTHY[name] * alive for name in (failed, *others)}
    readings[failed][200 : 200 + lasting_s] = (reads * alive)[:lasting_s]
    return run_on(config_of(*readings, top={"rate_hz": 1}, **keys), 1200, **readings)


def seconds_counted(run):
    return run.totals["co2_g"] / ENGINE.co2_made_g_s


def names(run):
    return [alert.name for alert in run.alerts]


@pytest.mark.parametrize("reads", [0, 0.003])
def test_a_dead_fuel_meter_hands_the_odometer_to_the_gas(reads):
    run = run_with("fuel_flow", reads, "co2", "air_flow")
    assert seconds_counted(run) == approx(1170, abs=1)
    assert names(run) == ["contradicted:fuel_flow"]


@pytest.mark.parametrize("failed", ["fuel_flow", "air_flow"])
def test_a_dead_lone_meter_leaves_the_time_uncovered(failed):
    run = run_with(failed, 0, "co2", "engine_speed")
    assert run.totals["uncovered_s"] == 970
    assert names(run) == [f"contradicted:{failed}"]


def test_a_dead_air_meter_hands_exhaust_flow_to_the_fuel():
    run = run_with("air_flow", 0, "co2", "fuel_flow")
    assert run["exhaust_mol_s"][-1] == approx(ENGINE.mol_s)
    assert run.samples.flag_lists()[-1] == ["air_flow_contradicted"]


@pytest.mark.parametrize("failed", ["fuel_flow", "air_flow"])
def test_with_no_third_witness_there_is_only_an_alert(failed):
    run = run_with(failed, 0, "co2")
    assert [(alert.name, alert.t_s) for alert in run.alerts] == [("no_flow", 500)]


def test_a_co2_analyzer_that_reads_air_while_o2_is_used():
    run = run_with("co2", 420e-6, "o2", "air_flow")
    assert run.totals["uncovered_s"] == 970
    assert names(run) == ["contradicted:co2"]


def test_a_silent_co2_channel_is_missed_while_the_engine_turns():
    assert "absent:co2" in names(run_with("co2", np.nan, "o2", "air_flow", "engine_speed"))


def test_a_probe_that_has_fallen_out_fails_the_carbon_balance():
    assert names(run_with("co2", 420e-6, "fuel_flow", "air_flow")) == ["carbon_balance"]


def test_a_fuel_cut_that_the_gas_is_slow_to_follow_is_believed():
    run = run_with("fuel_flow", 0, "co2", "air_flow", "engine_speed", lasting_s=20)
    assert seconds_counted(run) == approx(1180)
    assert names(run) == []


@pytest.mark.parametrize(
    ("reads", "others", "keys"),
    [(2777, ["air_flow"], {}), (2777, [], {"full_scale": 30}), (-910, [], {})],
    ids=["more fuel than air", "far over range", "far below zero"],
)
def test_a_glitch_never_enters_the_total(reads, others, keys):
    run = run_with("fuel_flow", reads, *others, lasting_s=1, fuel_flow=keys)
    assert seconds_counted(run) == approx(1199)
    assert len(run.alerts) == 1


def test_a_meters_offset_leaves_no_debt_while_the_analyzer_sees_air():
    off = np.arange(3600) < 3000
    readings = {
        "co2": np.where(off, 420e-6, HEALTHY["co2"]),
        "fuel_flow": np.where(off, -0.03, ENGINE.fuel_g_s),
    }
    run = run_on(config_of(*readings, top={"rate_hz": 1}), 3600, **readings)
    assert seconds_counted(run) == approx(600)
