from dataclasses import replace

import numpy as np
import pytest

from exhaustd.chemistry import FUELS, BlendEstimate, Fuel, mix_fuels, net_rq

OCTANE = replace(Fuel.from_formula("C8H18"), density_g_l=750).with_hhv(48.5)
ETHANOL = replace(Fuel.from_formula("C2H6O"), density_g_l=785, renewable_carbon=1).with_hhv(29.7)
E15 = mix_fuels([(OCTANE, 85), (ETHANOL, 15)], by="volume")


def test_the_papers_blend():
    assert (E15.alpha, E15.beta, E15.rq) == pytest.approx((2.33, 0.051, 0.643), abs=0.004)
    assert (E15.beta, E15.rq) == pytest.approx((0.051, 0.643), abs=0.0005)
    assert E15.hhv_mj_kg == pytest.approx(45.57, abs=0.005)
    assert E15.density_g_l == pytest.approx(755, abs=0.5)
    assert 1 - E15.renewable_carbon == pytest.approx(0.90, abs=0.005)
    assert not E15.hhv_estimated


def test_the_papers_blend_from_its_rq():
    estimate = BlendEstimate(OCTANE, ETHANOL, E15.rq, 0.01 * E15.rq)
    assert estimate.share("heat") == pytest.approx(0.90, abs=0.005)
    assert estimate.share("volume") == pytest.approx(0.85)
    assert estimate.share("mass") == pytest.approx(85 * 750 / (85 * 750 + 15 * 785))
    assert estimate.uncertainty("heat") == pytest.approx(0.25, abs=0.01)
    assert estimate.fuel.hhv_mj_kg == pytest.approx(45.57, abs=0.005)


def test_mole_fraction_follows_the_papers_equation():
    rq, (rq1, a1), (rq2, a2) = 0.655, (0.64, 12.5), (2 / 3, 3)
    x1 = a2 * (rq2 - rq) / (rq * (a1 - a2) + a2 * rq2 - a1 * rq1)
    assert BlendEstimate(OCTANE, ETHANOL, rq, 0.0).share("moles") == pytest.approx(x1)


def test_net_rq():
    assert net_rq(0.643, 0.90, process_rq=0.009) == pytest.approx(0.587, abs=0.0005)


def test_air_fuel_ratios_add_by_mass():
    blend = mix_fuels([(OCTANE, 3), (ETHANOL, 1)])
    assert blend.afr_stoich == pytest.approx(0.75 * 15.131 + 0.25 * 9.004, abs=0.001)


def test_a_blend_by_moles_is_a_gas_composition():
    blend = mix_fuels([(FUELS["methane"], 3), (FUELS["propane"], 1)], by="moles")
    assert (blend.alpha, blend.molar_mass_g_mol) == pytest.approx((20 / 6, 23.056), abs=0.001)


def test_ash_and_moisture_mix_by_mass():
    wood = FUELS["juniper"].as_fired(ash=0.02, moisture=0.3)
    blend = mix_fuels([(wood, np.array([1.0, 0.0])), (FUELS["diesel"], np.array([1.0, 0.0]))])
    assert blend.ash == pytest.approx([0.01, np.nan], nan_ok=True)
    assert blend.moisture[0] == pytest.approx(0.15)
    assert blend.lhv_mj_kg[0] == pytest.approx((wood.lhv_mj_kg + 42.781) / 2)
    assert blend.hhv_estimated


@pytest.mark.parametrize("by", ["mass", "carbon", "heat"])
def test_uncertainty_is_the_shares_slope(by):
    rq = np.array([0.5999, 0.6, 0.6001])
    estimate = BlendEstimate(FUELS["methane"], FUELS["diesel"], rq, 0.0002)
    shares = estimate.share(by)
    assert estimate.uncertainty(by)[1] == pytest.approx(shares[0] - shares[2], rel=1e-5)


def test_an_rq_that_no_blend_has():
    rq = np.array([0.45, 0.497, 0.75, np.nan])
    estimate = BlendEstimate(FUELS["methane"], FUELS["diesel"], rq, 0.005)
    assert estimate.share() == pytest.approx([1, 1, 0, np.nan], nan_ok=True)
    assert list(estimate.fits) == [False, True, False, False]
    assert np.isnan(estimate.share("volume")).all()


def test_fuels_with_one_rq_cannot_be_told_apart():
    assert np.isnan(BlendEstimate(FUELS["methanol"], ETHANOL, 0.667, 0.005).share())


@pytest.mark.parametrize(
    ("by", "message"), [("volume", "density"), ("moles", "whole molecule"), ("weight", '"weight"')]
)
def test_a_basis_that_a_part_lacks(by, message):
    with pytest.raises(ValueError, match=message):
        mix_fuels([(Fuel.from_formula("CH1.85"), 1), (ETHANOL, 1)], by=by)
