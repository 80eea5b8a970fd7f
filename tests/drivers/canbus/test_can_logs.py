import gzip
import random
import sys
import time
import tracemalloc

import can
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from exhaustd.instruments import InputError, Status
from exhaustd_drivers.canbus.logs import text
from exhaustd_drivers.canbus.logs.timeline import Timeline
from exhaustd_drivers.j1939.driver import J1939Driver
from support.can_bench import Replay, seeded

START_S = 1_700_000_000.0
COUNT = 300
RATES = [n / 20 for n in range(COUNT)]


def replay(path, fuel=183, **keys):
    return Replay(J1939Driver, {"fuel": fuel}, path, **keys)


def line(t_s, raw, sender=0, bus="can0"):
    return f"({START_S + t_s:.6f}) {bus} 18FEF2{sender:02X}#{raw.to_bytes(2, 'little').hex():F<16}"


def candump(tmp_path, lines):
    path = tmp_path / "trip.log"
    path.write_text("".join(f"{each}\n" for each in lines))
    return path


def written_by_python_can(path):
    with can.Logger(path) as writer:
        for n in range(COUNT):
            stamp = {"timestamp": START_S + n / 10, "channel": 0}
            data = n.to_bytes(2, "little") + b"\xff" * 6
            writer(can.Message(arbitration_id=0x18FEF200, data=data, **stamp))
            writer(can.Message(arbitration_id=0x123, is_extended_id=False, data=b"\1", **stamp))
            if path.suffix != ".trc":
                writer(can.Message(arbitration_id=0x18FEF200, is_remote_frame=True, dlc=8, **stamp))
                writer(can.Message(is_error_frame=True, **stamp))
        while path.suffix == ".db" and writer.num_frames < 4 * COUNT:
            time.sleep(0.01)  # This writer drops what it has not written by the time it stops.
    return path


@pytest.fixture(scope="module", params=["log", "asc", "trc", "csv", "blf", "db", "mf4"])
def sample(request, tmp_path_factory):
    if request.param == "mf4":
        pytest.importorskip("asammdf")
    return written_by_python_can(tmp_path_factory.mktemp("logs") / f"trip.{request.param}")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_every_format_is_read_whatever_its_name(sample, pack, tmp_path):
    path = tmp_path / "trip.2024.01.dat"
    path.write_bytes(pack(sample.read_bytes()))
    result = replay(path)
    assert result["fuel"].value == pytest.approx(RATES)
    assert np.diff(result["fuel"].t_s) == pytest.approx(0.1, abs=1e-3)
    assert result.until_s == result["fuel"].t_s[-1]
    assert result.notes == ""


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_mutated_file_is_read_or_refused(sample, tmp_path):
    chance, path = random.Random(1), tmp_path / "mutated"
    for _ in range(4 if sample.suffix == ".mf4" else 25):
        content = bytearray(sample.read_bytes())
        for _ in range(5):
            content[chance.randrange(len(content))] = chance.randrange(256)
        path.write_bytes(content[: chance.choice([len(content), chance.randrange(len(content))])])
        try:
            outcome = bool(replay(path).blocks)
        except InputError as error:
            outcome = error.place == str(path)
        assert outcome


@pytest.mark.parametrize("kind", ["log", "asc", "trc", "csv"])
def test_damaged_lines_are_skipped_and_counted(kind, tmp_path):
    path = written_by_python_can(tmp_path / f"trip.{kind}")
    lines = path.read_bytes().splitlines()
    model = max((each for each in lines[50:60] if b"18FEF200" in each.upper()), key=len)
    lines[100:100] = [b"\xff\xfe garbage", model.replace(b"18FE", b"18ZZ").replace(b"18fe", b"zz")]
    lines[200:200] = [model[:-5]]
    path.write_bytes(b"\n".join(lines))
    result = replay(path)
    assert result["fuel"].value == pytest.approx(RATES)
    assert "3 damaged lines skipped, the first at line 101" in result.notes


def test_a_frame_longer_than_its_length_code_is_damaged(tmp_path):
    lines = ["Timestamp, Arbitration_ID, Extended, Remote, Error, DLC, Data"]
    lines += ["1.0,0x18fef200,1,0,0,8,FAD///////8=", "2.0,0x18fef200,1,0,0,8,1400FFFFFFFFFFFF"]
    result = replay(candump(tmp_path, lines))
    assert list(result["fuel"].value) == [1]
    assert "1 damaged line skipped" in result.notes


