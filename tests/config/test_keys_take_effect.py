"""A key changes what it says that it does, or is refused, or `check` says that it does not."""

from dataclasses import replace
from pathlib import Path

import pytest

from exhaustd.commissioning.unused_keys import unused_keys
from exhaustd.config import Source, parse_config
from exhaustd.history.format_1 import resolved
from exhaustd.system.errors import InputError

NORMAL = 'reference_temperature = "0 degC", reference_pressure = "101.325 kPa"'
CO2 = 'co2 = { source = 1, unit = "%%", basis = "dry", %s }'


def text_of(channel, fuel='preset = "diesel"', top="", keys='port = "COM3"'):
    instrument = f'[instruments.it]\ndriver = "line"\n{keys}\nchannels.{channel}'
    return f"{top}\n[fuel]\n{fuel}\n{instrument}"


def config_of(*parts, **named):
    return parse_config(Source(Path("cell.toml"), text_of(*parts, **named)))


def meter(keys=NORMAL, quantity="fuel_flow", unit="L/s"):
    return f'{quantity} = {{ source = 1, unit = "{unit}"{keys and ", "}{keys} }}'


BLEND = """blend_by = "moles"
blend = [{ preset = "methane", percent = 50 }, { formula = "C3H8", percent = 50 }]"""


@pytest.mark.parametrize(
    ("fuel", "density_g_l", "said"),
    [  # A mole of ideal gas fills 22.414 L.
        ('preset = "methane"', 16.043 / 22.414, ""),
        ('preset = "biogas"', 27.230 / 22.414, ""),
        ("mole_percent = { CH4 = 75, CO2 = 25 }", 23.035 / 22.414, ""),
        (BLEND, 30.070 / 22.414, ""),
        ('preset = "propane"\ndensity = "2.01 kg/m3"', 2.01, "density is used"),
        ('preset = "methane"\ndensity = "0.668 kg/m3"', 16.043 / 22.414, "density is not used"),
        ('preset = "natural-gas"\ndensity = "0.8 kg/m3"', 0.8, "density is used"),
        ('formula = "C3H6"\ndensity = "1.91 kg/m3"', 1.91, "density is used"),
        ('preset = "propane"\ndensity = "508 g/L"', 508, "a liquid's"),
    ],
)
@pytest.mark.parametrize(("quantity", "unit"), [("fuel_flow", "L/s"), ("fuel_total", "L")])
def test_a_gas_meters_litre(fuel, density_g_l, said, quantity, unit):
    config = config_of(meter(NORMAL, quantity, unit), fuel)
    assert config.channels[0].conversion.apply(1.0) == pytest.approx(density_g_l, rel=1e-4)
    advice = " ".join(unused_keys(config))
    assert said in advice if said else not advice


@pytest.mark.parametrize(
    ("channel", "fuel", "message"),
    [
        (meter(), 'formula = "C2H5OH"', "needs the fuel's density"),
        (meter(), 'preset = "methanol"', "needs the fuel's density"),
        (meter(), 'preset = "octane"', "needs the fuel's density"),
        (meter(""), 'preset = "methane"', "For a gas, add the conditions"),
        (meter('reference_pressure = "1 bar"'), 'preset = "methane"', "needs the conditions"),
        (meter(), 'preset = "natural-gas"', "mole_percent"),
        (
            meter(NORMAL.replace("101.325", "200")),
            'preset = "natural-gas"\ndensity = "0.8 g/L"',
            "not 0.8",
        ),
        (CO2 % "full_scale = 0", 'preset = "diesel"', "full_scale: Every reading"),
        (CO2 % "span_gas = 1, zero_gas = 5", 'preset = "diesel"', "more than the zero gas"),
        (meter("cutoff = 1e9", unit="kg/h"), 'preset = "diesel"', "cutoff: Every reading"),
        (meter(""), 'preset = "diesel"\ndensity = "0.835 g/L"', "too light for this liquid"),
        (meter(""), 'preset = "b20"\ndensity = "84.5 g/L"', "too light for this liquid"),
        (meter(""), 'formula = "CH1.85"\ndensity = "0.745 kg/m3"', "too light for this liquid"),
        (CO2 % "span_gas = 1200", 'preset = "diesel"', "span_gas: No bottle holds 1200 %"),
    ],
)
def test_refusals(channel, fuel, message):
    with pytest.raises(InputError, match=message):
        config_of(channel, fuel)


