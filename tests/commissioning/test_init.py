import re
import tomllib
from pathlib import Path

import pytest

from exhaustd.commissioning.guessing import guess
from exhaustd.config import load_config
from exhaustd.config.profiles import load_profile
from exhaustd.instruments.plugins import profile_files
from exhaustd.system.errors import InputError
from exhaustd.tables import Column
from support.commissioning import command, command_json
from support.needs import real_data

USUAL = {"preset": "diesel", "density": "835 g/L", "basis": "dry", "port": "COM3"}


def init(tmp_path, *options):
    """The config, and its blanks, which `check` must name: all of them, and nothing else."""
    config = tmp_path / "cell.toml"
    blanks = command_json("init", config, *options)["to_fill_in"]
    with pytest.raises(InputError) as refusal:
        command("check", config)
    assert [error.place.split(": ")[1] for error in refusal.value.errors] == blanks
    assert not re.search(r"(?m)^(# )?(scale|offset) =", config.read_text())
    return config, blanks


def fill(config, blanks, answers):
    """By the longest end of a blank's key that has an answer. None deletes its table."""
    text = config.read_text()
    for blank in blanks:
        answer = answers[max((key for key in answers if f".{blank}".endswith(f".{key}")), key=len)]
        is_literal = not isinstance(answer, str) or answer.startswith("{")
        said = str(answer) if is_literal else f'"{answer}"'
        text = re.sub(r'(?m)^([\w.]+) = "FILL IN"', rf"\1 = {said}", text, count=1)
    config.write_text("\n\n".join(part for part in text.split("\n\n") if "= None" not in part))
    return config


@pytest.mark.parametrize("name", sorted(profile_files()))
def test_every_profile_loads_once_its_blanks_are_filled(name, tmp_path):
    answers = USUAL | {"unit": "ppm", "air_flow.unit": "g/s", "fuel_flow.unit": "kg/h"}
    answers |= {"bus": '{ interface = "virtual" }', "air_pressure": "100 kPa"}
    config = load_config(fill(*init(tmp_path, "--profile", name), answers))
    channels = load_profile(name, tmp_path).table["channels"]
    assert config.instruments[name].channels.keys() == channels.keys()


def test_ports_buses_and_rival_instruments(tmp_path):
    chosen = ["cai-ndir=tcp://bench:7700", "j1939-engine=can0", "innovate=COM3", "innovate=COM4"]
    config, blanks = init(tmp_path, *(word for each in chosen for word in ("--profile", each)))
    assert blanks == [
        "fuel.preset",
        "fuel.density",
        "instruments.cai-ndir.channels.co2.unit",
        "instruments.cai-ndir.channels.co2.basis",
        "instruments.innovate.channels.lambda_sensor.priority",
        "instruments.innovate-2.channels.lambda_sensor.priority",
    ]
    instruments = tomllib.loads(config.read_text())["instruments"]
    assert instruments["cai-ndir"]["port"] == "tcp://bench:7700"
    assert instruments["j1939-engine"]["bus"] == {"interface": "socketcan", "channel": "can0"}


def test_a_table_with_rivals_and_no_time(tmp_path):
    log = tmp_path / "run 7.csv"
    log.write_text("Fuel flow;CO2 pre;CO2 post;O2;Air flow\nL/h;%;%;;m3/h\n" + "9;8;7;6;5\n" * 3)
    config, blanks = init(tmp_path, "--log", log)
    assert [
        blank.removeprefix("instruments.log.").removeprefix("channels.") for blank in blanks
    ] == [
        *("fuel.preset", "fuel.density", "interval_s", "co2.source", "co2.basis", "o2.unit"),
        *("o2.basis", "air_flow.reference_temperature", "air_flow.reference_pressure"),
    ]
    assert '#   source = "CO2 post"' in config.read_text()
    assert 'file = "run 7.csv"' in config.read_text()


def test_a_table_with_no_known_name(tmp_path):
    (log := tmp_path / "log.csv").write_text('t,"A\n1",B\n0,1,2\n1,2,3\n')
    assert "instruments.log.channels.co2.source" in init(tmp_path, "--log", log)[1]


