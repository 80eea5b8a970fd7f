"""Hydrogen, ammonia and their blends, from readings to totals, against counted atoms."""

import numpy as np
import pytest

from exhaustd.history.summary import Summary
from exhaustd.system.errors import InputError
from support.hydrogen import fired
from support.pipelines import run_on
from support.rig_configs import config_of

DRYER_H2O = 0.008
WET, MOLAR = {"basis": "wet"}, {"unit": "mol/s"}
SECOND = {"quantity": "fuel_flow", "fuel": "second"}
SLIP = {"h2": 0.01, "nh3": 0.05, "no": 0.015, "no2": 0.001, "n2o": 0.0004}
CARBON_SLIP = {"co": 0.004, "thc": 0.002}


def close(expected, rel=1e-5):
    return pytest.approx(expected, rel=rel)


def with_second(fuel):
    return {"fuels": {"second": {"preset": fuel}}}


def shown(config, exhaust, **given):
    """What perfect instruments read."""
    flows = {"fuel_flow": exhaust.fuel_g_s, "air_flow": exhaust.air_g_s}
    flows |= {"exhaust_flow": exhaust.air_g_s + exhaust.fuel_g_s, "dilute_flow": exhaust.mol_s}

    def read(channel):
        if not channel.is_gas:
            return flows[channel.name]
        return (
            exhaust.wet(channel.name)
            if channel.basis == "wet"
            else exhaust.dry(channel.name, DRYER_H2O)
        )

    return {c.name: given[c.name] if c.name in given else read(c) for c in config.channels}


def solved(config, exhaust, **given):
    """The last sample, and the totals, of two seconds."""
    run = run_on(config, 2, **shown(config, exhaust, **given))
    return run.samples[-1:].rows()[0], run.totals


@pytest.mark.parametrize("basis", ["wet", "dry"])
@pytest.mark.parametrize("flow", ["fuel_flow", "air_flow", "exhaust_flow"])
@pytest.mark.parametrize("fuel", ["hydrogen", "ammonia"])
def test_lean_gas_needs_only_o2_and_any_one_flow(fuel, flow, basis):
    exhaust = fired({fuel: 2}, 2.2)
    sample, totals = solved(config_of(flow, fuel=fuel, o2={"basis": basis}), exhaust)
    assert sample["exhaust_mol_s"] == close(exhaust.mol_s)
    assert sample["h2o_mol_mol"] == close(exhaust.wet("h2o"))
    assert (sample["lambda"], sample["fuel_g_s"]) == close((2.2, 2))
    assert (sample["balance_method"], sample["rq"], sample["flags"]) == ("atoms", None, [])
    assert (totals["co2_g"], totals["uncovered_s"]) == (0, 0)
    assert totals["heat_lhv_mj"] == close(0.004 * {"hydrogen": 119.96, "ammonia": 18.6}[fuel], 1e-3)


def test_the_slip_of_ammonia_has_its_totals_and_its_n2o_warms():
    exhaust = fired({"ammonia": 7}, 1.2, **SLIP)
    config = config_of(
        "o2", "h2", "no", "no2", "fuel_flow", fuel="ammonia", h2o=WET, nh3=WET, n2o=WET
    )
    sample, totals = solved(config, exhaust)
    grams = {"h2": 2.01588, "nh3": 17.0305, "n2o": 44.0128}
    assert {gas: totals[f"{gas}_g"] for gas in grams} == close(
        {gas: 2 * exhaust.gas[gas] * g_mol for gas, g_mol in grams.items()}
    )
    assert totals["co2e_g"] == close(265 * totals["n2o_g"])
    assert sample["water_quotient"] == close(2)
    unburnt_kw = exhaust.gas["h2"] * 241.8 + exhaust.gas["nh3"] * 316.8
    assert sample["combustion_efficiency_lhv"] == close(1 - unburnt_kw / (7 * 18.6), 1e-4)


def test_an_engine_whose_slip_is_not_read_is_not_called_perfect():
    assert (
        "combustion_efficiency_lhv"
        not in solved(config_of("o2", "co", fuel="hydrogen"), fired({"hydrogen": 1}, 2))[0]
    )


