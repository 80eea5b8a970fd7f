"""Whatever a file holds, it is read or refused, and the size of the blocks makes no difference."""

import gzip
import io
from contextlib import suppress
from itertools import pairwise
from unittest.mock import patch

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exhaustd.instruments import InputError, Status
from exhaustd.tables import lines
from support.tables import BY_NUMBER, read_columns, read_file, save, with_times

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)

LOGS = [
    "Cell 3\nTime,CO2,Fuel\ns,%,g/h\n" + "".join(f"{n / 2},1{n}.25,{n},\n" for n in range(30)),
    '"Time","CO2","Fuel","Note"\n' + "".join(f'"{n}","1,5","","a\nb"\n' for n in range(30)),
    "Time CO2 Fuel\n" + "".join(f" {n}  1.5  NaN\n" for n in range(30)),
    with_times(f"{n},5" for n in range(30)),
    with_times(
        f"{(86390 + n) // 3600 % 24}:{(3590 + n) // 60 % 60}:{(50 + n) % 60}" for n in range(30)
    ),
    with_times(f"27/10/2024 02:59:{n // 4:02}" for n in range(2, 32)),
    with_times(f"2024-03-15T10:00:{n:02}.5+01:00" for n in range(30)),
    with_times(45366 + n / 86400 for n in range(30)),
]
KEYS = [
    {},
    {"interval_s": 0.1},
    {"time": 1, "channels": BY_NUMBER},
    {"time": [1, 2]},
    {"time_backwards": "skip", "time_zone": "Europe/Berlin"},
    {"time_backwards": "continue", "decimal": ",", "time_unit": "min"},
    {"status": {"source": 3, "sample": [1], "zero": [2]}, "header_line": 1},
]
PIECES = [
    *(bytes([byte]) for byte in b'\0\n\r\t ",;.:-#019eT\xff'),
    *(b"", b"NaN", b"1e308", b"9" * 30, b"\nTotal,1,2\n", b"Time,CO2,Fuel\n", "²٣".encode()),
]


@st.composite
def mutated(draw, originals):
    data = bytearray(draw(st.sampled_from(originals)))
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.sampled_from([0, 1, 3, 40]))] = draw(st.sampled_from(PIECES))
    return bytes(data)


def packed_logs():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["Time", "CO2", "Fuel"], [0, 1.5, 2]):
        book.active.append(row)
    book.save(file)
    return [file.getvalue(), gzip.compress(LOGS[0].encode(), mtime=0), LOGS[0].encode("utf-16")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("logs")


def outcome(path, keys):
    """What was read, once it is seen to keep the driver contract; None if it was refused."""
    try:
        result = read_file(path, **keys)
    except InputError:
        return None
    for t_s, value, status in result.series.values():
        assert np.isfinite(t_s).all()
        assert (np.diff(t_s) >= 0).all()
        assert np.isfinite(value[status != Status.INVALID]).all()
    for block, following in pairwise(result.blocks):
        assert all((series.t_s >= block.until_s).all() for series in following.series.values())
    return result.notes, [array.tobytes() for series in result.series.values() for array in series]


@seeded
@given(st.binary(max_size=300) | mutated(packed_logs()), st.sampled_from(KEYS))
def test_arbitrary_bytes(folder, data, keys):
    path = save(folder, data)
    outcome(path, keys)
    with suppress(InputError):
        assert read_columns(path)


@settings(seeded, max_examples=400)
@given(mutated([log.encode() for log in LOGS]), st.sampled_from(KEYS), st.sampled_from([1, 3, 7]))
def test_mutated_logs_in_any_blocks(folder, data, keys, block_lines):
    path = save(folder, data)
    whole = outcome(path, keys)
    with patch.object(lines, "BLOCK_LINES", block_lines):
        assert outcome(path, keys) == whole


@pytest.mark.parametrize("log", LOGS, ids=range(len(LOGS)))
def test_the_logs_are_sound_before_they_are_mutated(tmp_path, log):
    assert len(read_file(save(tmp_path, log)).t_s()) == 30
