import json

import numpy as np
import pytest
from pytest import approx

from exhaustd.instruments import Status
from exhaustd.pipeline import Pipeline
from support.atoms import burnt
from support.pipelines import Run, run_on, run_rig, series
from support.rig_configs import config_of

ONE_HZ = {"rate_hz": 1}


def bench(*more, **options):
    return config_of("co2", "o2", "co", *more, **{"top": ONE_HZ, **options})


def gas(*stretches):
    """Noise-free dry readings of (seconds, lambda) stretches. A lambda of None is plain air."""
    rows = []
    for _, air_lambda in stretches:
        exhaust = burnt(air_lambda=air_lambda or 1e9)
        rows.append([exhaust.dry(name, 0.008) for name in ("co2", "o2", "co")])
    table = np.repeat(rows, [seconds for seconds, _ in stretches], axis=0)
    return dict(zip(("co2", "o2", "co"), table.T, strict=True))


def run_of(readings, config=None):
    return run_on(config or bench(), len(readings["co2"]), **readings)


def test_the_states_follow_the_evidence():
    assert run_of(gas((150, 2))).verdict.state == "learning"
    assert run_of(gas((400, 2))).verdict.state == "ok"
    verdict = run_of(gas((400, 2), (40, None))).verdict
    assert (verdict.state, verdict.for_s) == ("ok", 40)
    verdict = run_of(gas((400, 2), (600, None))).verdict
    assert (verdict.state, verdict.for_s) == ("no_verdict", 600)
    assert "plain air" in verdict.reason


def test_a_fault_raises_one_alarm_which_clears_with_hysteresis():
    readings = gas((2400, 2))
    readings["co2"][600:1200] *= 1.03
    readings["co2"][1200:1800] *= 1.011
    run = run_of(readings)
    (alarm,) = run.alerts
    assert alarm.name == "rq_drift"
    assert 600 < alarm.t_s < 660
    assert 1800 < alarm.cleared_t_s < 1900
    assert run.verdict.state == "ok"


def test_the_alarm_says_what_fits_by_how_much_and_what_to_do():
    readings = gas(*[(100, 1.5), (100, 3), (100, 5)] * 6)
    readings["co2"][900:] *= 0.96
    (alarm,) = run_of(readings).alerts_named("rq_drift")
    assert alarm.evidence["causes"].keys() == {"co2_span", "fuel"}
    assert "below its baseline" in alarm.message
    assert "a CO2 span error of -4.0 %" in alarm.message
    assert "cannot tell them apart" in alarm.message
    assert "span bench.co2" in alarm.message


def test_a_fixed_o2_offset_makes_no_change_of_load_look_like_drift():
    readings = gas((900, 1.8), (600, 4.5), (600, 2.6), (600, 1.4), (600, 6), (300, 1.8))
    readings["o2"] -= 0.004
    run = run_of(readings)
    assert np.ptp(run["rq"]) > 0.05
    assert run.alerts_named("rq_drift") == []


def test_a_slow_sweep_of_load_with_unequal_lags_raises_nothing():
    def swept(lag_s):
        phi = 0.4 + 0.25 * np.sin((np.arange(3600) - lag_s) / 100)
        return gas(*((1, 1 / each) for each in phi))

    assert run_of(swept(0) | {"o2": swept(2)["o2"]}).alerts == []


@pytest.mark.parametrize(("step", "wander"), [(0.001, 0.0002), (0.001, 0.00005), (1e-6, 0.0005)])
def test_a_coarse_or_noisy_bench_raises_nothing_and_is_still_watched(step, wander):
    chance = np.random.default_rng(0)
    readings = gas(*[(300, 5), (300, 3), (300, 2), (300, 1.5)] * 4)
    readings["co2"][3600:] *= 1.06
    for name in ("co2", "o2"):
        kernel = 0.95 ** np.arange(200) * (1 - 0.95**2) ** 0.5
        noise = np.convolve(chance.normal(0, wander, 4999), kernel, mode="valid")
        readings[name] = np.round((readings[name] + noise) / step) * step
    alarms = run_of(readings).alerts_named("rq_drift")
    assert 3600 < alarms[0].t_s < 4500


