import numpy as np
import pytest

from exhaustd.history.choose import open_interval
from exhaustd.history.summary import summary_of
from exhaustd.model.samples import join_samples
from exhaustd.system.errors import InputError
from support.rig_logs import MARCH_FIRST_S, log_config, record, stored_config, write_log

RIGHT = {
    "co2": {"unit": "%", "delay_s": 4.2},
    "o2": {"unit": "%", "delay_s": 5.0},
    "fuel_flow": {"unit": "kg/h"},
    "air_flow": {},
}


def read(config, *times, **options):
    with open_interval(config, *times, **options) as interval:
        return join_samples([samples for _, samples in interval.blocks()])


def folders(tmp_path, *names):
    for name in names:
        (tmp_path / name).mkdir()
        yield tmp_path / name


def test_recomputing_with_the_same_config_changes_nothing(tmp_path):
    config = stored_config(tmp_path, rate_hz=1, **RIGHT)
    record(config, 3400, cycle="shift", faults=["impossible:at=300s,for=20s"])
    record(config, 100, start_s=MARCH_FIRST_S + 9000)
    stored, again = read(config), read(config, recompute=True)
    assert {"co2_zero", "co2_not_sampling", "co2_impossible"} <= set(stored.flags)
    for flag in (name for name in stored.flags if name.startswith(("co2", "o2"))):
        assert again.flag(flag).tolist() == stored.flag(flag).tolist()
    for name in ("seq", "time", "t_s"):
        np.testing.assert_allclose(again.columns[name], stored.columns[name], rtol=0, atol=1e-5)
    for name in ("rq", "exhaust_mol_s", "co2_g_s", "co2_total_g"):
        np.testing.assert_allclose(again.columns[name], stored.columns[name], rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(
    "mistake",
    [
        {"co2": {"unit": "%", "delay_s": 0.0}, "o2": {"unit": "%", "delay_s": 9.0}},
        {"fuel": "natural-gas"},
        {"fuel_flow": {"unit": "lb/h"}},
        {"co2": RIGHT["co2"] | {"basis": "wet"}},
    ],
    ids=["delay", "fuel", "unit", "basis"],
)
def test_a_corrected_config_gives_what_it_would_have_recorded(tmp_path, mistake):
    here, elsewhere = folders(tmp_path, "here", "elsewhere")
    right = stored_config(elsewhere, **RIGHT)
    record(right, 120)
    record(stored_config(here, **RIGHT | mistake), 120, true_config=right)
    corrected = stored_config(here, **RIGHT)
    before = (corrected.state_dir / "exhaustd.db").read_bytes()

    times = ("2026-03-01T00:00:10Z", "2026-03-01T00:01:40Z")
    expected, again = read(right, *times), read(corrected, *times, recompute=True)
    assert len(again) == 900
    as_recorded = read(corrected, *times).columns["exhaust_fuel_mol_s"]
    assert not np.allclose(
        as_recorded, expected.columns["exhaust_fuel_mol_s"], 0.02, equal_nan=True
    )
    for name in ("rq", "exhaust_fuel_mol_s", "co2_g_s", "time"):
        np.testing.assert_allclose(again.columns[name], expected.columns[name], rtol=1e-4)
    assert (corrected.state_dir / "exhaustd.db").read_bytes() == before


def test_a_wrong_density_is_corrected(tmp_path):
    def config(density):
        top = {"fuel": {"preset": "diesel", "density": density}}
        return stored_config(tmp_path, top=top, fuel_flow={"unit": "L/h"})

    rig = record(config("750 g/L"), 60, true_config=config("835 g/L"))
    with open_interval(config("835 g/L"), recompute=True) as interval:
        fuel_g = summary_of(interval).totals.sums["fuel_g"]
    assert fuel_g == pytest.approx(rig.totals(0, 60).fuel_g, rel=0.005)


def test_a_delay_of_part_of_a_sample_is_interpolated(tmp_path):
    record(stored_config(tmp_path, "fuel_flow", rate_hz=1), 5000)
    corrected = stored_config(tmp_path, rate_hz=1, fuel_flow={"delay_s": 1.25})
    stored, again = (read(corrected, recompute=r).columns["fuel_flow_g_s"] for r in (False, True))
    np.testing.assert_allclose(again[:-2], 0.75 * stored[1:-1] + 0.25 * stored[2:], atol=1e-9)
    assert np.isnan(again[-2:]).all()


def test_a_channel_that_was_not_recorded_is_absent_and_named(tmp_path):
    record(stored_config(tmp_path, "fuel_flow"), 10)
    with open_interval(stored_config(tmp_path, "fuel_flow", "power"), recompute=True) as interval:
        assert "work_kwh" not in summary_of(interval).totals.sums
        assert "log.power was not recorded" in interval.notes[0]


def test_an_alert_that_stood_before_the_interval_belongs_to_it(tmp_path):
    config = stored_config(tmp_path, "co2", "fuel_flow", rate_hz=1)
    record(config, 900, faults=["impossible:at=100s,for=400s"])
    with open_interval(config, "2026-03-01T00:05Z", "2026-03-01T00:06Z") as interval:
        assert [(a.name, a.active) for a in interval.alerts][-1] == ("impossible:co2", True)
    with open_interval(config, "2026-03-01T00:14Z") as interval:
        assert interval.alerts == []


def test_a_range_with_no_samples_says_where_they_are(tmp_path):
    config = stored_config(tmp_path, "fuel_flow")
    record(config, 10)
    with pytest.raises(
        InputError, match=r"between 2026-03-01T00:00:00\.000Z and 2026-03-01T00:00:09"
    ):
        read(config, "2027-01-01")


def test_a_recording_is_cut_by_seconds_or_by_dates(tmp_path):
    write_log(tmp_path, np.arange(100.0), fuel_flow=np.arange(100.0))
    config = log_config(tmp_path, "fuel_flow")
    assert read(config, "10", "0.25min").columns["fuel_g_s"].tolist() == [10, 11, 12, 13, 14]
    with pytest.raises(InputError, match="no dates"):
        read(config, "2026-03-01T00:00Z")
    with pytest.raises(InputError, match="between 0 s and 100 s"):
        read(config, "200s")
    write_log(tmp_path, MARCH_FIRST_S + np.arange(100.0), fuel_flow=np.arange(100.0))
    assert read(config, "2026-03-01T00:01:38Z").columns["fuel_g_s"].tolist() == [98, 99]


def fuel_g_km(folder, t_s, **columns):
    write_log(folder, t_s, **columns)
    with open_interval(log_config(folder, *columns)) as interval:
        return summary_of(interval).totals.per("fuel_g", "distance_km")


def test_a_mass_and_a_distance_that_were_never_known_together_have_no_ratio(tmp_path):
    t_s = np.arange(201.0)
    fuel_g_s, speed_km_h = np.where(t_s < 50, 2, np.nan), np.where(t_s > 100, 36, np.nan)
    assert fuel_g_km(tmp_path, t_s, fuel_flow=fuel_g_s, vehicle_speed=speed_km_h) is None


def test_a_counters_fuel_is_not_divided_by_part_of_the_distance(tmp_path):
    """2 g/s at 10 m/s is 200 g/km. Over the half of the way that has a speed it would be 400."""
    t_s = np.arange(201.0)
    counter_g, speed_km_h = 5000 + 2 * t_s, np.where(t_s < 100, 36, np.nan)
    whole = fuel_g_km(tmp_path, t_s, fuel_total=counter_g, vehicle_speed=36)
    assert whole == pytest.approx(200, rel=0.01)
    assert fuel_g_km(tmp_path, t_s, fuel_total=counter_g, vehicle_speed=speed_km_h) is None
