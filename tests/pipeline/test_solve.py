"""Each subset of instruments, against counted atoms."""

import numpy as np
import pytest
from pytest import approx

from exhaustd.instruments import Status
from support.atoms import burnt
from support.pipelines import run_on, series
from support.rig_configs import config_of

LEAN = burnt(air_lambda=2.2, co_share=0.004, unburnt_share=0.002, no_share=0.003, no2_share=0.001)
CLEAN = burnt(air_lambda=2.2)
RICH = burnt(air_lambda=0.85)
AIR = {"co2": 420e-6 * 0.992, "o2": 0.2094 * 0.992}


def gases(exhaust, *names):
    readings = {name: exhaust.dry(name, 0.008) for name in ("co2", "o2", "co", "thc", "no", "no2")}
    readings["nox"] = readings["no"] + readings["no2"]
    return {name: readings[name] for name in names or ("co2", "o2", "co", "thc", "nox")}


def solved(readings, top=None, **keys):
    """The one sample of a config that has just these channels."""
    config = config_of(*readings, top={"rate_hz": 1, **(top or {})}, **keys)
    samples = run_on(config, 1, **readings).samples
    return {name: column[0] for name, column in samples.plain_columns().items()}


def close(value):
    return approx(value, rel=1e-6)


@pytest.mark.parametrize("exhaust", [LEAN, RICH], ids=["lean", "rich"])
@pytest.mark.parametrize("method", ["fuel", "air", "measured"])
def test_an_analyzer_with_any_one_flow(exhaust, method):
    flow = {
        "fuel": {"fuel_flow": exhaust.fuel_g_s},
        "air": {"air_flow": exhaust.air_g_s},
        "measured": {"exhaust_flow": exhaust.air_g_s + exhaust.fuel_g_s},
    }[method]
    sample = solved(gases(exhaust) | flow)
    assert sample["exhaust_method"] == method
    assert sample["exhaust_mol_s"] == close(exhaust.mol_s)
    assert sample["co2_method"] == ("fuel" if method == "fuel" else "gas")
    assert sample["co2_g_s"] == close(exhaust.co2_made_g_s)
    assert sample["co2_tailpipe_g_s"] == close(exhaust.gas["co2"] * 44.0095)
    assert sample["fuel_g_s"] == close(exhaust.fuel_g_s)
    assert (sample["rq"], sample["rq_expected"]) == close((exhaust.rq, exhaust.rq))
    assert sample["h2o_mol_mol"] == close(exhaust.wet("h2o"))
    assert sample["co_wet_mol_mol"] == close(exhaust.wet("co"))
    assert sample["co_g_s"] == close(exhaust.gas["co"] * 28.0101)
    assert sample["thc_g_s"] == close(exhaust.gas["thc"] * 13.875389)
    assert sample["nox_g_s"] == close((exhaust.gas["no"] + exhaust.gas["no2"]) * 46.0055)
    assert sample["flags"] == []


@pytest.mark.parametrize("read", [("no", "no2"), ("no", "nox"), ("no2", "nox")])
def test_any_two_of_no_no2_and_nox_fix_the_split(read):
    exhaust = burnt(no_share=0.002, no2_share=0.02)
    sample = solved(gases(exhaust, "co2", "o2", *read) | {"fuel_flow": exhaust.fuel_g_s})
    assert sample["rq"] == close(exhaust.rq)
    assert sample["nox_g_s"] == close(0.022 * 0.1 * 46.0055)


def test_each_gas_has_its_own_basis():
    readings = gases(LEAN) | {"co2": LEAN.wet("co2"), "thc": LEAN.wet("thc")}
    sample = solved(readings, co2={"basis": "wet"}, thc={"basis": "wet"})
    assert (sample["rq"], sample["lambda"]) == close((LEAN.rq, 2.2))


def test_an_analyzer_alone_gives_rq_and_no_total():
    run = run_on(config_of("co2", "o2"), 1, **gases(CLEAN, "co2", "o2"))
    assert run["rq"] == close([CLEAN.rq] * 10)
    assert run.totals["co2_g"] is run.totals["exhaust_mol"] is None


def test_every_method_is_computed_and_the_order_is_configurable():
    flows = {"fuel_flow": CLEAN.fuel_g_s, "air_flow": CLEAN.air_g_s * 1.1}
    readings = gases(CLEAN, "co2") | flows
    sample = solved(readings)
    assert sample["exhaust_method"] == "air"
    assert sample["exhaust_air_mol_s"] == close(CLEAN.mol_s * 1.1)
    assert sample["exhaust_fuel_mol_s"] == close(CLEAN.mol_s)
    assert sample["carbon_out_g_s"] - sample["carbon_in_g_s"] == close(0.1 * 0.1 * 12.0107)
    assert solved(readings, {"exhaust_methods": ["fuel", "air"]})["exhaust_method"] == "fuel"