def test_a_frozen_baseline_does_not_absorb_a_creep_of_days():
    readings = gas((200_000, 2))
    readings["co2"] *= 1 + np.linspace(0, 0.02, 200_000)
    warning, alarm = run_of(readings).alerts
    assert (warning.name, alarm.name) == ("rq_trend", "rq_drift")
    assert warning.cleared_t_s == alarm.t_s
    assert warning.evidence["hours_left"] == approx((alarm.t_s - warning.t_s) / 3600, rel=0.2)


def test_a_fault_that_shows_only_at_idle_is_not_cleared_by_health_under_load():
    readings = gas(*[(200, 6), (200, 1.1)] * 8)
    readings["o2"][1600:] *= 0.99
    (alarm,) = run_of(readings).alerts_named("rq_drift")
    assert alarm.cleared_t_s is None


@pytest.mark.parametrize("fuel", ["diesel", "e10"])
def test_a_rig_that_was_wrong_from_the_first_second_is_caught(fuel):
    run = run_rig(bench(fuel=fuel), 900, faults=["wet-dry:at=0s"])
    (alarm,) = run.alerts_named("rq_drift")
    assert alarm.evidence["against"] == "theory"
    assert "wet_dry" in alarm.evidence["causes"]
    assert run.verdict.learned_percent == 0


def test_a_rig_a_little_off_theory_gets_a_warning_and_no_alarm():
    readings = gas((900, 1.2))
    readings["co2"] *= 0.93
    assert [alert.name for alert in run_of(readings).alerts] == ["rq_off_theory"]


@pytest.mark.parametrize("with_co", [True, False])
def test_enrichment_raises_nothing(with_co):
    readings = gas((600, 1), (300, 0.85), (300, 1))
    if not with_co:
        del readings["co"]
    assert run_of(readings, config_of(*readings, top=ONE_HZ)).alerts == []


@pytest.mark.parametrize("basis", ["wet", "dry"])
@pytest.mark.parametrize("rate_hz", [0.2, 10])
def test_one_set_of_defaults_serves_any_rate_and_basis(basis, rate_hz):
    keys = {"basis": basis, "delay_s": 3}
    config = bench("fuel_flow", co2=keys, o2=keys, top={"rate_hz": rate_hz})
    run = run_rig(config, 3000, cycle="shift", imperfect=True, faults=["co2-span:at=2000s"])
    (alarm,) = run.alerts
    assert alarm.name == "rq_drift"
    assert 2000 < alarm.t_s < 2600


def test_a_fault_cannot_shut_the_gate_unseen():
    readings = gas((3000, 2))
    readings["co2"][600:2700:2] *= 0.8
    (alert,) = run_of(readings).alerts_named("rq_no_verdict")
    assert (alert.t_s, alert.cleared_t_s) == (2399, approx(2704, abs=2))
    assert "not been steady" in alert.message


def test_plain_air_shows_an_o2_span_error_that_lambda_1_hides():
    readings = gas((600, 1), (60, None), (300, 1))
    readings["o2"][300:] *= 0.96
    (alert,) = run_of(readings).alerts
    assert alert.name == "air_check"
    assert alert.evidence["causes"] == approx({"o2_span": -0.04}, abs=0.002)


def test_a_slow_reading_that_is_held_is_not_taken_for_steady():
    readings = {name: values[::8].copy() for name, values in gas((600, 2), (80, None)).items()}
    readings["o2"][75] = 0.197  # on its way to air, which CO2 has reached
    slow = {name: series(np.arange(0, 680, 8), values) for name, values in readings.items()}
    run = run_on(bench(), 680, **slow)
    assert run.alerts == []
    assert run.verdict.learned_percent == 100


def test_exhaust_lingering_in_the_pipe_is_not_a_misreading_of_air():
    readings = gas((600, 2), (600, 30)) | {"fuel_flow": np.repeat([1.0, 0.0], 600)}
    assert run_of(readings, bench("fuel_flow")).alerts == []


