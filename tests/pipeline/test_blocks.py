"""How the input is cut into blocks changes no flag or alert, and no value by more than 1e-9."""

from dataclasses import astuple

import numpy as np
import pytest
from pytest import approx

from exhaustd.instruments import Series
from exhaustd.pipeline import Pipeline
from exhaustd.simulation import make_rig, simulated_readings
from support.pipelines import Run, between
from support.rig_configs import config_of

DURATION_S = 3900
FAULTS = [
    "co2-span:at=900s,for=500s",
    "silence:at=300s,for=40s,on=meter",
    "impossible:at=700s,for=3s",
    "frozen:at=3500s,for=200s",
    "fuel-meter:at=3000s",
]


@pytest.fixture(scope="module")
def config():
    return config_of(
        *("co", "nox", "engine_speed", "air_flow", "lambda_sensor", "fuel_total", "vehicle_speed"),
        co2={"delay_s": 2.4, "span_gas": 0.15},
        o2={"delay_s": 3.05, "span_gas": 0.2},
        thc={"basis": "wet"},
        fuel_flow={"cutoff": 0.02},
        top={"rate_hz": 2},
    )


@pytest.fixture(scope="module")
def readings(config):
    """Each channel at its own uneven pace, some faster than the samples and some slower."""
    rig = make_rig(config, cycle="shift", seed=5, faults=FAULTS)
    ((whole, _),) = simulated_readings(config, rig, DURATION_S, block_s=DURATION_S)
    chance, thinned = np.random.default_rng(5), {}
    for channel, each in whole.items():
        share = 0.02 if channel.name in ("nox", "vehicle_speed") else 0.7
        kept = chance.random(len(each.t_s)) < share
        thinned[channel] = Series(*(column[kept] for column in each))
    return thinned


def cut_at(config, readings, edges_s):
    run = Run(Pipeline(config.rig))
    for start_s, end_s in zip([0, *edges_s], [*edges_s, DURATION_S], strict=True):
        run.feed(between(readings, start_s, end_s), end_s)
    return run


@pytest.fixture(scope="module")
def whole(config, readings):
    run = cut_at(config, readings, [])
    kinds = {alert.name.partition(":")[0] for alert in run.alerts}
    assert kinds >= {"rq_drift", "stale", "impossible", "frozen", "carbon_balance"}
    assert run.checks
    assert {"co2_span", "fuel_flow_stale", "no_combustion", "engine_off"} <= set(run.samples.flags)
    return run


@pytest.mark.parametrize(
    "edges_s",
    [
        np.concatenate([np.arange(0.5, 1000, 0.5), np.arange(1000, DURATION_S, 61)]),
        np.sort(np.random.default_rng(1).uniform(0, DURATION_S, 800)),
    ],
    ids=["a sample at a time", "at random"],
)
def test_blocks_change_nothing(config, readings, whole, edges_s):
    run = cut_at(config, readings, edges_s)
    samples, expected = run.samples, whole.samples
    assert samples.flag_lists() == expected.flag_lists()
    for name, column in expected.columns.items():
        np.testing.assert_allclose(samples.columns[name], column, 1e-9, 1e-12, err_msg=name)
    assert run.alerts == whole.alerts
    assert list(map(astuple, run.checks)) == list(map(astuple, whole.checks))
    assert run.totals == approx(whole.totals, rel=1e-9)
