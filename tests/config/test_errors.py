"""A wrong config is refused with its file, line, key and mend."""

import re
from pathlib import Path

import pytest
from pytest import approx

from exhaustd.config import Source, parse_config
from exhaustd.system.errors import InputError
from support.processes import exhaustd

GOOD = """\
name = "cell"
rate_hz = 10

[fuel]
preset = "diesel"

[instruments.log]
driver = "table"
file = "log.csv"
time = "t"
channels.co2 = { source = "CO2", unit = "%", basis = "dry" }
channels.fuel_flow = { source = "F", unit = "kg/h" }
"""
FLOW = 'channels.fuel_flow = { source = "F", unit = "kg/h" }'


def parse(text):
    return parse_config(Source(Path("cell.toml"), text))


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("rate_hz", "rate_hs", 2, 'rate_hs: This key is unknown. Did you mean "rate_hz"'),
        ("rate_hz = 10", "rate_hz = 0", 2, "rate_hz: This should be greater"),
        ("rate_hz = 10", "rate_hz = nan", 2, "finite"),
        ("rate_hz = 10", "rate_hz = 0,5", 2, "decimal point"),
        ("rate_hz = 10", 'sampling = "diluted"', 2, '"raw" or "dilute"'),
        ('"cell"', '"cell/3"', 1, "without /"),
        ('"cell"', "cell", 1, "text in quotes"),
        ('"diesel"', '"deisel"', 5, 'fuel.preset: .*Did you mean "diesel"'),
        ('preset = "diesel"', 'formula = "N2"', 5, "neither carbon nor hydrogen"),
        ('preset = "diesel"', "mass_percent = { C = 80, H = 13 }", 5, "add up to 93"),
        ('"diesel"', '"diesel"\ndensity = 835', 6, "fuel.density: .*with its unit"),
        ('"diesel"', '"diesel"\ndensity = "835 kg/L"', 6, "Check the unit"),
        ('"table"', '"tabel"', 8, 'Did you mean "table"'),
        ('driver = "table"\n', "", 7, "Name a driver"),
        ("channels.co2", "channels.c02", 11, '"c02" is not a quantity. Did you mean "co2"'),
        (', basis = "dry"', "", 11, 'channels.co2: The basis is missing. Add basis = "dry"'),
        ('basis = "dry"', 'basis = "dry", delay = 4', 11, 'Did you mean "delay_s"'),
        ('unit = "%", ', "", 11, "The unit is missing"),
        ('"%"', '"kg/h"', 11, "co2.unit: .*mass flow, which co2 is not"),
        ('"%"', '"ppm hexane"', 11, "Only thc"),
        ('"kg/h"', '"kg/hh"', 12, 'Did you mean "kg/h"'),
        ('"kg/h"', '"L/h"', 12, r"\[fuel\] needs the fuel's density"),
        ('"kg/h"', '"kg/h", basis = "wet"', 12, "Only a gas"),
        ('"kg/h"', '"kg/h", cutoff = -1', 12, "cutoff: This cannot be negative"),
        ('"kg/h"', '"kg/h", cutoff = 50, full_scale = 40', 12, "cutoff: This is not below"),
        ('"kg/h"', '"kg/h", fuel = "lpg"', 12, r"There is no \[fuels.lpg\]"),
        (FLOW, 'channels.air_flow = { source = "A", unit = "Nm3/h" }', 12, "differ by 9 %"),
        (FLOW, 'channels.dilute_flow = { source = "A", unit = "kg/h" }', 12, 'sampling = "dilute"'),
        (FLOW, 'channels.humidity = { source = "A", unit = "%" }', 12, "only with air_temperature"),
        (FLOW, FLOW.replace("fuel_flow", "fuel_return_flow"), 12, "subtracted from a supply"),
        (
            FLOW,
            FLOW + '\nchannels.ecu = { quantity = "fuel_flow", source = "G", unit = "g/s" }',
            13,
            "log.fuel_flow and log.ecu measure the same thing. Give each a priority",
        ),
        (FLOW, FLOW + "\n[assume]\nintake_co2 = 420", 14, 'with its unit, like "420 ppm"'),
        (FLOW, FLOW + '\n[assume]\nintake_h2o = "50 %"', 14, "not a possible intake_h2o"),
        (FLOW, FLOW + '\n[assume]\nintake_h2o = "15 %RH"', 14, "h2o: .*relative humidity"),
        (FLOW, 'channels.intake_h2o = { source = "A", unit = "% rh" }', 12, "relative humidity"),
        (FLOW, FLOW + '\n[assume]\nco = "9 pmm"', 14, 'assume.co: "pmm" is not a known unit'),
        (FLOW, FLOW + '\n[assume]\nlambda_sensor = "1,1"', 14, "Give a plain number"),
        (FLOW, FLOW + '\n[assume]\nintake_h20 = "1 %"', 14, 'Did you mean "intake_h2o"'),
        (FLOW, FLOW + '\n[mqtt]\nurl = "broker:1883"', 14, "mqtt://broker:1883"),
        (FLOW, FLOW + '\n[http]\nlisten = "9655"', 14, "127.0.0.1:9655"),
        (FLOW, FLOW + '\n[http]\nlisten_on = "x"', 14, 'Did you mean "listen"'),
    ],
)
def test_each_mistake_is_named(old, new, line, message):
    assert old in GOOD
    with pytest.raises(InputError) as refusal:
        parse(GOOD.replace(old, new))
    assert re.match(rf"cell\.toml:{line}: .*{message}", str(refusal.value))


