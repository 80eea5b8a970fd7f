"""The result on the first page. Values are the regulation's examples, or worked by hand."""

import math

import numpy as np
import pytest
from pytest import approx

from exhaustd.config.validation import ConfigError
from exhaustd.model.cycle import CYCLES
from exhaustd.system.errors import InputError
from support.atoms import burnt
from support.commissioning import command_json
from support.reports import NOX_G_MOL, modes_file, nox_ppm, reported, stepped_log
from support.rig_configs import config_of

D2_KW, D2_G_H = (100, 75, 50, 25, 10), (600, 420, 270, 150, 90)
D2 = [(100, {"power": kw, "nox": nox_ppm(g_h)}) for kw, g_h in zip(D2_KW, D2_G_H, strict=True)]
SPAN = {"span_gas": 1000}


def marked(folder, count, start_s=0, skip=()):
    rows = (f"{n + 1},{start_s + 100 * n},{start_s + 100 * (n + 1)}" for n in range(count))
    kept = (row for number, row in enumerate(rows, 1) if number not in skip)
    return modes_file(folder, "\n".join(["mode,from,to", *kept]))


def check(zero, span, gas="nox", **others):
    steps = [(40, {gas: zero, **others}, "ZERO"), (40, {gas: span, **others}, "SPAN")]
    return [*steps, (1, {gas: zero, **others}, "PURGE")]


@pytest.mark.parametrize("cycle", CYCLES.values(), ids=CYCLES)
def test_each_cycles_weights_add_up_to_one(cycle):
    assert sum(mode.weight for mode in cycle.modes) == approx(1)


def test_masses_and_power_are_weighted_and_not_their_ratios(tmp_path):
    test = {"cycle": "d2", "standards": {"nox": "4.8 g/(hp\N{MIDDLE DOT}hr)", "co": "5 g/kWh"}}
    found = reported(stepped_log(tmp_path, D2, {"test": test}), *marked(tmp_path, 5))
    nox = found["result"]["nox"]
    assert nox["g_kwh"] == approx(270 / 47.25)
    assert nox["uncertainty_g_kwh"] == approx(270 / 47.25 * math.hypot(0.02, 0.025, 0.028), 1e-3)
    assert (nox["standard_g_kwh"], nox["drift"]) == (approx(6.437, 1e-4), "not_checked")
    assert [mode["g_kwh"]["nox"] for mode in found["modes"]] == approx([6, 5.6, 5.4, 6, 9])
    assert found["doubts"] == []
    for words in (
        "5 modes of D2",
        "|NOx|5.71|± 0.24|6.437|below|",
        "|CO|\N{EN DASH}|5|not measured",
    ):
        assert words in found["page"]
    assert "NOx is not corrected for humidity" in found["page"]


def test_cold_and_hot_runs_weigh_by_mass_and_positive_work(tmp_path):
    """The example of 1065.650(g)(1), in runs of unlike length, with motoring half the time."""
    runs = [
        (for_s, {"power": [2 * 25.783 * 3600 / for_s, -40], "nox": nox_ppm(3600 * g / for_s)})
        for for_s, g in ((400, 70.125), (600, 64.975))
    ]
    config = stepped_log(tmp_path, runs, {"test": {"cycle": "FTP"}})
    found = reported(config, *modes_file(tmp_path, "mode,from,to\ncold,0,400\n2,400,1000"))
    assert (found["result"]["nox"]["g_kwh"], found["doubts"]) == (approx(2.5486, abs=1e-4), [])
    typed = modes_file(tmp_path, "mode,from,to,weight\nCold,0,400,.1428\nHot,400,1000,.8572")
    nox = reported(stepped_log(tmp_path, runs), *typed)["result"]["nox"]
    assert nox["g_kwh"] == approx(2.5486, abs=1e-4)


def test_an_own_table_of_modes_and_an_idle_with_no_power(tmp_path):
    """The example of 1065.650(g)(2)(i), with a dynamometer that shows a little at idle."""
    steps = [
        (120, {"power": 2.8375 * 30, "nox": nox_ppm(1.3753 * 30)}),
        (200, {"power": 0.9, "nox": nox_ppm(0.4135 * 18)}),
    ]
    modes = [{"weight": 0.85}, {"weight": 0.15, "label": "Idle", "power": "0 kW"}]
    config = stepped_log(tmp_path, steps, {"test": {"modes": modes}})
    found = reported(config, *modes_file(tmp_path, "mode,from,to\n1,0,2min\nidle,120,320"))
    assert (found["result"]["nox"]["g_kwh"], found["doubts"]) == (approx(0.50012, abs=1e-5), [])
    assert "|7.44 g/h|" in found["page"]


