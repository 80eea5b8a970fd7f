import numpy as np
import pytest

from exhaustd.instruments import Status
from exhaustd.simulation import make_rig
from support.rig_configs import config_of, readings, times


@pytest.mark.parametrize("seed", range(5))
def test_the_first_minute_has_idle_enrichment_and_a_fuel_cut(seed):
    truth = make_rig(config_of("co2", fuel="petrol"), seed=seed).truth(times(0, 60))
    assert 0 < truth.fuel_g_s[0] < truth.fuel_g_s.max() / 10
    assert np.nanmin(truth.lambda_) < 0.93
    cut = truth.fuel_g_s == 0
    assert cut.any()
    assert np.isnan(truth.rq[cut]).all()
    assert truth.exhaust_mol_s.min() > 0


@pytest.mark.parametrize(
    ("fuel", "options", "lowest", "highest"),
    [
        ("diesel", {}, 2, 3),
        ("diesel-1", {}, 2, 3),
        ("CH1.8", {}, 2, 3),
        ("e10", {}, 0.99, 1.01),
        ("m100", {}, 0.99, 1.01),
        ("natural-gas", {}, 1.3, 1.6),
        ("CH4", {}, 1.3, 1.6),
        ("CH4", {"engine": "petrol"}, 0.99, 1.01),
    ],
)
def test_the_fuel_picks_the_engine(fuel, options, lowest, highest):
    rig = make_rig(config_of("co2", fuel=fuel), cycle="steady", **options)
    assert lowest < rig.truth(100.0).lambda_ < highest


def test_hours_and_seeds_differ():
    config, t_s = config_of("co2"), times(0, 3600)
    rig = make_rig(config)
    runs = [rig.truth(t_s), rig.truth(t_s + 3600), rig.truth(t_s + 7200)]
    runs.append(make_rig(config, seed=1).truth(t_s))
    correlations = np.corrcoef([run.fuel_g_s for run in runs])
    assert np.abs(correlations[np.triu_indices(4, 1)]).max() < 0.5


@pytest.mark.parametrize("cycle", ["transient", "shift"])
def test_the_engine_never_jumps_even_between_hours(cycle):
    rig = make_rig(config_of("co2"), cycle=cycle)
    flow = rig.truth(times(0, 6 * 3600)).exhaust_mol_s
    assert np.abs(np.diff(flow)).max() < 0.25 * flow.max()
    hours_s = 3600.0 * np.arange(1, 200)
    before, after = (rig.truth(hours_s + step_s).fuel_g_s for step_s in (-0.05, 0.05))
    assert before == pytest.approx(after)


def test_an_engine_that_is_off_shows_air_and_noise():
    config = config_of("co2", "o2", "fuel_flow", "air_flow", "engine_speed", "fuel_total")
    seen = readings(config, times(0, 3600), cycle="off")
    assert make_rig(config, cycle="off").totals(0, 3600) == (0, 0, 0, 0)
    assert seen["co2"].mean() == pytest.approx(420e-6 * 0.992, abs=15e-6)
    assert seen["o2"].mean() == pytest.approx(0.2094 * 0.992, abs=1e-4)
    assert not seen["engine_speed"].any()
    assert np.ptp(seen["fuel_total"]) == 0
    for flow in (seen["fuel_flow"], seen["air_flow"]):
        assert 0.3 < (flow < 0).mean() < 0.7


def test_a_shift_stops_and_starts_cold_every_hour():
    config, t_s = config_of("co2", "co", fuel="petrol"), times(3600, 7200)
    off = make_rig(config, cycle="shift").truth(t_s).exhaust_mol_s == 0
    assert 120 <= off.sum() / 10 <= 421
    start_s = t_s[off][-1]
    seen = readings(config, [start_s - 5, start_s + 8], cycle="shift")
    assert seen["co2"][0] < 600e-6
    assert 0.09 < seen["co2"][1] < 0.125
    assert seen["co"][1] > 0.01


def test_a_shift_is_zeroed_and_spanned_with_the_configured_bottles():
    config = config_of("fuel_flow", co2={"zero_gas": 0.001, "span_gas": 0.12, "delay_s": 20})
    series = make_rig(config, cycle="shift").series(times(3600, 7200))
    _, co2, status = series["bench.co2"]
    changes = np.flatnonzero(np.diff(status)) + 1
    purge = Status.NOT_SAMPLING
    assert list(status[changes]) == [purge, Status.ZERO, Status.SPAN, purge, Status.OK]
    _, _, span, flush, sample = changes
    assert co2[span - 200 : span].mean() == pytest.approx(0.001, abs=1e-4)
    assert co2[flush - 200 : flush].mean() == pytest.approx(0.12, rel=0.005)
    assert co2[span + 10] < 0.002, "the gas arrives after the status has changed"
    assert co2[sample + 10] < 0.002 < co2[sample : sample + 300].max()
    assert not series["meter.fuel_flow"].status.any()


def test_a_sensor_in_the_pipe_is_never_calibrated():
    rig = make_rig(config_of(o2={"basis": "wet"}), cycle="shift")
    assert not rig.series(times(0, 3600))["bench.o2"].status.any()
