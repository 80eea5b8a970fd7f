"""What RQ cannot see."""

import numpy as np
import pytest

from exhaustd.instruments import Status
from support.pipelines import run_on, run_rig, series
from support.rig_configs import config_of

ONE_HZ = {"rate_hz": 1}
CELL = ("co2", "o2", "co", "fuel_flow")
TRUCK = {"fuel_flow": {}, "air_flow": {}, "o2": {"basis": "wet"}}


def alerts(fault, *quantities, duration_s=1800, top=None, **keys):
    config = config_of(*quantities, top=ONE_HZ | (top or {}), **keys)
    run = run_rig(config, duration_s, faults=[fault] if fault else [], seed=2)
    return {alert.name: alert for alert in run.alerts}


def test_a_leak_moves_no_rq_but_a_second_flow_shows_it():
    assert alerts("sample-leak:at=700s", *CELL) == {}
    ((name, alert),) = alerts("sample-leak:at=700s", *CELL, "air_flow").items()
    assert name == "carbon_balance"
    assert alert.t_s > 700
    assert -12 < alert.evidence["error_percent"] < -8
    assert "leaking into the sample line" in alert.message


def test_a_lambda_sensor_shows_a_leak_too():
    ((name, alert),) = alerts("sample-leak:at=700s", *CELL, "lambda_sensor").items()
    assert name == "lambda_mismatch"
    assert "leaking" in alert.message


def test_too_much_carbon_out_is_not_blamed_on_a_leak():
    alert = alerts("fuel-meter:at=700s,size=-4%,for=900s", *CELL, "air_flow", duration_s=2700)
    assert "leak" not in alert["carbon_balance"].message
    assert alert["carbon_balance"].cleared_t_s > 1600


def test_an_error_that_is_small_for_the_engines_power_passes_1065_543():
    fault = "fuel-meter:at=0s,size=4%"
    assert "carbon_balance" in alerts(
        fault, *CELL, "air_flow", top={"drift": {"max_power_kw": 200}}
    )
    assert alerts(fault, *CELL, "air_flow", top={"drift": {"max_power_kw": 20_000}}) == {}


def test_without_an_analyzer_measured_o2_checks_air_and_fuel():
    assert alerts(None, **TRUCK) == {}
    assert list(alerts("air-meter:at=600s,size=-20%", **TRUCK)) == ["o2_mismatch"]


def test_a_frozen_reading_is_reported_and_still_used():
    config = config_of("fuel_flow", top=ONE_HZ)
    run = run_rig(
        config, 600, cycle="steady", faults=["frozen:at=200s,for=200s,on=meter.fuel_flow"]
    )
    (alert,) = run.alerts
    assert (alert.name, round(alert.t_s, -1), round(alert.cleared_t_s, -1)) == (
        "frozen:fuel_flow",
        260,
        400,
    )
    assert run.totals["uncovered_s"] == 0


def test_a_reading_frozen_from_the_start_is_given_away_by_the_others():
    assert "frozen:co2" in alerts("frozen:at=0s", *CELL)


def test_coarse_readings_of_a_steady_engine_are_not_frozen():
    run = run_on(config_of(*CELL, top=ONE_HZ), 3600, co2=0.073, o2=0.109, co=0.0, fuel_flow=2.0)
    assert run.alerts == []


def test_a_pinned_reading():
    found = alerts("pinned:at=600s", *CELL, o2={"full_scale": 0.22})
    assert found["pinned:o2"].t_s == pytest.approx(610, abs=5)
    assert "frozen:o2" not in found


def test_an_impossible_reading():
    ((name, alert),) = alerts("impossible:at=600s,for=20s", *CELL).items()
    assert name == "impossible:co2"
    assert alert.cleared_t_s == pytest.approx(680, abs=3)
    assert "0.53" in alert.message


def test_a_silent_instrument():
    ((name, alert),) = alerts("silence:at=600s,for=100s,on=bench", *CELL).items()
    assert name == "stale:bench"
    assert (alert.t_s, alert.cleared_t_s) == pytest.approx((611, 700), abs=3)


def test_an_analyzer_left_in_standby_while_the_engine_runs():
    standby = series(np.arange(1000), 0.0, Status.NOT_SAMPLING)
    run = run_on(config_of("co2", "fuel_flow", top=ONE_HZ), 1000, co2=standby, fuel_flow=1.0)
    (alert,) = run.alerts
    assert (alert.name, alert.t_s) == ("absent:co2", 899)
    assert "not sampling" in alert.message
