"""`exhaustd calc`, as it is typed."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from exhaustd.chemistry import FUELS
from exhaustd.cli.calc import app
from exhaustd.system.errors import InputError

DOCS = Path(__file__).parents[2] / "docs"
NACA_FUEL = "CH2.0853,lhv=18900Btu/lb"
CFR_EXAMPLE = (
    "balance CH1.8O0.05S0.0003N0.0001 --co2 24.98mmol/mol --co 29ppm --no 50ppm --no2 12ppm "
    "--thc 46ppm:wet --dryer-h2o 8.601mmol/mol --intake-h2o 16.93mmol/mol --intake-co2 375ppm "
    "--dilution-h2o 11.87mmol/mol"
)


def run(line):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return re.sub(r"(?m) +$", "", result.output)


def calc(line):
    return json.loads(run(f"{line} --json"), parse_constant=pytest.fail)


def test_fuel():
    answer = calc("fuel C2H6O")
    assert (answer["afr_stoich"], answer["rq"]) == pytest.approx((9.004, 0.6667), abs=0.0005)
    assert answer["hhv_mj_kg"] == pytest.approx(29.603, rel=0.005)
    assert answer["co2_kg_gj"] == pytest.approx(88.019 / 46.068 / 0.029603, rel=0.005)
    assert answer["density_g_l"] is None
    assert answer["flags"] == ["hhv_estimated"]


def test_fuels_are_ranked_by_co2():
    ranked = [answer["fuel"] for answer in calc("fuel lignite CH4 Diesel LPG")]
    assert ranked == ["CH4", "LPG", "Diesel", "lignite"]
    assert {line.split()[0] for line in run("fuel").splitlines()[2:]} == set(FUELS)


def test_fuels_by_analysis():
    coal = calc("fuel C=50,H=3,O=12,ash=15,moisture=20,hhv=20MJ/kg")
    assert (coal["carbon_mass_fraction"], coal["hhv_mj_kg"]) == pytest.approx((0.5, 20))
    assert calc("fuel CH4=60%,CO2=40%,renewable=100%")["fossil_co2_kg_gj"] == 0


def test_fuels_without_carbon():
    answer = calc("fuel hydrogen")
    assert (answer["lhv_mj_kg"], answer["afr_stoich"]) == pytest.approx((119.96, 34.3), rel=1e-3)
    assert (answer["co2_kg_kg"], answer["h_per_c"], answer["hhv_boie_mj_kg"]) == (0, None, None)
    assert calc("fuel H=17.7553,N=82.2447")["lhv_mj_kg"] == pytest.approx(18.6, abs=0.01)
    blend = calc("blend ammonia:90 diesel:10 --by mass")
    assert blend["lhv_mj_kg"] == pytest.approx(0.9 * 18.6 + 0.1 * 42.781, abs=0.01)
    assert (blend["carbon_share_1"], blend["fossil_heat_share"]) == (0, None)
    assert calc("blend methane hydrogen --rq 0.4")["moles_share_2"] == pytest.approx(0.5)
    # 2 H2 + O2 + 3.77 N2 gives 2 H2O in 5.77 moles.
    assert calc("burn H2 --lambda 1")["h2o_mol_mol"] == pytest.approx(2 / 5.7745, abs=1e-4)


def test_atom_balance():
    answer = calc(
        "balance hydrogen --o2 12% --h2 800ppm --no 150ppm --no2 20ppm --co2 420ppm --h2o 19.15% "
        "--dryer-h2o 0 --intake-co2 375ppm --fuel-flow 1g/s --air-flow 2.46095mol/s"
    )
    found = [answer[key] for key in ("lambda", "exhaust_fuel_mol_s", "exhaust_air_mol_s")]
    assert found == pytest.approx([2.05732, 2.70983, 2.70983], rel=1e-5)
    assert answer["water_quotient"] == pytest.approx(2, abs=1e-3)
    rich = calc("balance hydrogen --o2 0 --h2o 33%")
    assert rich["lambda"] < 1
    assert rich["h2_dry_mol_mol"] is None


def test_gas():
    answer = calc("gas --co2 7.02% --o2 11% --air-flow 60L/s --air-temperature 25degC")
    assert (answer["rq"], answer["phi"]) == pytest.approx((0.650, 0.495), abs=0.002)
    assert (answer["hhv_per_air_kj_l"], answer["heat_hhv_kw"]) == pytest.approx(
        (1.95, 117), rel=0.04
    )
    breath = calc("gas --co2 3.84% --o2 16.31% --intake-o2 20.95% --intake-co2 0ppm")
    assert breath["rq"] == pytest.approx(0.7914, abs=0.0001)


def test_rich_gas():
    """C7H16 + 9 O2 at 1740 K gives 4.2344 CO2 and 2.7656 CO in 42.13 mol of dry gas."""
    answer = calc(
        "gas --co2 10.051% --co 6.565% --o2 0% --intake-co2 0 --fuel C7H16 --air-flow 42.894mol/s"
    )
    assert (answer["phi"], answer["rq"]) == pytest.approx((11 / 9, 7 / 11), rel=0.003)
    assert answer["lambda_brettschneider"] == pytest.approx(9 / 11, rel=0.003)
    assert answer["co2_g_s"] == pytest.approx(4.2344 * 44.01, rel=0.003)


@pytest.mark.parametrize("air", ["500K", "226.85degC", "440.33degF", "900degR"])
def test_burn(air):
    answer = calc(f"burn CH2.0853 --fuel-air 0.0138 --air-temperature {air} --lhv 43.96MJ/kg")
    assert answer["temperature_k"] == pytest.approx(1860 / 1.8, rel=0.002)
    assert answer["flags"] == []


def test_burn_to_a_temperature():
    answer = calc(f"burn {NACA_FUEL} --air-temperature 900R --target-temperature 1860R")
    assert answer["fuel_air"] == pytest.approx(0.01383, rel=0.002)


def test_warm_or_vaporised_fuel_adds_to_its_heat():
    warm = calc(f"burn {NACA_FUEL} --afr 40 --fuel-temperature 740R --latent-heat 150Btu/lb")
    richer = calc("burn CH2.0853 --lhv 19150Btu/lb --fuel-air 0.025")
    assert warm["temperature_k"] == pytest.approx(richer["temperature_k"])


def test_burn_rich():
    answer = calc(f"burn C7H16 --lambda {9 / 11} --water-gas 1740K")
    moles = [answer[f"{n}_mol_mol"] * answer["products_per_fuel_mol_mol"] for n in ("co", "h2")]
    assert moles == pytest.approx([2.7656, 1.2344], rel=0.003)
    assert "dissociation" in answer["flags"]
    assert "dissociates" in run("burn methane --phi 1")


def test_reheat():
    start = f"reheat {NACA_FUEL} --fuel-air 0.0138 --gas-temperature 1620R"
    assert calc(f"{start} --target-temperature 1900R")["fuel_air"] == pytest.approx(
        0.01817, rel=0.002
    )
    assert calc(f"{start} --added-fuel-air 0.00437")["temperature_k"] == pytest.approx(
        1055.6, rel=0.002
    )
    cooled = calc(
        "reheat CH2.0853 --fuel-air .03 --gas-temperature 2600R --target-temperature 1000R"
    )
    assert cooled["heat_removed_kj_kg"] == pytest.approx(468.7 * 2.326, rel=0.002)


def test_mix():
    answer = calc("mix CH2.0853 --stream 1lb,0.0138,1620R --stream 1360.8g,0.007,1200R")
    assert answer["temperature_k"] == pytest.approx(1308.5 / 1.8, rel=0.002)


def test_afterburn():
    rich = "afterburn CH2.0853 --fuel-air 0.08 --gas-temperature 1980R --air-temperature 411R"
    assert calc(f"{rich} --added-air 2")["temperature_k"] == pytest.approx(1432 / 1.8, rel=0.002)
    assert calc(rich)["temperature_k"] == pytest.approx(2600 / 1.8, rel=0.002)


def test_blend_both_ways():
    octane, ethanol = "C8H18,density=750g/L,hhv=48.5MJ/kg", "ethanol,density=785g/L,hhv=29.7MJ/kg"
    known = calc(f"blend {octane}:85 {ethanol}:15% --by volume --process-rq 0.009")
    assert known["hhv_mj_kg"] == pytest.approx(45.57, abs=0.005)
    assert (known["heat_share_1"], known["fossil_carbon_share"]) == pytest.approx(
        (0.9, 0.9), abs=0.005
    )
    assert known["net_rq"] == pytest.approx(0.587, abs=0.003)
    found = calc(f"blend {octane} {ethanol} --rq {known['rq']}")
    assert found["volume_share_1"] == pytest.approx(0.85)
    assert found["heat_share_uncertainty"] == pytest.approx(0.25, abs=0.01)
    assert found["flags"] == ["blend_uncertain"]


def test_balance():
    answer = calc(CFR_EXAMPLE)
    expected = {"dil_exh": 0.82233193, "h2o_exh": 0.034165127, "h2_dry": 8.4872834e-6}
    expected |= {"raw_exh_dry": 0.18395284, "co2_dil": 0.37054875e-3, "thc_dry": 47.627189e-6}
    assert {key: answer[f"{key}_mol_mol"] for key in expected} == pytest.approx(expected, rel=1e-7)


def test_an_auditor_can_work_every_printed_equation():
    """Each equation, as printed, holds for the values as printed."""
    values, equations = {"MC": 12.0107, "MH": 1.00794, "MO": 15.9994}, {}
    values |= {"MS": 32.065, "MN": 14.0067}
    flows = "--air-flow 3.78mol/s --fuel-flow 7.559g/s"
    for line in (
        f"{CFR_EXAMPLE} {flows} --dilute-flow 49mol/s",
        f"balance e10 --co2 12% --co 2% --thc 900ppm:wet --nox 800ppm --no2-share 25% {flows}",
    ):
        text = re.sub(r"(?<=[a-z])/exh", "_exh", run(line))
        text = re.sub(r"\n +", " ", text)  # a long equation wraps
        values |= {name: float(v) for name, v in re.findall(r"(?m)^(\w+) +(\d\S*)", text)}
        found = re.findall(r"Eq\. (\d+): (\w+) +(\S+) \S+ += (.*)", text)
        values |= {name: float(value) for number, name, value, _ in found if number != "25"}
        for number, _, value, formula in found:
            equations[int(number)] = formula
            assert eval(formula, values) == pytest.approx(float(value), rel=1e-6, abs=1e-7), number
    assert sorted(equations) == [*range(1, 20), 24, 25, 26]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fuel C2H5Cl", '"Cl"'),
        ("fuel Xe", '"Xe"'),
        ("fuel c2h6o", "C2H6O"),
        ("fuel deisel", 'Did you mean "diesel"'),
        ("fuel CH1850000", "too many atoms"),
        ("gas --co2 1% --o2 10% --fuel hydrogen", "calc balance"),
        ("balance hydrogen --co2 1%", "O2 or water"),
        ("balance ammonia --o2 0.1%", "may be rich"),
        ("balance ammonia --h2o 20%:dry", "Dried gas"),
        ("balance diesel --o2 10%", "Give the CO2"),
        ("balance diesel --co2 8% --h2 1%", "no use"),
        ("fuel CO2", "not a fuel"),
        ("fuel ''", "not a preset"),
        ("fuel C=80,H=10", "add up to 90 %"),
        ("fuel C=86,H=x", 'H is "x"'),
        ("fuel C=nan,H=14", "add up"),
        ("fuel lhv=43MJ/kg", "composition is missing"),
        ("fuel diesel,lvh=43MJ/kg", '"lvh"'),
        ("fuel diesel --lhv 43", "--lhv"),
        ("fuel diesel --lhv 43kJ/kg", "Check the unit"),
        ("fuel diesel petrol --lhv 43MJ/kg", "one fuel"),
        ("gas --co2 7% --o2 25%", "--o2: 25 % is more O2"),
        ("gas --co2 7 --o2 11%", "--co2.*unit"),
        ("gas --co2 7kg --o2 11%", "--co2.*mass"),
        ("gas --co2 -7% --o2 11%", "--co2.*impossible"),
        ("gas --co2 7ppm --o2 11%", "--co2.*less CO2"),
        ("gas --co2 95% --o2 11%", "add up to 106"),
        ("gas --co2 53% --o2 11%", "No fuel"),
        ("gas --co2 420ppm --o2 20.94%", "--o2"),
        ("gas --co2 7% --o2 11% --air-flow 60L/s", "--air-temperature"),
        ("burn CH4", "exactly one"),
        ("burn CH4 --phi 1 --afr 17", "exactly one"),
        ("burn CH4 --phi nan", "--phi"),
        ("burn CH4 --lambda 0", "--lambda"),
        ("burn CH4 --phi 5", "--phi.*too little oxygen"),
        ("burn CH4 --phi 1 --air-temperature 25K", "--air-temperature"),
        ("burn CH4 --phi 1 --air-temperature 4900K", "outside"),
        ("burn CH4 --phi 1 --humidity 50%", "--humidity"),
        ("burn CH4 --phi 1.2 --water-gas 1740", "needs its unit"),
        ("burn CH4 --target-temperature 3000K", r"gives 23\d\d K"),
        ("burn juniper,moisture=95% --target-temperature 900K", "more heat than it gives"),
        ("burn CH4 --target-temperature 250K", "colder"),
        ("reheat CH4 --phi 1.1 --gas-temperature 900K --target-temperature 990K", "no O2"),
        ("reheat CH4 --phi 0.5 --gas-temperature 900K --added-fuel-air 1", "too little oxygen"),
        ("afterburn CH4 --phi 0.9 --gas-temperature 900K", "nothing is left"),
        ("mix CH4 --stream 1,0.01,900K", "twice"),
        ("mix CH4 --stream 1,0.01,900K --stream 1,300K", "1,300K"),
        ("mix CH4 --stream 1kg,0.01,900K --stream 1kg/s,0,300K", "every air"),
        ("mix CH4 --stream 0,0.01,900K --stream 0,0,300K", "any air"),
        ("blend petrol:85 ethanol:10 --by mass", "95 %"),
        ("blend petrol:85 ethanol:15", "--by"),
        ("blend petrol ethanol --by mass", "share is missing"),
        ("blend CH1.85:85 ethanol:15 --by volume", "density"),
        ("blend methanol ethanol --rq 0.667", "Both fuels"),
        ("blend petrol ethanol --rq 0.9", "No blend"),
        ("balance diesel --co2 9%:damp", "damp"),
        ("balance diesel --co2 9% --nox 500ppm", "--no2-share"),
        ("balance diesel --co2 2% --dilute-flow 50mol/s", "needs both"),
        ("balance methane --co2 90%:wet", "no solution"),
    ],
)
def test_impossible_input_is_named(line, message):
    with pytest.raises(InputError, match=message):
        run(line)


def test_a_mistake_ends_with_a_message_and_status_2():
    command = [Path(sys.executable).with_name("exhaustd"), "calc", "fuel", "C2H5Cl"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith('fuel "C2H5Cl": "Cl" is not an element')


def test_every_command_in_the_manual_runs_and_prints_what_it_shows():
    manual = (DOCS / "calc.md").read_text().replace("\\\n", "")
    examples = re.findall(r"(?m)^\$ exhaustd calc (.*)\n((?:[^$`].*\n)*)", manual)
    assert {line.split()[0] for line, _ in examples} == {
        command.callback.__name__ for command in app.registered_commands
    }
    for line, shown in examples:
        assert set(shown.splitlines()) - {"...", ""} <= set(run(line).splitlines()), line


def test_only_what_a_command_needs_is_imported():
    script = (
        "import sys; from exhaustd.cli.calc.fuel import fuel; assert 'numpy' not in sys.modules;"
        "fuel(['C2H6O']); assert not {'pydantic', 'exhaustd.config'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
