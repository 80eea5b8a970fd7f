"""The CO2 that the dilution air brings is no emission, and is on neither side of the balance."""

import pytest
from pytest import approx

from support.atoms import CO2_G_MOL, WEIGHTS, burnt
from support.pipelines import run_on
from support.rig_configs import config_of

RAW = burnt(air_lambda=3, carbon_mol_s=0.05)
DILUTED = RAW.diluted(40, co2_dry=600e-6)
AIR_CO2_MOL_S = RAW.gas["co2"] - 0.05


def run(**readings):
    units = {"air_flow": {"unit": "mol/s"}} if "air_flow" in readings else {}
    top = {"sampling": "dilute", "assume": {"dilution_co2": "600 ppm"}}
    config = config_of(
        *readings, co2={"basis": "wet"}, dilute_flow={"unit": "mol/s"}, **units, top=top
    )
    return run_on(config, 10, co2=DILUTED.wet("co2"), dilute_flow=DILUTED.mol_s, **readings)


def test_with_the_intake_air_known_the_tailpipes_co2_is_the_raw_exhausts():
    totals = run(air_flow=RAW.air_mol_s).totals
    assert totals["co2_tailpipe_g"] == approx(10 * RAW.gas["co2"] * CO2_G_MOL, rel=1e-4)


def test_without_it_the_excess_air_counts_as_dilution_air():
    """1065.667(d). Two thirds of this engine's air are excess, and are taken to hold 600 ppm."""
    expected_mol_s = RAW.gas["co2"] - 2 / 3 * AIR_CO2_MOL_S * 600 / 420
    assert run().totals["co2_tailpipe_g"] == approx(10 * expected_mol_s * CO2_G_MOL, rel=1e-4)


@pytest.mark.parametrize("meter_error", [0, -0.025])
def test_the_carbon_balance_has_only_the_engines_carbon(meter_error):
    found = run(air_flow=RAW.air_mol_s, fuel_flow=RAW.fuel_g_s * (1 + meter_error))
    carbon_in_mol_s = 0.05 * (1 + meter_error) + AIR_CO2_MOL_S
    assert found["carbon_in_g_s"] == approx(carbon_in_mol_s * WEIGHTS["C"], rel=1e-4)
    assert found["carbon_out_g_s"] == approx(RAW.gas["co2"] * WEIGHTS["C"], rel=1e-4)
