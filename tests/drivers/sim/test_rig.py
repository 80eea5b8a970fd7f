import tracemalloc

import numpy as np
import pytest

from exhaustd.chemistry import (
    DEF,
    FUELS,
    Air,
    Concentration,
    exhaust_from_air,
    exhaust_from_fuel,
    mix_fuels,
    rq_from_balance,
    solve_balance,
    split_nox,
)
from exhaustd.model.quantities import QUANTITIES
from exhaustd.simulation import make_rig
from support.rig_configs import config_of, means, readings, times

KINDS = ["diesel", "petrol", "natural-gas"]
BENCH = ("co2", "o2", "co", "thc", "nox")
DILUTE = {"sampling": "dilute"}
MOLAR = {"unit": "mol/s"}


def solve(config, seen, fuel=None, dilution=None):
    """The balance and RQ of dry readings, in the default air."""
    gas = {name: Concentration.dry(seen[name], 0.008) for name in BENCH}
    no, no2 = split_nox(gas.pop("nox"), config.rig.no2_share)
    o2 = gas.pop("o2")
    fuel = fuel or config.rig.fuel.composition
    balance = solve_balance(fuel, Air(0.01, 420e-6), no=no, no2=no2, dilution=dilution, **gas)
    return balance, rq_from_balance(balance, o2)


@pytest.mark.parametrize("fuel", [*KINDS, "e85", "CH1.7O0.1S0.01N0.02"])
def test_the_solver_finds_the_truth_in_steady_readings(fuel):
    config = config_of(*BENCH, "fuel_flow", "lambda_sensor", air_flow=MOLAR, fuel=fuel)
    seen, truth = means(config), make_rig(config, cycle="steady").truth(times(0, 100))
    balance, rq = solve(config, seen)
    exhaust_mol_s = pytest.approx(truth.exhaust_mol_s.mean(), rel=1.5e-3)
    assert exhaust_from_air(balance, seen["air_flow"]) == exhaust_mol_s
    assert exhaust_from_fuel(balance, seen["fuel_flow"]) == exhaust_mol_s
    assert truth.rq == pytest.approx(config.rig.fuel.composition.rq)
    assert rq == pytest.approx(truth.rq[0], rel=1.5e-3)
    assert [balance.air_lambda, seen["lambda_sensor"]] == pytest.approx(
        [truth.lambda_.mean()] * 2, rel=1.5e-3
    )
    co2_g_s = balance.co2_made * truth.exhaust_mol_s.mean() * 44.0095
    assert co2_g_s == pytest.approx(truth.co2_g_s.mean(), rel=1.5e-3)


def test_several_fuels_and_def_burn_together():
    config = config_of(
        *BENCH,
        "fuel_flow",
        "def_flow",
        gas={"quantity": "fuel_flow", "fuel": "gas"},
        top={"fuels": {"gas": {"preset": "natural-gas"}}},
    )
    seen, truth = means(config), make_rig(config, cycle="steady").truth(0.0)
    flows = [seen["fuel_flow"], seen["gas"], seen["def_flow"]]
    assert min(flows) > 0.1
    mixture = mix_fuels(zip([FUELS["diesel"], FUELS["natural-gas"], DEF], flows, strict=True))
    balance, rq = solve(config, seen, mixture)
    assert [rq, mixture.rq] == pytest.approx([float(truth.rq)] * 2, rel=1.5e-3)
    assert exhaust_from_fuel(balance, sum(flows)) == pytest.approx(truth.exhaust_mol_s, rel=1.5e-3)
    assert sum(flows[:2]) == pytest.approx(truth.fuel_g_s, rel=1e-3)


@pytest.mark.parametrize("tunnel", [{}, {"dilute_flow": "5 mol/s"}])
def test_diluted_readings_give_the_tunnel_flow(tunnel):
    assume = {"dilution_h2o": "14 mmol/mol", "dilution_co2": "600 ppm", **tunnel}
    # The balance takes a lean engine's excess air for dilution air, so this one has none.
    top = DILUTE | {"assume": assume}
    config = config_of(*BENCH, "fuel_flow", dilute_flow=MOLAR, fuel="petrol", top=top)
    seen = means(config)
    balance, _ = solve(config, seen, dilution=Air(0.014, 600e-6))
    assert seen["co2"] < 0.02
    tunnel_mol_s = exhaust_from_fuel(balance, seen["fuel_flow"])
    assert tunnel_mol_s == pytest.approx(seen["dilute_flow"], rel=2e-3)
    assert not tunnel or tunnel_mol_s == pytest.approx(5, rel=2e-3)


def test_the_meters_conserve_mass():
    flows = ("air_flow", "fuel_flow", "fuel_return_flow", "exhaust_flow", "crankcase_flow")
    seen = means(config_of(*flows), cycle="transient")
    came = seen["air_flow"] + seen["fuel_flow"] - seen["fuel_return_flow"]
    assert seen["exhaust_flow"] + seen["crankcase_flow"] == pytest.approx(came, rel=1.5e-3)
    assert min(seen.values()) > 0.5


@pytest.mark.parametrize(
    "assume",
    [
        {"dewpoint": "9.5 degC"},
        {"humidity": "50.77 %", "air_temperature": "20 degC"},
        {"intake_h2o": "11.868 mmol/mol"},
    ],
)
def test_the_air_is_that_of_the_regulations_example(assume):
    top = {"assume": assume | {"air_pressure": "99.980 kPa"}}
    seen = means(config_of("intake_h2o", "dewpoint", top=top))
    assert seen["intake_h2o"] == pytest.approx(0.011868, rel=2e-3)
    assert seen["dewpoint"] == pytest.approx(282.65, abs=0.05)


