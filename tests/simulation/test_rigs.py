import numpy as np
import pytest

from exhaustd.simulation import make_rig, simulated_readings
from support.rig_configs import config_of, means


def joined(config, duration_s, **options):
    blocks = list(simulated_readings(config, make_rig(config), duration_s, **options))
    complete_s = 0
    for block, until_s in blocks:
        for series in block.values():
            assert ((complete_s <= series.t_s) & (series.t_s < until_s)).all()
        complete_s = until_s
    assert complete_s == duration_s
    return {
        channel.name: np.concatenate([np.array(block[channel]) for block, _ in blocks], axis=1)
        for channel in config.channels
    }


@pytest.mark.parametrize(("rate_hz", "count"), [(10, 7000), (0.3, 210), (100, 70_000)])
def test_the_block_length_changes_nothing(rate_hz, count):
    config = config_of("co2", "fuel_total")
    whole, cut = (joined(config, 700, rate_hz=rate_hz, block_s=each) for each in (1e4, 1.7))
    assert np.array_equal(whole["co2"][0], np.arange(count) / rate_hz)
    assert all(np.array_equal(whole[name], cut[name]) for name in whole)


def test_readings_are_in_each_channels_own_unit():
    normal = {"reference_temperature": "0 degC", "reference_pressure": "101.325 kPa"}
    plain = config_of("co2", "thc", "fuel_flow", "air_temperature", air_flow={"unit": "mol/s"})
    own = config_of(
        co2={"unit": "%", "scale": 0.1},
        thc={"unit": "ppm propane"},
        fuel_flow={"unit": "kg/h"},
        air_temperature={"unit": "degC"},
        air_flow={"unit": "L/s", **normal},
    )
    base = means(plain, 0, 60, cycle="transient")
    assert {name: rows[1].mean() for name, rows in joined(own, 60).items()} == pytest.approx(
        {
            "co2": base["co2"] * 1000,
            "thc": base["thc"] * 1e6 / 3,
            "fuel_flow": base["fuel_flow"] * 3.6,
            "air_temperature": base["air_temperature"] - 273.15,
            "air_flow": base["air_flow"] * 22.414,
        },
        rel=1e-5,
    )


@pytest.mark.parametrize(
    ("options", "meant"),
    [
        ({"cycle": "stedy"}, "steady"),
        ({"engine": "disel"}, "diesel"),
        ({"delays_s": {"bench.co": 1}}, "bench.co2"),
    ],
)
def test_a_wrong_name_is_explained(options, meant):
    with pytest.raises(ValueError, match=f'Did you mean "{meant}"'):
        make_rig(config_of("co2"), **options)
