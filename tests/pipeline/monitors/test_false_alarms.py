"""What is no drift raises no alarm, and one fault raises one."""

import json

import numpy as np
import pytest
from pytest import approx

from exhaustd.commissioning.plan import plan_of
from exhaustd.pipeline import Pipeline
from exhaustd.simulation import make_rig, simulated_readings
from support.atoms import burnt
from support.pipelines import Run, run_on, run_rig, series
from support.rig_configs import config_of

DRY, WET = {"basis": "dry"}, {"basis": "wet"}


def rig_of(*more, co2=DRY, o2=DRY, **top):
    return config_of("co", "fuel_flow", *more, co2=co2, o2=o2, top={"rate_hz": 1, **top})


def simulated(config, duration_s, *faults, **options):
    return run_rig(config, duration_s, faults=faults, update_hz=2, imperfect=True, **options)


@pytest.mark.parametrize(
    ("co2", "o2", "change"),
    [
        (WET, WET, "humidity:size=0.35%"),
        (WET, WET, "humidity:size=-0.35%"),
        (WET, WET, "humidity:size=0.6%,over=1h"),
        (DRY, WET, "humidity:size=0.35%"),
        (DRY, DRY, "chiller:size=0.3%"),
        (DRY, DRY, "chiller:size=-0.3%"),
    ],
)
def test_ordinary_changes_of_water_raise_nothing(co2, o2, change):
    assert simulated(rig_of(co2=co2, o2=o2), 5000, f"{change},at=1200s").alerts == []


def test_a_rise_like_a_regenerations_on_a_drier_chiller_must_outlast_one():
    drier, rise = "chiller:size=-0.25%,at=600s,over=30min", "co2-span:size=0.9%,at=3000s"
    (alarm,) = simulated(rig_of(), 5000, drier, rise, cycle="steady").alerts_named("rq_drift")
    assert alarm.t_s > 3000 + 1200


def test_check_says_what_assumed_water_costs():
    def said(config):
        return [line for line in plan_of(config)["advice"] if "allows it to swing" in line]

    (cost,) = said(rig_of(co2=WET, o2=WET))
    assert "intake_h2o" in cost
    assert "2.4 % at lambda 1" in cost  # as a CO2 span error of 2 %, which moves RQ 1.19 times
    assert said(rig_of("intake_h2o", co2=WET, o2=WET)) == []
    assert said(rig_of(drift={"dryer_h2o_swing_mmol_mol": 0})) == []


def test_a_measured_humidity_is_not_allowed_for():
    faults = ["o2-zero:size=0.09%,at=600s"]
    assert simulated(rig_of(co2=WET, o2=WET), 2400, *faults).alerts_named("rq_drift") == []
    assert simulated(rig_of("intake_h2o", co2=WET, o2=WET), 2400, *faults).alerts_named("rq_drift")


@pytest.mark.parametrize(
    ("basis", "fault", "cause"), [(DRY, "chiller", "dryer"), (WET, "humidity", "humidity")]
)
def test_a_great_change_of_water_is_named(basis, fault, cause):
    run = simulated(rig_of(co2=basis, o2=basis), 2400, f"{fault}:size=1.4%,at=1200s")
    (alarm,) = run.alerts_named("rq_drift")
    assert alarm.evidence["causes"][cause] == approx(0.014, abs=0.002)


@pytest.mark.parametrize("sign", ["+", "-"])
def test_a_creep_through_changing_weather_is_one_alarm(sign):
    creep = f"co2-span:size={sign}2.8%,at=20min,over=9h"
    run = simulated(rig_of(), 9 * 3600, creep, weather=True, cycle="shift")
    (alarm,) = run.alerts_named("rq_drift")
    assert alarm.cleared_t_s is None


def test_a_repair_clears_the_alarm_at_whatever_load():
    run = simulated(rig_of(), 3000, "co2-span:at=1200s,for=900s")
    (alarm,) = run.alerts_named("rq_drift")
    assert 2100 < alarm.cleared_t_s < 2500


def test_a_repair_clears_the_alarm_at_a_steady_load():
    run = simulated(rig_of(), 900, "co2-span:at=400s,for=300s", cycle="steady")
    (alarm,) = run.alerts_named("rq_drift")
    assert 700 < alarm.cleared_t_s < 800


@pytest.mark.parametrize("late_s", [2, 4])
@pytest.mark.parametrize("late", [("bench.co2", "bench.o2", "bench.co"), ("meter.fuel_flow",)])
def test_late_readings_leave_the_diagnosis_right(late, late_s):
    delays_s = dict.fromkeys(late, late_s)
    run = simulated(rig_of("air_flow"), 2400, "co2-span:at=900s", seed=1, delays_s=delays_s)
    (alarm,) = run.alerts_named("rq_drift")
    assert alarm.evidence["causes"] == approx({"co2_span": -0.04}, abs=0.004)


@pytest.mark.parametrize("at_s", [130, 400])
def test_nothing_is_learned_from_a_frozen_channel(at_s):
    run = simulated(rig_of(), at_s + 900, f"frozen:at={at_s}s", cycle="steady")
    assert 100 < max(chunk["t_s"] for chunk in run.pipeline.monitors.save()["rq"]["chunks"]) < at_s
    assert run.verdict.state == "no_verdict"


def test_what_a_channel_frozen_from_the_start_taught_is_forgotten():
    run = simulated(rig_of(), 1500, "frozen:at=0s,on=bench.o2", cycle="transient")
    assert run.alerts_named("frozen:o2")
    assert run.pipeline.monitors.save()["rq"]["chunks"] == []


def after_a_restart(downtime_s):
    config = rig_of()
    saved = simulated(config, 400, cycle="steady").pipeline.monitors.save()
    run = Run(Pipeline(config.rig))
    run.pipeline.monitors.restore(json.loads(json.dumps(saved)), downtime_s)
    ((readings, until_s),) = simulated_readings(config, make_rig(config, cycle="steady"), 30)
    return run.feed(readings, until_s).verdict


def test_a_restart_does_not_cool_a_running_engine():
    assert after_a_restart(10).state == "ok"
    assert "only just begun" in after_a_restart(3600).reason


def test_an_engine_that_was_seen_to_start_is_warming_up():
    gases = [burnt(air_lambda=each) for each in (1e9, 2)]
    readings = {
        name: series(range(230), np.repeat([gas.dry(name, 0.008) for gas in gases], [200, 30]))
        for name in ("co2", "o2")
    }
    run = run_on(config_of("co2", "o2", top={"rate_hz": 1}), 230, **readings)
    assert "warming up" in run.verdict.reason