def test_a_negative_mass_is_zero_before_nox_and_nmhc_are_added(tmp_path):
    steps = [(100, {"power": 50, "nox": 100, "thc": thc, "ch4": 10}) for thc in (40, 4)]
    top = {"corrections": {"nmhc": True, "ch4_response": 1.0}}
    weights = modes_file(tmp_path, "mode,from,to,weight\n1,0,100,50%\n2,100,200,0.5")
    result = reported(stepped_log(tmp_path, steps, top), *weights)["result"]
    per_ppm = 1e-6 * 10 * 3600 / 50
    assert result["nmhc"]["g_kwh"] == approx(15 * per_ppm * 13.875389)
    assert result["nox_nmhc"]["g_kwh"] == approx(per_ppm * (15 * 13.875389 + 100 * NOX_G_MOL))


def test_drift_then_background_then_humidity_on_diluted_gas(tmp_path):
    raw = burnt(no_share=0.002, h2o=0.022)
    gas = raw.diluted(30, h2o=0.022)
    dilution_share = 1 - (raw.mol_s - raw.air_mol_s / 2) / gas.mol_s  # with the excess air
    true_ppm = 1e6 * gas.wet("no") + 0.5 * dilution_share
    readings = {"power": 50, "co2": gas.wet("co2"), "dilute_flow": gas.mol_s}
    steps = [(100, readings | {"nox": 0.98 * true_ppm}), *check(0, 9.6, **readings)]
    top = {
        "sampling": "dilute",
        "assume": {"intake_h2o": "22 mmol/mol"},
        "corrections": {"nox_humidity": "compression", "background": {"nox": "0.5 ppm"}},
    }
    keys = {"nox": {"span_gas": 10}, "co2": {"basis": "wet"}, "dilute_flow": {"unit": "mol/s"}}
    found = reported(stepped_log(tmp_path, steps, top, **keys), "--to", "100")
    expected = raw.gas["no"] * NOX_G_MOL * 3600 / 50 * 736.2 / 700.5
    assert found["result"]["nox"]["g_kwh"] == approx(expected, rel=2e-4)
    assert "|pass|drift, background, humidity|" in found["page"]
    assert "assumed humidity: intake_h2o of 22 mmol/mol" in found["page"]
    assert "NOx, corrected for background and humidity" in found["text"]


@pytest.mark.parametrize(("standard", "verdict"), [(None, "fail"), (0.3, "fail"), (0.5, "pass")])
def test_drift_is_judged_on_the_composite_and_knows_the_standard(tmp_path, standard, verdict):
    """A zero that ends 2 ppm low moves 11.765 ppm by 8.5 %, and the dirty warm-up by little."""
    steps = [(300, {"power": 100, "nox": 900}), (100, {"power": 100, "nox": 11.765})]
    steps += [*check(-2, 998, power=0), (50, {"power": 0, "nox": 20})]
    top = {"test": {"standards": {"nox": f"{standard} g/kWh"}}} if standard else {}
    config = stepped_log(tmp_path, steps, top, nox=SPAN)
    modes = modes_file(tmp_path, "mode,from,to\n1,300,400")
    found = reported(config, *modes)
    assert found["result"]["nox"]["g_kwh"] == approx(12.765e-6 * 360 * NOX_G_MOL)
    assert found["result"]["nox"]["drift"] == verdict
    assert f"|Drift correction|{verdict}|" in found["page"]
    assert ("1065.550(b)(4)" in found["page"]) == (standard == 0.3)
    (row,) = command_json("calibration", "correct", config.source.path, *modes)["results"]
    assert (row["change_percent"], row["verdict"]) == (approx(8.5, abs=0.01), verdict)


def verdicts(config):
    rows = command_json("calibration", "correct", config.source.path)["results"]
    return {row["name"]: (row["verdict"], row["change_percent"]) for row in rows if row["verdict"]}


def test_nmhc_is_judged_and_not_its_parts(tmp_path):
    steps = [(100, {"power": 100, "thc": 990, "ch4": 900}), (40, {}, "ZERO")]
    steps += [(40, {"thc": 980, "ch4": 1000}, "SPAN"), (1, {}, "PURGE")]
    top = {"corrections": {"nmhc": True, "ch4_response": 1.0}}
    config = stepped_log(tmp_path, steps, top, thc=SPAN, ch4=SPAN)
    assert verdicts(config) == {"NMHC": ("fail", approx(100 * 10 / 90))}


