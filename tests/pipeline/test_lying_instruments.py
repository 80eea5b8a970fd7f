"""Well-formed readings that are wrong, and true ones that look it. The engine is counted atoms."""

import json

import numpy as np
import pytest
from pytest import approx

from exhaustd.pipeline import Pipeline
from support.atoms import burnt
from support.pipelines import Run, run_on, series
from support.rig_configs import config_of

ENGINE = burnt()
FUEL_G_S = ENGINE.fuel_g_s
EXHAUST = {"co2": ENGINE.dry("co2", 0.008), "o2": ENGINE.dry("o2", 0.008)}
AIR = {"co2": 0.00042, "o2": 0.2078}
HOUR_S = 3600
KG_H = {"unit": "kg/h"}


def noisy(value, duration_s, seed=0, share=0.003):
    return value * (1 + share * np.random.default_rng(seed).standard_normal(duration_s))


def gases(of, duration_s):
    return {name: noisy(value, duration_s, len(name), 0.001) for name, value in of.items()}


def run(readings, sampling="raw", **keys):
    config = config_of(*readings, top={"rate_hz": 1, "sampling": sampling}, **keys)
    heard = {
        name: series(np.flatnonzero(np.isfinite(values)), values[np.isfinite(values)])
        for name, values in readings.items()
    }
    return run_on(config, len(next(iter(readings.values()))), **heard)


def names(result):
    return {alert.name for alert in result.alerts}


@pytest.mark.parametrize("scale", [1, 0.1, 0.01])
@pytest.mark.parametrize("mark", [-0x8000, 0x7FFF, 0xFFFF])
def test_the_end_of_an_integers_range_is_no_value(mark, scale):
    raw = noisy(18 / scale, 600).round()
    raw[100:110] = mark
    totals = run({"fuel_flow": raw}, fuel_flow=KG_H | {"scale": scale}).totals
    assert totals["uncovered_s"] == 10
    assert totals["fuel_g"] == approx(590 * 5, rel=0.001)


def test_the_only_meter_sending_no_value_for_long_is_announced_unless_the_engine_stands():
    flow, speed_rpm = noisy(18, 1600), noisy(1500, 1600)
    flow[600:], speed_rpm[600:] = 3276.7, 0
    (alert,) = run({"fuel_flow": flow}, fuel_flow=KG_H).alerts
    assert (alert.name, alert.t_s) == ("absent:fuel_flow", 1499)
    assert not run({"fuel_flow": flow, "engine_speed": speed_rpm}, fuel_flow=KG_H).alerts


def test_a_code_that_the_user_lists_is_no_value_however_likely():
    flow = noisy(18, 600)
    flow[100:110] = 19.5
    totals = run({"fuel_flow": flow}, fuel_flow=KG_H | {"no_value": [19.5]}).totals
    assert (totals["uncovered_s"], totals["fuel_g"]) == approx((10, 590 * 5), rel=0.001)


def test_a_usual_code_that_is_reached_by_degrees_is_a_value():
    count_g = np.arange(32_000.0, 33_000)
    assert run({"fuel_total": count_g}).totals["fuel_g"] == 999
    assert run({"fuel_flow": count_g}, fuel_flow={"unit": "g/h"}).totals["uncovered_s"] == 0


def test_a_spike_that_is_no_known_mark_counts_and_names_its_grams():
    flow = noisy(5, 600)
    flow[100:110] = 905
    result = run({"fuel_flow": flow})
    (alert,) = result.alerts
    assert alert.name == "outlier:fuel_flow"
    assert "meter.fuel_flow" in alert.message
    assert alert.evidence["co2_at_stake_g"] == approx(9000 * 3.18, rel=0.02)
    assert result.totals["doubted_co2_g"] == approx(9000 * 3.18, rel=0.02)


@pytest.mark.parametrize("night_kg_h", [-0.3, -0.02])
def test_a_night_below_zero_leaves_no_debt_even_across_a_restart(night_kg_h):
    night = run({"fuel_flow": noisy(night_kg_h, 8 * HOUR_S, share=0.1)}, fuel_flow=KG_H)
    config = config_of("fuel_flow", top={"rate_hz": 1}, fuel_flow=KG_H)
    morning = Run(Pipeline(config.rig, 8 * HOUR_S))
    morning.pipeline.restore(json.loads(json.dumps(night.pipeline.snapshot())), 60)
    morning.feed({config.channels[0]: series(np.arange(600), noisy(18, 600))}, 0).finish(600)
    assert morning.totals["fuel_g"] == approx(3000, rel=0.003)
    assert names(night) == ({"impossible:fuel_flow"} if night_kg_h < -0.1 else set())


