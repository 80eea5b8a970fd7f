"""The spellings of time, and time that wraps, stalls or jumps."""

import pytest

from support.tables import read, refusal, with_times

# From `date -u -d "2024-03-15 13:59:59" +%s`.
START_S = 1710511199
DATED = [
    ("2024-03-15T13:59:59", "2024-03-15T14:00:00.5"),
    ("2024-03-15 13:59:59,000", "2024-03-15 14:00:00,500"),
    ("2024-03-15T13:59:59Z", "2024-03-15T14:00:00.500000000Z"),
    ("2024-03-15T14:59:59+01:00", "2024-03-15T08:30:00.5-0530"),
    ("2024-03-15 13:59:59 UTC", "2024-03-15 15:00:00.5 CET"),
    ("2024/03/15 13:59:59:000", "2024/03/15 14:00:00:500"),
    ("3/15/2024 1:59:59 PM", "3/15/2024 2:00:00.5 p.m."),
    ("3/15/24 13:59:59", "3/15/24 14:00:00.5"),
    ("15/03/2024 13:59:59", "15/03/2024 14:00:00.5"),
    ("15.03.24 13:59:59", "15.03.24 14:00:00,5"),
    ("15.3.2024 13.59.59", "15.3.2024 14.00.00,5"),
    ("15-Mar-2024 13:59:59", "15-Mar-2024 14:00:00.5"),
    ("15. März 2024 13:59:59", "15. Mrz 2024 14:00:00,5"),
    ("March 15, 2024, 1:59:59 PM", "Fri Mar 15 14:00:00.5 2024"),
    ("13:59:59 15/03/2024", "14:00:00.5 15/03/2024"),
    ("2024年3月15日 下午1:59:59", "2024. 3. 15. 오후 2:00:00.5"),
    ("[2024-03-15 13:59:59]", "'2024-03-15 14:00:00.5'"),
    ("20240315T135959", "20240315_140000.5"),
    ("20240315135959", "20240315140000.5"),
    ("1710511199", "1710511200.5"),
    ("1710511199000", "1710511200500"),
    ("1710511199000000", "1710511200500000"),
    ("3793355999", "3793356000.5"),
    ("45366.58332176", "45366.58333912"),
    ("45366,58332176", "45366,58333912"),
]


@pytest.mark.parametrize("stamps", DATED, ids=lambda stamps: stamps[0])
def test_dated_stamps(tmp_path, stamps):
    result = read(tmp_path, with_times(stamps))
    assert result.t_s() == [START_S, START_S + 1.5]
    assert all(block.dated for block in result.blocks)


@pytest.mark.parametrize("time", [["Date", "Time"], [2, 1]])
@pytest.mark.parametrize(
    "stamps",
    [
        ("2024-03-15;13:59:59", "2024-03-15;14:00:00.5"),
        ("3/15/2024;1:59:59 PM", "3/15/2024;2:00:00.5 PM"),
        ("15.03.24;13.59.59", "15.03.24;14.00.00,5"),
        ("20240315;13:59:59", "20240315;14:00:00.5"),
        ("2024-03-15 00:00:00;13:59:59", "2024-03-15 00:00:00;14:00:00.5"),
        ("45366;0.58332176", "45366;0.58333912"),
        ("2024-03-15;50399", "2024-03-15;50400.5"),
    ],
    ids=lambda stamps: stamps[0],
)
def test_date_and_time_in_two_columns(tmp_path, stamps, time):
    result = read(tmp_path, with_times(stamps, "Date;Time"), time=time)
    assert result.t_s() == [START_S, START_S + 1.5]


