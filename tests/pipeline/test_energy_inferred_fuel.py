"""No `[fuel]` at all, and two fuels in unknown proportion."""

from itertools import pairwise

import numpy as np
import pytest

from exhaustd.config import load_config
from exhaustd.history.replay import Replay
from exhaustd.history.summary import Summary, result_of
from exhaustd.pipeline import Pipeline
from exhaustd.simulation import make_rig, simulated_readings
from support.energy import amended, run_twin, without_fuel
from support.needs import real_data
from support.pipelines import Run, between, run_on, run_rig
from support.rig_configs import config_of

BENCH = ("co2", "o2", "co", "thc", "air_flow")
WET = {gas: {"basis": "wet"} for gas in ("co2", "o2")}
DRY_AIR = {"assume": {"intake_h2o": "0 %", "intake_co2": "0 ppm", "dryer_h2o": "0 %"}}
IN_MOLES = {"air_flow": {"unit": "mol/s"}}


def summary_of(pipeline, blocks):
    summary = Summary()
    for block in blocks:
        summary.add(pipeline.rig, getattr(block, "samples", block))
    return result_of("", pipeline, summary, [], [])


def lean_gas(carbon, hydrogen, oxygen=0.0, *, wet=False):
    """The readings when so many moles of atoms burn in each mole of dry air."""
    o2 = 0.20982 - (carbon + hydrogen / 4 - oxygen / 2)
    total = 1 - 0.20982 + o2 + carbon + wet * hydrogen / 2
    return {"co2": carbon / total, "o2": o2 / total, "air_flow": 1.0}


def blend_of(first, second, *quantities, top=None, **keys):
    top = {"fuels": {"b": {"preset": second}}, **(top or {})}
    return config_of(*quantities, fuel=first, top=top, **keys)


@pytest.mark.parametrize("fuel", ["diesel", "petrol", "natural-gas"])
@pytest.mark.parametrize(
    ("quantities", "keys"),
    [(("co2", "o2", "air_flow"), {}), (BENCH, {}), (("co", "exhaust_flow"), WET)],
    ids=["co2 and o2", "full bench", "wet with exhaust flow"],
)
def test_the_unknown_fuel_odometer_is_within_1_percent(fuel, quantities, keys):
    true_config = config_of(*quantities, fuel=fuel, **keys)
    run, truth = run_twin(without_fuel(true_config), true_config, 900)
    assert run.totals["co2_g"] == pytest.approx(truth.co2_g, rel=0.01)
    fuel_hhv_mj_kg = true_config.rig.fuel.composition.hhv_mj_kg
    true_mj = truth.fuel_g * fuel_hhv_mj_kg / 1000
    assert run.totals["heat_hhv_mj"] == pytest.approx(true_mj, rel=0.04)

    # Single-sample RQ is wild, and the fuel found from it must not be.
    assert np.ptp(run["rq"][np.isfinite(run["rq"])]) > 0.5
    now = make_rig(true_config).truth(run["t_s"])
    burning = np.isfinite(run["co2_lhv_kg_gj"]) & (now.fuel_g_s > 0.1)
    if "co" not in quantities:  # nothing then reads the heat that leaves a rich engine unburnt
        burning &= now.lambda_ > 0.99
    true_kg_gj = 1000 * now.co2_g_s[burning] / now.fuel_g_s[burning] / fuel_hhv_mj_kg
    kg_gj = 1000 * run["co2_g_s"][burning] / run["heat_hhv_kw"][burning]
    assert np.percentile(kg_gj / true_kg_gj, [1, 99]) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("wet", [False, True])
def test_counted_atoms_of_an_unknown_fuel(wet):
    config = without_fuel(config_of("co2", "o2", top=DRY_AIR, **IN_MOLES, **(WET if wet else {})))
    run = run_on(config, 5, **lean_gas(0.09, 0.24, wet=wet))  # propane
    assert run["co2_g_s"][-1] == pytest.approx(0.09 * 44.0095)
    assert run["heat_hhv_kw"][-1] == pytest.approx(0.15 * 448)
    assert run["lambda"][-1] == pytest.approx(0.20982 / 0.15)
    assert run["rq"][-1] == pytest.approx(0.6)


