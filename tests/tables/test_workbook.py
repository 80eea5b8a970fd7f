import sys
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from exhaustd.instruments import InputError, Status
from support.tables import read_columns, read_file

HEADER = ["Time", "CO2", "Fuel"]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


@pytest.mark.parametrize(
    ("stamps", "t_s"),
    [
        ([0, 1.125], [0, 1.125]),
        ([datetime(1990, 1, 1), datetime(1990, 1, 1, 0, 0, 0, 500_000)], [631152000, 631152000.5]),
        ([time(23, 59, 59), datetime(1900, 1, 1, 0, 0, 1)], [86399, 86401]),
        ([timedelta(seconds=1.5), timedelta(hours=25)], [1.5, 90000]),
    ],
)
def test_times_and_numbers(tmp_path, stamps, t_s):
    rows = [["Cell 3"], [], HEADER, [stamps[0], 1.234, 1500], [stamps[1], 2.345, 1e-5]]
    result = read_file(workbook(tmp_path, data=rows))
    assert (result.t_s(), result.values()) == (t_s, [1.234, 2.345])
    assert result.values("fuel_flow") == [1500, 1e-5]


def test_date_and_time_cells(tmp_path):
    path = workbook(tmp_path, data=[["Date", *HEADER], [date(1990, 1, 1), time(0, 1), 1, 2]])
    assert read_file(path, time=["Date", "Time"]).t_s() == [631152060]


def test_text_errors_and_gaps(tmp_path):
    rows = [HEADER, [0, "1,5", 1], [1, "#N/A", 1], [2, None, 1], [3, 'a\t"b\n', 1]]
    result = read_file(workbook(tmp_path, data=rows))
    assert result.t_s() == [0, 1, 3]
    assert (result.values()[0], result.status()[1:]) == (1.5, [Status.INVALID] * 2)
    assert "on line 5" in result.notes


def test_sheets(tmp_path):
    info, cold, hot = [["Rate", 1]], [HEADER, [0, 1, 1]], [HEADER, [0, 2, 1], [1, 2, 1]]
    assert read_file(workbook(tmp_path, info=info, cold=cold)).values() == [1]
    path = workbook(tmp_path, info=info, cold=cold, hot=hot)
    with pytest.raises(InputError, match='"cold", "hot" all fit'):
        read_file(path)
    assert read_file(path, sheet="HOT").values() == read_file(path, sheet=4).values() == [2, 2]
    with pytest.raises(InputError, match='Did you mean "hot"'):
        read_file(path, sheet="hott")
    assert [column.name for column in read_columns(path)] == HEADER


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    path = workbook(tmp_path, data=[HEADER, [0, 1, 2]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r'pip install "\.\[xlsx\]"'):
        read_file(path)
