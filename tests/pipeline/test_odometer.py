import numpy as np
import pytest
from pytest import approx

from exhaustd.simulation import make_rig
from support.atoms import burnt
from support.pipelines import run_on, run_rig, series
from support.rig_configs import config_of

ONE_HZ = {"rate_hz": 1}
CO2_PER_DIESEL = 44.0095 / (12.0107 + 1.8 * 1.00794)
ANALYZER = {"co2": {"delay_s": 2.4}, "o2": {"delay_s": 3.0}, "co": {"delay_s": 2.6}}


def test_totals_are_integrals():
    config = config_of("fuel_flow", "vehicle_speed", "power")
    run = run_on(config, 36, fuel_flow=2.0, vehicle_speed=50.0, power=np.tile([200, -100], 180))
    assert run.totals["fuel_g"] == approx(72)
    assert run.totals["co2_g"] == approx(72 * CO2_PER_DIESEL)
    assert run.totals["distance_km"] == approx(0.5)
    assert run.totals["work_kwh"] == approx(1)


def test_a_total_is_null_until_something_has_been_counted():
    run = run_on(config_of("fuel_flow", top=ONE_HZ), 4, fuel_flow=series([2, 3], 0.0))
    assert run["co2_total_g"] == approx([np.nan, np.nan, 0, 0], nan_ok=True)
    assert run.totals["distance_km"] is None


def test_negative_rates_are_paid_back_and_the_total_never_falls():
    run = run_on(config_of("fuel_flow", top=ONE_HZ), 5, fuel_flow=[3, -2, 1, 2, 1])
    assert run["co2_total_g"] / CO2_PER_DIESEL == approx([3, 3, 3, 4, 5])
    assert run["co2_g_s"][1] < 0


def test_each_second_is_booked_to_a_method_or_as_uncovered():
    exhaust, short = burnt(), {"max_age_s": 0.5}
    run = run_on(
        config_of("co2", fuel_flow=short, air_flow=short, top=ONE_HZ),
        100,
        co2=exhaust.dry("co2", 0.008),
        fuel_flow=series(range(50), exhaust.fuel_g_s),
        air_flow=series(range(80), exhaust.air_g_s),
    )
    seconds = [run.totals[name] for name in ("fuel_method_s", "gas_method_s", "uncovered_s")]
    assert seconds == [50, 30, 20]
    assert run.totals["co2_g"] == approx(80 * exhaust.co2_made_g_s)


@pytest.mark.parametrize(
    "channels",
    [
        {"fuel_flow": {"cutoff": 0.02}},
        {"air_flow": {"cutoff": 0.5}},
        {"fuel_flow": {}, "engine_speed": {}},
    ],
    ids=["fuel cutoff", "air cutoff", "engine speed"],
)
def test_a_day_with_the_engine_off_adds_under_a_gram(channels):
    run = run_rig(config_of(**ANALYZER, **channels, top={"rate_hz": 2}), 86_400, cycle="off")
    assert 0 <= run.totals["co2_g"] < 1
    assert run.totals["uncovered_s"] == 0
    assert run.alerts == []


@pytest.mark.parametrize("fuel", ["diesel", "e10", "natural-gas"])
@pytest.mark.parametrize("flow", ["fuel_flow", "air_flow", "exhaust_flow"])
def test_a_transient_drive_is_counted_to_one_percent(fuel, flow):
    config = config_of(flow, "thc", fuel=fuel, **ANALYZER)
    rig = make_rig(config, seed=3)
    run = run_rig(config, 1200, rig)
    assert run.totals["co2_g"] == approx(rig.totals(0, run["t_s"][-1]).co2_g, rel=0.01)
