"""Mixture, heat, CO2 intensities, fossil and renewable CO2, and the heat balance."""

import json

import cantera
import numpy as np
import pytest

from exhaustd.pipeline import Pipeline
from support.energy import amended
from support.pipelines import Run, run_on, run_rig, series
from support.rig_configs import config_of

ONE_HZ = {"rate_hz": 1}
DRY_AIR = {"intake_h2o": "0 %", "intake_co2": "0 ppm", "dryer_h2o": "0 %"}
CO2_PER_DIESEL = 44.0095 / (12.0107 + 1.8 * 1.00794)
CO2_PER_METHANE = 44.0095 / 16.0425


def test_mixture_and_heat_of_methane_from_two_flows():
    config = config_of("fuel_flow", "air_flow", fuel="methane", top={"assume": DRY_AIR})
    run = run_on(config, 10, fuel_flow=2.0, air_flow=2 * 17.238 * 1.25)
    assert run["afr"] == pytest.approx(17.238 * 1.25, rel=2e-3)
    assert run["phi"] == pytest.approx(0.8, rel=2e-3)
    assert run["excess_air_percent"] == pytest.approx(25, abs=0.3)
    assert run["heat_lhv_kw"] == pytest.approx(2 * 50.03, rel=1e-3)
    assert run["heat_hhv_kw"] == pytest.approx(2 * 55.51, rel=1e-3)
    assert run["co2_lhv_kg_gj"] == pytest.approx(1000 * CO2_PER_METHANE / 50.03, rel=1e-3)
    assert run.totals["heat_lhv_mj"] == pytest.approx(0.020 * 50.03, rel=1e-3)
    assert run.totals["co2_hhv_kg_gj"] == pytest.approx(1000 * CO2_PER_METHANE / 55.51, rel=1e-3)


def test_a_lambda_sensor_alone_gives_the_mixture():
    run = run_on(config_of("lambda_sensor", fuel="CH1.85"), 1, lambda_sensor=0.9)
    assert run["afr"] == pytest.approx(0.9 * 14.574, rel=1e-4)
    assert run["excess_air_percent"] == pytest.approx(-10)


def test_def_is_neither_fuel_nor_heat():
    config = config_of("fuel_flow", "def_flow", "air_flow", top={"assume": DRY_AIR})
    run = run_on(config, 1, fuel_flow=4.0, def_flow=0.4, air_flow=100.0)
    assert run["afr"] == pytest.approx(25, rel=2e-3)
    assert run["heat_lhv_kw"] == pytest.approx(4 * 42.781)


def test_co2_per_km_and_kwh_are_null_rather_than_huge():
    config = config_of("fuel_flow", "power", "vehicle_speed", top=ONE_HZ)
    power, speed = [72, 0, -20, 0.01, 72], [72, 0, 0.3, 4, 72]
    run = run_on(config, 5, fuel_flow=[4, 0.2, 0.2, 0.2, 0], power=power, vehicle_speed=speed)
    expected = [200 * CO2_PER_DIESEL, np.nan, np.nan, np.nan, 0]
    assert run["co2_g_km"] == pytest.approx(expected, nan_ok=True)
    assert run["co2_g_kwh"] == pytest.approx(expected, nan_ok=True)
    assert run["brake_efficiency_lhv"][0] == pytest.approx(72 / (4 * 42.781))
    assert np.isnan(run["brake_efficiency_lhv"][[1, 2, 4]]).all()
    assert np.isnan(run["co2_lhv_kg_gj"][4])

    idling = run_on(config, 60, fuel_flow=0.2, power=0.01, vehicle_speed=0.3).totals
    assert (idling["co2_g_km"], idling["co2_g_kwh"]) == (None, None)


def test_total_intensities_count_idling_and_skip_a_dead_channel():
    config = config_of("fuel_flow", "vehicle_speed", top=ONE_HZ)
    speed = np.repeat([72, 0, np.nan], 50)
    run = run_on(config, 150, fuel_flow=np.repeat([1, 0.2, 1], 50), vehicle_speed=speed)
    assert run.totals["co2_g"] == pytest.approx(110 * CO2_PER_DIESEL)
    assert run.totals["co2_g_km"] == pytest.approx(60 * CO2_PER_DIESEL)

    restarted = Pipeline(config.rig).odometer
    restarted.restore(json.loads(json.dumps(run.pipeline.odometer.snapshot())), 5)
    assert restarted.readings == run.totals


