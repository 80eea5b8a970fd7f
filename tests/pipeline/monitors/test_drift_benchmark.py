"""A short run of the seeded benchmark."""

import statistics

import pytest

from benchmarks import drift


def test_healthy_rigs_raise_nothing():
    false_alerts, _ = drift.healthy_alerts(hours_a_run=2, runs=9, first_seed=0)
    assert false_alerts == []


@pytest.mark.parametrize("fuel", drift.FUELS)
def test_a_step_is_caught_in_two_minutes(fuel):
    assert statistics.median(drift.step_delays_s(fuel, range(3))) <= 120


@pytest.mark.parametrize("fuel", drift.FUELS)
def test_a_creep_is_warned_of_and_then_caught_before_3_percent(fuel):
    ((warning_percent, alarm_percent),) = drift.creep_percents(fuel, range(1))
    assert warning_percent < alarm_percent < 3


def test_a_well_equipped_rig_names_the_cause():
    cases = drift.diagnoses(range(1), well_equipped=True)
    assert statistics.mean(case.is_among_three for case in cases) >= 0.95
    assert statistics.mean(case.is_only for case in cases) >= 0.8