def test_what_cannot_be_known_without_a_fuel_is_null():
    config = without_fuel(config_of("co2", "o2", top=DRY_AIR, **IN_MOLES))
    assert not config.rig.fuel_known
    assert config.rig.fuel.composition.rq == pytest.approx(0.68, abs=0.01)
    run = run_on(config, 5, **lean_gas(0.09, 0.24))
    summary = summary_of(run.pipeline, run.outputs)
    for name in ("rq_expected", "fuel_g", "co2_fossil_g", "co2_renewable_g"):
        assert summary[name] is None
    assert summary["co2_unattributed_g"] == pytest.approx(summary["co2_g"])
    assert np.isnan([run["rq_expected"], run["fuel_g_s"]]).all()
    assert "afr" not in run.pipeline.outline.results


def test_the_fuel_is_held_through_a_gap_in_o2_and_follows_a_change():
    config = without_fuel(config_of("co2", "o2", top=DRY_AIR | {"rate_hz": 1}, **IN_MOLES))
    methane, oil = lean_gas(0.08, 0.32), lean_gas(0.1, 0.18)
    o2 = np.repeat([np.nan, methane["o2"], np.nan, oil["o2"]], [10, 10, 10, 90])
    co2 = np.repeat([methane["co2"], oil["co2"]], [30, 90])
    run = run_on(config, 120, co2=co2, o2=o2, air_flow=1.0)
    assert run.samples.flag("fuel_assumed").tolist() == [True] * 10 + [False] * 110
    assert np.isnan(run["heat_hhv_kw"][:10]).all()
    assert run["co2_g_s"][:10] == pytest.approx(0.08 * 44.0095, rel=0.05)
    assert run["heat_hhv_kw"][10:30] == pytest.approx(0.16 * 448)
    assert run["heat_hhv_kw"][-1] == pytest.approx(0.145 * 448, rel=1e-3)


def test_an_o2_reading_that_no_fuel_explains_gives_no_heat():
    config = without_fuel(config_of("co2", "o2", "air_flow"))
    run = run_on(config, 5, co2=0.1, o2=0.2095, air_flow=50.0)
    assert run.samples.flag("fuel_assumed").all()
    assert run.totals["heat_hhv_mj"] is None


def test_a_config_that_needs_no_fuel_runs_without_one():
    config = without_fuel(config_of("vehicle_speed", "lambda_sensor"))
    run = run_on(config, 100, vehicle_speed=36.0, lambda_sensor=1.25)
    assert run.totals["distance_km"] == pytest.approx(1)
    assert run["phi"] == pytest.approx(0.8)
    assert np.isnan([run["h2o_mol_mol"], run["rq_expected"]]).all()


def test_the_real_road_trip_without_its_fuel():
    replay = Replay(without_fuel(load_config(real_data("petrol_road_trip.toml"))))
    summary = summary_of(replay.pipeline, replay)
    assert summary["co2_g"] == pytest.approx(14_143, rel=0.005)
    assert summary["co2_g_km"] == pytest.approx(14_143 / 91.01, rel=0.005)


@pytest.mark.parametrize("keys", [{}, WET], ids=["dry", "wet"])
@pytest.mark.parametrize("gas", ["biomethane", "biogas"])
def test_counted_atoms_of_a_blend(gas, keys):
    # 0.06 mol of diesel's carbon and 0.04 mol of CH4, with its CO2 if it is biogas.
    co2 = 0.04 * 2 / 3 * (gas == "biogas")
    read = lean_gas(0.1 + co2, 0.06 * 1.8 + 0.16, 2 * co2, wet=bool(keys))
    diesel_g, gas_g = 0.06 * 13.825, 0.04 * 16.0425 + co2 * 44.0095
    config = blend_of("diesel", gas, "co2", "o2", top=DRY_AIR, **IN_MOLES, **keys)
    assert not config.rig.fuel_known
    run = run_on(config, 5, **read)
    assert run["blend_fraction"][-1] == pytest.approx(gas_g / (diesel_g + gas_g), rel=1e-4)
    assert run["renewable_fraction"][-1] == pytest.approx((0.04 + co2) / (0.1 + co2), rel=1e-4)
    assert run["fuel_g_s"][-1] == pytest.approx(diesel_g + gas_g, rel=1e-4)
    assert run["co2_g_s"][-1] == pytest.approx((0.1 + co2) * 44.0095, rel=1e-4)
    summary = summary_of(run.pipeline, run.outputs)
    assert summary["blend_fraction_median"] == pytest.approx(gas_g / (diesel_g + gas_g), abs=1e-4)
    assert summary["rq_expected"] is None