@pytest.mark.parametrize(
    ("header", "stamps", "t_s"),
    [
        ("Time", ["-5", "0", "5"], [-5, 0, 5]),
        ("Time", ["45366.1", "45366.2"], [45366.1, 45366.2]),
        ("Time [ms]", ["0", "100", "200"], [0, 0.1, 0.2]),
        ("time_ms", ["0", "100"], [0, 0.1]),
        ("TimeMs", ["0", "100"], [0, 0.1]),
        ("Time in minutes", ["0", "0.5"], [0, 30]),
        ("Time;CO2;Fuel\nmin", ["0", "0.5"], [0, 30]),
        ("Time (h)", ["0", "0.25"], [0, 900]),
        ("Time", ["23:59:59", "00:00:00", "00:00:01"], [86399, 86400, 86401]),
        ("Time", ["23:59:59", "24:00:00", "24:00:01"], [86399, 86400, 86401]),
        ("Time", ["11:59:59 PM", "12:00:00 AM"], [86399, 86400]),
        ("Time", ["11:59:59 AM", "12:00:00 PM"], [43199, 43200]),
        ("Time", ["12:59:59", "1:00:00"], [46799, 46800]),
        ("Time", ["59:59.5", "00:00.5", "00:01.5"], [3599.5, 3600.5, 3601.5]),
        ("Time", ["59:59", "1:00:00"], [3599, 3600]),
        ("Time", ["-00:00:01", "00:00:00"], [-1, 0]),
        ("Time", ["0 days 23:59:59", "1 days 00:00:00.500000"], [86399, 86400.5]),
        ("Time [hh:mm]", ["10:15", "10:16"], [36900, 36960]),
        ("Time [mm:ss]", ["10:15", "10:16"], [615, 616]),
        ("Time", ["101558", "101559", "101600"], [36958, 36959, 36960]),
    ],
)
def test_undated_stamps(tmp_path, header, stamps, t_s):
    log = with_times(stamps, header).replace("min;CO2;Fuel", "min;%;g/h")
    result = read(tmp_path, log)
    assert result.t_s() == t_s
    assert not result.blocks[0].dated


def test_times_cut_to_minutes_and_seconds_leave_the_date_unused(tmp_path):
    log = with_times(["3/15/2024;59:59.8", "3/15/2024;00:00.8"], "Date;Time")
    result = read(tmp_path, log, time=["Date", "Time"])
    assert result.t_s() == pytest.approx([3599.8, 3600.8])
    assert not result.blocks[0].dated


FEBRUARY_1_S, JANUARY_2_S = 1706745600, 1704153600


@pytest.mark.parametrize(
    ("stamps", "line", "key", "t_s"),
    [
        (["01/02/2024 00:00:00"], 2, {"date_order": "DMY"}, [FEBRUARY_1_S]),
        (["01/02/2024 00:00:00"], 2, {"date_order": "MDY"}, [JANUARY_2_S]),
        (["24-02-01 00:00:00"], 2, {"date_order": "YMD"}, [FEBRUARY_1_S]),
        (["10:15", "10:16"], 2, {"time_unit": "s"}, [615, 616]),
        (["10:15", "10:16"], 2, {"time_unit": "min"}, [36900, 36960]),
        ([0, 500, 1000, 1500, 2000], 2, {"time_unit": "ms"}, [0, 0.5, 1, 1.5, 2]),
        ([0.5, 0.50001157], 2, {"time_unit": "d"}, [43200, 43201]),
        (["2024-02-01 00:00:00 CST"], 2, {"time_zone": "-06:00"}, [FEBRUARY_1_S + 21600]),
        ([7, 8, 0, 1], 4, {"time_backwards": "continue"}, [7, 8, 9, 10]),
        ([7, 9, 8, 10], 4, {"time_backwards": "skip"}, [7, 9, 10]),
        (["10:00:05", "10:00:04"], 3, {"time_backwards": "skip"}, [36005]),
        (["23:59:59", "0:00:00", "23:59:59"], 4, {"time_backwards": "skip"}, [86399, 86400]),
        ([5, 5, 5], 2, {"interval_s": 0.1}, [0, 0.1, 0.2]),
        (["2024-03-15", "2024-03-15"], 2, {"interval_s": 2}, [0, 2]),
    ],
)
def test_a_doubt_is_refused_with_the_key_that_settles_it(tmp_path, stamps, line, key, t_s):
    message = refusal(tmp_path, with_times(stamps))
    assert f"line {line}: " in message
    assert next(iter(key)) in message
    assert read(tmp_path, with_times(stamps), **key).t_s() == t_s


@pytest.mark.parametrize(
    ("stamps", "first_s"),
    [
        (["01/02/2024 00:00:00", "13/02/2024 00:00:00"], FEBRUARY_1_S),
        (["01/02/2024 00:00:00", "01/13/2024 00:00:00"], JANUARY_2_S),
        (["01/02/2024 23:59:59", "02/02/2024 00:00:00"], FEBRUARY_1_S + 86399),
        (["01/02/2024 23:59:59", "01/03/2024 00:00:00"], JANUARY_2_S + 86399),
        (["01.02.2024 00:00:00"], FEBRUARY_1_S),
        (["02/02/2024 00:00:00"], FEBRUARY_1_S + 86400),
    ],
)
def test_the_file_settles_day_and_month(tmp_path, stamps, first_s):
    assert read(tmp_path, with_times(stamps)).t_s()[0] == first_s


