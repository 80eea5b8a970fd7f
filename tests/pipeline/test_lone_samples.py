"""A block of one sample is solved as scalars. Whatever the readings, that changes nothing."""

import numpy as np
import pytest

from exhaustd.model.quantities import QUANTITIES
from exhaustd.pipeline.inferred_fuel import FuelInference
from exhaustd.pipeline.solve import Solution
from exhaustd.simulation import make_rig
from support.rig_configs import config_of

SAMPLES = 600
BENCH = ("co2", "o2", "co", "thc", "nox")
ENGINE = ("engine_speed", "torque", "vehicle_speed", "exhaust_temperature", "air_temperature")
WET = {"basis": "wet"}
LPG = {"fuels": {"lpg": {"preset": "propane"}}}
CORRECTED = {"nox_humidity": "compression", "nmhc": True, "ch4_response": 1.1}
CONFIGS = {
    "a full cell": lambda: config_of(
        *BENCH,
        *ENGINE,
        *("ch4", "no", "fuel_flow", "fuel_return_flow", "def_flow", "air_flow", "exhaust_flow"),
        *("crankcase_flow", "lambda_sensor", "humidity", "air_pressure", "dewpoint", "dryer_h2o"),
        thc=WET,
        co2_wet={"quantity": "co2", "priority": 2, **WET},
        co2={"priority": 1},
        top={"corrections": CORRECTED},
    ),
    "no CO analyzer": lambda: config_of("co2", "o2", "fuel_flow", fuel="petrol"),
    "no analyzer": lambda: config_of(*ENGINE, "air_flow", "fuel_flow", "lambda_sensor", o2=WET),
    "lambda with exhaust flow": lambda: config_of("exhaust_flow", "lambda_sensor", "power"),
    "a tunnel": lambda: config_of(
        *BENCH, *ENGINE, "dilute_flow", "air_flow", "fuel_flow", top={"sampling": "dilute"}
    ),
    "two metered fuels": lambda: config_of(
        *BENCH, "fuel_flow", gas={"quantity": "fuel_flow", "fuel": "lpg"}, top=LPG
    ),
    "a blend": lambda: config_of(*BENCH, *ENGINE, "air_flow", "lambda_sensor", top=LPG),
    "ammonia": lambda: config_of(
        *BENCH,
        *ENGINE,
        *("h2", "nh3", "n2o", "air_flow", "fuel_flow", "def_flow", "exhaust_flow", "lambda_sensor"),
        h2o=WET,
        fuel="ammonia",
        top={"corrections": {"nox_humidity": "spark"}},
    ),
    "diesel and hydrogen": lambda: config_of(
        *BENCH,
        *ENGINE,
        *("h2", "fuel_flow", "air_flow"),
        h2o=WET,
        gas={"quantity": "fuel_flow", "fuel": "h2"},
        top={"fuels": {"h2": {"preset": "hydrogen"}}},
    ),
    "an unknown fuel": lambda: config_of(*BENCH, *ENGINE, "exhaust_flow", fuel=None),
}


def awkward_values(config):
    """The rig's readings, of which a tenth are absent, zero, or at the edge of the possible."""
    chance = np.random.default_rng(3)
    series = make_rig(config, cycle="shift").series(np.linspace(0, 3900, SAMPLES))
    values = {}
    for channel in config.channels:
        usual = channel.conversion.apply(series[channel.label].value)
        odd = chance.choice([np.nan, 0.0, *QUANTITIES[channel.quantity].possible], SAMPLES)
        odd = np.where(np.isinf(odd), np.nan, odd)
        values[channel] = np.where(chance.random(SAMPLES) < 0.1, odd, usual)
    return values


def solved(config, values, block_size):
    inference = FuelInference(config.rig) if config.rig.fuel_inferred else None
    for start in range(0, SAMPLES, block_size):
        block = {channel: column[start : start + block_size] for channel, column in values.items()}
        yield Solution(config.rig, block, block_size, inference)


@pytest.mark.parametrize("kind", CONFIGS)
def test_a_lone_sample_is_solved_as_it_is_among_many(kind):
    config = CONFIGS[kind]()
    values = awkward_values(config)
    (whole,), lone = solved(config, values, SAMPLES), list(solved(config, values, 1))

    assert np.isfinite(whole.columns["co2_g_s"]).mean() > 0.5
    for name, expected in whole.columns.items():
        column = np.concatenate([each.columns[name] for each in lone])
        np.testing.assert_allclose(column, expected, 1e-9, 1e-9, err_msg=name)
    for row, each in enumerate(lone):
        assert each.flags.keys() == {name for name, raised in whole.flags.items() if raised[row]}
        assert all(raised.dtype == bool for raised in each.flags.values())
