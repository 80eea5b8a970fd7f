import numpy as np
import pytest
from pytest import approx

from exhaustd.instruments import Status
from exhaustd.pipeline import Pipeline
from support.pipelines import Run, run_on, series
from support.rig_configs import config_of

NAN = np.nan


def aligned(readings, duration_s, rate_hz=1, **keys):
    config = config_of(fuel_flow=keys, top={"rate_hz": rate_hz})
    return run_on(config, duration_s, fuel_flow=readings)


def same(values):
    return approx(values, nan_ok=True)


def test_a_faster_channel_is_averaged_over_the_period_that_ends_at_the_sample():
    run = aligned(series(np.arange(9) / 4, np.arange(9)), 3)
    assert run["fuel_flow_g_s"] == same([0, 2.5, 6.5])


def test_a_reading_on_the_grid_belongs_to_that_sample_despite_rounding():
    run = aligned(series((2123.8 + np.arange(300) / 10) - 2123.8, np.arange(300)), 30, rate_hz=10)
    assert run["fuel_flow_g_s"].tolist() == list(range(300))


def test_a_slower_channel_is_held_for_three_of_its_periods():
    run = aligned(series([0, 7, 14], [1, 2, 3]), 40)
    assert run["fuel_flow_g_s"] == same([1] * 7 + [2] * 7 + [3] * 22 + [NAN] * 4)
    assert run.samples.flag("fuel_flow_stale").tolist() == [False] * 36 + [True] * 4


def test_a_lone_reading_is_held_for_ten_seconds_and_a_fast_one_for_one():
    assert np.isfinite(aligned(series([0], 1), 20)["fuel_flow_g_s"]).sum() == 11
    fast = aligned(series(np.arange(101) / 100, 1), 5, rate_hz=10)
    assert fast["t_s"][np.isfinite(fast["fuel_flow_g_s"])].max() == 2.0


def test_a_gap_does_not_teach_a_channel_to_be_held_through_the_next():
    run = aligned(series([*range(10), 100, 200], 1), 300)
    assert run.totals["uncovered_s"] == 300 - 13 - 4 - 4


def test_max_age_is_configurable():
    assert np.isfinite(aligned(series([0, 1, 2], 1), 60, max_age_s=30)["fuel_flow_g_s"]).sum() == 33


def test_a_delayed_channel_describes_an_earlier_moment():
    run = aligned(series(range(10), np.arange(10)), 4, delay_s=3)
    assert run["fuel_flow_g_s"] == same([3, 4, 5, 6])


def test_a_live_sample_is_due_after_the_longest_delay():
    config = config_of("fuel_flow", co2={"delay_s": 4.2}, top={"rate_hz": 10})
    run = Run(Pipeline(config.rig))
    assert not run.feed({}, 4.2).outputs
    assert run.feed({}, 4.45)["t_s"] == approx([0, 0.1, 0.2])


def test_before_its_first_reading_a_channel_is_missing():
    run = aligned(series([2, 3], 1), 4)
    assert run.samples.flag_lists()[0] == ["fuel_flow_missing", "uncovered"]
    assert run["fuel_flow_g_s"] == same([NAN, NAN, 1, 1])


def test_an_invalid_reading_ends_the_hold():
    run = aligned(series([0, 2, 4], [1, 255, 3], [0, Status.INVALID, 0]), 5)
    assert run["fuel_flow_g_s"] == same([1, 1, NAN, NAN, 3])
    assert run.samples.flag("fuel_flow_invalid").sum() == 2


def test_the_valid_readings_of_a_period_still_count():
    run = aligned(series([0, 0.25, 0.5, 0.75, 1], [1, 2, NAN, 4, NAN]), 2)
    assert run["fuel_flow_g_s"] == same([1, 3])


@pytest.mark.parametrize("value", [1e10, -1e10, np.inf])
def test_an_impossible_reading_never_enters_a_total(value):
    run = aligned(series(np.arange(20) / 2, [1] * 9 + [value] + [1] * 10), 10)
    assert run.totals["fuel_g"] == approx(9)
    assert run.samples.flag("fuel_flow_impossible").sum() == 1


def test_calibration_gas_is_absent_until_the_line_has_flushed():
    status = np.zeros(40)
    status[10:20] = Status.SPAN
    config = config_of(co2={"delay_s": 2}, top={"rate_hz": 1})
    run = run_on(config, 30, co2=series(range(40), 0.1, status))
    assert np.flatnonzero(run.samples.flag("co2_span")).tolist() == list(range(8, 18))
    assert np.flatnonzero(run.samples.flag("co2_not_sampling")).tolist() == list(range(18, 24))
    assert np.isfinite(run["co2_measured_mol_mol"]).sum() == 14


def test_a_cutoff_makes_small_flows_zero_either_way():
    run = aligned(series(range(3), [0.04, -0.04, 0.06]), 3, cutoff=0.05)
    assert run["fuel_flow_g_s"].tolist() == [0, 0, 0.06]


def test_a_second_source_stands_in_while_the_first_is_absent():
    config = config_of(
        fuel_flow={"priority": 1, "max_age_s": 0.5},
        ecu={"quantity": "fuel_flow", "priority": 2},
        top={"rate_hz": 1},
    )
    run = run_on(config, 5, fuel_flow=series([0, 1, 4], 1.0), ecu=2.0)
    assert run["fuel_g_s"].tolist() == [1, 1, 2, 2, 1]
    assert run["fuel_flow_2_g_s"].tolist() == [2] * 5