@pytest.mark.parametrize("exhaust", [CLEAN, RICH], ids=["lean", "rich"])
@pytest.mark.parametrize("left_out", ["fuel_flow", "air_flow", "lambda_sensor"])
def test_an_ecu_alone_needs_two_of_air_fuel_and_lambda(exhaust, left_out):
    readings = {
        "fuel_flow": exhaust.fuel_g_s,
        "air_flow": exhaust.air_g_s,
        "lambda_sensor": 2.2 if exhaust is CLEAN else 0.85,
    }
    del readings[left_out]
    sample = solved(readings)
    assert sample["exhaust_method"] == "air_fuel"
    assert sample["exhaust_mol_s"] == close(exhaust.mol_s)
    assert sample["o2_predicted_mol_mol"] == approx(exhaust.wet("o2"), abs=1e-9)
    assert sample["co2_g_s"] == close(0.1 * 44.0095)
    assert sample["co2_method"] == ("lambda" if left_out == "fuel_flow" else "fuel")
    assert sample["rq"] is None


def test_exhaust_mass_with_fuel_flow_gives_its_own_molar_mass():
    sample = solved({"fuel_flow": RICH.fuel_g_s, "exhaust_flow": RICH.fuel_g_s + RICH.air_g_s})
    assert (sample["exhaust_mol_s"], sample["lambda"]) == close((RICH.mol_s, 0.85))


def test_exhaust_mass_alone_is_marked_as_weighed_like_air():
    sample = solved({"exhaust_flow": 28.856})
    assert sample["exhaust_mol_s"] == approx(1, rel=1e-4)
    assert sample["flags"] == ["molar_mass_assumed"]


def test_diluted_sampling():
    tunnel = CLEAN.diluted(10)
    readings = gases(tunnel, "co2", "o2") | {"dilute_flow": tunnel.mol_s}
    options = {"top": {"sampling": "dilute"}, "dilute_flow": {"unit": "mol/s"}}
    sample = solved(readings, **options)
    assert (sample["co2_g_s"], sample["rq"]) == close((CLEAN.co2_made_g_s, CLEAN.rq))
    air_co2_g_s = CLEAN.gas["co2"] * 44.0095 - CLEAN.co2_made_g_s  # of which the excess air's goes
    assert sample["co2_tailpipe_g_s"] == close(CLEAN.co2_made_g_s + air_co2_g_s / 2.2)
    assert sample["exhaust_mol_s"] is sample["lambda"] is None

    sample = solved(readings | {"air_flow": CLEAN.air_g_s}, **options)
    assert sample["exhaust_method"] == "dilute"
    assert (sample["exhaust_mol_s"], sample["lambda"]) == close((CLEAN.mol_s, 2.2))


def test_crankcase_flow_leaves_the_tailpipe_but_not_the_odometer():
    readings = gases(CLEAN, "co2") | {"air_flow": CLEAN.air_g_s}
    sample = solved(readings, {"assume": {"crankcase_flow": "0.02 mol/s"}})
    assert sample["exhaust_mol_s"] == close(CLEAN.mol_s - 0.02)
    assert sample["co2_g_s"] == close(CLEAN.co2_made_g_s)


def test_fuels_and_def_mix_by_their_net_flows():
    carbon = {"diesel": 0.06, "methane": 0.03, "def": 0.001}
    atoms = np.array([[1.8, 0, 0, 0], [4, 0, 0, 0], [17.85, 7.92, 0, 2]])
    total = sum(carbon.values())
    exhaust = burnt(np.array(list(carbon.values())) @ atoms / total, 1.7, total)
    diesel, methane, fluid = (
        burnt(row, 1.7, mol_s).fuel_g_s for row, mol_s in zip(atoms, carbon.values(), strict=True)
    )
    flows = {"fuel_flow": diesel + 5, "fuel_return_flow": 5, "gas": methane, "def_flow": fluid}
    sample = solved(
        gases(exhaust, "co2", "o2") | flows,
        {"fuels": {"cng": {"formula": "CH4"}}},
        gas={"quantity": "fuel_flow", "fuel": "cng"},
    )
    assert (sample["rq"], sample["rq_expected"]) == close((exhaust.rq, exhaust.rq))
    assert sample["exhaust_mol_s"] == close(exhaust.mol_s)
    assert sample["co2_g_s"] == close(total * 44.0095)
    assert sample["fuel_g_s"] == close(diesel + methane)