def test_the_hour_that_autumn_repeats(tmp_path):
    clock = ["01:59:59", "02:00:00", "02:59:59", "02:00:00", "02:59:59", "03:00:00"]
    log = with_times(f"2024-10-27 {time}" for time in clock)
    assert "set time_zone" in refusal(tmp_path, log)
    midnight_utc_s = 1729987200
    t_s = read(tmp_path, log, time_zone="Europe/Berlin").t_s()
    assert [t - midnight_utc_s for t in t_s] == [-1, 0, 3599, 3600, 7199, 7200]


@pytest.mark.parametrize("stamp", ["2024-03-15T13:59:59Z", "1710511199"])
def test_a_stamp_in_utc_ignores_the_time_zone(tmp_path, stamp):
    assert read(tmp_path, with_times([stamp]), time_zone="Asia/Tokyo").t_s() == [START_S]


def test_a_leap_of_over_31_days_is_a_broken_stamp(tmp_path):
    days = ["2024-03-01 00:00:00", "2024-04-01 00:00:00", "2024-05-02 00:00:01"]
    assert len(read(tmp_path, with_times(days[:2])).t_s()) == 2
    assert "line 4: Time leaps ahead by 31 days from line 3" in refusal(tmp_path, with_times(days))


@pytest.mark.parametrize("bad", ["", "n/a", "10:61:00", "10:00:75", "2024-03-15 10:00:01", "7"])
def test_a_row_with_no_readable_time_is_skipped(tmp_path, bad):
    result = read(tmp_path, with_times(["10:00:00", bad, "10:00:02"]))
    assert (result.t_s(), result.values()) == ([36000, 36002], [0, 2])
    assert "Skipped 1 row with no readable time, on line 3" in result.notes


def test_a_slow_count_with_no_unit_is_noted(tmp_path):
    assert "taken for seconds" in read(tmp_path, with_times([0, 20, 40])).notes


def test_coarse_stamps_are_spread_even_where_a_second_is_part_filled(tmp_path):
    t_s = [tenth / 10 for tenth in [*range(7, 43), *range(605, 633)]]
    result = read(tmp_path, with_times(int(t) for t in t_s))
    assert result.t_s() == pytest.approx(t_s)
    assert "spread evenly" in result.notes


def test_a_row_written_twice_moves_no_other(tmp_path):
    assert read(tmp_path, with_times([0, 1, 1, 2])).t_s() == [0, 1, 1.5, 2]


def test_stamps_cut_to_the_minute_by_a_spreadsheet(tmp_path):
    stamps = [f"3/15/2024 14:{second // 60:02}" for second in range(20, 200)]
    t_s = read(tmp_path, with_times(stamps)).t_s()
    assert t_s == [START_S + 1 + second for second in range(20, 200)]


def test_one_instant_written_over_several_rows_is_not_spread(tmp_path):
    result = read(tmp_path, "Time,CO2,Fuel\n" + "".join(f"{t},1,\n{t},,2\n" for t in range(4)))
    assert result.t_s() == result.t_s("fuel_flow") == [0, 1, 2, 3]


def test_a_date_beside_a_clock_without_colons(tmp_path):
    log = with_times(["20240315;135958", "20240315;135959", "20240315;140000"], "Date;Time")
    assert read(tmp_path, log, time=["Date", "Time"]).t_s() == [START_S - 1, START_S, START_S + 1]


def test_milliseconds_in_a_column_of_their_own(tmp_path):
    log = with_times(["2024-03-15 13:59:59;0", "2024-03-15 13:59:59;500"], "Time;ms")
    assert read(tmp_path, log, time=["Time", "ms"]).t_s() == [START_S, START_S + 0.5]


def test_epoch_seconds_that_a_spreadsheet_rounded(tmp_path):
    log = with_times(["1.71051E+09"] * 50 + ["1.71052E+09"] * 50)
    assert "line 2: The time stays the same for 50 rows" in refusal(tmp_path, log)


def test_a_time_column_that_is_mostly_unreadable(tmp_path):
    log = with_times(["10:00:00", "", "", "10:00:01", "", ""])
    assert "line 3: Most rows have no readable time" in refusal(tmp_path, log)
