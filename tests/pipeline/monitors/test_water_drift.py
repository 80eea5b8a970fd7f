"""The watch on drift where there is little or no CO2."""

import pytest
from benchmarks.drift import raised_after, rig_config
from benchmarks.water_drift import alerts_on, water_rig

from exhaustd.pipeline import Pipeline
from exhaustd.simulation import make_rig, simulated_readings
from support.hydrogen import fired
from support.pipelines import Run, run_on, run_rig
from support.rig_configs import config_of

ONSET_S = 1200
SLOW = {"rate_hz": 1}
SECOND = {"quantity": "fuel_flow", "fuel": "second"}


def struck(config, fault, duration_s=ONSET_S + 600, **options):
    alerts = alerts_on(config, duration_s, faults=[f"{fault},at={ONSET_S}s"], **options)
    return {alert.name: alert for alert in alerts}


@pytest.mark.parametrize("humidity", [True, False])
@pytest.mark.parametrize("size", [3, -3])
@pytest.mark.parametrize("gas", ["o2", "h2o"])
def test_a_span_error_of_3_percent_is_caught_within_ten_minutes_and_named(gas, size, humidity):
    alerts = struck(water_rig("hydrogen", humidity=humidity), f"{gas}-span:size={size}%")
    assert raised_after(list(alerts.values()), "water_drift", ONSET_S) < 600
    assert alerts["water_drift"].evidence["causes"][f"{gas}_span"] == pytest.approx(
        size / 100, abs=0.008
    )
    assert alerts["water_drift"].message.startswith("The water quotient is")
    assert not [name for name in alerts if name.startswith("rq")]


def test_o2_that_is_read_wet_and_called_dry_is_named():
    alerts = struck(water_rig("hydrogen"), "wet-dry:size=100%")
    assert "wet_dry" in alerts["water_drift"].evidence["causes"]


def test_the_alarm_outlasts_a_restart():
    config = water_rig("ammonia")
    run = run_rig(config, 1200, faults=["h2o-span:at=900s"], update_hz=2)
    restarted = Pipeline(config.rig).monitors
    assert restarted.restore(run.pipeline.monitors.save()) == {"water_drift"}
    assert (run.verdict.state, run.verdict.rq) == ("drifting", None)
    assert run.verdict.baseline_water_quotient == pytest.approx(1.98, abs=0.01)  # NO is unread
    assert restarted.baseline()["bands"][0]["water_quotient"] == pytest.approx(1.98, abs=0.01)


@pytest.mark.parametrize(
    ("config", "gas", "alarm"),
    [
        (water_rig("ammonia"), "h2o", "water_drift"),
        (rig_config("natural-gas", second_flow=False), "co2", "rq_drift"),
    ],
)
def test_a_repair_in_steady_running_clears_the_alarm(config, gas, alarm):
    assert 300 < struck(config, f"{gas}-span:for=300s")[alarm].cleared_t_s - ONSET_S < 450


def dual(main, second, *gases):
    top = SLOW | {"fuels": {"second": {"preset": second}}}
    water = {"h2o": {"basis": "wet"}} if "h2o" in gases else {}
    return config_of(*gases, "fuel_flow", "air_flow", fuel=main, top=top, other=SECOND, **water)


RIGS = {
    "a CO2 analyzer on hydrogen": lambda: config_of(
        "co2",
        "o2",
        "co",
        "fuel_flow",
        "air_flow",
        "engine_speed",
        "torque",
        "lambda_sensor",
        fuel="hydrogen",
        top=SLOW,
    ),
    "O2 and an air flow": lambda: config_of("o2", "air_flow", fuel="hydrogen", top=SLOW),
    "ammonia": lambda: water_rig("ammonia", second_flow=True),
    "diesel and hydrogen, by RQ": lambda: dual("diesel", "hydrogen", "co2", "o2", "co"),
    "ammonia and diesel, by water": lambda: dual("ammonia", "diesel", "co2", "o2", "h2o", "nh3"),
}


@pytest.mark.parametrize("kind", RIGS)
def test_a_healthy_shift_raises_nothing(kind):
    assert alerts_on(RIGS[kind](), 4500, cycle="shift", seed=1) == []


def test_stoichiometric_hydrogen_with_no_co2_raises_nothing():
    exhaust = fired({"hydrogen": 1}, 1.0)
    config = config_of("co2", "o2", "h2", "fuel_flow", "engine_speed", fuel="hydrogen", top=SLOW)
    run = run_on(config, 2400, co2=exhaust.dry("co2"), o2=0, h2=0, fuel_flow=1, engine_speed=1500)
    assert run.alerts == []
    assert run["exhaust_mol_s"][-1] == pytest.approx(exhaust.mol_s, rel=1e-4)
    assert run.verdict.reason == "the water quotient needs an h2o channel"


def test_a_blend_with_enough_carbon_is_still_watched_by_rq():
    alerts = struck(RIGS["diesel and hydrogen, by RQ"](), "co2-span:size=-5%")
    assert alerts["rq_drift"].evidence["causes"]["co2_span"] == pytest.approx(-0.05, abs=0.01)


@pytest.mark.parametrize(
    ("fault", "cause"), [("sample-leak:size=10%", "sample_leak"), ("o2-span:size=-5%", "o2_span")]
)
def test_without_water_two_flows_show_a_leak_or_an_o2_error(fault, cause):
    config = config_of("o2", "fuel_flow", "air_flow", fuel="hydrogen", top=SLOW)
    assert cause in struck(config, fault, ONSET_S + 900)["fuel_balance"].evidence["causes"]


def test_with_one_flow_plain_air_shows_an_o2_error():
    config = config_of("o2", fuel="hydrogen", top=SLOW, fuel_flow={"cutoff": 0.01})
    alerts = struck(config, "o2-span:size=-3%", 3 * 3600, cycle="shift")
    assert alerts["air_check"].evidence["causes"]["o2_span"] == pytest.approx(-0.03, abs=0.004)


def test_how_the_input_is_cut_changes_no_alert():
    config, found = RIGS["ammonia and diesel, by water"](), []
    for block_s in (1500, 37):
        rig = make_rig(
            config, update_hz=1, faults=["h2o-span:at=900s,for=200s", "silence:on=meter,for=30s"]
        )
        run = Run(Pipeline(config.rig))
        for readings, until_s in simulated_readings(config, rig, 1500, rate_hz=1, block_s=block_s):
            run.feed(readings, until_s)
        found.append(
            [(alert.name, alert.t_s, alert.cleared_t_s, alert.message) for alert in run.alerts]
        )
    assert found[0] == found[1]
    assert "water_drift" in [name for name, *_ in found[0]]