def restarted(run, config, readings):
    pipeline = Pipeline(config.rig)
    pipeline.monitors.restore(json.loads(json.dumps(run.pipeline.monitors.save(), allow_nan=False)))
    t_s = np.arange(len(readings["co2"]))
    fed = {channel: series(t_s, readings[channel.name]) for channel in config.channels}
    return Run(pipeline).feed(fed, len(t_s))


def test_the_baseline_and_a_standing_alarm_outlast_a_restart():
    drifted = gas((400, 2))
    drifted["co2"] *= 1.03
    second = restarted(run_of(gas((600, 2))), bench(), drifted)
    assert second.verdict.state == "drifting"

    third = restarted(second, bench(), gas((10, 2)))
    assert Pipeline(bench().rig).monitors.restore(third.pipeline.monitors.save()) == {"rq_drift"}
    assert restarted(second, bench(), gas((400, 2))).verdict.state == "ok"


def test_a_changed_fuel_never_keeps_the_old_baseline():
    run = restarted(run_of(gas((600, 2))), bench(fuel="CH1.81"), gas((10, 2)))
    assert run.verdict.learned_percent == 0


def test_a_reset_clears_the_alarm_and_learns_anew():
    readings = gas((900, 2))
    readings["co2"][600:] *= 1.03
    monitors = run_of(readings).pipeline.monitors
    assert [(alert.name, alert.active) for alert in monitors.reset_baseline(900)] == [
        ("rq_drift", False)
    ]
    assert monitors.verdict().state == "learning"
    assert monitors.baseline()["bands"] == []


BOTTLES = {"co2": {"span_gas": 0.15}, "o2": {"span_gas": 0.2}}


def calibrated(co2_span_readings, co2_gain=1.0):
    """A zero from 900 s and a span from 940 s, after a CO2 gain that starts at 600 s."""
    readings, status = gas((1500, 2)), np.zeros(1500)
    readings["co2"][600:] *= co2_gain
    status[900:940], status[940:1000] = Status.ZERO, Status.SPAN
    for name, span in (("co2", co2_span_readings), ("o2", 0.2), ("co", 0.002)):
        readings[name][903:943] = 0
        readings[name][943:1003] = span
    fed = {name: series(range(1500), values, status) for name, values in readings.items()}
    return run_on(bench(**BOTTLES), 1500, **fed)


def test_calibration_gas_is_recorded_and_kept_out_of_the_results():
    run = calibrated(0.1503)
    assert run.alerts == []
    assert np.nanmax(run["rq"]) == approx(np.nanmin(run["rq"]))
    checks = {(c.channel.key, c.gas): (c.as_left, c.bottle, c.passed) for c in run.checks}
    assert checks["co2", "span"] == (approx(0.1503), 0.15, True)
    assert checks["o2", "zero"] == (0, 0, True)
    assert checks["co", "span"] == (approx(0.002), None, None)


def test_a_zero_and_span_that_passes_starts_a_new_baseline():
    run = calibrated(0.15, co2_gain=1.03)
    (alarm,) = run.alerts
    assert (alarm.name, alarm.cleared_t_s) == ("rq_drift", 1000)
    assert run.verdict.state == "ok"
    assert run.verdict.baseline_rq == approx(np.nanmax(run["rq"]), rel=1e-3)


def test_a_span_that_fails_raises_an_alert_and_settles_the_diagnosis():
    run = calibrated(0.1545, co2_gain=1.03)
    alarm, failed = run.alerts
    assert alarm.cleared_t_s is None
    assert alarm.evidence["causes"] == approx({"co2_span": 0.03}, abs=0.001)
    assert failed.name == "calibration:co2"
    assert "+3.0 % of span" in failed.message


def test_an_adjustment_during_the_span_is_told_from_what_was_found():
    run = calibrated(np.repeat([0.156, 0.15], 30))
    (check,) = (c for c in run.checks if (c.channel.key, c.gas) == ("co2", "span"))
    assert (check.as_found, check.as_left, check.passed) == (approx(0.156), approx(0.15), True)