@pytest.mark.parametrize(
    ("lie", "lasts_s"),
    [(np.zeros_like, 80), (lambda g: 0 * g + 65535, 15), (lambda g: g + 3000, 1)],
    ids=["zero", "mark", "high once"],
)
@pytest.mark.parametrize("start_g", [20_000, 4e7])
def test_a_lone_counter_that_comes_back_has_counted_the_truth(lie, lasts_s, start_g):
    count_g = start_g + 8.35 * np.arange(300)
    count_g[20 : 20 + lasts_s] = lie(count_g[20 : 20 + lasts_s])
    assert run({"fuel_total": count_g}).totals["fuel_g"] == approx(299 * 8.35)


def test_a_counter_that_stays_at_a_false_zero_leaves_the_time_uncovered():
    count_g = 4e7 + 8.35 * np.arange(200)
    count_g[120:] = 0
    totals = run({"fuel_total": count_g}).totals
    assert (totals["fuel_g"], totals["uncovered_s"]) == approx((119 * 8.35, 80))


def test_a_counter_that_freezes_in_exhaust_leaves_the_time_uncovered():
    count_g = 1e5 + FUEL_G_S * np.minimum(np.arange(3 * HOUR_S), 600)
    result = run({"fuel_total": count_g, **gases(EXHAUST, 3 * HOUR_S)})
    assert "contradicted:fuel_total" in names(result)
    assert result.totals["uncovered_s"] == approx(3 * HOUR_S - 600, rel=0.03)


def test_a_flow_that_sticks_at_zero_gives_way_to_its_own_counter():
    flow = noisy(5, 3 * HOUR_S)
    count_g = 1e5 + flow.cumsum()
    flow[600:] = 0
    result = run({"fuel_flow": flow, "fuel_total": count_g})
    assert "contradicted:fuel_flow" in names(result)
    assert result.totals["fuel_g"] == approx(54_000, rel=0.002)


def test_a_gain_that_is_declined_is_recorded_and_announced():
    flow = noisy(5, 1200)
    count_g = 1e5 + flow.cumsum() + 50_000 * (np.arange(1200) > 600)
    result = run({"fuel_flow": flow, "fuel_total": count_g})
    assert result.totals["fuel_g"] == approx(6000, rel=0.002)
    assert result.totals["counter_declined_g"] == approx(50_000, rel=0.002)
    assert result.alerts_named("counter_jump")[0].evidence["fuel_declined_g"] == approx(5e4, 0.002)


def test_a_flow_that_holds_its_last_value_in_plain_air_is_not_counted():
    flow = np.append(noisy(5, 600), np.full(8 * HOUR_S, 5.0))
    gas = {n: np.append(gases(EXHAUST, 600)[n], gases(AIR, 8 * HOUR_S)[n]) for n in AIR}
    result = run({"fuel_flow": flow, **gas})
    assert result.totals["fuel_g"] == approx(3000, abs=5 * 35)
    assert "contradicted:fuel_flow" in names(result)


def test_an_instrument_on_hold_is_not_counted_and_has_no_verdict():
    live = {"fuel_flow": FUEL_G_S, "air_flow": ENGINE.air_g_s, **EXHAUST}
    readings = {}
    for seed, (name, value) in enumerate(live.items()):
        last_digits = np.random.default_rng(seed).integers(-1, 2, 1800)
        moving = value * (1 + 2e-4 * last_digits)
        readings[name] = np.append(moving, np.full(8 * HOUR_S, moving[-1]))
    result = run(readings)
    assert result.totals["fuel_g"] == approx(1800 * FUEL_G_S, abs=65 * FUEL_G_S)
    assert result.totals["uncovered_s"] == approx(8 * HOUR_S, abs=65)
    assert result.verdict.state != "ok"
    assert "frozen:fuel_flow" in names(result)


@pytest.mark.parametrize(("efficiency", "doubted"), [(0.84, True), (0.4, False), (0.105, True)])
def test_an_efficiency_that_no_engine_has_raises_an_alert(efficiency, doubted):
    power_kw = efficiency * 5 * 42.8
    torque_nm = power_kw * 1000 / (1500 * np.pi / 30)
    readings = {"fuel_flow": 5, "engine_speed": 1500, "torque": torque_nm}
    result = run({name: noisy(value, 600, len(name)) for name, value in readings.items()})
    assert names(result) == ({"efficiency_implausible"} if doubted else set())


