import tomllib
import tracemalloc

import pytest
from pydantic import ValidationError

from support.needs import real_data
from support.tables import driver, read, read_columns, read_file, save, with_times


def test_blocks_come_with_progress(tmp_path):
    result = read(tmp_path, with_times(range(30_000)))
    assert result.t_s() == result.values() == list(range(30_000))
    assert max(len(block.series["co2"].t_s) for block in result.blocks) <= 4096
    progress = [block.progress for block in result.blocks]
    assert progress == sorted(progress)
    assert 0 < progress[0] < 0.5
    assert progress[-1] == 1


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak_bytes(rows):
        recording = driver(save(tmp_path, with_times(range(rows)))).read_recording()
        tracemalloc.start()
        try:
            assert sum(len(block.series["co2"].t_s) for block in recording) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(80_000) < 1.5 * peak_bytes(20_000)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": None}, "Give a column"),
        ({"time": 1, "interval_s": 1}, "either time"),
        ({"time": [1, 2, 3, 4, 5]}, "a date and a time column"),
        ({"encoding": "klingon"}, "not a known encoding"),
        ({"encoding": "hex"}, "not a known encoding"),
        ({"delimiter": ";;"}, "one character"),
        ({"time_zone": "Mars/Olympus"}, "not a time zone"),
        ({"status": {"source": 1, "sample": ["a"], "zero": ["A"]}}, "under two states"),
    ],
)
def test_wrong_settings(keys, message):
    with pytest.raises(ValidationError, match=message):
        driver("log.csv", **keys)


REAL = {
    # rows, first and last time, and the CO2 column's number, unit and first value
    "petrol_test_cell": (1167, 35 * 60 + 23.8, 54 * 60 + 49.8, 69, "%", 0.032848),
    "petrol_road_trip": (6428, 0, 6427, 16, "ppm", 0),
    "natural_gas_hood": (919, -90, 4500, 38, None, 0.000404),
}


@pytest.mark.parametrize("name", REAL)
def test_real_logs(name):
    rows, first_s, last_s, co2_number, co2_unit, first_co2 = REAL[name]
    config = real_data(f"{name}.toml")
    keys = tomllib.loads(config.read_text())["instruments"]["log"]
    path = config.parent / keys.pop("file")
    result = read_file(path, **keys)
    assert {len(series.t_s) for series in result.series.values()} == {rows}
    assert (result.t_s()[0], result.t_s()[-1]) == pytest.approx((first_s, last_s))
    assert (result.values()[0], result.notes) == (first_co2, "")

    columns = read_columns(path)
    co2 = columns[co2_number - 1]
    assert (co2.name, co2.unit) == (keys["channels"]["co2"]["source"], co2_unit)
    assert {column.name for column in columns if column.is_time} - {"Date"} == {"Time"}
