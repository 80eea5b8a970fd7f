"""The bounds are checked against hand calculation, and against rigs that are truly that wrong."""

import math

import numpy as np
import pytest
from pytest import approx

from exhaustd.config.validation import ConfigError
from exhaustd.history.summary import Summary
from exhaustd.model.fields import EXHAUST_METHODS
from exhaustd.pipeline import Processor
from exhaustd.pipeline.solve import Solution
from support.atoms import burnt
from support.pipelines import run_on, run_rig
from support.processes import exhaustd, exhaustd_json
from support.rig_configs import config_of
from support.rig_logs import log_config, write_log
from support.wrong_rigs import LOADS, METHODS, config_for, draw, stated

GAS = burnt(no_share=0.004)
EXACT = {"accuracy": "0 %"}


def assessed(config, run):
    summary = Summary()
    for output in run.outputs:
        summary.add(config.rig, output.samples)
    return summary.budget


def shares(config, total, duration_s=10, **readings):
    """Each error's effect, as a share of the total."""
    budget = assessed(config, run_on(config, duration_s, **readings))
    return {name: each / budget.sums[total] for name, each in budget.effects[total].items()}


def test_co2_span_cancels_in_an_odometer_from_fuel():
    config = config_of(co2={"accuracy": "5 %"}, fuel_flow={"accuracy": "1 %"})
    found = shares(config, "co2_g", co2=GAS.dry("co2", 0.008), fuel_flow=GAS.fuel_g_s)
    assert found == approx({"meter.fuel_flow accuracy": 0.01, "fuel_carbon": 0.005}, rel=1e-3)


@pytest.mark.parametrize("duration_s", [1, 3000])
def test_errors_do_not_average_away(duration_s):
    config = config_of(fuel_flow={"accuracy": "1 %", "zero_accuracy": "0.36 kg/h"})
    found = shares(config, "fuel_g", duration_s, fuel_flow=2.0)
    assert found == approx(
        {"meter.fuel_flow accuracy": 0.01, "meter.fuel_flow zero_accuracy": 0.05}
    )


def test_a_flow_that_is_cut_off_has_no_zero_error():
    config = config_of(fuel_flow={**EXACT, "zero_accuracy": 0.1, "cutoff": 0.2})
    found = shares(config, "fuel_g", 100, fuel_flow=np.repeat([2.0, 0.05], 500))
    assert found == approx({"meter.fuel_flow zero_accuracy": 0.05})


def test_density_is_one_error_of_supply_and_return_and_each_meter_has_its_own():
    meter = {"unit": "L/h", "accuracy": "1 %"}
    top = {"fuel": {"preset": "diesel", "density": "835 g/L"}}
    config = config_of(fuel_flow=meter, fuel_return_flow=meter, top=top)
    assert shares(config, "fuel_g", fuel_flow=100, fuel_return_flow=90) == approx(
        {
            "meter.fuel_flow accuracy": 0.10,
            "meter.fuel_return_flow accuracy": -0.09,
            "fuel_density": 0.01,
        }
    )


def test_a_counter_and_a_stand_in_count_for_their_own_time():
    config = config_of(
        fuel_flow={"accuracy": "1 %", "priority": 1},
        spare={"quantity": "fuel_flow", "accuracy": "10 %", "priority": 2},
    )
    first = np.repeat([2.0, np.nan], [750, 250])
    found = shares(config, "fuel_g", 100, fuel_flow=first, spare=2.0)
    assert found == approx(
        {"meter.fuel_flow accuracy": 0.0075, "meter.spare accuracy": 0.025}, 0.02
    )
    counted = config_of(fuel_total={"accuracy": "3 %", "zero_accuracy": 500})
    found = shares(counted, "co2_g", 100, fuel_total=5000 + np.arange(1000) / 5)
    assert found == approx({"meter.fuel_total accuracy": 0.03, "fuel_carbon": 0.005}, rel=1e-3)


def test_a_gas_that_reads_nothing_is_still_uncertain_by_its_zero():
    nox = {"unit": "ppm", "basis": "wet", "zero_accuracy": 2}
    config = config_of(nox=nox, exhaust_flow={"unit": "mol/s"})
    budget = assessed(config, run_on(config, 100, nox=0.0, exhaust_flow=10))
    assert budget.plain({"nox_g": 0.0})["uncertainty"]["nox_g"] == approx(2e-6 * 1000 * 46.0055)


@pytest.mark.parametrize(
    ("flow", "top", "mass_percent", "specific_percent"),
    [("air_flow", {}, 3.2, 4.3), ("exhaust_flow", {"defaults": "field"}, 6.4, 11.4)],
)
def test_the_regulations_accuracies_are_the_defaults(flow, top, mass_percent, specific_percent):
    """The root sums of squares of 1065.205 and 1065.915, and a little for the air's water."""
    top = {"uncertainty": top} if top else {}
    config = config_of("co2", "engine_speed", "torque", flow, nox={"basis": "wet"}, top=top)
    readings = {"air_flow": GAS.air_g_s, "exhaust_flow": GAS.mol_s * 28.9}
    run = run_on(
        config,
        10,
        co2=GAS.dry("co2", 0.008),
        nox=GAS.wet("no"),
        engine_speed=1500,
        torque=120,
        **{flow: readings[flow]},
    )
    budget = assessed(config, run)
    found = budget.explained(run.totals, config.rig)
    assert 100 * found["uncertainty"]["nox_g"] / run.totals["nox_g"] == approx(
        mass_percent, abs=0.1
    )
    of_one = budget.of_specific(1.0, "nox_g", "work_kwh")
    assert 100 * math.hypot(*of_one.values()) == approx(specific_percent, abs=0.1)
    assert found["budget"]["nox_g"][0]["source"] == f"meter.{flow} accuracy"
    assert all(row["default"] for row in found["budget"]["nox_g"])


