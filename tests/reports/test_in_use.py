"""The windows of 40 CFR 1036.530."""

import numpy as np
import pytest
from pytest import approx

from exhaustd.config.validation import ConfigError
from exhaustd.history import windows
from support.hydrogen import fired
from support.reports import CO2_G_MOL, FLOW_MOL_S, WET_PPM, nox_ppm, reported, stepped_log
from support.rig_configs import config_of
from support.rig_logs import log_config, write_log

ENGINE = {"co2_g_hph": 428.2, "max_power_hp": 406.5}
WET = {"basis": "wet", "flush_s": 0}
HP_KW = 0.745699872


def rates(co2_g_s, nox_g_s, **more):
    return {"co2": co2_g_s / CO2_G_MOL / FLOW_MOL_S, "nox": nox_ppm(3600 * nox_g_s), **more}


def in_use(folder, steps, engine=ENGINE, top=None, **keys):
    config = stepped_log(folder, steps, {"in_use": engine, **(top or {})}, co2=WET, **keys)
    found = reported(config)
    return found["in_use"] | {"page": found["page"]}


def test_the_regulations_examples_of_load():
    assert windows.load_percent(3948, 428.2 * 406.5 / 3600, 300.01) == 27.22
    assert windows.load_percent(8.95, 406.5 / 3600, 300.01) == 26.42


@pytest.mark.parametrize("rate_hz", [1, 2.5, 10])
def test_a_step_from_idle_to_load(tmp_path, rate_hz):
    t_s = np.arange(1200 * rate_hz) / rate_hz
    steps = rates(np.where(t_s < 600, 1, 20), np.where(t_s < 600, 0.002, 0.003))
    write_log(tmp_path, t_s, exhaust_flow=FLOW_MOL_S, **steps)
    keys = {"co2": WET, "nox": WET_PPM, "exhaust_flow": {"unit": "mol/s"}}
    found = reported(log_config(tmp_path, rate_hz=rate_hz, top={"in_use": ENGINE}, **keys))
    bin1, bin2 = found["in_use"]["bin1"], found["in_use"]["bin2"]
    assert (bin1["windows"], bin1["nox_g_h"]) == (331, approx(7.2169, abs=1e-4))
    assert (bin2["windows"], bin2["nox_g_hph"]) == (570, approx(0.074768, abs=1e-6))
    # Two analyzers of 2 %; the flow cancels.
    assert bin2["nox_uncertainty_g_hph"] == approx(0.074768 * 0.02 * 2**0.5, rel=0.01)
    assert "regeneration, ambient temperature, elevation, emergency" in found["page"]
    assert "Bin 1 has 331 of the 2,400 windows" in found["page"]


def by_hand(seconds, load, nox):
    """Each window on its own, in the regulation's words."""
    have = set(seconds.tolist())
    good = [i for i, s in enumerate(seconds) if s - 1 in have or s + 1 in have]
    bins = np.zeros((2, 3))
    for start in range(len(good) - 299):
        own = good[start : start + 300]
        steps = np.diff(seconds[own])
        if steps[0] == 1 and (steps - 1).max() < 600:
            is_high = round(100 * load[own].sum() / (50 * 300), 2) > 6
            bins[int(is_high)] += [1, load[own].sum(), nox[own].sum()]
    return bins


def test_windows_in_blocks_are_those_counted_one_by_one(monkeypatch):
    random = np.random.default_rng(0)
    steps = random.choice([1, 2, 5, 600, 601], 4000, p=[0.9, 0.07, 0.028, 0.001, 0.001])
    seconds, nox = steps.cumsum(), random.normal(size=4000)
    load = np.repeat(random.uniform(0, 6, 20), 200)
    monkeypatch.setattr(windows, "_SECONDS_AT_ONCE", 170)
    summed = windows.Windows(3, 50)
    for block in np.array_split(np.array([seconds, load, nox]), 57, axis=1):
        summed.add(block)
    summed.finish()
    assert summed.bins == approx(by_hand(seconds, load, nox))
    assert min(summed.void, summed.lone_s, *summed.bins[:, 0]) > 0


def test_what_the_channels_show_is_left_out(tmp_path):
    usual = {"engine_speed": 1200, "air_temperature": 293.15}
    good, dirty = rates(20, 0.003, **usual), rates(20, 1, **usual)
    left_out = [
        (40, dirty, "SPAN"),
        (50, dirty | {"engine_speed": 0}),
        (60, dirty | {"regen": 1}),
        (30, dirty | {"air_temperature": 278.0}),
        (1, dirty),
        (40, dirty | {"air_temperature": 311.0}),
    ]
    steps = [(400, good), *left_out, (400, good | {"air_temperature": 278.15})]
    aux = {"quantity": "aux", "unit": "1"}
    found = in_use(tmp_path, steps, ENGINE | {"regeneration": "regen"}, regen=aux)
    expected_s = {"checks": 40, "engine_off": 50, "regeneration": 60, "ambient": 70, "lone": 1}
    assert (found["excluded_s"], found["not_applied"]) == (expected_s, ["elevation", "emergency"])
    assert found["bin2"]["nox_g_hph"] == approx(428.2 * 0.003 / 20)
    assert (found["bin2"]["windows"], found["bin1"]["nox_g_h"]) == (500, None)
    assert found["mean_ambient_degc"] == approx(12.5)


