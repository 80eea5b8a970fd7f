import pytest

from exhaustd.commissioning.plan import plan_of
from support.rig_configs import config_of


@pytest.mark.parametrize(
    ("quantities", "expected"),
    [
        (("fuel_flow",), ["air_flow with co2 would", "a stopped engine", "full_scale"]),
        (("fuel_total", "engine_speed"), ["scale of meter.fuel_total", "a fuel cut"]),
        (("co2", "air_flow"), ["channel of fuel_flow would", "spike of meter.air_flow"]),
        (("co2", "air_flow", "fuel_flow"), ["meter.fuel_flow or meter.air_flow"]),
        (("co2", "o2"), []),
    ],
)
def test_check_says_what_a_rig_cannot_notice(quantities, expected):
    advice = [line for line in plan_of(config_of(*quantities))["advice"] if "This rig c" in line]
    assert len(advice) == len(expected)
    assert all(words in line for words, line in zip(expected, advice, strict=True))
