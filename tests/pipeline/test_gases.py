"""Every gas, before and after the aftertreatment, and channels that are only logged."""

import numpy as np
import pytest

from exhaustd.config import load_config
from exhaustd.history.summary import Summary
from exhaustd.model.quantities import POLLUTANTS
from exhaustd.system.errors import InputError
from support.pipelines import run_on
from support.rig_configs import config_of

MOLAR_MASS_G_MOL = {"nh3": 17.031, "n2o": 44.013, "so2": 64.066}
WET = {"basis": "wet", "unit": "ppm"}
MOLAR = {"unit": "mol/s"}


@pytest.mark.parametrize("gas", MOLAR_MASS_G_MOL)
def test_a_gas_is_counted_by_its_molar_mass(gas):
    run = run_on(config_of(exhaust_flow=MOLAR, **{gas: WET}), 10, exhaust_flow=4, **{gas: 50})
    assert run.totals[f"{gas}_g"] == pytest.approx(10 * 4 * 50e-6 * MOLAR_MASS_G_MOL[gas], rel=1e-4)


@pytest.mark.parametrize(("potentials", "co2e_g"), [("AR5", 727.25), ("AR4", 727.4)])
def test_co2_equivalent_of_700_g_with_half_a_gram_of_ch4_and_a_twentieth_of_n2o(potentials, co2e_g):
    top = {"corrections": {"warming_potentials": potentials}}
    config = config_of("fuel_flow", fuel="CH4", top=top, exhaust_flow=MOLAR, ch4=WET, n2o=WET)
    in_1000_mol = {"ch4": 1e3 * 0.5 / 16.0425, "n2o": 1e3 * 0.05 / 44.013}
    run = run_on(config, 100, fuel_flow=7 * 16.0425 / 44.0095, exhaust_flow=10, **in_1000_mol)
    assert run.totals["co2e_g"] == pytest.approx(co2e_g, abs=0.01)


def test_co2_equivalent_says_when_a_gas_is_missing_from_it():
    config = config_of("fuel_flow", exhaust_flow=MOLAR, n2o=WET)
    assert run_on(config, 2, fuel_flow=1, exhaust_flow=10).samples.flag("co2e_partial").all()


@pytest.mark.parametrize("gas", POLLUTANTS)
def test_any_gas_that_freezes_raises_an_alert(gas):
    noise = np.random.default_rng(0).normal(100, 1, 3000)
    noise[1500:] = 100
    run = run_on(config_of("fuel_flow", **{gas: WET}), 300, fuel_flow=2, **{gas: noise})
    assert [alert.name for alert in run.alerts] == [f"frozen:{gas}"]


ENGINE_OUT = {"quantity": "nox", "location": "engine_out"}


def test_engine_out_has_its_own_mass_and_gives_the_conversion():
    config = config_of(exhaust_flow=MOLAR, nox=WET, nox_in=WET | ENGINE_OUT)
    run = run_on(config, 10, exhaust_flow=4, nox=40, nox_in=800)
    assert run.totals["nox_engine_out_g"] == pytest.approx(40 * 800e-6 * 46.0055)
    assert run.totals["nox_g"] == pytest.approx(40 * 40e-6 * 46.0055)
    assert run.totals["nox_conversion"] == pytest.approx(0.95) == run["nox_conversion"][-1]


def test_engine_out_never_stands_in_for_the_tailpipe():
    config = config_of(exhaust_flow=MOLAR, nox=WET, nox_in=WET | ENGINE_OUT)
    totals = run_on(config, 10, exhaust_flow=4, nox_in=800).totals
    assert totals["nox_g"] is totals["nox_conversion"] is None
    assert totals["nox_engine_out_g"] > 0


def test_a_dry_engine_out_reading_is_made_wet_as_the_tailpipes_is():
    dry = {"unit": "ppm"}
    config = config_of("co2", exhaust_flow=MOLAR, nox=dry, nox_in=dry | ENGINE_OUT)
    totals = run_on(config, 10, co2=0.1, exhaust_flow=4, nox=800, nox_in=800).totals
    assert totals["nox_engine_out_g"] == pytest.approx(totals["nox_g"])
    assert totals["nox_g"] < 0.93 * 40 * 800e-6 * 46.0055


def test_engine_out_is_raw_gas_though_the_tailpipe_is_diluted():
    keys = {"dilute_flow": MOLAR, "air_flow": MOLAR, "nox": WET, "nox_in": WET | ENGINE_OUT}
    config = config_of("co2", top={"sampling": "dilute"}, **keys)
    run = run_on(config, 10, co2=0.01, dilute_flow=40, air_flow=4, nox=8, nox_in=800)
    assert run.totals["nox_g"] == pytest.approx(400 * 8e-6 * 46.0055)
    # Burning adds about 5 % to the air's moles.
    assert run.totals["nox_engine_out_g"] == pytest.approx(42 * 800e-6 * 46.0055, rel=0.02)


AUX = {"quantity": "aux", "unit": "°C (sump)"}


def test_a_logged_channel_keeps_its_unit_and_can_have_a_limit():
    top = {"limits": {"hot": {"field": "aux_oil", "above": 120}}}
    config = config_of("fuel_flow", top=top, oil=AUX | {"scale": 0.1})
    run = run_on(config, 2, fuel_flow=1, oil=np.repeat([900, 1250], 10))
    assert run.samples.fields["aux_oil"].unit == "°C (sump)"
    assert run["aux_oil"][[0, -1]] == pytest.approx([90, 125])
    assert [alert.message for alert in run.alerts] == [
        "aux_oil is 125 °C (sump), above 120 °C (sump)."
    ]


def test_a_thousand_channels_can_be_logged_and_no_more():
    channels = {f"t{n}": AUX for n in range(1000)}
    run = run_on(config_of(**channels), 1, **{name: n for n, name in enumerate(channels)})
    assert run["aux_t999"][-1] == 999
    with pytest.raises(InputError, match=r"1,?000"):
        config_of(**channels, more=AUX)


def test_a_mistyped_quantity_is_refused_with_a_word_of_aux(tmp_path):
    (tmp_path / "rig.toml").write_text(
        '[instruments.log]\ndriver = "table"\nfile = "log.csv"\ntime = "t"\n'
        'channels.oil = { source = "oil", quantity = "oil_temp", unit = "degC" }'
    )
    with pytest.raises(InputError, match='"aux"'):
        load_config(tmp_path / "rig.toml")


def test_the_distance_of_a_fuel_cut_counts_in_g_km():
    """With no fuel, Eq. -25 gives no exhaust flow, and so no NOx rate."""
    config = config_of("co2", "fuel_flow", "vehicle_speed", nox=WET)
    fired = np.repeat([1.0, 0.0], 1000)
    run = run_on(
        config,
        200,
        co2=0.0004 + 0.1 * fired,
        fuel_flow=2 * fired,
        nox=500 * fired,
        vehicle_speed=36,
    )
    assert np.isnan(run["nox_g_s"][-1])
    summary = Summary()
    summary.add(config.rig, run.samples)
    assert summary.totals.per("nox_g", "distance_km") == pytest.approx(run.totals["nox_g"] / 2)
