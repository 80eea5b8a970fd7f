"""The keys of `[fuel]`."""

import re
import tomllib
from pathlib import Path

import pytest

from exhaustd.chemistry import FUELS
from exhaustd.config.fuels import FuelSettings, resolve_fuel
from exhaustd.model.units import convert

E15 = """
blend_by = "volume"
blend = [
    { formula = "C8H18", percent = 85, density = "750 g/L", hhv = "48.5 MJ/kg" },
    { preset = "ethanol", percent = 15, density = "785 g/L", hhv = "29.7 MJ/kg" },
]
"""


def resolve(text):
    return resolve_fuel(FuelSettings.model_validate(tomllib.loads(text)))


def test_a_meters_density_is_never_assumed():
    assert resolve('preset = "diesel"').density_g_l is None
    assert resolve(E15).density_g_l is None
    assert resolve('preset = "diesel"\ndensity = "0.83 kg/L"').density_g_l == pytest.approx(830)


def test_a_blend():
    fuel = resolve(E15)
    assert fuel.label == "85 % C8H18 + 15 % ethanol by volume"
    assert fuel.composition.hhv_mj_kg == pytest.approx(45.57, abs=0.005)
    assert fuel.composition.renewable_carbon == pytest.approx(0.10, abs=0.005)


def test_a_dry_analysis_with_its_moisture_and_heat_as_fired():
    fuel = resolve("""
        mass_percent = { C = 50, H = 6, O = 39, ash = 5 }
        moisture = "20 %"
        lhv = "6000 Btu/lb"
        renewable = "100 %"
    """).composition
    assert (fuel.carbon_mass_fraction, fuel.ash) == pytest.approx((0.4, 0.04))
    assert (fuel.lhv_mj_kg, fuel.renewable_carbon) == pytest.approx((13.956, 1))
    assert not fuel.hhv_estimated


def test_a_gas_composition():
    fuel = resolve("mole_percent = { CH4 = 80, H2 = 20 }").composition
    assert fuel.alpha == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ('preset = "deisel"', "preset", 'Did you mean "diesel"'),
        ('preset = "lignite"', "preset", "moisture"),
        ("mole_percent = { CH4 = 90 }", "mole_percent", "90 %"),
        ("mole_percent = { CO2 = 100 }", None, "not a fuel"),
        ('formula = "CH4"\npreset = "lpg"', None, "exactly one"),
        ('formula = "CH4"\nlhv = "50 kJ/kg"', "lhv", "Check the unit"),
        ('formula = "CH4"\nlhv = "50 MJ/kg"\nhhv = "55 MJ/kg"', "lhv", "not both"),
        ('formula = "CH4"\nrenewable = "0.5"', "renewable", "100 %"),
        ('formula = "CH4"\nblend_by = "mass"', "blend_by", "no blend"),
        ('mass_percent = { C = 90, ash = 10 }\nash = "5 %"', "ash", "once"),
        (E15.replace('blend_by = "volume"', ""), "blend", "blend_by"),
        (E15.replace("percent = 85", "percent = 80"), "blend", "95 %"),
        (E15.replace('density = "750 g/L", ', ""), "blend", "density"),
        (E15.replace("ethanol", "etanol"), "blend", "part 2"),
        (E15 + 'preset = "lpg"', "preset", "one of its parts"),
    ],
)
def test_a_wrong_fuel_names_its_key(text, key, message):
    with pytest.raises(ValueError, match=message) as caught:
        resolve(text)
    assert getattr(caught.value, "key", None) == key


@pytest.mark.parametrize(
    ("unit", "other", "factor"),
    [("Btu/lb", "kJ/kg", 2.326), ("kWh/kg", "MJ/kg", 3.6), ("lb/hp-hr", "g/kWh", 608.277)],
)
def test_units_of_energy(unit, other, factor):
    assert convert(1, unit, other) == pytest.approx(factor, rel=1e-6)


def test_the_manuals_examples_and_presets():
    manual = (Path(__file__).parents[2] / "docs" / "fuels-and-energy.md").read_text()
    tables = re.findall(r"(?s)```toml\n\[fuel\]\n(.*?)```", manual)
    assert [resolve(table).density_g_l for table in tables] == [755, None]
    (code,) = re.findall(r"(?s)```python\n(.*?)```", manual)
    exec(code, {})
    assert [name for name in FUELS if f"`{name}`" not in manual] == []
