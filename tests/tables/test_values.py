"""Numbers, missing values, units and the status column."""

import math

import pytest

from exhaustd.instruments import Status
from support.tables import CHANNELS, read, refusal

OK, INVALID, NOT_SAMPLING, ZERO, SPAN = Status


def with_co2(*cells, header="CO2"):
    return f"Time;{header};Fuel\n" + "".join(f"{t};{cell};7\n" for t, cell in enumerate(cells))


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "NaN",
            "nan",
            "NA",
            "N/A",
            "#N/A",
            "#NV",
            "#DIV/0!",
            "#WERT!",
            "---",
            "-",
            "null",
            "<NA>",
        ),
        *("Inf", "-inf", "1.#QNAN", "####", "-9999", "-999.0", "9.91E+37", "1e999"),
    ],
)
def test_a_missing_value_is_invalid(tmp_path, cell):
    result = read(tmp_path, with_co2(1.5, cell, 2.5))
    assert result.status() == [OK, INVALID, OK]
    assert math.isnan(result.values()[1])
    assert 'No value for column 2 ("CO2") in 1 row, on line 3' in result.notes


@pytest.mark.parametrize("cell", ["OVER", ">20", "1_0", "0x10", "1.2.3", "12 ppm", "12. Mai"])
def test_unreadable_text_is_invalid(tmp_path, cell):
    result = read(tmp_path, with_co2(1.5, cell, cell, 2.5))
    assert result.status() == [OK, INVALID, INVALID, OK]
    assert f'read column 2 ("CO2") in 2 rows, first on line 3: "{cell}"' in result.notes


@pytest.mark.parametrize("cell", ["-1.5", "\u22121.5", "(1.5)", "1.5-", "-15D-1", "-\uff11.\uff15"])
def test_spellings_of_a_number(tmp_path, cell):
    assert read(tmp_path, with_co2(0.5, cell)).values() == [0.5, -1.5]


def test_an_empty_cell_is_no_reading(tmp_path):
    result = read(tmp_path, with_co2("", 1.5, "", " ", 2.5, ""))
    assert (result.t_s(), result.values(), result.notes) == ([1, 4], [1.5, 2.5], "")
    assert len(result.t_s("fuel_flow")) == 6


def test_a_column_of_text_is_refused(tmp_path):
    message = refusal(tmp_path, with_co2("", "on", "off"))
    assert 'line 3: There is no number in column 2 ("CO2"), only "on"' in message


@pytest.mark.parametrize("cell", ["", "NaN"])
def test_an_instrument_left_off_stops_no_other(tmp_path, cell):
    result = read(tmp_path, with_co2(cell, cell))
    assert result.values("fuel_flow") == [7, 7]
    assert 'There is no number in column 2 ("CO2")' in result.notes
    alone = {"co2": CHANNELS["co2"]}
    assert "No channel has a" in refusal(tmp_path, with_co2(cell, cell), channels=alone)


PPM = {"channels": {"co2": {"source": "CO2", "unit": "ppm"}}}


@pytest.mark.parametrize("cell", ["12,345", "12.345"])
def test_a_percentage_has_no_thousands(tmp_path, cell):
    assert read(tmp_path, with_co2(cell)).values() == [12.345]


def test_decimals_or_thousands(tmp_path):
    log = with_co2("1,234", "2,345")
    assert 'line 2: "1,234" in column 2 ("CO2") could have' in refusal(tmp_path, log, **PPM)
    assert read(tmp_path, log, decimal=",").values() == [1.234, 2.345]
    assert read(tmp_path, log, decimal=".").values() == [1234, 2345]


@pytest.mark.parametrize(("last", "first_value"), [("0,5", 1.234), ("0.5", 1234)])
def test_a_late_cell_settles_the_decimal_mark(tmp_path, last, first_value):
    assert read(tmp_path, with_co2(*["1,234"] * 5000, last), **PPM).values()[0] == first_value


def test_other_columns_settle_the_decimal_mark(tmp_path):
    assert read(tmp_path, "Time;CO2;Fuel;T\n0;1;1.500;20,5\n").values("fuel_flow") == [1500]
    assert read(tmp_path, "Time,CO2,Fuel\n0,1,1.500\n").values("fuel_flow") == [1.5]


def test_a_decimal_mark_that_changes(tmp_path):
    log = with_co2("1,5", "2.5")
    assert 'line 3: "2.5" in column 2 ("CO2") lacks the decimal ","' in refusal(tmp_path, log)
    assert read(tmp_path, log, decimal=",").status() == [OK, INVALID]


@pytest.mark.parametrize(
    ("log", "mend"),
    [
        (with_co2(1, header="CO2 [ppm]"), 'Set unit = "ppm"'),
        (with_co2(1, header="co2_ppm"), 'Set unit = "ppm"'),
        ("Time,CO2,Fuel\ns,%,kg/h\n0,1,2\n", 'Set unit = "kg/h"'),
        ("CO2,Time,Fuel\n%,s,kg/h\n1,0,2\n", 'Set unit = "kg/h"'),
        ("Time,CO2,Fuel\ns,%,L/h\n0,1,2\n", 'Set unit = "L/h"'),
        ("Time,CO2,Fuel\ns,K,g/h\n0,1,2\n", "Check source"),
    ],
)
def test_a_unit_that_the_file_contradicts(tmp_path, log, mend):
    assert mend in refusal(tmp_path, log)
    insisting = {name: channel | {"scale": 1} for name, channel in CHANNELS.items()}
    assert read(tmp_path, log, channels=insisting).values() == [1]


def test_a_relative_humidity_is_not_taken_for_a_share_of_water(tmp_path):
    log, channel = with_co2(15, header="Air [%RH]"), {"source": 2, "unit": "%"}
    assert "Use the quantity humidity" in refusal(tmp_path, log, channels={"intake_h2o": channel})
    assert read(tmp_path, log, channels={"humidity": channel}).values("humidity") == [15]


def test_a_tag_that_looks_like_a_unit_is_only_noted(tmp_path):
    assert "right column" in read(tmp_path, with_co2(1, header="CO2 (d)")).notes


def test_plain_ppm_may_count_propane(tmp_path):
    channels = {"thc": {"source": "THC", "unit": "ppm propane"}}
    assert read(tmp_path, with_co2(4, header="THC [ppm]"), channels=channels).values("thc") == [4]


def with_states(*states):
    return "Time,CO2,Fuel,State\n" + "".join(f"{t},1,2,{s}\n" for t, s in enumerate(states))


def test_the_status_column_marks_only_gases(tmp_path):
    status = {"source": "State", "sample": ["Measure", 1], "zero": ["Zero"], "span": "Span"}
    log = with_states("", "measure ", "", "ZERO", "Span", "Purge", "", "1.0")
    result = read(tmp_path, log, status=status)
    assert result.status() == [NOT_SAMPLING, OK, OK, ZERO, SPAN, NOT_SAMPLING, NOT_SAMPLING, OK]
    assert result.values() == [1] * 8
    assert result.status("fuel_flow") == [OK] * 8
    assert 'Took "Purge" in column 4 ("State") as not sampling' in result.notes


def test_an_empty_status_can_mean_sampling(tmp_path):
    status = {"source": 4, "sample": [""], "zero": ["Z"]}
    assert read(tmp_path, with_states("", "Z", ""), status=status).status() == [OK, ZERO, OK]


def test_a_status_that_never_samples_is_noted(tmp_path):
    result = read(tmp_path, with_states("Meas"), status={"source": 4, "sample": ["Sample"]})
    assert "Check status.sample" in result.notes