@pytest.mark.parametrize(
    ("name", "unit", "expected"),
    [
        ("CO\N{SUBSCRIPT TWO} [%]", "%", ("co2", True)),
        ("NOx_dry", "ppm", ("nox", True)),
        ("E_COHD2", "%", ("co", False)),
        ("Fuel mass flow", "kg/h", ("fuel_flow", True)),
        ("Fuel return", "kg/h", ("fuel_return_flow", True)),
        ("Exh flow wet", "kg/h", ("exhaust_flow", True)),
        ("Exh flow dry", "kg/h", ("exhaust_flow", False)),
        ("Air_flow_dry", "kg/h", ("air_flow", False)),
        ("Speed", "km/h", ("vehicle_speed", True)),
        ("Speed", "rpm", ("engine_speed", True)),
        ("Speed", None, ("engine_speed", False)),
        ("Humidity", "%", ("humidity", True)),
        *((name, None, None) for name in ("No.", "Col 1", "Coolant", "CO/CO2", "Fuel type")),
        *((name, "%", None) for name in ("CO2 span", "Ambient CO2", "EGR CO2", "Percent torque")),
        ("CO2 mass", "g/s", None),
        ("Fuel consumption", "g/kWh", None),
        ("Speed setpoint", "rpm", None),
    ],
)
def test_guesses(name, unit, expected):
    found = guess(Column(1, name, unit, is_time=False))
    assert (found and (found.quantity, found.is_sure)) == expected


def test_nothing_is_overwritten(tmp_path):
    (config := tmp_path / "cell.toml").write_text("mine")
    (log := tmp_path / "log.csv").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        command("init", config, "--profile", "licor")
    with pytest.raises(InputError, match='Did you mean "licor"'):
        command("init", config, "--profile", "likor", "--force")
    with pytest.raises(InputError, match="--log"):
        command("init", log, "--profile", "licor", "--force")
    assert config.read_text() == log.read_text() == "mine"
    assert command("init", config, "--profile", "licor", "--force").exit_code == 0
    assert "licor" in config.read_text()


def test_the_list_and_the_manual_say_what_each_profile_rests_on():
    listed = command_json("init", "--list")
    assert [each["profile"] for each in listed] == sorted(profile_files())
    manual = (Path(__file__).parents[2] / "docs" / "instruments.md").read_text()
    rows = manual.partition("| Profile |")[2].partition("\n\n")[0].splitlines()[2:]
    assert rows == [
        "| `{profile}` | {title} | `{driver}` | {evidence} |".format(**p) for p in listed
    ]


PETROL = USUAL | {"preset": "e10", "density": "745 g/L"}


@pytest.mark.parametrize(
    ("log", "answers", "expected"),
    [
        (
            "tables/petrol_test_cell.csv",
            USUAL
            | {"preset": "petrol", "thc.unit": "ppmC1", "thc.basis": "wet"}
            | {"fuel_flow.source": "M_FRFUEL", "air_flow.source": None},
            {"samples": 1167, "fuel_g": 4712, "co2_g": 14690},
        ),
        (
            "tables/petrol_road_trip.csv",
            PETROL | {"basis": "wet", "exhaust_flow.source": 22, "vehicle_speed.source": 3},
            {"co2_g": 14143, "distance_km": 91.01},
        ),
        (
            "tables/natural_gas_hood.csv",
            USUAL
            | {"preset": "methane", "unit": "mol/mol", "dryer_h2o": "0 mmol/mol"}
            | {"co2.source": "CalCO2", "o2.source": "CalO2", "co.source": "CalCO"},
            {"rq_median": 0.505, "co2_g": None},
        ),
        ("can/diesel_idle.log", USUAL, {"co2_g": 250}),
        ("can/diesel_key_on_errors.log", USUAL, {"fuel_g": 0, "distance_km": None}),
        ("can/petrol_car_obd.log", PETROL, {"fuel_g": 1.170 * 745, "distance_km": 26.68}),
    ],
)
def test_real_logs_give_their_known_answers(log, answers, expected, tmp_path):
    config = fill(*init(tmp_path, "--log", real_data(log)), answers)
    if dryer_h2o := answers.get("dryer_h2o"):
        stated = f'[assume]\ndryer_h2o = "{dryer_h2o}"'
        config.write_text(config.read_text().replace("[assume]", stated))
    summary = command_json("replay", config)
    for key, value in expected.items():
        assert summary[key] == (value and pytest.approx(value, rel=0.01)), key
