"""An engine burns 10 g/s. The truth is that, times the time."""

import json

import numpy as np
import pytest

from exhaustd.pipeline.counter import FuelCounter
from support.rig_configs import config_of

START_G = 5e6


def counted_g(*runs, counter=lambda t_s, true_g: true_g, has_rate=True, slack_s=600, rate_g_s=10):
    """Each run is the seconds from and to which exhaustd is up."""
    total_g, saved, stopped_s = 0.0, None, 0
    for start_s, end_s in runs:
        ledger = FuelCounter(config_of("fuel_total").rig)
        if saved:
            ledger.restore(json.loads(saved), start_s - stopped_s + slack_s)
        t_s = np.arange(start_s * 10 + 1, end_s * 10 + 1) / 10
        fuel_g_s = np.full(len(t_s), rate_g_s if has_rate else np.nan)
        booked_g = ledger.booked_g(counter(t_s, START_G + rate_g_s * t_s), fuel_g_s)
        assert (booked_g >= 0).all()
        total_g += booked_g.sum() + np.nansum(fuel_g_s) / 10
        saved, stopped_s = json.dumps(ledger.snapshot()), end_s
    return total_g


@pytest.mark.parametrize("has_rate", [True, False])
@pytest.mark.parametrize("down_s", [2, 3600, 30 * 86_400])
def test_downtime_is_covered(has_rate, down_s):
    total_g = counted_g((0, 100), (100 + down_s, 200 + down_s), has_rate=has_rate)
    assert total_g == pytest.approx(10 * (200 + down_s), abs=1.01)


def test_a_coarse_counter_gains_no_error_from_many_stops():
    runs = [(0, 100), *((start_s, start_s + 20) for start_s in range(107, 3000, 27)), (3030, 3200)]
    total_g = counted_g(*runs, counter=lambda t_s, true_g: true_g // 417.5 * 417.5)
    assert total_g == pytest.approx(32_000, rel=0.002)


def test_a_counter_that_disagrees_with_the_rate_adds_nothing_without_a_gap():
    def fast(t_s, true_g):
        return true_g * 1.05

    assert counted_g((0, 100), counter=fast) == pytest.approx(1000)
    assert counted_g((0, 100), (100, 200), counter=fast, slack_s=0) == pytest.approx(2000)


@pytest.mark.parametrize("has_rate", [True, False])
@pytest.mark.parametrize("glitch_g", [0, START_G + 30_000, 4e9, np.nan])
@pytest.mark.parametrize("at_s", [50, 98, 400])
def test_a_glitch_changes_nothing(has_rate, glitch_g, at_s):
    def counter(t_s, true_g):
        return np.where((t_s >= at_s) & (t_s < at_s + 3), glitch_g, true_g)

    total_g = counted_g((0, 100), (400, 500), counter=counter, has_rate=has_rate)
    assert total_g == pytest.approx(5000, abs=1.01)


@pytest.mark.parametrize("has_rate", [True, False])
def test_a_counter_that_is_reset_is_followed_from_its_new_zero(has_rate):
    def counter(t_s, true_g):
        return np.where(t_s < 50, true_g, true_g - START_G - 500)

    total_g = counted_g((0, 200), (300, 400), counter=counter, has_rate=has_rate)
    assert total_g == pytest.approx(4000, abs=2.01)


@pytest.mark.parametrize("other_g", [-1e6, 2e5])
def test_another_meters_count_is_not_booked_and_the_next_stop_is_covered(other_g):
    def counter(t_s, true_g):
        return true_g + other_g * (t_s > 150)

    total_g = counted_g((0, 100), (200, 300), (400, 500), counter=counter)
    assert total_g == pytest.approx(4000, abs=1.01)


def test_a_ships_engine_is_counted_from_its_counter_alone():
    total_g = counted_g((0, 100), (1000, 1100), has_rate=False, rate_g_s=800)
    assert total_g == pytest.approx(800 * 1100, abs=81)


def test_the_count_of_another_channel_is_not_carried_over():
    configs = config_of("fuel_total"), config_of(ecu={"quantity": "fuel_total"})
    first, second = (FuelCounter(config.rig) for config in configs)
    first.booked_g(np.array([100.0, 101.0]), np.ones(2))
    second.restore(first.snapshot(), 60)
    assert not second.booked_g(np.array([200.0, 201.0]), np.ones(2)).any()