@pytest.mark.parametrize(
    ("flow", "fuel"),
    [
        ("fuel_flow", "diesel"),
        ("air_flow", "petrol"),
        ("exhaust_flow", "diesel"),
        ("air_flow", None),
    ],
)
def test_on_a_transient_shift_each_effect_is_what_that_error_does(flow, fuel):
    """The bins' means against every sample, run again through an instrument that is off."""
    names = ("co2", "o2", "co", "nox", "engine_speed", "torque", flow)
    zeros = {"co2": 2e-4, "nox": 3e-6, "torque": 5.0}

    def configured(**keys):
        every = {name: {"zero_accuracy": zero} for name, zero in zeros.items()} | keys
        return config_of(*names, fuel=fuel, top={"rate_hz": 2}, **every)

    config = configured()
    run = run_rig(config, 1500, cycle="shift")
    budget, frames = assessed(config, run), run.samples.frames
    stamps = {name: run[name] for name in ("seq", "t_s")}
    errors = {f"{name} accuracy": {"scale": 1.002} for name in ("co2", "nox")}
    errors |= {f"{name} zero_accuracy": {"offset": zero / 10} for name, zero in zeros.items()}
    for error, keys in errors.items():
        wrong = Processor(configured(**{error.split()[0]: keys}).rig)
        wrong.process(frames, stamps)
        for total in ("co2_g", "nox_g", "work_kwh"):
            moved = 10 * (wrong.odometer.totals.sums[total] - budget.sums[total])
            effects = {name.partition(".")[2]: x for name, x in budget.effects[total].items()}
            whole = math.hypot(*budget.effects[total].values())
            assert effects.get(error, 0.0) == approx(moved, abs=0.02 * whole), (error, total)


def test_a_replay_gives_the_uncertainty_and_what_would_shrink_it(tmp_path):
    write_log(tmp_path, np.arange(100), fuel_flow=2.0, vehicle_speed=36)
    config = log_config(tmp_path, "vehicle_speed", fuel_flow={"accuracy": "1.2 %"})
    found = exhaustd_json("replay", config.source.path)
    assert found["uncertainty"]["co2_g"] == approx(0.013 * found["co2_g"], rel=1e-3)
    assert found["uncertainty"]["co2_fossil_g"] == approx(found["uncertainty"]["co2_g"])
    assert found["uncertainty"]["co2_g_km"] == approx(0.02385 * found["co2_g_km"], rel=1e-3)
    assert [(row["source"], row["default"]) for row in found["budget"]["co2_g"]] == [
        ("log.fuel_flow accuracy", False),
        ("fuel_carbon", True),
    ]
    text = exhaustd("replay", config.source.path).stdout
    assert "+-8.3 g" in text
    assert "0.5 % (default)" in text
    assert "To shrink it most, calibrate log.fuel_flow" in text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"accuracy": 0.02}, 'like "2 %"'),
        ({"accuracy": "2 kg/h"}, "percentage of the value"),
        ({"accuracy": "-2 %"}, "no sign"),
        ({"zero_accuracy": "1 %"}, "a unit of fraction"),
        ({"zero_accuracy": -1}, "Remove the sign"),
    ],
)
def test_an_accuracy_that_could_be_misread_is_refused(keys, words):
    with pytest.raises(ConfigError, match=words):
        config_of(fuel_flow=keys)


def test_the_fuels_analysis_and_an_assumptions_bound_replace_the_defaults():
    bounds = {"fuel_carbon": "0.1 %", "assumed": {"fuel_flow": "0.36 kg/h"}}
    top = {"assume": {"fuel_flow": "2 g/s"}, "uncertainty": bounds}
    config = config_of(oil={"quantity": "aux", "unit": "degC"}, top=top)
    found = shares(config, "co2_g", oil=90)
    assert found == approx({"assumed fuel_flow": 0.05, "fuel_carbon": 0.001}, rel=1e-3)


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ({"fuel_carbon": 0.2}, "percentage"),
        ({"assumed": {"torque": "5 Nm"}}, "not under .assume."),
        ({"assumed": {"intake_h2o": "-1 mmol/mol"}}, "no sign"),
        ({"assumed": {"intake_h2o": 1}}, "with its unit"),
    ],
)
def test_a_bound_that_could_be_misread_is_refused(bounds, words):
    with pytest.raises(ConfigError, match=words):
        config_of("fuel_flow", top={"uncertainty": bounds})


@pytest.mark.parametrize("method", METHODS)
def test_the_truth_is_within_the_uncertainty_for_95_in_100_rigs(method):
    """All are solved at once, and held to the first's relative bound. A benchmark assesses each."""
    config, random = config_for(method), np.random.default_rng(1)
    readings, truths = zip(*(draw(method, random) for _ in range(2000)), strict=True)
    totals, uncertainty = stated(config, readings[0])
    values = {c: np.concatenate([each[c.name] for each in readings]) for c in config.channels}
    rates = Solution(config.rig, values, 2000 * len(LOADS), None).columns
    assert set(rates["exhaust_method"]) == {EXHAUST_METHODS.index(method)}
    for name in ("co2_g", "nox_g"):
        found = rates[f"{name}_s"].reshape(2000, -1).sum(axis=1)
        errors = abs(found - [truth[name] for truth in truths]) / found
        assert 0.93 <= np.mean(errors <= uncertainty[name] / totals[name]) <= 0.97, name