@pytest.mark.parametrize(
    ("encoding", "ending"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("ascii", "\r")],
)
def test_a_log_saved_by_an_editor(encoding, ending, tmp_path):
    path = tmp_path / "trip.txt"
    path.write_bytes(ending.join(["", line(0, 20), "", "# a remark", line(1, 40)]).encode(encoding))
    result = replay(path)
    assert list(result["fuel"].value) == [1, 2]
    assert result.notes == ""


def test_the_other_ways_in_which_candump_writes_a_frame(tmp_path):
    lines = [
        " (1.000000)  can0  18FEF200   [8]  14 00 FF FF FF FF FF FF",
        " (1.100000)  can0  RX - -  18FEF200   [8]  28 00 FF FF FF FF FF FF   '(.......'",
        " (1.200000)  can0  18FEF200   [8]  remote request",
        "(1.300000) can0 18FEF200##13C00FFFFFFFFFFFFFFFFFFFF",
        "(1.400000) can0 18fef200#5000ffffffffffff_9 R",
        "(1.500000) can0 38FEF200#0000000000000000",
        "\0" * 10_000 + "(1.600000) can0 18FEF200#6400FFFFFFFFFFFF",
    ]
    result = replay(candump(tmp_path, lines))
    assert list(result["fuel"].value) == [1, 2, 3, 4, 5]
    assert (result.notes, result.blocks[0].dated) == ("", False)


def test_an_asc_file_with_relative_stamps_and_no_line_on_events(tmp_path):
    lines = ["date Mon Jan 1 10:00:00 2024", "base hex  timestamps relative"]
    lines += [
        "0.100000 2  18FEF200x  Rx  d 8 14 00 FF FF FF FF FF FF",
        "0.400000 2 Statistic: D 0",
    ] * 3
    result = replay(candump(tmp_path, lines), file_bus=2)
    assert result["fuel"].t_s == pytest.approx([0.1, 0.6, 1.1])


def test_a_gzip_file_cut_short_is_read_up_to_the_cut(tmp_path):
    whole = gzip.compress("\n".join(line(n / 10, n) for n in range(COUNT)).encode())
    path = tmp_path / "trip.log.gz"
    path.write_bytes(whole[: len(whole) // 2])
    result = replay(path)
    count = len(result["fuel"].value)
    assert count > COUNT / 3
    assert result["fuel"].value == pytest.approx(RATES[:count])
    assert "cut short" in result.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        (b"", "empty"),
        (gzip.compress(b"\n", mtime=0), "empty"),
        (b"\x1f\x8bnot gzip at all", "cannot be read"),
        (b"time,co2\n0,1\n", 'known format.*driver = "table"'),
        (b"  can0  18FEF200   [8]  14 00 FF FF FF FF FF FF\n", "candump -l"),
        (b"base hex  timestamps absolute\n", "no CAN frame"),
        (b";$FILEVERSION=1.1\n;$STARTTIME=noon\n1) 0.1 Rx 0123 1 00\n", "header is damaged"),
        (b"LOGG", "no CAN frame.*damaged"),
    ],
)
def test_a_file_that_cannot_be_used_is_explained(content, message, tmp_path):
    path = tmp_path / "trip.log"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=f"trip.log: .*{message}"):
        replay(path)


def test_mdf_without_its_extra_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "asammdf", None)
    with pytest.raises(InputError, match=r'pip install "\.\[mdf\]"'):
        replay(candump(tmp_path, ["MDF     4.11"]))


