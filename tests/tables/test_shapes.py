"""Logs that are not one row of names above one column of times."""

from datetime import datetime

import pytest
import xlwt

from exhaustd.instruments import InputError, Status
from exhaustd.tables import long_format, workbook
from support.tables import read, read_file, refusal, with_times

MARCH_15_S = 1_710_460_800


def by_name(header="Time;PID;VALUE;UNITS", count=8):
    rows = (f"{n};CO2;8,{n};%\n{n},5;Fuel;120{n};g/h\n{n},7;Gear;D;\n" for n in range(count))
    return f"{header}\n{''.join(rows)}"


@pytest.mark.parametrize("header", ["Time;PID;VALUE;UNITS", "Time;Messgröße;Zahl;Einheit"])
def test_one_name_and_value_a_row(tmp_path, header):
    result = read(tmp_path, by_name(header))
    assert (result.t_s()[:2], result.values()[:2]) == ([0, 1], [8.0, 8.1])
    assert (result.t_s("fuel_flow")[:2], result.values("fuel_flow")[:2]) == (
        [0.5, 1.5],
        [1200, 1201],
    )
    assert result.notes == ""
    mixed = refusal(tmp_path, by_name(header), channels={"co2": {"source": 3}})
    assert "one name and value a row" in mixed
    assert "CO2, Fuel, Gear" in mixed


def test_a_name_that_first_comes_late(tmp_path):
    log = "Time,Name,Value\n" + "".join(f"{n},CO2,8\n" for n in range(5000)) + "5000,Fuel,3\n"
    assert read(tmp_path, log).t_s("fuel_flow") == [5000]
    assert "mixes them all" in refusal(tmp_path, log, channels={"co2": {"source": "Value"}})


def test_a_names_unit_is_checked_throughout(tmp_path, monkeypatch):
    assert 'Set unit = "kg/h"' in refusal(tmp_path, by_name().replace("g/h", "kg/h"))
    changed = by_name().replace("1205;g/h", "1205;kg/h")
    assert 'line 18: "Fuel" changes from "g/h" to "kg/h"' in refusal(tmp_path, changed)
    monkeypatch.setattr(long_format, "MAX_NAMES", 2)
    assert "over 2 names" in refusal(tmp_path, by_name())


def test_a_state_that_keeps_changing_is_no_name(tmp_path):
    log = "Time,Valve,CO2 [%]\n" + "".join(f"{n},{'AB'[n % 2]},8\n" for n in range(9))
    assert read(tmp_path, log, channels={"co2": {"source": "CO2"}}).values() == [8] * 9


@pytest.mark.parametrize(
    ("header", "stamps", "expected_s"),
    [
        ("h;m;s", ["23;59;59", "0;0;0,5"], [86399, 86400.5]),
        ("h;m;s;ms", ["1;2;3;40", "1;2;3;540"], [3723.04, 3723.54]),
        ("Date;h;m;s", ["15.03.2024;0;1;2", "15.03.2024;1;0;0"], [62, 3600]),
        ("Date;Clock;ms", ["2024-03-15;00:00:07;5", "2024-03-15;00:00:07;505"], [7.005, 7.505]),
        ("Y;M;D;h;mi;s", ["2024;3;15;23;59;59", "24;3;16;0;0;1"], [86399, 86401]),
        ("h;m;s", ["9;0;1", "9;75;2", "9;0;3"], [32401, 32403]),
    ],
)
def test_time_in_parts(tmp_path, header, stamps, expected_s):
    result = read(tmp_path, with_times(stamps, header), time=header.split(";"))
    start_s = MARCH_15_S if header[0] in "DY" else 0
    assert result.blocks[0].dated == bool(start_s)
    assert [t_s - start_s for t_s in result.t_s()] == pytest.approx(expected_s, abs=1e-6)


def test_a_fraction_of_unknown_size_is_refused(tmp_path):
    log = with_times(["1;2;3;4", "1;2;3;5"], "h;m;s;part")
    assert "not marked as milliseconds" in refusal(tmp_path, log, time=[1, 2, 3, 4])


def test_a_start_time_and_the_seconds_since(tmp_path):
    log = with_times((f"2024-03-15 10:00:00;{n}" for n in range(3)), "Start;Elapsed")
    assert read(tmp_path, log, time=[1, 2]).t_s() == [MARCH_15_S + 36000 + n for n in range(3)]


@pytest.mark.parametrize("sources", [("Carbon dioxide", "F1"), ("C1", "Fuel flow"), ("C1", "F1")])
def test_either_of_two_rows_of_names(tmp_path, sources):
    log = "Clock,Carbon dioxide [%],Fuel flow [g/h]\nTime,C1,F1\n0,8,3\n1,9,4\n"
    channels = {"co2": {"source": sources[0]}, "fuel_flow": {"source": sources[1]}}
    result = read(tmp_path, log, channels=channels)
    assert (result.values(), result.values("fuel_flow")) == ([8, 9], [3, 4])
    channels["fuel_flow"]["unit"] = "kg/h"
    assert 'Set unit = "g/h"' in refusal(tmp_path, log, channels=channels)


def test_labview_with_no_x_column_and_a_header_for_each_segment(tmp_path):
    head = "Y_Unit_Label\t%\tg/h\t\nDelta_X\t0,5\t0,5\t\nX_Value\tCO2\tFuel\tComment\n"
    result = read(tmp_path, (head + "\t8,5\t3,5\n" * 4) * 2, time="X_Value")
    assert (result.t_s(), result.values()) == ([n / 2 for n in range(8)], [8.5] * 8)


def test_an_old_workbook(tmp_path, monkeypatch):
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD.MM.YY hh:mm:ss")
    book.add_sheet("Notes").write(0, 0, "Cell 3")
    sheet = book.add_sheet("Data")
    for column, name in enumerate(["Time", "CO2", "Fuel"]):
        sheet.write(2, column, name)
    for row in range(3, 7):
        sheet.write(row, 0, datetime(2024, 3, 15, 0, 0, row), as_date)
        sheet.write(row, 1, 1.234) if row != 4 else sheet.row(row).set_cell_error(1, "#DIV/0!")
        sheet.write(row, 2, row)
    book.save(path := tmp_path / "log.xls")
    result = read_file(path)
    assert result.t_s() == [MARCH_15_S + n for n in range(3, 7)]
    assert (result.values()[0], result.values("fuel_flow")) == (1.234, [3, 4, 5, 6])
    assert result.status() == [Status.OK, Status.INVALID, Status.OK, Status.OK]
    monkeypatch.setattr(workbook, "MAX_XLS_BYTES", 1000)
    with pytest.raises(InputError, match=r"An \.xls of over"):
        read_file(path)
