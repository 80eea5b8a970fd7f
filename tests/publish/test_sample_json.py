"""A sample's JSON is filled into a template. Here the standard library reads it back."""

import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from exhaustd.model.fields import ALWAYS, Field
from exhaustd.model.samples import Samples

KINDS = {each.name: each for each in ALWAYS if each.name in ("seq", "time", "t_s", "co2_method")}


def strictly(text):
    def refuse(word):
        raise ValueError(word)

    return json.loads(text, parse_constant=refuse)


@given(
    st.text().filter(lambda name: name not in (*KINDS, "flags")) | st.just('a%s{}":nan,'),
    st.lists(st.floats(width=32, min_value=-(2.0**126), max_value=2.0**126), min_size=1),
)
def test_any_name_and_number_come_back_to_seven_digits(name, values):
    count = len(values)
    fields = {"t_s": KINDS["t_s"], name: Field(name, "", "")}
    columns = {"t_s": np.arange(count) / 3, name: np.array(values)}
    flags = {name: np.arange(count) == 0}
    rows = [*map(strictly, Samples(fields, columns, flags).json_rows())]
    assert rows == [
        {"t_s": n / 3, name: float(f"{value:.6e}"), "flags": [name] * (n == 0)}
        for n, value in enumerate(values)
    ]
    assert {type(row[name]) for row in rows} == {float}


def test_each_kind_of_field_known_and_unknown():
    fields = {"rq": Field("rq", "", ""), **KINDS, "speed": Field("speed", "", "")}
    columns = {
        "rq": [0.1, np.nan],
        "seq": [7, 2**40],
        "time": [1.7e9 + 0.25, np.nan],
        "t_s": [0.1 + 0.2, np.inf],
        "co2_method": [1, np.nan],
        "speed": [1500, -np.inf],
    }
    samples = Samples(fields, {name: np.array(each, float) for name, each in columns.items()}, {})
    assert samples.json_rows() == [
        '{"rq":0.1,"seq":7,"time":"2023-11-14T22:13:20.250Z","t_s":0.30000000000000004,'
        '"co2_method":"gas","speed":1500.0,"flags":[]}',
        '{"rq":null,"seq":1099511627776,"time":null,"t_s":null,'
        '"co2_method":null,"speed":-3e+38,"flags":[]}',
    ]
    assert samples[:0].json_rows() == []
