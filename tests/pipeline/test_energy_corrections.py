"""`[corrections]`, against the examples of 40 CFR 1065."""

import numpy as np
import pytest

from support.pipelines import run_on
from support.rig_configs import config_of

THC_G_MOL, NOX_G_MOL = 13.875389, 46.0055


def run_with(corrections, top=None, **read):
    keys = {
        name: {"unit": "mol/s"} if name.endswith("_flow") else {"basis": "wet"} for name in read
    }
    config = config_of(fuel="CH4", top={"corrections": corrections, **(top or {})}, **keys)
    return run_on(config, 1, **read)


@pytest.mark.parametrize(
    ("ignition", "ppm", "corrected_ppm"), [("compression", 700.5, 736.2), ("spark", 154.7, 169.5)]
)
def test_nox_humidity(ignition, ppm, corrected_ppm):
    top = {"assume": {"intake_h2o": "22 mmol/mol"}}
    run = run_with({"nox_humidity": ignition}, top, nox=ppm / 1e6, exhaust_flow=2.0)
    assert run.totals["nox_g"] == pytest.approx(2e-6 * ppm * NOX_G_MOL)
    assert run.totals["nox_corrected_g"] == pytest.approx(
        2e-6 * corrected_ppm * NOX_G_MOL, rel=3e-4
    )


def test_nmhc_and_its_cap():
    ch4 = np.repeat([18.9e-6, 0.0, np.nan], [4, 3, 3])
    run = run_with({"nmhc": True, "ch4_response": 0.97}, thc=145.6e-6, ch4=ch4, exhaust_flow=2.0)
    assert run["nmhc_wet_mol_mol"][[0, 4]] == pytest.approx([127.3e-6, 145.6e-6], rel=3e-4)
    expected = 2e-6 * THC_G_MOL * np.array([127.3, 0.98 * 145.6, np.nan])
    assert run["nmhc_g_s"][[0, 4, 9]] == pytest.approx(expected, rel=3e-4, nan_ok=True)


def test_without_methane_nmhc_is_the_cap():
    run = run_with({"nmhc": True}, thc=100e-6, exhaust_flow=2.0)
    assert run.totals["nmhc_g"] == pytest.approx(0.98 * 200e-6 * THC_G_MOL)


def test_background_comes_off_before_nmhc_and_humidity():
    # A hundredth of the gas is CO2 from methane, which takes 9.532 mol of air to make 10.532.
    dilution_share = 1 - 0.10532
    corrections = {"nox_humidity": "compression", "nmhc": True, "ch4_response": 1.1}
    corrections["background"] = {"nox": "0.5 ppm", "thc": "1 ppm propane", "ch4": "2 ppm"}
    top = {"sampling": "dilute", "assume": {"intake_h2o": "0 %", "intake_co2": "0 ppm"}}
    run = run_with(corrections, top, co2=0.01, nox=5e-6, thc=10e-6, ch4=4e-6, dilute_flow=50.0)
    thc, ch4 = 10 - 3 * dilution_share, 4 - 2 * dilution_share
    expected_ppm_g_mol = {
        "nox_g": 5 * NOX_G_MOL,
        "nox_corrected_g": (5 - 0.5 * dilution_share) * 0.832 * NOX_G_MOL,
        "thc_corrected_g": thc * THC_G_MOL,
        "ch4_corrected_g": ch4 * 16.0425,
        "nmhc_g": (10 - 1.1 * 4) * THC_G_MOL,
        "nmhc_corrected_g": (thc - 1.1 * ch4) * THC_G_MOL,
    }
    for name, expected in expected_ppm_g_mol.items():
        assert run.totals[name] == pytest.approx(50e-6 * expected, rel=1e-4), name


def test_nothing_is_corrected_unasked():
    results = run_with({}, nox=1e-4, thc=1e-4, ch4=1e-5, exhaust_flow=2.0).pipeline.outline.results
    assert "nox_g_s" in results
    assert not [name for name in results if "corrected" in name or "nmhc" in name]