@pytest.mark.parametrize("co2", [0.005, 0.02, 0.04, 0.12])
def test_swapped_analyzers_do_not_cost_the_good_fuel_meter(co2):
    o2 = 0.2095 * (1 - co2 / 0.154)
    air_g_s = 5 * 14.5 * 0.154 / co2
    readings = {"fuel_flow": 5, "air_flow": air_g_s, "co2": o2, "o2": co2, "engine_speed": 1500}
    result = run({name: noisy(value, 1800, len(name)) for name, value in readings.items()})
    assert result.totals["fuel_g"] == approx(9000, rel=0.001)
    assert names(result)
    assert "contradicted:fuel_flow" not in names(result)


def test_each_total_has_its_own_uncovered_time():
    ecu = {"vehicle_speed": np.full(600, 36.0), "power": np.full(600, 72.0)}
    for values in ecu.values():
        values[100:145] = np.nan
    totals = run({"fuel_flow": noisy(5, 600), **ecu}).totals
    assert totals["uncovered_s"] == 0
    assert totals["distance_uncovered_s"] == totals["work_uncovered_s"] == approx(45, abs=3)
    assert totals["distance_km"] + totals["distance_uncovered_s"] / 100 == approx(6)


TRUE_SURPRISES = {
    "idle and then 80 times the fuel": np.append(noisy(0.25, HOUR_S), noisy(20, 600)),
    "a short burst": np.concatenate([noisy(0.25, HOUR_S), noisy(20, 20), noisy(0.25, 99)]),
    "a meter that swings about zero": 0.3 + 2 * np.sin(np.arange(HOUR_S) * np.pi / 6),
    "a generator for a week": (noisy(5, 7 * 24 * HOUR_S, share=0.0005)).round(2),
    "exactly constant values": np.full(8 * HOUR_S, 5.0),
}


@pytest.mark.parametrize("surprise", TRUE_SURPRISES)
def test_a_true_surprise_counts(surprise):
    flow = TRUE_SURPRISES[surprise]
    result = run({"fuel_flow": flow})
    assert result.totals["fuel_g"] == approx(flow.cumsum().max())
    assert not names(result)


def test_a_lone_counter_follows_idle_and_then_80_times_the_fuel():
    count_g = 1e5 + TRUE_SURPRISES["idle and then 80 times the fuel"].cumsum()
    result = run({"fuel_total": count_g})
    assert result.totals["fuel_g"] == approx(count_g[-1] - count_g[0])
    assert not names(result)


def test_a_whole_rig_of_exactly_constant_values_counts():
    live = {"fuel_flow": FUEL_G_S, "air_flow": ENGINE.air_g_s, "engine_speed": 1500, **EXHAUST}
    result = run({name: np.full(2 * HOUR_S, float(value)) for name, value in live.items()})
    assert result.totals["fuel_g"] == approx(2 * HOUR_S * FUEL_G_S)
    assert not names(result)


def test_fuel_cuts_do_not_hide_a_lone_meter_that_reads_zero():
    cut = np.arange(HOUR_S) % 200 < 20
    gas = {n: np.where(cut, gases(AIR, HOUR_S)[n], gases(EXHAUST, HOUR_S)[n]) for n in AIR}
    result = run({"fuel_flow": np.zeros(HOUR_S), **gas})
    (alert,) = result.alerts_named("no_flow")
    assert alert.t_s == approx(220, abs=2)  # when CO2 comes back, as lingering gas cannot


@pytest.mark.parametrize("from_s", [0, 20, 55, 590])
def test_a_spike_is_told_of_however_near_an_end_of_the_log(from_s):
    flow = noisy(5, 600)
    flow[from_s : from_s + 10] = 450
    (alert,) = run({"fuel_flow": flow}).alerts
    assert alert.name == "outlier:fuel_flow"
    assert alert.evidence["co2_at_stake_g"] > 445 * 3.18


def test_a_spike_is_told_of_on_a_small_engine():
    flow = np.full(600, 0.1)
    flow[300] = 90
    assert run({"fuel_flow": flow}).totals["doubted_co2_g"] == approx(89.9 * 3.18, rel=0.01)


@pytest.mark.parametrize("code", [-999, -9999])
def test_a_loggers_negative_code_is_a_gap_in_the_work(code):
    power = noisy(72, 600)
    power[100:130] = code
    assert run({"fuel_flow": noisy(5, 600), "power": power}).totals["work_uncovered_s"] == 30


def test_a_false_zero_that_lasts_is_no_reset():
    count_g = 1e5 + 5.0 * np.arange(1800)
    count_g[300:1200] = 0
    assert run({"fuel_total": count_g}).totals["fuel_g"] == 5 * 1799


