"""What gas readings say of a fuel that nobody named."""

import numpy as np
import pytest

from exhaustd.chemistry import (
    FUELS,
    Air,
    Concentration,
    DryGas,
    ExhaustHeat,
    Fuel,
    burn,
    exhaust_from_air,
    infer_fuel,
)

TEXTBOOK_AIR = {"inlet_co2": 0.0, "inlet_o2": 1 / 4.76}
AIR = Air(h2o=0.015, co2_dry=420e-6)


def test_breath():
    assert DryGas(0.0384, 0.1631, 0.0, 0.2095).rq == pytest.approx(0.7914, abs=0.0001)
    assert DryGas(0.0384, 0.1631, **TEXTBOOK_AIR).rq == pytest.approx(0.7794, abs=0.0001)


def test_the_papers_exhaust():
    gas = DryGas(0.0702, 0.11, **TEXTBOOK_AIR)
    assert (gas.rq, gas.phi) == pytest.approx((0.650, 0.495), abs=0.0005)
    assert gas.max_co2 == pytest.approx(gas.rq / (3.76 + gas.rq))
    kj_l = gas.hhv_kj_mol / 24.465
    assert (1000 * kj_l, 60 * kj_l) == pytest.approx((1950, 117), rel=0.04)


def test_forward_gas_follows_the_papers_equation():
    rq, phi = 0.64, np.array([0.2, 1.0, 1.2])
    d = np.where(phi <= 1, rq + 1 / phi - 1 + 3.76 / phi, np.nan)
    gas = DryGas.from_rq(rq, phi, **TEXTBOOK_AIR)
    assert gas.co2 == pytest.approx(rq / d, nan_ok=True)
    assert gas.o2 == pytest.approx((1 / phi - 1) / d, nan_ok=True)


def test_any_inlet_gas():
    """CH4 + 2 O2, in 100 mol of 30 % O2 and 10 % CO2, leaves 99 - 1 mol dry."""
    gas = DryGas(11 / 99, 28 / 99, inlet_co2=0.10, inlet_o2=0.30)
    assert (gas.rq, gas.phi, gas.co2_made) == pytest.approx((0.5, 2 / 30, 0.01))


def test_plain_air_has_no_rq():
    assert np.isnan(DryGas(375e-6, 0.209445).rq)


def test_h_per_c_from_rq():
    assert Fuel.from_rq(0.64).alpha == pytest.approx(18 / 8)
    assert Fuel.from_rq(2 / 3, beta=0.5).alpha == pytest.approx(3)
    carbon_monoxide = Fuel.from_rq(2.0)
    assert (carbon_monoxide.alpha, carbon_monoxide.beta) == pytest.approx((0, 1))
    assert Fuel.from_rq(0.64).hhv_per_o2_mj_kg == pytest.approx(14.0, abs=0.001)


def readings(fuel, phi, basis):
    gas = burn(fuel, AIR, phi)
    names = ("co2", "o2", "co")
    if basis == "wet":
        return gas, {name: Concentration.wet(getattr(gas, name) / gas.total) for name in names}
    behind_dryer = (gas.total - gas.h2o) / (1 - 0.008)
    return gas, {n: Concentration.dry(getattr(gas, n) / behind_dryer, 0.008) for n in names}


@pytest.mark.parametrize("basis", ["wet", "dry"])
@pytest.mark.parametrize("preset", ["methane", "petrol", "diesel", "ethanol", "juniper", "biogas"])
def test_the_fuel_is_recovered_given_its_oxygen(preset, basis):
    fuel = FUELS[preset]
    gas, gases = readings(fuel, np.array([0.05, 0.3, 0.7, 1.0, 1.25]), basis)
    balance = infer_fuel(AIR, beta=fuel.beta, **gases)
    assert balance.fuel.alpha == pytest.approx(fuel.alpha, abs=1e-6)
    assert exhaust_from_air(balance, 1.0) == pytest.approx(gas.total, rel=1e-7)


@pytest.mark.parametrize("preset", ["methane", "diesel", "e85", "juniper", "lignite", "biogas"])
def test_co2_and_heat_from_dry_gas_need_no_oxygen_content(preset):
    fuel, phi = FUELS[preset], np.array([0.1, 0.5, 1.0])
    gas, gases = readings(fuel, phi, "dry")
    balance = infer_fuel(AIR, **gases)
    exhaust = exhaust_from_air(balance, 1.0)
    assert exhaust * balance.co2_made == pytest.approx(gas.co2 - AIR.co2, rel=1e-7)
    hhv_kj = ExhaustHeat(balance).fuel_kj_mol * balance.fuel.hhv_mj_kg / balance.fuel.lhv_mj_kg
    true_hhv_kj = (gas.co2 - AIR.co2) * fuel.mass_per_carbon_g_mol * fuel.hhv_mj_kg
    assert exhaust * hhv_kj == pytest.approx(true_hhv_kj, rel=0.035)


@pytest.mark.parametrize(
    ("preset", "error"),
    [("diesel", 0), ("e10", 0.004), ("e85", 0.05), ("juniper", 0.11), ("biogas", 0.13)],
)
def test_co2_from_an_exhaust_flow_errs_as_the_manual_says(preset, error):
    gas, gases = readings(FUELS[preset], 1.0, "dry")
    co2 = gas.total * infer_fuel(AIR, **gases).co2_made
    assert co2 / (gas.co2 - AIR.co2) - 1 == pytest.approx(error, rel=0.05, abs=1e-7)


def test_air_and_missing_readings():
    co2 = Concentration.dry(np.array([420e-6, 0.1, np.nan]))
    o2 = Concentration.dry(np.array([0.2094, np.nan, 0.1]))
    made = infer_fuel(AIR, co2=co2, o2=o2).co2_made
    assert made == pytest.approx([0, np.nan, np.nan], abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("basis", [Concentration.wet, Concentration.dry])
def test_a_sample_gives_the_same_alone_as_in_a_block_however_wild(basis):
    random = np.random.default_rng(1)
    co2, o2 = random.uniform(0, 0.15, 100), random.uniform(0, 0.21, 100)
    block = infer_fuel(AIR, co2=basis(co2), o2=basis(o2)).co2_made
    pairs = zip(co2.tolist(), o2.tolist(), strict=True)
    alone = [infer_fuel(AIR, co2=basis(c), o2=basis(o)).co2_made for c, o in pairs]
    assert block == pytest.approx(alone, abs=1e-10)