@pytest.mark.parametrize(
    ("more", "top", "keys", "unused"),
    [
        ("delay_s = 1", "", 'port = "COM3"\nbaud = 1200\nsilence_s = 9', []),
        (NORMAL, "", 'port = "COM3"', ["reference_temperature", "reference_pressure"]),
        ("priority = 1, span_gas = 0", "", 'port = "COM3"', ["span_gas", "priority"]),
        ("delay_s = 1", "no2_percent = 9", 'port = "COM3"', ["no2_percent"]),
        ("delay_s = 1", "", 'port = "tcp://x:1"\nbaud = 1200\ngap_s = 1', ["baud", "gap_s"]),
    ],
)
def test_keys_with_no_effect_are_named(more, top, keys, unused):
    advice = unused_keys(config_of(CO2 % more, top=top, keys=keys))
    assert [line.split()[0].rpartition(".")[2] for line in advice] == unused


@pytest.mark.parametrize(
    ("top", "unused"),
    [
        ('http = { token_file = "a", token_env = "B" }', "token_env"),
        ("trips.stop_after_s = 5", "stop_after_s"),
        ("trips = { automatic = true, stop_after_s = 5 }", ""),
        ('mqtt = { url = "mqtt://b", verify_tls = true, live_rate_hz = 10 }', "verify_tls"),
        ('mqtt = { url = "mqtts://b", verify_tls = false, ca_file = "a" }', "ca_file"),
        ('mqtt = { url = "mqtt://b", live_rate_hz = 11 }', "live_rate_hz"),
        ('mqtt = { url = "mqtt://b", history_rate_hz = 0, accept_resend = true }', "accept_resend"),
        ('assume.torque = "90 Nm"', "torque"),
        ('assume.air_pressure = "1 bar"', "air_pressure"),
        ('assume = { dewpoint = "5 C", air_pressure = "1 bar" }', ""),
        ('assume = { dewpoint = "5 C", air_pressure = "1 bar", intake_h2o = "1 %" }', "intake_h2o"),
    ],
)
def test_other_tables_keys_with_no_effect_are_named(top, unused):
    advice = unused_keys(config_of(CO2 % "delay_s = 1", top=top))
    assert [line.split()[0].rpartition(".")[2] for line in advice] == unused.split()


@pytest.mark.parametrize(
    ("keys", "said"),
    [("full_scale = 10, span_gas = 12", "over its range of 10 %"), ("full_scale = 5000", "5000 %")],
)
def test_a_doubtful_range_is_named(keys, said):
    assert [said in line for line in unused_keys(config_of(CO2 % keys))] == [True]


def test_the_priorities_of_two_sources_have_an_effect():
    spare = meter("priority = 2, quantity = 'fuel_flow'", "spare", "g/s")
    config = config_of(f"{meter('priority = 1', unit='g/s')}\nchannels.{spare}")
    assert not list(unused_keys(config))


def test_the_example_configs_have_none():
    for path in (Path(__file__).parents[2] / "config").glob("*.toml"):
        if "[instruments." in path.read_text(encoding="utf-8"):
            assert not list(unused_keys(parse_config(Source.read(path)))), path


@pytest.mark.parametrize(
    ("preset", "share"), [("dme", 0.25), ("heavy-oil", 0.25), ("canola-oil", 0.25), ("e10", 0)]
)
def test_no2_by_the_fuels_usual_engine(preset, share):
    assert config_of(meter("", unit="g/s"), f'preset = "{preset}"').rig.no2_share == share


def test_history_of_format_1_is_read_as_it_was_recorded():
    given = config_of(meter("", unit="g/s"))

    def rig_of(*parts):
        return resolved(given, replace(given.provenance, config_text=text_of(*parts), rig=None)).rig

    gas = rig_of(meter(f"{NORMAL}, full_scale = 0"), 'preset = "methane"\ndensity = "0.5 g/L"')
    assert gas.channels[0].conversion.apply(1.0) == 0.5
    assert rig_of(meter("", unit="g/s"), 'preset = "dme"').no2_share == 0