def test_every_channels_mistake_is_reported_at_once():
    with pytest.raises(InputError) as refusal:
        parse(GOOD.replace(', basis = "dry"', "").replace("kg/h", "L/h"))
    assert len(str(refusal.value).splitlines()) == 2


@pytest.mark.parametrize(
    ("channel", "reading", "expected"),
    [
        ('fuel_flow = { unit = "lb/h"', 3600, 453.59237),
        ('fuel_flow = { unit = "gal/h"', 3600, 3.785411784 * 835),
        ('fuel_flow = { unit = "kg/h", scale = 2.25, offset = -9', 20, 10),
        ('thc = { unit = "ppm propane", basis = "wet"', 100, 300e-6),
        ('air_temperature = { unit = "\N{DEGREE SIGN}F"', 68, 293.15),
        ('vehicle_speed = { unit = "m/s"', 10, 36),
        (
            'air_flow = { unit = "L/s", reference_temperature = "0 degC", '
            'reference_pressure = "1 atm"',
            22.414,
            1,
        ),
    ],
)
def test_units(channel, reading, expected):
    text = GOOD.replace(FLOW, f"channels.{channel}, source = 3 }}")
    config = parse(text.replace('"diesel"', '"diesel"\ndensity = "835 kg/m3"'))
    assert config.channels[-1].conversion.apply(reading) == approx(expected, rel=1e-5)


def test_humidity_may_be_in_percent_rh():
    air = '[assume]\nhumidity = "15 %RH"\nair_temperature = "20 degC"\nair_pressure = "1 bar"'
    assert parse(GOOD + air).rig.assumptions["humidity"].value == approx(0.15)


@pytest.mark.parametrize(
    ("preset", "share"),
    [
        *((name, 0.25) for name in ("diesel", "diesel-1", "biodiesel", "B7", "b20", "hvo")),
        *((name, 0) for name in ("petrol", "e10", "natural-gas")),
    ],
)
def test_nox_is_split_as_1065_655_c_1_says_for_the_fuels_engine(preset, share):
    assert parse(GOOD.replace("diesel", preset)).rig.no2_share == share


def test_a_files_name_must_suit_a_topic_if_it_is_to_stand_in():
    unnamed = GOOD.replace('name = "cell"', "")
    assert parse_config(Source(Path("cell#3.toml"), unnamed)).name == "cell#3"
    with pytest.raises(InputError, match=r"name: Use .* without"):
        parse_config(Source(Path("cell#3.toml"), f'{unnamed}[mqtt]\nurl = "mqtt://localhost"'))


@pytest.mark.parametrize("command", ["check", "run", "replay", "simulate", "status"])
def test_every_command_exits_2_on_a_wrong_or_missing_config(tmp_path, command):
    path = tmp_path / "cell.toml"
    missing = exhaustd(command, path)
    path.write_text(GOOD.replace("rate_hz", "rate"))
    wrong = exhaustd(command, path)
    assert (missing.returncode, wrong.returncode) == (2, 2)
    assert missing.stderr.startswith(f"{path}: No such file")
    assert wrong.stderr.startswith(f"{path}:2: rate:")