def test_a_false_count_after_a_dropout_is_not_booked():
    count_g = 1e5 + 5.0 * np.arange(900)
    count_g[600:630], count_g[630:645] = np.nan, 150_000
    assert run({"fuel_total": count_g}).totals["fuel_g"] == 5 * 899


def test_a_gain_far_beyond_the_counters_pace_is_doubted():
    count_g = 40_000 + 5.0 * np.arange(300)
    count_g[:2], count_g[2:30] = 0, np.nan  # as a meter starts up
    assert run({"fuel_total": count_g}).totals["doubted_co2_g"] == approx(40_150 * 3.18, rel=0.01)


@pytest.mark.parametrize("has_rate", [True, False])
@pytest.mark.parametrize(("rate_g_s", "step_g"), [(5, 3160), (1500, 83_500), (1500, 835_000)])
def test_a_counter_of_gallons_or_cubic_metres_counts(rate_g_s, step_g, has_rate):
    flow = noisy(rate_g_s, HOUR_S)
    count_g = (1e6 + flow.cumsum()) // step_g * step_g
    result = run({"fuel_total": count_g} | ({"fuel_flow": flow} if has_rate else {}))
    assert result.totals["fuel_g"] == approx(flow.sum() if has_rate else np.ptp(count_g))
    assert not names(result)


@pytest.mark.parametrize(("bits", "rate_g_s", "step_g"), [(16, 300, 1), (32, 5, 1), (16, 5, 417.5)])
def test_a_counter_that_wraps_loses_nothing(bits, rate_g_s, step_g):
    steps = (np.arange(900) - 300) * rate_g_s // step_g
    result = run({"fuel_total": steps % 2**bits}, fuel_total={"scale": step_g})
    assert result.totals["fuel_g"] == approx(np.ptp(steps) * step_g)
    assert not result.totals["uncovered_s"]
    assert not names(result)


def test_a_counter_that_jitters_at_rest_leaves_no_time_uncovered():
    jitter_g = np.random.default_rng(0).integers(-1, 2, 1200)
    totals = run({"fuel_total": 1e5 + 5 * np.minimum(np.arange(1200), 600) + jitter_g}).totals
    assert (totals["fuel_g"], totals["uncovered_s"]) == (approx(3000, abs=2), 0)


def test_a_ships_counter_that_freezes_in_exhaust_is_found_in_minutes():
    count_g = 1e7 + 1400.0 * np.minimum(np.arange(HOUR_S), 600)
    result = run({"fuel_total": count_g, **gases(EXHAUST, HOUR_S)})
    assert result.totals["uncovered_s"] > HOUR_S - 600 - 300


@pytest.mark.parametrize("sampling", ["raw", "dilute"])
def test_a_dead_meter_with_noise_is_contradicted_by_exhaust(sampling):
    gas = ENGINE if sampling == "raw" else ENGINE.diluted(30)
    flow = np.append(noisy(FUEL_G_S, 300), noisy(0.002, 600, share=2))
    readings = {"fuel_flow": flow, "co2": noisy(gas.dry("co2"), 900, 1)}
    assert "no_flow" in names(run(readings, sampling))
    turning = run(readings | {"engine_speed": noisy(1500, 900, 2)}, sampling)
    assert turning.totals["uncovered_s"] == approx(570, abs=31)


@pytest.mark.parametrize(
    ("value", "lasts_s", "alert"), [(0, 300, "frozen"), (27, 300, "frozen"), (500, 10, "outlier")]
)
def test_a_return_meter_is_watched_as_the_supply_is(value, lasts_s, alert):
    returned = noisy(28, 900, 1)
    returned[300 : 300 + lasts_s] = value
    result = run({"fuel_flow": noisy(30, 900), "fuel_return_flow": returned})
    assert names(result) == {f"{alert}:fuel_return_flow"}


@pytest.mark.parametrize(("counted_g_s", "alerts"), [(2, set()), (30, {"counter_mismatch"})])
def test_a_counter_of_the_supply_alone_is_told_from_one_of_the_net_fuel(counted_g_s, alerts):
    meters = {"fuel_flow": noisy(30, 900), "fuel_return_flow": noisy(28, 900, 1)}
    assert names(run(meters | {"fuel_total": 1e5 + counted_g_s * np.arange(900.0)})) == alerts


def test_a_coarse_reading_that_flips_between_two_digits_and_rests_is_not_frozen():
    flips = 5 + 0.1 * np.random.default_rng(0).integers(0, 2, 300)
    assert not names(run({"fuel_flow": np.append(flips, np.full(HOUR_S, 5.1))}))
