"""What a config of fuels, energy and corrections is told, and the metrics that it gives."""

import re
import subprocess
from collections import defaultdict
from dataclasses import asdict

import pytest

from exhaustd.commissioning.plan import plan_of
from exhaustd.model.fields import INTENSITIES, RESULTS, TOTALS
from exhaustd.publish.metrics import render_metrics
from exhaustd.system.errors import InputError
from support.energy import amended
from support.needs import program
from support.rig_configs import config_of

GAS = {"gas": {"preset": "biomethane"}}
BENCH = "co2 o2 air_flow"


@pytest.mark.parametrize(
    ("channels", "tables", "message"),
    [
        ("fuel_flow", {"fuel": None}, r"channels\.fuel_flow.*Add a \[fuel\]"),
        (f"{BENCH} fuel_total", {"fuel": None}, r"channels\.fuel_total.*Add a \[fuel\]"),
        ("co2 air_flow", {"fuel": None}, r"channels\.co2.*or measure o2 "),
        ("lambda_sensor air_flow", {"fuel": None}, "or measure co2 and o2 "),
        (BENCH, {"fuel": None, "fuels": GAS}, r"Rename \[fuels.gas\] to \[fuel\]"),
        ("co2 air_flow", {"fuels": GAS}, r"fuels\.gas.*add co2 and o2"),
        (f"{BENCH} fuel_flow", {"fuels": GAS}, 'channel with fuel = "gas"'),
        (BENCH, {"fuels": GAS | {"lpg": {"preset": "lpg"}}}, "two fuels, not of 3"),
        (BENCH, {"energy": {"specific_consumption": 210}}, "with its unit"),
        (BENCH, {"energy": {"specific_consumption": "0.21 g/kWh"}}, "No engine burns 0.21"),
        (BENCH, {"energy": {"specific_consumption": "210 kg/h"}}, 'such as "g/kWh"'),
        (BENCH, {"fuel": None, "energy": {"specific_consumption": "210 g/kWh"}}, "needs the fuel"),
        (BENCH, {"corrections": {"nox_humidity": "spark"}}, "needs a nox channel"),
        ("nox", {"corrections": {"nox_humidity": True}}, '"compression" or "spark"'),
        ("thc ch4", {"corrections": {"nmhc": True}}, "like ch4_response = 1.05"),
        ("thc ch4", {"corrections": {"ch4_response": 1.05}}, "Add nmhc = true"),
        ("co", {"corrections": {"background": {"co": "1 ppm"}}}, "diluted sampling"),
        ("co", {"corrections": {"background": {"co": "1 %"}}}, "Check the unit"),
        ("co", {"corrections": {"background": {"co": "1 ppm propane"}}}, "Only thc"),
        ("co", {"corrections": {"background": {"nxo": "1 ppm"}}}, "nox"),
    ],
)
def test_a_config_that_cannot_work_is_told_the_mend(channels, tables, message):
    with pytest.raises(InputError, match=re.compile(message, re.DOTALL)):
        amended(config_of(*channels.split()), **tables)


@pytest.mark.parametrize(
    ("channels", "tables", "said"),
    [
        ("fuel_flow vehicle_speed", {}, "Also computed: heat release and CO2 per GJ; CO2 per km."),
        (f"{BENCH} power exhaust_temperature", {}, "the heat balance"),
        (f"{BENCH} exhaust_temperature", {}, "A heat balance needs power"),
        (BENCH, {"fuel": None}, "drift cannot be told from a change of fuel"),
        ("co2 o2 exhaust_flow", {"fuel": None}, "Declare an alcohol"),
        (BENCH, {"fuels": GAS}, "to about +-5 %"),
        (BENCH, {"fuels": {"b": {"preset": "biodiesel"}}}, "too close"),
        ("nox", {"corrections": {"nox_humidity": "spark"}}, "gives no nox_corrected_g_s"),
        ("power", {"energy": {"specific_consumption": "0.35 lb/hp-hr"}}, "power is measured"),
    ],
)
def test_check_says_what_will_be_computed(channels, tables, said):
    assert said in " ".join(plan_of(amended(config_of(*channels.split()), **tables))["advice"])


def test_every_field_makes_a_metric_of_its_own_that_promtool_accepts():
    def described(fields):
        return {name: asdict(field) for name, field in fields.items() if field.metric}

    schema = {
        "version": "1",
        "fuel": "x",
        "fields": described(RESULTS),
        "totals": described(TOTALS),
    }
    status = defaultdict(dict, name="a", running=True, sample=dict.fromkeys(RESULTS, 36.0))
    status["totals"] = dict.fromkeys(TOTALS, 36.0)
    text = render_metrics([(status, schema)])
    subprocess.run([program("promtool"), "check", "metrics"], input=text, check=True)

    values = re.findall(r'^exhaustd_(\w+)\{name="a"\} (.*)$', text.decode(), re.MULTILINE)
    assert len(dict(values).keys() - {"up"}) == len(schema["fields"]) + len(schema["totals"])
    expected = {
        "co2_per_distance_grams_per_meter": 0.036,
        "co2_per_work_grams_per_joule": 1e-5,
        "co2_per_heat_lhv_grams_per_joule": 36e-6,
        "excess_air_ratio": 0.36,
        "heat_lhv_joules_total": 36e6,
    }
    assert {name: float(dict(values)[name]) for name in expected} == pytest.approx(expected)
    assert not [each for each in INTENSITIES if each.field.metric], "a counter never falls"
