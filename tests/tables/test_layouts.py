"""One small log, saved in the ways that loggers and spreadsheets save it."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from exhaustd.instruments import InputError, Status
from exhaustd.tables import Column
from exhaustd.tables.lines import MAX_LINE_CHARACTERS
from support.tables import BY_NUMBER, read, read_columns, read_file, refusal, save

T_S = [0.5 * row for row in range(12)]
CO2 = [12.25 + row for row in range(12)]
FUEL = [1200.5 + row for row in range(12)]
ROWS = [f"{t},{co2},{fuel}" for t, co2, fuel in zip(T_S, CO2, FUEL, strict=True)]
HEADER = "Time,CO2,Fuel"


def text(*lines):
    return "".join(f"{line}\n" for line in lines)


def each(pattern):
    return [pattern.format(*row.split(","), n=n) for n, row in enumerate(ROWS, 1)]


def amid(*lines):
    return text(HEADER, *ROWS[:7], *lines, *ROWS[7:])


def zipped(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return archive.getvalue()


CLEAN = text(HEADER, *ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LABVIEW = text(
    "LabVIEW Measurement,",
    "Writer_Version,2",
    "Date,2024/03/15",
    "Time,10:15:00.5",
    "***End_of_Header***",
    "",
    "Channels,2,,",
    "Samples,1,1,",
    "Time,10:15:00.5,10:15:00.5,",
    "Y_Unit_Label,Volts,Volts,",
    "X_Dimension,Time,Time,",
    "X0,0.0000E+0,0.0000E+0,",
    "Delta_X,0.5,0.5,",
    "***End_of_Header***,,,",
    "Time,CO2,Fuel,Comment",
    *ROWS,
).replace(",", "\t")

# The columns keep their places, so these are read by number too.
SAME_PLACES = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": text("  Time   CO2 [%]  Fuel", *each("{:>6} {:>7}  {}")),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas in quotes": text(*(f'"{r}"'.replace(";", '","') for r in GERMAN.split())),
    "thousands commas": text(HEADER, *each('{},{},"{}"')).replace('"12', '"1,2'),
    "thousands points": GERMAN.replace(";120", ";1.20").replace(";121", ";1.21"),
    "thousands spaces": GERMAN.replace(";120", ";1\u202f20").replace(";121", ";1\xa021"),
    "thousands apostrophes": CLEAN.replace(",120", ",1'20").replace(",121", ",1\u201921"),
    "percent signs": text(HEADER, *each("{},{}%,{}")),
    "a mark for each column": text("Time;CO2;Fuel", *each("{};{};{}")).replace(".25", ",25"),
    "sep line": f"sep=;\n{GERMAN}",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr crlf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": f"{CLEAN}\x1a",
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": f"Prüfstand 3 bei 20 °C\n{CLEAN}".encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(log=CLEAN),
    "titles": text("Cell 3, run 7", "2024-03-15", "Rate,2", "Time,10:15", "", ",,") + CLEAN,
    "long preamble": text(*(f"Setting {n},[ppm],{n}" for n in range(300))) + CLEAN,
    "unit row": text(HEADER, "[s],[%],[g/h]", *ROWS),
    "group, source and unit rows": text(",Gas,", HEADER, "trip,NDIR,NDIR", "s,vol%,g/hr", *ROWS),
    "underlined header": text(HEADER, "----,---,----", *ROWS),
    "numbered columns": text(HEADER, "1,2,3", *ROWS),
    "units in the header": text("Time (s),CO2 [%],Fuel g/h", *ROWS),
    "line break in the header": text('Time,"CO2\n[%]",Fuel', *ROWS),
    "header case": text(" TIME ,co2 , fuel", *ROWS),
    "commented header": text("# made by numpy", f"# {HEADER}", *ROWS),
    "labview": LABVIEW,
    "comments": amid("# 3.2,99,99", "// paused", "Operator changed the filter"),
    "blank rows": amid("", "  ", ",,"),
    "header again": amid("\ufeffCell 3", "Rate,2", HEADER, "s,%,g/h"),
    "footer": CLEAN + text("", "Total,213,14472", "Mean,17.75,1206", "End of data"),
    "a table above": text("Bottle,CO2,Fuel", "1,15.0,0", "2,0,20.9", "") + CLEAN,
    "a table below": CLEAN + text("", "Phase,Mass,Distance", "100,250,3", "200,260,4"),
    "a table right below": CLEAN + text("Time,Mass,Distance", "100,250,3"),
    "header again in capitals": amid("", HEADER.upper()),
    "statistics below the header": text(HEADER, "Min,12.25,1200.5", *ROWS),
    "an event across the columns": amid("Paused,by,operator"),
    "doubled tabs": CLEAN.replace(",", "\t").replace("Time", "Time\t"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "a remark after a row": CLEAN.replace(ROWS[4], f"{ROWS[4]},engine warm"),
    "short rows": text(f"{HEADER},Note", f"{ROWS[0]},start", *ROWS[1:]),
    "line break in a cell": text(f"{HEADER},Note", *each('{},{},{},"a,\n1,2,3\nb"')),
    "stray quotes": text(f"{HEADER},Note", *each('{},{},{},3" pipe')),
    "nuls at the end": CLEAN + "\0" * 500_000,
    "nuls between rows": CLEAN.replace(ROWS[7], "\0" * 4096 + ROWS[7]),
    "nuls after a stump": CLEAN.replace(ROWS[7], "3.2,1" + "\0" * 99 + ROWS[7]),
    "nuls as padding": text(HEADER, *each("{},{}\0\0,{}\0")),
    "last line cut between cells": f"{CLEAN}6.0,24.2",
    "last line cut in its last cell": f"{CLEAN}6.0,24.25,12",
    "last line cut in its time": f"{CLEAN}1",
    "row cut in the middle": amid("3.2,1"),
    "rows run together": amid("3.2,1.5,3.3,1.5,1200"),
}
OTHER_PLACES = {
    "pandas index": text(f",{HEADER}", *each("{n},{},{},{}")),
    "every line numbered": text(
        *(f"{n},{row}" for n, row in enumerate(["Cell 3", HEADER, "s,%,g/h", *ROWS]))
    ),
    "r row names": text('"Time" "CO2" "Fuel"', *each('"{n}" {} {} {}')),
    "reversed": text("Fuel,CO2,Time", *each("{2},{1},{0}")),
    "labels first": text(f"Mode,{HEADER}", *each("Max,{},{},{}"), "Total,33,213,14472"),
    "empty first column": text(f",{HEADER}", *each(",{},{},{}")),
}


def assert_clean(result):
    assert result.t_s() == result.t_s("fuel_flow") == T_S
    assert (result.values(), result.values("fuel_flow")) == (CO2, FUEL)
    assert {*result.status(), *result.status("fuel_flow")} == {Status.OK}


@pytest.mark.parametrize("name", SAME_PLACES | OTHER_PLACES)
def test_by_name(tmp_path, name):
    assert_clean(read(tmp_path, (SAME_PLACES | OTHER_PLACES)[name]))


@pytest.mark.parametrize("name", SAME_PLACES)
def test_by_number(tmp_path, name):
    assert_clean(read(tmp_path, SAME_PLACES[name], time=1, channels=BY_NUMBER))


@pytest.mark.parametrize(
    "name", ["clean", "titles", "unit row", "comments", "blank rows", "header again", "footer"]
)
def test_only_rows_of_data_take_an_interval(tmp_path, name):
    assert_clean(read(tmp_path, SAME_PLACES[name], interval_s=0.5))


def test_a_damaged_row_keeps_its_interval(tmp_path):
    result = read(tmp_path, amid("1,2,3,4,5"), interval_s=1)
    assert result.t_s() == [*range(7), *range(8, 13)]


@pytest.mark.parametrize("top", [[], ["Cell 3"], ["2024-03-15"], ["0,1,2"]])
def test_no_header(tmp_path, top):
    assert_clean(read(tmp_path, text(*top, *ROWS), time=1, channels=BY_NUMBER))


def test_a_single_column(tmp_path):
    result = read(tmp_path, text("CO2", *CO2), interval_s=1, channels={"co2": {"source": "CO2"}})
    assert result.values() == CO2


@pytest.mark.parametrize("name", SAME_PLACES)
def test_the_header_is_found_unguided(tmp_path, name):
    columns = read_columns(save(tmp_path, SAME_PLACES[name]))
    assert [column.name.lower().split()[0] for column in columns[:3]] == ["time", "co2", "fuel"]
    assert [column.is_time for column in columns[:3]] == [True, False, False]


def test_columns_carry_their_units(tmp_path):
    log = text(
        "At,time_ms,CO2 [%],Flow,Delay time", ",,,[kg/h],-", "10:15:00,0,1,2,9", "10:15:01,9,1,2,3"
    )
    assert read_columns(save(tmp_path, log)) == [
        Column(1, "At", None, True),
        Column(2, "time_ms", "ms", True),
        Column(3, "CO2 [%]", "%", False),
        Column(4, "Flow", "kg/h", False),
        Column(5, "Delay time", None, False),
    ]


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("comments", "Skipped 3 rows of comment, header or other text, first on line 9"),
        ("last line cut in its last cell", 'cut off in the writing, on line 14: "6.0,24.25,12"'),
        ("rows run together", "1 row with cells that do not line up with the columns, on line 9"),
    ],
)
def test_skipped_rows_are_counted(tmp_path, name, note):
    assert note in read(tmp_path, SAME_PLACES[name]).notes


@pytest.mark.parametrize("name", ["clean", "titles", "unit row", "labview", "blank rows"])
def test_a_sound_file_has_no_notes(tmp_path, name):
    assert read(tmp_path, SAME_PLACES[name]).notes == ""


def test_a_cut_off_gzip_is_read_as_far_as_it_goes(tmp_path):
    log = text(HEADER, *(f"{n},{n * 7919 % 1000},1" for n in range(5000)))
    result = read(tmp_path, gzip.compress(log.encode())[:-2000])
    assert 3000 < len(result.t_s()) < 5000
    assert result.values() == [n * 7919 % 1000 for n in range(len(result.t_s()))]
    assert "cut off" in result.notes


def test_keys_settle_what_cannot_be_found(tmp_path):
    log = text(*["Заметка"] * 2000, "Время~CO2~Fuel", *each("{}~{}~{}")).encode("cp1251")
    assert "header_line" in refusal(tmp_path, log, time="Время")
    keys = {"time": "Время", "header_line": 2001, "delimiter": "~"}
    assert "set encoding" in refusal(tmp_path, log, **keys)
    assert_clean(read(tmp_path, log, encoding="cp1251", **keys))


REFUSED = {
    "empty": ("", "is empty"),
    "header alone": (text(HEADER), "no row of numbers"),
    "misspelt": (CLEAN.replace("Fuel", "Feul"), 'line 1: No column is named "Fuel". Did you mean'),
    "name twice": (text(f"{HEADER},CO2", *each("{},{},{},1")), "by its number, such as 2"),
    "wet and dry": (text("Time,CO2 (wet),Fuel,CO2 (dry)", *each("{},{},{},1")), "could be column"),
    "no header": (text(*ROWS), "Give the columns by number"),
    "bare decimal commas": (CLEAN.replace(".", ","), "has 3 cells"),
    "bare row names": (text(HEADER, *each("{n},{},{},{}")), "has 3 cells"),
    "columns move": (amid("Time,Fuel,CO2"), "line 9: A second header changes column 2"),
    "column replaced": (amid("Time,NOx,Fuel"), 'changes column 2 ("CO2") to "NOx"'),
    "unit changes": (amid(HEADER, "s,ppm,g/h").replace("Fuel\n0", "Fuel\ns,%,g/h\n0"), '"ppm"'),
    "two long tables": (text(HEADER, *ROWS, "", "A,B,C", *["9,9,9"] * 101), "line 15: A second"),
    "long line": (amid("9" * (MAX_LINE_CHARACTERS + 1)), "line 9: The line is longer than 131,072"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as CSV"),
    "two in an archive": (zipped(a=CLEAN, b=CLEAN), "holds 2 files"),
    "wrong checksum": (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "damaged"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(tmp_path, name):
    content, message = REFUSED[name]
    assert message in refusal(tmp_path, content)


@pytest.mark.parametrize("number", [0, -1, 4])
def test_a_column_number_out_of_range(tmp_path, number):
    assert "numbered from 1 to 3" in refusal(tmp_path, CLEAN, time=number)


@pytest.mark.parametrize(("name", "message"), [("gone.csv", "No such file"), ("", "folder")])
def test_not_a_file(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_file(tmp_path / name)
