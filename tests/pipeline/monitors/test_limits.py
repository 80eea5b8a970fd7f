import json
from math import nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from exhaustd.pipeline import Pipeline
from exhaustd.system.errors import InputError
from support.pipelines import Run, run_on, series
from support.processes import exhaustd, exhaustd_json
from support.rig_configs import config_of


def limited(rate_hz=1, **keys):
    top = {"rate_hz": rate_hz, "limits": {"mine": {"field": "exhaust_temperature_k"} | keys}}
    return config_of("exhaust_temperature", "fuel_flow", top=top)


def temperatures(values, rate_hz=1):
    return series(np.arange(len(values)) / rate_hz, np.nan_to_num(values), np.isnan(values))


def stood(run):
    return [(alert.t_s, alert.cleared_t_s) for alert in run.alerts_named("limit:mine")]


@pytest.mark.parametrize(
    ("keys", "values", "expected"),
    [
        ({"above": 900}, [800, 900, 901, 900], [(2, 3)]),
        ({"below": 500}, [600, 499, 499, 500], [(1, 3)]),
        ({"above": 900, "below": 500}, [950, 400, 700, 400], [(0, 2), (3, None)]),
        ({"above": 900, "for_s": 3}, [950, 950, 800, 950, 950, 950, 800], [(5, 6)]),
        ({"above": 900, "hysteresis": 50}, [950, 890, 910, 851, 850, 890], [(0, 4)]),
        ({"below": 500, "hysteresis": 50}, [450, 549, 550], [(0, 2)]),
        ({"below": 500}, [nan, nan, 600], []),
        ({"above": 900}, [950, nan, nan, 800], [(0, 3)]),
        ({"above": 900, "for_s": 3}, [950, 950, nan, nan, nan, 950], [(5, None)]),
        ({"above": "626.85 degC", "hysteresis": "90 degF"}, [899, 901, 851, 849], [(1, 3)]),
    ],
)
def test_when_it_is_raised_and_cleared(keys, values, expected):
    run = run_on(limited(**keys), len(values), exhaust_temperature=temperatures(values))
    assert np.array_equal(run["exhaust_temperature_k"], values, equal_nan=True)
    assert stood(run) == expected


def test_one_fast_sample_is_enough_and_the_alert_says_what_it_was():
    values = temperatures([800] * 13 + [1000] + [800] * 6, 10)
    (alert,) = run_on(limited(10, above=900), 2, exhaust_temperature=values).alerts
    assert (alert.t_s, alert.cleared_t_s) == approx((1.3, 1.4))
    assert alert.message == "exhaust_temperature_k is 1000 K, above 900 K."
    assert alert.evidence["value"] == 1000


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.lists(st.sampled_from([800, 880, 950, 950, nan]), min_size=40, max_size=40),
    st.sets(st.integers(1, 39), min_size=1),
)
def test_the_cut_into_blocks_changes_nothing(values, cuts):
    config = limited(10, above=900, for_s=0.3, hysteresis=50)
    readings = temperatures(values, 10)
    whole = run_on(config, 4, exhaust_temperature=readings)
    cut = Run(Pipeline(config.rig)).feed(
        {config.rig.first_source("exhaust_temperature"): readings}, 0
    )
    for index in sorted(cuts):
        cut.finish(index / 10)
    assert cut.finish(4).alerts == whole.alerts


@pytest.mark.parametrize(("above", "lasts"), [(900, True), (990, False)])
def test_it_outlasts_a_restart_unless_the_limit_changed(above, lasts):
    before = run_on(limited(above=900), 2, exhaust_temperature=950).pipeline.monitors
    config = limited(above=above)
    after = Run(Pipeline(config.rig))
    lasting = after.pipeline.monitors.restore(json.loads(json.dumps(before.save())))
    assert ("limit:mine" in lasting) == lasts
    after.feed({config.rig.first_source("exhaust_temperature"): temperatures([nan, 800])}, 2)
    changes = [(alert.t_s, alert.active) for output in after.outputs for alert in output.alerts]
    assert changes == [(1, False)] * lasts


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"field": "co2_gs", "above": 1}, r'rig.toml:\d+: limits.mine.field: .*mean "co2_g_s"'),
        ({"field": "fuel_flow", "above": 1}, 'Did you mean "fuel_flow_g_s"'),
        ({"field": "co2_method", "above": 1}, "not a number"),
        ({"field": "nox_g_s", "above": 1}, "limits.mine.field: These channels never give nox_g_s"),
        ({}, "Add above, below or both"),
        ({"abvoe": 1}, 'Did you mean "above"'),
        ({"above": 500, "below": 900}, "Make below less than above"),
        ({"above": 900, "below": 500, "hysteresis": 200}, "limits.mine.hysteresis"),
        ({"above": "5 kg/h"}, "limits.mine.above: .*unit of temperature"),
    ],
)
def test_a_wrong_limit_is_an_error_of_the_config(keys, problem):
    with pytest.raises(InputError, match=problem):
        Pipeline(limited(**keys).rig)


def test_in_a_replay(tmp_path):
    rows = (f"{t},{10 if 20 <= t < 40 else 1}" for t in range(60))
    (tmp_path / "log.csv").write_text("\n".join(["t,fuel", *rows]))
    text = """
        rate_hz = 1
        fuel.preset = "diesel"
        limits.thirsty = { field = "co2_g_s", above = "100 kg/h", for_s = 5 }
        [instruments.log]
        driver = "table"
        file = "log.csv"
        time = "t"
        channels.fuel_flow = { source = "fuel", unit = "g/s" }
    """
    path = tmp_path / "log.toml"
    path.write_text(text)
    (alert,) = exhaustd_json("replay", path)["alerts"]
    assert (alert["name"], alert["t_s"], alert["cleared_t_s"]) == ("limit:thirsty", 24, 40)
    path.write_text(text.replace("co2_g_s", "nox_g_s"))
    assert exhaustd("check", path).returncode == 2