def test_a_blend_that_changes_with_load_on_an_imperfect_rig():
    meters = {"fuel_flow": {}, "gas": {"quantity": "fuel_flow", "fuel": "b"}}
    metered = blend_of("diesel", "biomethane", *BENCH, **meters)
    run, truth = run_twin(blend_of("diesel", "biomethane", *BENCH), metered, 900, imperfect=True)
    assert (run.totals["co2_g"], run.totals["fuel_g"]) == pytest.approx(truth[:2], rel=0.015)

    true = run_rig(metered, 900)
    told = np.isfinite(run["blend_fraction"]) & (true["fuel_g_s"] > 0.1)
    error = run["blend_fraction"][told] - true["fuel_flow_b_g_s"][told] / true["fuel_g_s"][told]
    assert told.mean() > 0.6
    assert np.mean(np.abs(error) < run["blend_uncertainty"][told]) > 0.8
    assert np.median(run["blend_uncertainty"][told]) < 0.1

    fossil, renewable, rest = (
        run.totals[f"co2_{origin}_g"] for origin in ("fossil", "renewable", "unattributed")
    )
    assert fossil + renewable + rest == pytest.approx(run.totals["co2_g"], rel=1e-12)
    true_share = true["fuel_flow_b_g_s"].sum() / 10 * 44.0095 / 16.0425 / truth.co2_g
    assert renewable / (fossil + renewable) == pytest.approx(true_share, abs=0.07)


@pytest.mark.parametrize("keys", [{}, WET], ids=["dry", "wet"])
@pytest.mark.parametrize(("first", "second"), [("petrol", "ethanol"), ("methane", "biomethane")])
def test_fuels_whose_rqs_are_too_close_are_not_split(first, second, keys):
    config = blend_of(first, second, *BENCH, **keys)
    run, truth = run_twin(config, amended(config, fuels=None), 60, cycle="steady")
    assert run.totals["co2_g"] == pytest.approx(truth.co2_g, rel=0.02)
    assert np.isnan([run["blend_fraction"], run["renewable_fraction"]]).all()
    assert run.samples.flag("blend_uncertain")[50:].all()
    assert (run.totals["co2_fossil_g"], run.totals["co2_renewable_g"]) == (None, None)
    assert run.totals["fuel_g"] == (
        None if first == "petrol" else pytest.approx(truth.fuel_g, rel=0.02)
    )


def test_two_fossil_fuels_are_fossil_in_any_proportion():
    config = blend_of("petrol", "diesel", "co2", "o2", top=DRY_AIR, **IN_MOLES)
    totals = run_on(config, 5, **lean_gas(0.1, 0.182)).totals
    assert totals["co2_fossil_g"] == pytest.approx(0.5 * 44.0095, rel=1e-3)


def test_an_rq_beyond_both_fuels_is_no_blend_of_them():
    config = blend_of("diesel", "biomethane", "co2", "o2", top=DRY_AIR, **IN_MOLES)
    run = run_on(config, 5, **lean_gas(0.12, 0.1))
    assert run.samples.flag("blend_misfit")[-1]
    assert np.isnan(run["blend_fraction"]).all()
    assert run.totals["co2_fossil_g"] is None


@pytest.mark.parametrize("declared", [False, True], ids=["unknown", "blend"])
def test_blocks_do_not_matter(declared):
    quantities = (*BENCH, "power", "vehicle_speed", "exhaust_temperature")
    config = blend_of("diesel", "biomethane", *quantities, top={"rate_hz": 2}, **WET)
    rig = make_rig(config)
    config = config if declared else amended(config, fuel=None, fuels=None)
    ((readings, _),) = simulated_readings(config, rig, 90)
    whole, cut = Run(Pipeline(config.rig)).feed(readings, 90), Run(Pipeline(config.rig))
    edges = [0, *np.cumsum(np.random.default_rng(0).choice([0.5, 0.5, 3.3], 50)), 90]
    for start_s, end_s in pairwise(edges):
        cut.feed(between(readings, start_s, end_s), end_s)
    for name, column in whole.samples.columns.items():
        assert cut[name] == pytest.approx(column, rel=1e-9, abs=1e-9, nan_ok=True), name
    assert cut.samples.flag_lists() == whole.samples.flag_lists()
    for name, total in whole.totals.items():
        assert cut.totals[name] == (total and pytest.approx(total, rel=1e-9)), name