def test_power_from_a_stated_consumption_has_names_of_its_own():
    top = {"energy": {"specific_consumption": "200 g/kWh"}}
    run = run_on(config_of("fuel_flow", top=top), 36, fuel_flow=5.0)
    assert run["proxy_power_kw"] == pytest.approx(90)
    assert run["co2_proxy_g_kwh"] == pytest.approx(200 * CO2_PER_DIESEL)
    assert run.totals["proxy_work_kwh"] == pytest.approx(0.9)
    assert (
        not {"brake_power_kw", "co2_g_kwh", "brake_efficiency_lhv"} & run.pipeline.outline.results
    )
    assert (
        "proxy_power_kw"
        not in Pipeline(config_of("fuel_flow", "power", top=top).rig).outline.results
    )


def origins(totals):
    return [totals.get(f"co2_{origin}_g") for origin in ("fossil", "renewable", "unattributed")]


def dual_fuel(*quantities):
    top = {"fuels": {"gas": {"preset": "biomethane"}}, **ONE_HZ}
    return config_of(
        "fuel_flow", *quantities, top=top, gas={"quantity": "fuel_flow", "fuel": "gas"}
    )


def test_metered_fuels_and_def_split_by_their_carbon():
    run = run_on(dual_fuel("def_flow"), 10, fuel_flow=2.0, gas=1.0, def_flow=0.1)
    from_urea = 1 * 0.325 * 44.0095 / 60.05526
    expected = [20 * CO2_PER_DIESEL + from_urea, 10 * CO2_PER_METHANE, 0]
    assert origins(run.totals) == pytest.approx(expected, rel=1e-4)
    assert run.totals["heat_lhv_mj"] == pytest.approx(0.020 * 42.781 + 0.010 * 50.03, rel=1e-3)


def test_co2_is_unattributed_while_one_of_two_meters_is_dead():
    gas = np.repeat([1, np.nan], 5)
    run = run_on(dual_fuel("co2", "air_flow"), 10, fuel_flow=2.0, gas=gas, co2=0.08, air_flow=90.0)
    unattributed = run["co2_g_s"][5:].sum()
    assert unattributed > 40
    expected = [10 * CO2_PER_DIESEL, 5 * CO2_PER_METHANE, unattributed]
    assert origins(run.totals) == pytest.approx(expected, rel=1e-4)
    assert np.isnan(run["heat_lhv_kw"][5:]).all()


def test_the_parts_add_up_and_never_fall_through_negative_flows():
    config, rng = dual_fuel(), np.random.default_rng(1)
    run, before = Run(Pipeline(config.rig)), [0, 0, 0]
    for second in range(60):
        run.feed({c: series([second], rng.normal(0.3, 1)) for c in config.channels}, second + 0.5)
        now = origins(run.totals)
        assert sum(now) == pytest.approx(run.totals["co2_g"], abs=1e-9)
        assert all(each >= last for each, last in zip(now, before, strict=True))
        before = now
    assert min(before[:2]) > 10


def test_a_counter_covers_the_origins_and_the_heat_of_a_gap():
    config = config_of("fuel_flow", "fuel_total", "def_flow", top=ONE_HZ)
    config = amended(config, fuel={"preset": "diesel", "renewable": "20 %"})
    flow = np.repeat([2, np.nan, 2], 10)
    counter = np.repeat([1, np.nan, 1], 10) * (1000 + 2 * np.arange(30))
    totals = run_on(config, 30, fuel_flow=flow, fuel_total=counter, def_flow=0.2).totals
    assert totals["counter_co2_g"] == pytest.approx(20 * CO2_PER_DIESEL)
    assert totals["co2_renewable_g"] == pytest.approx(0.2 * 60 * CO2_PER_DIESEL)
    assert totals["co2_fossil_g"] + totals["co2_renewable_g"] == pytest.approx(totals["co2_g"])
    assert totals["heat_lhv_mj"] == pytest.approx(0.060 * 42.781)


SPECIES = {
    each.name: each
    for each in cantera.Species.list_from_file("nasa_gas.yaml")
    if each.name in ("CH4", "CO2", "CO", "H2O", "H2", "O2", "N2", "Ar")
}


def enthalpy_kj(moles, temperature_k):
    return sum(n * SPECIES[name].thermo.h(temperature_k) for name, n in moles.items()) / 1e6