@pytest.mark.parametrize("others", [(), ("co2",)])
def test_rich_gas_with_only_o2_is_unknown_and_flagged(others):
    config = config_of("o2", "fuel_flow", *others, fuel="hydrogen")
    sample, totals = solved(config, fired({"hydrogen": 1}, 0.85))
    assert (sample["exhaust_mol_s"], sample["lambda"], sample["h2o_mol_mol"]) == (None,) * 3
    assert sample["flags"] == ["maybe_rich"]
    assert (totals["fuel_g"], totals["co2_g"]) == close((2, 0))


@pytest.mark.parametrize("third", [{"h2": {}}, {"h2o": WET}])
def test_rich_gas_is_solved_with_h2_or_water_and_only_a_measured_h2_is_published(third):
    exhaust = fired({"hydrogen": 1}, 0.85)
    sample, _ = solved(config_of("o2", "fuel_flow", fuel="hydrogen", **third), exhaust)
    assert (sample["exhaust_mol_s"], sample["lambda"]) == close((exhaust.mol_s, 0.85))
    assert any(name.startswith(("h2_", "combustion")) for name in sample) == ("h2" in third)


def test_water_stands_in_when_o2_drops_out_and_then_checks_nothing():
    exhaust = fired({"hydrogen": 1}, 2.5)
    sample, _ = solved(config_of("o2", "fuel_flow", fuel="hydrogen", h2o=WET), exhaust, o2=np.nan)
    assert (sample["exhaust_mol_s"], sample["water_quotient"]) == (close(exhaust.mol_s), None)


@pytest.mark.parametrize(
    ("zeros", "flag"), [({"o2": 0}, None), ({"o2": 0, "h2o": 0}, "gas_impossible")]
)
def test_an_analyzer_that_sends_zeros_gives_no_flow(zeros, flag):
    config = config_of("o2", "fuel_flow", fuel="hydrogen", h2o=WET)
    sample, _ = solved(config, fired({"hydrogen": 1}, 2.0), **zeros)
    assert (sample["exhaust_mol_s"], sample["flags"]) == (None, [flag or "no_solution"])


@pytest.mark.parametrize("others", [(), ("h2",)])
def test_an_exhaust_mass_flow_is_not_taken_for_air_when_o2_is_unread(others):
    config = config_of("o2", *others, "exhaust_flow", fuel="hydrogen")
    assert solved(config, fired({"hydrogen": 1}, 1.5), o2=np.nan)[0]["exhaust_mol_s"] is None


@pytest.mark.parametrize("flow", ["fuel_flow", "air_flow"])
def test_the_co2_of_the_air_and_the_oil_does_not_move_the_odometer(flow):
    config = config_of("o2", "co2", flow, fuel="hydrogen")
    _, totals = solved(config, fired({"hydrogen": 1}, 2.5), co2=700e-6)
    assert totals["co2_g"] == 0 < totals["co2_tailpipe_g"]


@pytest.mark.parametrize("flow", ["fuel_flow", "air_flow"])
def test_def_is_all_the_carbon_of_a_hydrogen_engine(flow):
    exhaust = fired({"hydrogen": 1, "def": 0.03}, 2.5)
    config = config_of("o2", flow, "def_flow", fuel="hydrogen")
    sample, _ = solved(config, exhaust, fuel_flow=1, def_flow=0.03)
    assert sample["co2_g_s"] == close(0.03 * 0.325 * 44.01 / 60.06, 1e-3)
    sample, _ = solved(config, exhaust, fuel_flow=1, def_flow=np.nan)
    assert (sample["co2_g_s"], sample["fuel_g_s"]) == (None, close(1, 0.01))


def piloted():
    top = with_second("diesel")
    gases = ("o2", "co2", "co", "h2", "no", "no2")
    wet = dict.fromkeys(("nh3", "n2o", "thc", "h2o"), WET)
    config = config_of(
        *gases, "fuel_flow", "def_flow", "air_flow", fuel="ammonia", top=top, pilot=SECOND, **wet
    )
    exhaust = fired({"ammonia": 7, "diesel": 0.6, "def": 0.2}, 1.4, **SLIP, **CARBON_SLIP)
    return config, exhaust, {"fuel_flow": 7, "pilot": 0.6, "def_flow": 0.2}


