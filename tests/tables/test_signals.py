"""MDF and TDMS files, whose signals each have times of their own."""

import time
from datetime import UTC, datetime

import numpy as np
import pytest
from asammdf import MDF, Signal
from nptdms import ChannelObject, TdmsWriter

from exhaustd.instruments import InputError, Status
from exhaustd.tables import signals
from support.tables import read_file

START = datetime(2024, 3, 15, 14, tzinfo=UTC)
START_S = 1_710_511_200
FAST_S, SLOW_S = np.arange(9000) / 10, np.arange(900) + 0.25
CO2, FUEL = 8 + SLOW_S / 1000, 1000 + FAST_S


def save_mdf(folder, *groups, start=START, version="4.10"):
    with MDF(version=version) as mdf:
        mdf.header.start_time = start
        for number, group in enumerate(groups):
            mdf.append(group, acq_name=f"g{number}")
        return mdf.save(folder / "log.mf4", overwrite=True)


def co2(values=CO2, name="CO2", **keys):
    return Signal(values, SLOW_S, name=name, unit="%", **keys)


def fuel(t_s=FAST_S):
    return Signal(FUEL, t_s, name="Fuel\\ETK:1", unit="g/h")


def save_tdms(folder, *channels):
    with TdmsWriter(str(path := folder / "log.tdms")) as writer:
        for part in range(3):
            writer.write_segment(
                [ChannelObject(g, n, np.array_split(v, 3)[part], p) for g, n, v, p in channels]
            )
    return path


def assert_both_rates(result, start_s=START_S):
    np.testing.assert_allclose(np.subtract(result.t_s(), start_s), SLOW_S, atol=1e-6)
    np.testing.assert_allclose(np.subtract(result.t_s("fuel_flow"), start_s), FAST_S, atol=1e-6)
    assert (result.values(), result.values("fuel_flow")) == (CO2.tolist(), FUEL.tolist())
    assert result.blocks[0].dated == bool(start_s)
    assert result.notes == ""


@pytest.mark.parametrize("version", ["4.10", "3.30"])
def test_groups_at_two_rates(tmp_path, monkeypatch, version):
    monkeypatch.setattr(signals, "VALUES_AT_ONCE", 1)
    assert_both_rates(read_file(save_mdf(tmp_path, [co2()], [fuel()], version=version)))


def test_local_time_is_utc_or_the_configs_zone_and_never_the_machines(tmp_path, monkeypatch):
    path = save_mdf(tmp_path, [co2()], [fuel()], start=START.replace(tzinfo=None))
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Asia/Tokyo")
        time.tzset()
        try:
            assert_both_rates(read_file(path))
            assert_both_rates(read_file(path, time_zone="Europe/Berlin"), START_S - 3600)
        finally:
            patch.undo()
            time.tzset()
    assert_both_rates(read_file(save_mdf(tmp_path, [co2()], [fuel()]), time_zone="Europe/Berlin"))


def test_invalid_samples_and_a_state_in_another_group(tmp_path):
    names = {"val_0": 0, "text_0": b"Sample", "val_1": 1, "text_1": b"Zero"}
    state = Signal(np.array([0, 1], "u1"), [0, 3], name="State", conversion=names)
    path = save_mdf(tmp_path, [co2(invalidation_bits=SLOW_S == 1.25)], [fuel()], [state])
    result = read_file(path, status={"source": "State", "sample": ["Sample"], "zero": ["Zero"]})
    assert result.status()[:5] == [Status.OK, Status.INVALID, Status.OK, Status.ZERO, Status.ZERO]


def test_a_code_for_no_value_is_no_number(tmp_path):
    table = {"val_0": 255, "text_0": b"SNA", "default_addr": {"a": 0.5, "b": 0}}
    raw = np.resize(np.array([16, 255, 17], "u1"), 900)
    result = read_file(save_mdf(tmp_path, [co2(raw, conversion=table)], [fuel()]))
    assert result.values()[0:3:2] == [8, 8.5]
    assert result.status()[:3] == [Status.OK, Status.INVALID, Status.OK]


def test_a_name_in_two_groups_takes_its_groups_name(tmp_path):
    path = save_mdf(tmp_path, [co2()], [co2(CO2 + 1)], [fuel()])
    with pytest.raises(InputError, match=r"could be column 2 .* column 3"):
        read_file(path)
    assert read_file(path, channels={"co2": {"source": "g1/CO2"}}).values() == (CO2 + 1).tolist()


@pytest.mark.parametrize(
    ("groups", "keys", "message"),
    [
        ([[co2()], [fuel()]], {"interval_s": 1}, "not sampled together"),
        ([[co2()]], {"channels": {"co2": {"source": "CO2", "unit": "ppm"}}}, 'Set unit = "%"'),
        ([[co2()], [fuel(FAST_S % 500)]], {}, "runs back"),
        ([[co2(name="CAN_DataFrame.ID")]], {}, 'need driver = "j1939"'),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(tmp_path, groups, keys, message):
    with pytest.raises(InputError, match=message):
        read_file(save_mdf(tmp_path, *groups), **keys)


def test_too_many_signals(tmp_path, monkeypatch):
    monkeypatch.setattr(signals, "MAX_SIGNALS", 1)
    with pytest.raises(InputError, match="over 1 signals"):
        read_file(save_mdf(tmp_path, [co2()], [fuel()]))


@pytest.mark.parametrize("start", [b"MDF     4.10    ", b"TDSm\x0e\0\0\0"])
def test_a_damaged_file(tmp_path, start):
    (path := tmp_path / "log").write_bytes(start + bytes(range(99)))
    with pytest.raises(InputError, match=r"Copy it from the logger again|holds no signal"):
        read_file(path)


def test_tdms_waveforms_at_two_rates(tmp_path):
    start = {"wf_start_time": np.datetime64("2024-03-15T14:00:00")}
    slow = start | {"wf_increment": 1.0, "wf_start_offset": 0.25, "unit_string": "%"}
    fast = start | {"wf_increment": 0.1}
    assert_both_rates(
        read_file(save_tdms(tmp_path, ("a", "CO2", CO2, slow), ("b", "Fuel", FUEL, fast)))
    )


@pytest.mark.parametrize("start_s", [0, START_S])
def test_tdms_groups_with_time_channels(tmp_path, start_s):
    def times(t_s):
        return np.rint((t_s + start_s) * 1e6).astype("i8").view("M8[us]") if start_s else t_s

    by_default = {"wf_increment": 1.0}
    slow = [("a", "Time", times(SLOW_S), {}), ("a", "CO2", CO2, by_default)]
    fast = [("b", "Time", times(FAST_S), {}), ("b", "Fuel", FUEL, by_default)]
    result = read_file(save_tdms(tmp_path, *slow, *fast))
    np.testing.assert_allclose(np.subtract(result.t_s("fuel_flow"), start_s), FAST_S, atol=2e-6)
    np.testing.assert_allclose(np.subtract(result.t_s(), start_s), SLOW_S, atol=2e-6)


def test_tdms_with_no_times_and_cut_off(tmp_path):
    path = save_tdms(tmp_path, ("a", "CO2", CO2, {}), ("a", "Fuel", FUEL[:900], {}))
    with pytest.raises(InputError, match=r'no times for "CO2"\. Use interval_s'):
        read_file(path)
    assert read_file(path, interval_s=2).t_s() == list(range(0, 1800, 2))
    path.write_bytes(path.read_bytes()[:-800])
    result = read_file(path, interval_s=2, channels={"fuel_flow": {"source": "Fuel"}})
    assert result.values("fuel_flow") == FUEL[:800].tolist()
    assert "cut off" in result.notes