def test_a_gas_is_judged_net_of_its_background(tmp_path):
    others = {"power": 100, "co2": 0.005, "dilute_flow": 50}
    steps = [(100, {"thc": 3.3, **others}), *check(-0.2, 29.8, "thc", **others)]
    top = {"sampling": "dilute", "corrections": {"background": {"thc": "2.5 ppm"}}}
    keys = {"thc": {"span_gas": 30}, "dilute_flow": {"unit": "mol/s"}}
    verdict, change_percent = verdicts(stepped_log(tmp_path, steps, top, **keys))["THC"]
    assert (verdict, change_percent) == ("fail", approx(100 * 0.1 / (3.3 - 2.5 * 0.967), rel=0.01))


def test_without_carbon_the_drift_of_o2_is_judged(tmp_path):
    others = {"fuel_flow": 1.0, "power": 40}
    steps = [(100, {"o2": 0.12, **others}), *check(0, 0.18, "o2", **others)]
    config = stepped_log(tmp_path, steps, fuel="hydrogen", o2={"span_gas": 0.2})
    assert verdicts(config)["O2"][0] == "fail"


def test_without_carbon_no_carbon_equation_or_ratio_is_cited(tmp_path):
    config = stepped_log(tmp_path, [(10, {"o2": 0.12, "fuel_flow": 1.0})], fuel="hydrogen")
    text = reported(config)["text"]
    assert "An atom balance" in text
    assert "Eq. 1065.655" not in text
    assert "H/C 2" not in text
    assert config.provenance.brief()["fuel"] == "hydrogen (no carbon)"


def test_modes_that_no_check_follows_are_not_passed(tmp_path):
    steps = [D2[0], *check(0, 1000, power=0), *D2[1:]]
    config = stepped_log(tmp_path, steps, nox=SPAN)
    found = reported(config, *modes_file(tmp_path, "mode,from,to\n1,0,100\n2,181,281"))
    assert found["result"]["nox"]["drift"] == "not_checked"
    assert "|Drift correction|provisional|" in found["page"]


def test_a_failed_span_after_the_test_is_on_the_first_page(tmp_path):
    config = stepped_log(tmp_path, [D2[0], *check(0, 940, power=0)], nox=SPAN)
    found = reported(config, "--to", "100")
    assert found["result"]["nox"]["drift"] == "pass"
    assert "fail|The nox span after the test read 940 ppm for 1000 ppm." in found["page"]


def test_missing_unsteady_and_misplaced_modes_are_called_so(tmp_path):
    torques = [1000, [454, 1046], 450, 250, 100]
    speeds = [1500, 1500, 1500, 1500, 1700]
    steps = [
        (100, {"engine_speed": n, "torque": t, "nox": 99})
        for n, t in zip(speeds, torques, strict=True)
    ]
    test = {"cycle": "D2", "rated_speed": "1500 rpm", "standards": {"nox": "9 g/kWh"}}
    found = reported(stepped_log(tmp_path, steps, {"test": test}), *marked(tmp_path, 5, skip=[4]))
    assert found["doubts"] == [
        "Mode 4 is missing, of 5.",
        "Mode 2 (rated 75 %) is unsteady: torque 750 ± 297 Nm.",
        "Mode 3 (rated 50 %) is off its load: 450 for 500 Nm, going by mode 1.",
        "Mode 5 (rated 10 %) is off its speed: 1,700 for 1,500 rpm.",
        "The weights add up to 0.7, and were scaled to 1.",
    ]
    assert "|9|incomplete|" in found["page"]