@pytest.mark.parametrize("fuel", KINDS)
def test_every_quantity_is_given_and_possible(fuel):
    config = config_of(*QUANTITIES, fuel=fuel, top=DILUTE)
    seen = readings(config, times(0, 3600), cycle="shift", imperfect=True)
    for quantity, about in QUANTITIES.items():
        assert about.possible[0] < seen[quantity].min() < seen[quantity].max() < about.possible[1]


@pytest.mark.parametrize("fuel", KINDS)
def test_work_is_that_of_a_real_engine(fuel):
    seen = means(config_of("power", "torque", "engine_speed", "fuel_flow", fuel=fuel))
    assert seen["power"] == pytest.approx(seen["torque"] * seen["engine_speed"] / 9549, rel=2e-3)
    assert 180 < seen["fuel_flow"] * 3600 / seen["power"] < 290  # g/kWh


def test_totals_are_the_integrals_of_the_truth_and_of_the_meters():
    rig = make_rig(config_of("fuel_total", "vehicle_speed"))
    t_s = np.linspace(12.34, 1000, 100_001)
    totals, truth, seen = rig.totals(12.34, 1000), rig.truth(t_s), rig.series(t_s)
    assert totals[:3] == pytest.approx(np.trapezoid(truth[:3], t_s), rel=1e-4)
    counter_g = seen["meter.fuel_total"].value
    assert np.diff(counter_g).min() >= 0
    assert np.ptp(counter_g) == pytest.approx(totals.fuel_g, rel=2e-3)
    distance_km = np.trapezoid(seen["meter.vehicle_speed"].value, t_s) / 3600
    assert totals.distance_km == pytest.approx(distance_km, rel=2e-3)


@pytest.mark.parametrize(("gas", "time_constant_s"), [("co2", 0.5), ("o2", 0.9), ("nox", 0.45)])
@pytest.mark.parametrize(
    ("configured_s", "true_s"), [(0, None), (4.23, None), (100, None), (-3, None), (1, 6.5)]
)
def test_a_step_arrives_with_the_delay_and_response_time(
    gas, time_constant_s, configured_s, true_s
):
    config = config_of(**{gas: {"delay_s": configured_s}})
    options = {"cycle": "steady", "delays_s": true_s and {f"bench.{gas}": true_s}}
    t_s = times(280, 420)
    step = ["sample-leak:at=297.05s,size=50%"]
    rise = readings(config, t_s, faults=step, **options)[gas]
    rise = rise / readings(config, t_s, **options)[gas] - 1
    rise /= rise[-50:].mean()
    rising = slice(np.argmax(rise > 0.1), np.argmax(rise > 0.95))
    t50_s, t90_s = np.interp([0.5, 0.9], rise[rising], t_s[rising])
    assert t50_s - 297.05 == pytest.approx(true_s or configured_s, abs=0.03)
    assert t90_s - t50_s == pytest.approx(time_constant_s * np.log(5), abs=0.03)


@pytest.mark.parametrize(
    ("quantity", "share", "floor"), [("co2", 1.5e-3, 30e-6), ("fuel_flow", 1.5e-3, 2e-3)]
)
def test_noise_wanders(quantity, share, floor):
    values = readings(config_of(quantity), times(0, 40_000), cycle="steady")[quantity]
    noise = values - values.mean()
    wander = share * values.mean() + floor
    assert noise.std() == pytest.approx(np.hypot(wander, wander / 2), rel=0.07)
    after_1_s, after_2_s = (np.mean(noise[lag:] * noise[:-lag]) for lag in (10, 20))
    assert 0.925 < after_2_s / after_1_s < 0.975
    assert np.diff(noise).std() == pytest.approx(wander / 2 * np.sqrt(2), rel=0.03)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("fuel", KINDS)
def test_an_imperfect_rig_is_one_or_two_percent_off_theory(fuel, seed):
    config = config_of(*BENCH, fuel=fuel)
    _, rq = solve(config, means(config, end_s=1500, imperfect=True, seed=seed))
    assert 0.009 < abs(rq / config.rig.fuel.composition.rq - 1) < 0.022


def test_an_imperfect_diesel_rig_is_further_off_at_idle():
    config, t_s = config_of(*BENCH), times(0, 7200)
    perfect, imperfect = (solve(config, readings(config, t_s, imperfect=i))[1] for i in (0, 1))
    error, lambda_ = np.abs(imperfect / perfect - 1), make_rig(config).truth(t_s).lambda_
    assert np.nanmedian(error[lambda_ > 6]) > np.nanmedian(error[lambda_ < 2.5]) + 0.004


def test_values_do_not_depend_on_how_they_are_asked_for():
    config = config_of("fuel_total", "air_flow", co2={"delay_s": 4}, o2={"delay_s": 9})
    options = {"cycle": "shift", "seed": 3, "faults": ["frozen:at=3000s", "fuel-meter:over=1h"]}
    t_s = np.sort(np.random.default_rng(0).uniform(-5, 5000, 60))
    at_once, singly = make_rig(config, **options).series(t_s), make_rig(config, **options)
    for index in np.random.default_rng(1).permutation(len(t_s)):
        for label, series in at_once.items():
            assert singly.read(label, t_s[index]) == (series.value[index], series.status[index])
    whole = singly.truth(t_s).co2_g_s
    assert [singly.truth(t).co2_g_s for t in t_s] == pytest.approx(whole, rel=1e-12)


def test_memory_does_not_grow_with_time():
    rig = make_rig(config_of("co2", "fuel_flow"), cycle="shift")
    tracemalloc.start()
    try:
        held = []
        for day in range(30):
            rig.series(times(0, 900) + day * 86_400)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] < held[5] + 100_000