def test_the_heat_balance_of_rich_methane_against_cantera():
    # Per second, from 0.2 mol of CH4: 1 % slips, and CO * H2O / (CO2 * H2) is 3.5.
    h2 = 0.396 * 0.03 / (3.5 * 0.168 + 0.03)
    gas = {"CH4": 0.002, "CO2": 0.168, "CO": 0.03, "H2": h2, "H2O": 0.396 - h2}
    air = (gas["CO2"] + gas["CO"] / 2 + gas["H2O"] / 2) / 0.20982
    gas |= {"N2": 0.78084 * air, "Ar": 0.00934 * air}
    dry = sum(gas.values()) - gas["H2O"]
    to_burn = gas | {"O2": 2 * gas["CH4"] + (gas["CO"] + h2) / 2}
    burnt = {"CO2": 0.2, "H2O": 0.4, "N2": gas["N2"], "Ar": gas["Ar"]}
    unburnt_kw = enthalpy_kj(to_burn, 298.15) - enthalpy_kj(burnt, 298.15)
    exhaust_kw = enthalpy_kj(gas, 900) - enthalpy_kj(gas, 283)
    fuel_kw = 0.2 * (enthalpy_kj({"CH4": 1, "O2": 2, "CO2": -1, "H2O": -2}, 298.15))

    read = {"co2": gas["CO2"] / dry, "co": gas["CO"] / dry, "thc": gas["CH4"] / dry, "power": 50.0}
    read |= {"fuel_flow": 0.2 * 16.0425, "exhaust_temperature": 900.0, "air_temperature": 283.0}
    run = run_on(config_of(*read, fuel="methane", top={"assume": DRY_AIR}), 10, **read)
    assert run["exhaust_heat_kw"] == pytest.approx(exhaust_kw, rel=2e-3)
    assert run["unburnt_lhv_kw"] == pytest.approx(unburnt_kw, rel=1e-3)
    assert run["rest_lhv_kw"] == pytest.approx(fuel_kw - 50 - exhaust_kw - unburnt_kw, rel=2e-3)
    assert run["combustion_efficiency_lhv"] == pytest.approx(1 - unburnt_kw / fuel_kw, rel=1e-4)
    assert run.totals["brake_efficiency_lhv"] == pytest.approx(50 / fuel_kw, rel=1e-3)
    assert run.totals["exhaust_heat_mj"] == pytest.approx(exhaust_kw / 100, rel=2e-3)


@pytest.mark.parametrize(
    ("read", "top"),
    [
        ({"fuel_flow": 1.60425}, {}),
        ({"co2": 0.1 / 1.9}, {}),
        ({"co2": 0.1 / 9.9, "dilute_flow": 10.1}, {"sampling": "dilute"}),
    ],
    ids=["no analyzer", "raw", "dilute"],
)
def test_exhaust_heat_by_every_route(read, top):
    gas = {"CO2": 0.1, "H2O": 0.2, "O2": 2 * 0.20982 - 0.2, "N2": 2 * 0.78084, "Ar": 2 * 0.00934}
    read = read | {"air_flow": 2.0, "exhaust_temperature": 700.0}
    moles = {name: {"unit": "mol/s"} for name in ("air_flow", "dilute_flow") if name in read}
    run = run_on(
        config_of(*read, fuel="methane", top={"assume": DRY_AIR, **top}, **moles), 1, **read
    )
    expected_kw = enthalpy_kj(gas, 700) - enthalpy_kj(gas, 298.15)
    assert run["exhaust_heat_kw"] == pytest.approx(expected_kw, rel=1e-3)
    assert "unburnt_lhv_kw" not in run.pipeline.outline.results


def test_an_absent_co_reading_is_not_perfect_combustion():
    config = config_of("co2", "o2", "co", top=ONE_HZ)
    run = run_on(config, 2, co2=0.08, o2=0.1, co=[0.001, np.nan])
    assert run["combustion_efficiency_lhv"][0] < 0.995
    assert np.isnan(run["combustion_efficiency_lhv"][1])


def test_a_stopped_engine_has_no_intensities():
    config = config_of("co2", "o2", "co", "air_flow", "power", "vehicle_speed")
    run = run_rig(config, 60, cycle="off")
    for name in ("co2_g_km", "co2_g_kwh", "co2_lhv_kg_gj", "brake_efficiency_lhv", "afr"):
        assert np.isnan(run[name]).all(), name
    assert (run.totals["co2_g_km"], run.totals["co2_lhv_kg_gj"]) == (None, None)