@pytest.mark.parametrize(
    ("readings", "keys"),
    [
        ({"intake_h2o": 0.011868}, {}),
        ({"intake_h2o": 7.4700}, {"intake_h2o": {"unit": "g/kg"}}),
        ({"dewpoint": 282.65, "air_pressure": 99.980}, {}),
        ({"humidity": 0.5077, "air_temperature": 293.15, "air_pressure": 99.980}, {}),
    ],
)
def test_intake_water_from_each_usual_measurement(readings, keys):
    exhaust = burnt(h2o=0.011868)
    sample = solved(gases(exhaust, "co2") | readings, **keys)
    assert sample["h2o_mol_mol"] == approx(exhaust.wet("h2o"), abs=1e-6)


def test_at_fuel_cut_exhaust_from_fuel_is_unknown_rather_than_zero():
    for gas in (AIR, gases(CLEAN, "co2", "o2")):
        sample = solved(gas | {"fuel_flow": 0.0})
        assert sample["exhaust_mol_s"] is None
        assert sample["co2_g_s"] == 0
        assert "no_fuel" in sample["flags"]


def test_at_fuel_cut_an_air_flow_still_gives_exhaust():
    sample = solved(AIR | {"air_flow": 28.856})
    assert sample["exhaust_mol_s"] == approx(1, rel=1e-4)
    assert sample["co2_g_s"] == approx(0, abs=1e-9)
    assert sample["rq"] is sample["lambda"] is None
    assert sample["flags"] == ["no_combustion"]


def test_fuel_that_the_analyzer_has_yet_to_see_counts_whole():
    sample = solved(AIR | {"fuel_flow": CLEAN.fuel_g_s})
    assert sample["co2_g_s"] == close(CLEAN.co2_made_g_s)
    assert sample["exhaust_mol_s"] is None


def test_a_stopped_engine_makes_nothing_whatever_the_meter_shows():
    sample = solved(AIR | {"fuel_flow": 0.01, "engine_speed": 0})
    assert sample["co2_g_s"] == sample["fuel_g_s"] == 0


def test_a_dead_speed_signal_does_not_stop_the_odometer():
    sample = solved(gases(CLEAN, "co2") | {"fuel_flow": CLEAN.fuel_g_s, "engine_speed": 0})
    assert sample["co2_g_s"] == close(CLEAN.co2_made_g_s)


def test_the_odometer_runs_through_a_calibration():
    span = series([0], 0.15, Status.SPAN)
    sample = solved({"co2": span, "o2": span, "fuel_flow": CLEAN.fuel_g_s})
    assert sample["co2_g_s"] == close(CLEAN.co2_made_g_s)
    assert sample["rq"] is sample["exhaust_mol_s"] is sample["co2_wet_mol_mol"] is None
    assert sample["flags"] == ["co2_span", "o2_span"]


def test_zeros_from_an_analyzer_are_not_exhaust():
    sample = solved({"co2": 0.0, "o2": 0.0, "air_flow": 20.0})
    assert sample["co2_g_s"] is None
    assert sample["flags"] == ["gas_impossible", "uncovered"]


def test_small_negative_readings_keep_their_sign():
    sample = solved(gases(CLEAN, "co2") | {"co": -8e-6, "air_flow": CLEAN.air_g_s})
    assert sample["co_g_s"] < 0
    assert sample["exhaust_mol_s"] == approx(CLEAN.mol_s, rel=1e-4)


def test_absent_co_spoils_only_what_it_could_hide_in():
    def without_co(exhaust):
        return solved(gases(exhaust, "co2", "o2") | {"co": np.nan, "fuel_flow": exhaust.fuel_g_s})

    lean, rich = without_co(CLEAN), without_co(RICH)
    assert lean["exhaust_mol_s"] == close(CLEAN.mol_s)
    assert lean["co_g_s"] is None
    assert rich["exhaust_mol_s"] is rich["rq"] is rich["lambda"] is None
    assert lean["flags"] == rich["flags"] == ["co_invalid", "partial_balance"]


def test_rich_gas_with_no_co_channel_is_not_taken_for_lean():
    sample = solved(gases(RICH, "co2", "o2") | {"fuel_flow": RICH.fuel_g_s})
    assert sample["exhaust_mol_s"] is sample["lambda"] is None
    assert sample["flags"] == ["maybe_rich"]


def test_power_from_torque_is_the_example_of_1065_650():
    sample = solved({"engine_speed": 1800.2, "torque": 177.23})
    assert sample["brake_power_kw"] == approx(33.41, abs=0.005)