def test_ammonia_with_a_pilot_and_def():
    config, exhaust, flows = piloted()
    sample, _ = solved(config, exhaust, **flows)
    assert (sample["exhaust_air_mol_s"], sample["exhaust_fuel_mol_s"]) == close([exhaust.mol_s] * 2)
    assert sample["co2_g_s"] == close(exhaust.co2_made_g_s, 1e-4)
    assert (sample["rq"], sample["rq_expected"]) == close([exhaust.rq] * 2, 1e-3)
    assert sample["water_quotient"] == close(sample["water_quotient_expected"], 1e-4)
    assert sample["carbon_out_g_s"] == close(sample["carbon_in_g_s"], 1e-4)
    assert sample["fuel_from_gas_g_s"] == close(7.6)


@pytest.mark.parametrize("absent", ["fuel_flow", "pilot"])
def test_the_gas_tells_the_mix_while_a_fuel_meter_is_out(absent):
    config, exhaust, flows = piloted()
    sample, _ = solved(config, exhaust, **flows | {absent: np.nan})
    assert sample["exhaust_mol_s"] == close(exhaust.mol_s, 5e-3)  # the DEF is left out
    assert sample["co2_g_s"] == close(exhaust.co2_made_g_s, 5e-3)
    assert "fuel_mix_unknown" in sample["flags"]

    sample, _ = solved(config, exhaust, **flows | {absent: np.nan, "co2": np.nan})
    assert sample["exhaust_mol_s"] is None
    all_carbon_g_s = 44.01 * (0.6 / 13.825 + 0.2 * 0.325 / 60.06)
    assert sample["co2_g_s"] == (None if absent == "pilot" else close(all_carbon_g_s, 1e-3))


def test_a_fixed_blend_takes_the_balance_that_its_h_per_c_asks_for():
    for percent, method in ((60, "atoms"), (50, None)):
        top = {"fuel": {"mole_percent": {"H2": percent, "CH4": 100 - percent}}}
        exhaust = fired(
            {"hydrogen": percent * 0.0201588, "methane": (100 - percent) * 0.1604246}, 1.8
        )
        sample, _ = solved(config_of("o2", "co2", "air_flow", top=top), exhaust)
        assert sample.get("balance_method") == method
        assert (sample["exhaust_mol_s"], sample["co2_g_s"]) == close(
            (exhaust.mol_s, exhaust.co2_made_g_s), 1e-4
        )


def test_a_varying_blend_crosses_over_with_no_step_though_its_analyzers_disagree():
    gases = ("o2", "co2", "co", "h2", "no")
    others = ("fuel_flow", "air_flow", "exhaust_temperature")
    config = config_of(*gases, *others, top=with_second("hydrogen"), gas=SECOND)
    shares = np.linspace(0, 0.6, 600)
    rows = []
    for share in shares:
        diesel, hydrogen = 3 * (1 - share), 1.2 * share
        exhaust = fired({"diesel": diesel, "hydrogen": hydrogen}, 2, co=0.002, h2=0.001, no=0.003)
        rows.append(shown(config, exhaust, fuel_flow=diesel, gas=hydrogen, exhaust_temperature=600))
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    columns["o2"] *= 1.02
    run = run_on(config, 60, **columns)

    h_per_c = 1.8 + (1.2 * shares / 1.00794) / (3 * (1 - shares) / 13.825)
    expected = np.select([h_per_c <= 4, h_per_c < 6], ["carbon", "both"], "atoms")
    assert run.samples.plain_columns()["balance_method"] == expected.tolist()
    assert run["lambda"][-1] > 1.03 * run["lambda"][0]  # the step that a switch would make
    for name, column in run.samples.columns.items():
        if np.ptp(column) > 0 and name != "balance_method":
            assert np.abs(np.diff(column, 2)).max() < 2e-3 * np.abs(column).max(), name

    alone = run_on(
        config_of(*gases, *others), 0.1, **{n: c[:1] for n, c in columns.items() if n != "gas"}
    )
    for name in ("exhaust_fuel_mol_s", "exhaust_air_mol_s", "co2_g_s", "rq", "lambda", "no_g_s"):
        assert run[name][0] == close(alone[name][0], 1e-12)


def test_diluted_hydrogen_exhaust():
    raw = fired({"hydrogen": 1}, 2, no=0.002, h2=0.01)
    top = {"sampling": "dilute"}
    config = config_of("o2", "h2", "no", "air_flow", fuel="hydrogen", top=top, dilute_flow=MOLAR)
    sample, _ = solved(config, raw.diluted(8))
    assert (sample["exhaust_mol_s"], sample["lambda"], sample["fuel_g_s"]) == close(
        (raw.mol_s, 2, 1)
    )
    assert sample["h2_g_s"] == close(raw.gas["h2"] * 2.01588)


