import csv
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest
from asammdf import MDF

from exhaustd.history.choose import open_interval
from exhaustd.history.exports import export_to
from exhaustd.system.errors import InputError
from support.processes import exhaustd, exhaustd_json
from support.rig_logs import MARCH_FIRST_S, log_config, record, stored_config, write_rig_log


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Two runs of several blocks, of which the second has one more channel and a clock set back."""
    folder = tmp_path_factory.mktemp("history")
    record(
        stored_config(folder, "co2", "o2", "fuel_flow"), 900, faults=["impossible:at=500s,for=9s"]
    )
    config = stored_config(folder, "co2", "o2", "fuel_flow", "power")
    record(config, 30, start_s=MARCH_FIRST_S + 800)
    return config


def exported(config, path, *times):
    """What went into the file, as plain columns."""
    expected = {}
    with open_interval(config, *times) as interval, export_to(path, interval) as write:
        for stretch, samples in interval.blocks():
            write(stretch, samples)
            expected.setdefault("rig", []).extend([stretch.provenance.id] * len(samples))
            plain = samples.plain_columns() | {"time": samples.columns["time"].tolist()}
            for name in [*interval.fields, "flags"]:
                expected.setdefault(name, []).extend(plain.get(name, [None] * len(samples)))
    return expected, interval.fields


def test_parquet_reads_back_equal(history, tmp_path):
    expected, fields = exported(history, tmp_path / "out.parquet")
    table = pq.read_table(tmp_path / "out.parquet")
    found = table.to_pydict()
    times_s = [time.timestamp() for time in found.pop("time")]
    assert times_s == pytest.approx(expected.pop("time"), abs=1e-6, rel=0)
    assert found == expected
    assert len(times_s) == 9300
    assert (found["power_kw"][0], found["co2_method"][0]) == (None, "fuel")
    assert "co2_impossible" in found["flags"][5050]
    assert {f.name: f.metadata[b"unit"].decode() for f in table.schema if f.metadata} == {
        name: field.unit for name, field in fields.items()
    }


def test_mdf_reads_back_equal(history, tmp_path):
    expected, fields = exported(history, tmp_path / "out.MF4")
    assert [path.name for path in tmp_path.iterdir()] == ["out.MF4"]
    with MDF(tmp_path / "out.MF4") as mdf:
        for name, field in fields.items():
            signal = mdf.get("unix_time_s" if name == "time" else name)
            if field.choices:
                assert [text.decode() or None for text in signal.samples] == expected[name]
            else:
                np.testing.assert_array_equal(signal.samples, np.array(expected[name], dtype=float))
            assert name == "time" or signal.unit == field.unit
        flags = [text.decode() for text in mdf.get("flags").samples]
        assert flags == [";".join(names) for names in expected["flags"]]
        assert signal.timestamps[:3].tolist() == [0, 0.1, 0.2]
        assert (np.diff(signal.timestamps) > 0).all()


def test_mdf_starts_at_the_first_samples_time(history, tmp_path):
    exported(history, tmp_path / "out.mf4", "2026-03-01T00:01Z", "2026-03-01T00:01:00.1Z")
    with MDF(tmp_path / "out.mf4") as mdf:
        assert mdf.start_time.timestamp() == MARCH_FIRST_S + 60
        assert mdf.get("seq").samples.tolist() == [600]


def test_the_command_writes_a_range_as_csv(history, tmp_path):
    times = ("--from", "2026-03-01T00:01Z", "--to", "2026-03-01T00:02Z")
    answer = exhaustd_json("export", history.source.path, "--out", tmp_path / "out.csv", *times)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert answer["samples"] == len(rows) == 600
    assert (rows[0]["time"], rows[-1]["seq"]) == ("2026-03-01T00:01:00.000Z", "1199")


def test_a_replay_without_dates_as_parquet(tmp_path):
    config = log_config(tmp_path, "fuel_flow")
    write_rig_log(config, 50)
    summary = exhaustd_json("replay", config.source.path, "--out", tmp_path / "out.parquet")
    table = pq.read_table(tmp_path / "out.parquet")
    assert table["time"].null_count == 50
    assert sum(table["co2_g_s"].to_pylist()) == pytest.approx(summary["co2_g"], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "package", "extra"),
    [("out.parquet", "pyarrow", "parquet"), ("out.mf4", "asammdf", "mdf")],
)
def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch, name, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"exhaustd.history.exports.{extra}", raising=False)
    with (
        pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'),
        export_to(tmp_path / name, None),
    ):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "more", "words"),
    [
        ("log.csv", [], "itself"),
        ("out.xls", [], ".parquet"),
        ("out.csv", ["--from=1h"], "No sample"),
    ],
)
def test_a_refused_export_overwrites_nothing(tmp_path, name, more, words):
    config = log_config(tmp_path, "fuel_flow")
    write_rig_log(config, 50)
    (tmp_path / "out.csv").write_text("earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = exhaustd("export", config.source.path, "--out", tmp_path / name, *more)
    assert (done.returncode, words in done.stderr) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