def test_elevation_lowers_the_hottest_ambient_and_is_held_with_no_fix(tmp_path):
    """The regulation's example: at 2,679 ft the most is 34.0 degC, which is 93.25 degF."""
    places = [(50, 2679, 93.1), (60, 2679, 93.4), (70, 5501, 60), (80, np.nan, 60), (90, 5499, 60)]
    steps = [
        (for_s, rates(20, 0.003, altitude=ft * 0.3048, out=degf)) for for_s, ft, degf in places
    ]
    keys = {"out": {"quantity": "aux", "unit": "degF"}, "altitude": {"unit": "m"}}
    found = in_use(tmp_path, steps, ENGINE | {"ambient": "out"}, **keys)
    assert found["excluded_s"] == {"ambient": 60, "elevation": 150}


def test_spark_ignition_has_one_interval_and_its_own_humidity_factor(tmp_path):
    steps = [(100, rates(20, 0.003, co=30)), (100, rates(10, -0.001, co=30))]
    engine = {"co2_g_hph": 500, "ignition": "spark", "standards": {"nox": "35 mg/hph"}}
    found = in_use(tmp_path, steps, engine, {"assume": {"intake_h2o": "22 mmol/mol"}})
    assert found["shift"]["nox_g_hph"] == approx(500 * 0.002 / 30 * 169.46 / 154.7, rel=1e-4)
    assert found["shift"]["co_g_hph"] == approx(500 * 2 * 30e-6 * FLOW_MOL_S * 28.0101 / 30)
    assert (found["shift"]["nox_standard_g_hph"], found["bin2"]) == (approx(0.035), None)
    assert "assumed humidity" in found["page"]


def test_the_windows_are_corrected_for_drift(tmp_path):
    checks = [(40, {}, "ZERO"), (40, {"nox": 96}, "SPAN"), (1, {}, "PURGE")]
    found = in_use(tmp_path, [(400, rates(20, 0.003 * 0.98)), *checks], nox={"span_gas": 100})
    assert found["bin2"]["nox_g_hph"] == approx(428.2 * 0.003 / 20)


@pytest.mark.parametrize(
    ("engine", "channels", "words"),
    [
        ({"max_power_hp": 400}, ("co2", "nox", "air_flow"), "CO2 level on the FTP"),
        ({"co2_g_hph": 400}, ("co2", "nox", "air_flow"), "highest rated power"),
        (ENGINE, ("co2", "air_flow"), "mass of NOx"),
        (ENGINE | {"regeneration": "dpf"}, ("co2", "nox", "air_flow"), "no aux channel"),
    ],
)
def test_windows_that_cannot_be_made_are_refused(engine, channels, words):
    with pytest.raises(ConfigError, match=words):
        config_of(*channels, top={"in_use": engine})


@pytest.mark.parametrize(
    ("air_lambda", "stated", "factor"),
    [(2.5, None, 736.2 / 700.5), (2.5, "spark", 736.2 / 700.5), (1.02, None, 169.46 / 154.7)],
)
def test_hydrogen_goes_by_work_and_its_humidity_factor_by_lambda(
    tmp_path, air_lambda, stated, factor
):
    gas = fired({"hydrogen": 1.0}, air_lambda, h2o=0.022, no=0.001)
    readings = {"o2": gas.dry("o2", 0.008), "nox": 1e6 * gas.wet("no"), "exhaust_flow": gas.mol_s}
    steps = [(400, readings | {"power": hp * HP_KW}) for hp in (5.9, 60)]
    top = {"in_use": {"max_power_hp": 100}, "assume": {"intake_h2o": "22 mmol/mol"}}
    top |= {"corrections": {"nox_humidity": stated}} if stated else {}
    found = reported(stepped_log(tmp_path, steps, top, fuel="hydrogen"))
    nox_g_h = gas.gas["no"] * 46.0055 * 3600 * factor
    bin1, bin2 = found["in_use"]["bin1"], found["in_use"]["bin2"]
    assert (bin1["windows"], bin1["nox_g_h"]) == (101, approx(nox_g_h, rel=1e-4))
    mean_hp = np.mean([5.9 + 54.1 * min(n, 300) / 300 for n in range(1, 401)])
    assert (bin2["windows"], bin2["nox_g_hph"]) == (400, approx(nox_g_h / mean_hp, rel=1e-4))
    assert list(found["result"]) == ["nox"]