def test_an_endless_line_takes_little_memory(tmp_path):
    path = candump(tmp_path, [line(0, 20), "x" * 20_000_000, line(1, 40)])
    tracemalloc.start()
    result = replay(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(result["fuel"].value) == [1, 2]
    assert peak_bytes < 5_000_000


@pytest.mark.parametrize(
    ("stamps", "expected", "note"),
    [
        ([0, 0.2, 0.1, 0.3], [0, 0.1, 0.2, 0.3], ""),
        ([0, 1, 3600, 3601, 7200], [0, 1, 3600, 3601, 7200], ""),
        ([0, 1, 9000, 2, -9000, 3], [0, 1, 2, 3], "neighbours': 2"),
        ([0, 10, 9000, 20, 30], [0, 10, 20, 30], "neighbours': 1"),
        ([-START_S, 0, 1], [0, 1], "neighbours': 1"),
        ([0, 1, 1e8], [0, 1], "neighbours': 1"),
        ([0, 1, -3599, -3598], [0, 1, 1, 2], "by -3600 s"),
        ([0, 1, 1e8, 1e8 + 1], [0, 1, 1, 2], "jumps of the clock: 1"),
    ],
)
def test_stamps_that_misbehave(stamps, expected, note, tmp_path):
    result = replay(candump(tmp_path, [line(t_s, 20) for t_s in stamps]))
    assert result["fuel"].t_s - START_S == pytest.approx(expected, abs=1e-6)
    assert note in result.notes if note else not result.notes


STEPS = st.sampled_from([0, 0.1, 0.1, 1.5, -0.5, -1.9, 3, -3, 100, -100, 1e7, -1e7])


@seeded
@given(st.lists(STEPS, max_size=40), st.integers(1, 7))
def test_the_order_does_not_depend_on_the_batches(steps, size):
    rows = [(t_s, n, False, b"", "") for n, t_s in enumerate(np.cumsum([0, *steps]).tolist())]
    whole, cut = Timeline("log"), Timeline("log")
    at_once = whole.put(rows) + whole.finish()
    pieces = [row for at in range(0, len(rows), size) for row in cut.put(rows[at : at + size])]
    assert pieces + cut.finish() == at_once == sorted(at_once, key=lambda row: row[0])
    assert cut.remarks() == whole.remarks()


def test_readings_do_not_depend_on_where_blocks_are_cut(tmp_path, monkeypatch):
    chance = random.Random(2)
    lines = [line(n / 10 + chance.random(), n, chance.choice([0, 3])) for n in range(COUNT)]
    path = candump(tmp_path, lines)
    whole = replay(path)
    monkeypatch.setattr(text, "BATCH_LINES", 2)
    cut = replay(path)
    assert len(cut.blocks) > 10 * len(whole.blocks)
    np.testing.assert_array_equal(cut["fuel"], whole["fuel"])
    assert cut.notes == whole.notes


def test_time_follows_frames_that_nobody_wants(tmp_path):
    others = [f"({START_S + n:.6f}) can0 123#00" for n in range(1, 100)]
    assert replay(candump(tmp_path, [line(0, 20), *others])).until_s == START_S + 99


def test_a_sender_without_the_value_does_not_blank_out_the_one_with_it(tmp_path):
    lines = [line(n, raw, sender) for n in range(3) for sender, raw in [(0, 0xFFFF), (0x17, 20)]]
    result = replay(candump(tmp_path, [*lines, line(3, 0xFE00, 0x17)]))
    assert list(result["fuel"].status) == [Status.INVALID, 0, 0, 0, Status.INVALID]
    assert result.notes == ""


def test_two_engines_are_never_mixed(tmp_path):
    lines = [line(0, 40, 1), line(1, 20, 0), line(1, 40, 1), line(2, 20, 0), line(60, 40, 1)]
    path = candump(tmp_path, lines)
    assert list(replay(path)["fuel"].value) == [2, 1, 1]
    assert "from 0x00 and from 0x01" in replay(path).notes
    second = replay(path, {"source": 183, "sender": 1})
    assert (list(second["fuel"].value), second.notes) == ([2, 2, 2], "")


def test_two_buses_are_never_mixed(tmp_path):
    buses = [("can0", 20), ("can1", 40)]
    path = candump(tmp_path, [line(n, raw, bus=bus) for n in range(2) for bus, raw in buses])
    assert list(replay(path)["fuel"].value) == [1, 1]
    assert "on bus can0 and on bus can1" in replay(path).notes
    assert list(replay(path, file_bus="can1")["fuel"].value) == [2, 2]
    with pytest.raises(InputError, match='no bus "can7"'):
        replay(path, file_bus="can7")


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t_s, step_s: f"{t_s:010.6f}",
        lambda t_s, step_s: f"{step_s:010.6f}",
        lambda t_s, step_s: f"2024-03-15 10:00:{t_s:09.6f}",
    ],
    ids=["-tz", "-td", "-tA"],
)
def test_each_kind_of_stamp_on_the_screen_of_candump(stamp, tmp_path):
    lines = []
    for n in range(1, 50):
        lines += [
            f" ({stamp(n / 10 - 0.03, 0.07)})  can0  123   [0]  remote request",
            f" ({stamp(n / 10, 0.03)})  can0  18FEF200   [8]  14 00 FF FF FF FF FF FF",
        ]
    result = replay(candump(tmp_path, lines))
    assert np.diff(result["fuel"].t_s) == pytest.approx([0.1] * 48, abs=1e-5)
    assert result.notes == ""