def test_a_lambda_sensor_and_an_air_flow_need_no_analyzer():
    exhaust = fired({"hydrogen": 1}, 2.4)
    sample, _ = solved(
        config_of("air_flow", "lambda_sensor", fuel="hydrogen"), exhaust, lambda_sensor=2.4
    )
    assert (sample["exhaust_mol_s"], sample["fuel_g_s"], sample["co2_g_s"]) == close(
        (exhaust.mol_s, 1, 0)
    )


def test_a_counter_covers_a_gap_in_the_hydrogen_flow():
    config = config_of("fuel_flow", "fuel_total", fuel="hydrogen")
    flow = np.where(np.arange(600) // 200 == 1, np.nan, 1.0)
    totals = run_on(config, 60, fuel_flow=flow, fuel_total=500 + np.arange(600) / 10).totals
    assert (totals["fuel_g"], totals["co2_g"]) == close((60, 0), 0.01)


@pytest.mark.parametrize(
    ("ignition", "air_lambda", "factor"),
    [
        ("spark", 2.5, 736.2 / 700.5),
        ("spark", 1.0, 169.5 / 154.7),
        ("compression", 1.0, 736.2 / 700.5),
    ],
)
def test_lean_burn_takes_the_compression_factor_though_it_has_a_spark(ignition, air_lambda, factor):
    """The factors are those of 1065.670's two examples."""
    top = {"corrections": {"nox_humidity": ignition}, "assume": {"intake_h2o": "22 mmol/mol"}}
    config = config_of("o2", "h2", "nox", "fuel_flow", fuel="hydrogen", top=top)
    sample, _ = solved(config, fired({"hydrogen": 1}, air_lambda, h2o=0.022), nox=300e-6)
    assert sample["nox_corrected_g_s"] / sample["nox_g_s"] == close(factor, 5e-4)


def test_uncertainty_is_what_the_stated_errors_do():
    exhaust = fired({"hydrogen": 1}, 2.5, h2=0.01)
    errors = {"o2": 0.01, "h2": 0.03, "fuel_flow": 0.005}
    keys = {name: {"accuracy": f"{100 * error} %"} for name, error in errors.items()}
    config = config_of(fuel="hydrogen", **keys)
    true = shown(config, exhaust)
    run, summary = run_on(config, 2, **true), Summary()
    summary.add(config.rig, run.samples)
    effects = [
        run_on(config, 2, **true | {name: true[name] * (1 + error)}).totals["h2_g"]
        - run.totals["h2_g"]
        for name, error in errors.items()
    ]
    uncertainty = summary.budget.explained(run.totals, config.rig)["uncertainty"]
    assert uncertainty["h2_g"] == close(np.hypot.reduce(effects), 0.06)
    assert not uncertainty.get("co2_g")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: config_of("o2", fuel="hydrogen", h2o={"basis": "dry"}), "Dried gas"),
        (lambda: config_of("o2", "co2", top=with_second("hydrogen")), "Give each a fuel_flow"),
        (
            lambda: config_of("fuel_flow", top={"energy": {"specific_consumption": "75 g/kWh"}}),
            "No engine burns 75",
        ),
    ],
)
def test_what_cannot_work_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_a_hydrogen_engine_burns_under_100_g_per_kwh():
    config = config_of(
        "fuel_flow", fuel="hydrogen", top={"energy": {"specific_consumption": "75 g/kWh"}}
    )
    assert run_on(config, 1, fuel_flow=1)["proxy_power_kw"][-1] == close(48)


def test_a_meter_that_fails_to_nearly_zero_is_ruled_out_by_o2_and_the_gas_counts_on():
    config = config_of("o2", "air_flow", "fuel_flow", fuel="hydrogen", top={"rate_hz": 1})
    flow = np.where(np.arange(600) < 100, 1.0, 0.003)
    run = run_on(config, 600, **shown(config, fired({"hydrogen": 1}, 2.5), fuel_flow=flow))
    assert run.alerts_named("contradicted:fuel_flow")
    assert run.totals["fuel_g"] == pytest.approx(600 - 30, abs=3)  # it takes 30 s to be sure
