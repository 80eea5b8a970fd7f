"""A sensor before the aftertreatment is never taken for the tailpipe's without a word."""

import tomllib

import pytest

from exhaustd.commissioning.locations import is_engine_out
from support.commissioning import command_json, write_config

# 300 and 30 ppm NOx, 8.56 % O2, and status bytes of a sensor that is hot and stable.
BEFORE, AFTER = "18F00E51#1027409C551F1F1F", "18F00F52#F811409C551F1F1F"


def channels_for(tmp_path, text):
    (log := tmp_path / "log").write_text(text)
    command_json("init", config := tmp_path / "cell.toml", "--log", log)
    assert "priority" not in config.read_text()
    (instrument,) = tomllib.loads(config.read_text())["instruments"].values()
    return {
        keys["source"]: (keys.get("quantity", name), keys.get("location"))
        for name, keys in instrument["channels"].items()
    }


def candump(*frames):
    return "".join(f"({n / 10:.3f}) can0 {frame}\n" for n in range(1, 20) for frame in frames)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            candump(BEFORE, AFTER),
            {"SPN 3216": ("nox", "engine_out"), "SPN 3217": ("o2", "engine_out")}
            | {"SPN 3226": ("nox", None), "SPN 3227": ("o2", None)},
        ),
        (candump(BEFORE), {"SPN 3216": ("nox", "engine_out"), "SPN 3217": ("o2", None)}),
        (
            "t,NOx pre-cat,NOx tailpipe,CO2 engine out,NH3,N2O_wet,xSO2\n"
            "0,9,1,8,2,3,4\n1,9,1,8,2,3,4\n",
            {"NOx pre-cat": ("nox", "engine_out"), "NOx tailpipe": ("nox", None)}
            | {"CO2 engine out": ("co2", None), "NH3": ("nh3", None)}
            | {"N2O_wet": ("n2o", None), "xSO2": ("so2", None)},
        ),
    ],
    ids=["both sensors", "one sensor", "table"],
)
def test_init_writes_the_location(text, expected, tmp_path):
    assert channels_for(tmp_path, text) == expected


@pytest.mark.parametrize(
    ("channels", "warns"),
    [
        ('nox = { source = "SPN 3216" }', True),
        (
            "nox = { source = 3226, priority = 1 }, "
            'b = { source = 3216, quantity = "nox", priority = 2 }',
            True,
        ),
        ('nox = { source = "SPN 3216", location = "tailpipe" }', False),
        ('nox = { source = "SPN 3216", location = "engine_out" }', False),
        ('nox = { source = "SPN 3226" }, o2 = { source = "SPN 3217" }', False),
    ],
)
def test_check_warns_of_a_stand_in(channels, warns, tmp_path):
    ecu = f'driver = "j1939"\nbus.interface = "virtual"\nchannels = {{ {channels} }}'
    advice = command_json("check", write_config(tmp_path / "cell.toml", ecu=ecu))["advice"]
    assert any("counts as NOx emitted" in line for line in advice) == warns


def test_names_that_say_where():
    before = [
        "Aftertreatment1IntakeNOx",
        "AT1IG1.AT1IntakeNOx",
        "NOx_EO",
        "EngOutNOx",
        "SCR_in_NOx",
    ]
    after = ["Aftertreatment1OutletNOx", "NOx post cat", "NOx in ppm", "Geo NOx", "SCR_out_NOx", 7]
    assert [name for name in before + after if is_engine_out("dbc", name)] == before