def test_the_carbon_balance_of_a_cycle_is_that_of_its_modes(tmp_path):
    gas = burnt()
    readings = {"co2": gas.dry("co2", 0.008), "exhaust_flow": gas.mol_s, "power": 50}
    errors = [(1000, 1), (100, 1.05), (100, 1.01)]
    steps = [(for_s, readings | {"fuel_flow": gas.fuel_g_s * by}) for for_s, by in errors]
    config = stepped_log(tmp_path, steps)
    whole = reported(config)["carbon_balance"]
    assert [error["within"] for error in whole] == [True, None, None]
    found = reported(
        config, *modes_file(tmp_path, "mode,from,to,weight\n1,1000,1100,.5\n2,1100,1200,.5")
    )
    assert found["carbon_balance"][0]["value"] == approx(-2.9, abs=0.05)
    assert "|Carbon balance|fail|" in found["page"]


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffMode;From;To;Weight\r\n1;0;100,0;0,25\r\n2;100;200;0,75\r\n;;;\r\n",
        'sep=,\n"weight", "mode", "start", "end",\n"25 %", 1.0, 0 s, 100s,\n# redo\n.75,2,100,200,',
        "mode\tfrom\tto\tweight\tremarks\n2\t100\t200\t75\tµ\n1\t0\t100\t25".encode("utf-16"),
    ],
)
def test_a_modes_file_as_people_save_it(tmp_path, text):
    found = reported(stepped_log(tmp_path, D2), *modes_file(tmp_path, text))
    assert (found["result"]["nox"]["g_kwh"], found["doubts"]) == (approx(465 / 81.25), [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,0,100", "must name the columns"),
        ("mode,from,to", "has 0 modes"),
        ("mode,from,to,wieght\n1,0,100,1", 'line 1.*Did you mean "weight"'),
        ("mode,from,to\n6,0,100", "line 2.*modes 1 to 5"),
        ("mode,from,to\n0,0,100", "modes 1 to 5"),
        ("mode,from,to\nrated,0,100", "no mode of the cycle"),
        ("mode,from,to\n1,100,100", "must come after"),
        ("mode,from,to\n1,0,101\n2,100,200", "line 3.*line 2 ends"),
        ("mode,from,to\n1,0,100\n2,900,999", "Mode 2.*no samples.*0 s to 499 s"),
        ("mode,from,to,weight\n1,0,100,0,25", "more cells"),
        ("mode,from,to,weight\n1,0,100,-1", "not a weight"),
        ("mode,from,to\n#N/A,0,100", "no mode of the cycle"),
        ("mode;from;to\n1;0;1,200", "decimals or thousands"),
        ("mode,from,to\n1,0,2026-03-01T08:30Z", "no dates"),
    ],
)
def test_a_modes_file_that_could_mislead_is_refused(tmp_path, text, words):
    config = stepped_log(tmp_path, D2, {"test": {"cycle": "D2"}})
    with pytest.raises(InputError, match=words):
        reported(config, *modes_file(tmp_path, text))


@pytest.mark.parametrize(
    ("test", "words"),
    [
        ({"cycle": "C3"}, "not a known cycle"),
        ({"standards": {"nox": 0.4}}, 'like "0.4 g/kWh"'),
        ({"standards": {"nox": "0.4 g/km"}}, "unit"),
        ({"standards": {"nmhc_nox": "4 g/kWh"}}, 'Did you mean "nox_nmhc"'),
        ({"cycle": "C1", "modes": [{"weight": 1}]}, "its own modes"),
        ({"rated_speed": "1500 rpm"}, "serves a named cycle"),
        ({"modes": [{"weight": 1, "transient": True}, {"weight": 1}]}, "all or none"),
    ],
)
def test_a_test_that_could_be_misread_is_refused(test, words):
    with pytest.raises(ConfigError, match=words):
        config_of("fuel_flow", top={"test": test})


def test_a_counter_gives_a_whole_interval_a_result_and_modes_none(tmp_path):
    config = stepped_log(tmp_path, [(401, {"fuel_total": 5000 + 2 * np.arange(401), "power": 36})])
    assert reported(config)["result"]["co2"]["g_kwh"] == approx(200 * 3.1836, rel=0.005)
    assert "No mass rate is known" in reported(config, *marked(tmp_path, 1))["doubts"][0]


def test_with_no_work_the_first_page_has_each_gas_per_km(tmp_path):
    found = reported(stepped_log(tmp_path, [(100, {"nox": nox_ppm(36), "vehicle_speed": 72})]))
    assert "|NOx|0.5000| ± 0.019 g/km|" in found["page"]
    assert (found["result"]["nox"]["g_kwh"], found["result"]["nox"]["g_h"]) == (None, approx(36))


def test_check_gives_the_budget_in_advance(tmp_path):
    steps = [(2, {"power": 1, "nox": 1, "fuel_flow": np.ones(2)})]
    fuel = {"accuracy": "1.2 %", "zero_accuracy": 0.1, "full_scale": 10}
    config = stepped_log(tmp_path, steps, fuel_flow=fuel)
    typical = command_json("check", config.source.path)["uncertainty"]
    assert typical["load"] == "4 g/s of log.fuel_flow"
    assert typical["percent"]["co2_g"] == approx(math.hypot(1.2, 2.5, 0.5), rel=1e-3)
    assert typical["budget"]["co2_g"][0]["source"] == "log.fuel_flow zero_accuracy"
