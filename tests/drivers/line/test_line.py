import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from exhaustd.instruments import InstrumentError, Status
from exhaustd_drivers.line.codec import MAX_LINE_BYTES, Decoder
from exhaustd_drivers.line.driver import LineDriver
from exhaustd_drivers.line.simulator import LineSimulator
from support.serial_bench import Held, Script, configure, damage, running, seeded


def keys_for(source, channel=None, **keys):
    return {"channels": {"x": {"source": source, **(channel or {})}}, **keys}


def values_in(decoder, *pieces):
    found = [record.values["x"] for piece in pieces for record in decoder.feed(piece)]
    return [value if status is Status.OK else None for value, status in found]


GRAMS = {"unit": "g", "unit_follows": True}
FORMATS = [
    (keys_for(1), b"12.5\r\n"),
    (keys_for(2, GRAMS, separator=";", starts_with="W?;"), b"W1; 0.0125 kg\r"),
    (keys_for("after T="), b"dT= 3 T=+012.5\n"),
    (keys_for("after W", starts_with="W", line_end="\x03"), b"\x02W 1.25E1\x03"),
    (keys_for(1, starts_with="\x02"), b"\x0212.5\r"),
    (keys_for("xml a/b"), b"<r><b>1</b><a><b>12.5</b></a></r>\n"),
    (keys_for(1, checksum={"kind": "sum8", "before": " "}), b"12.5 c6\r\n"),
]
each_format = pytest.mark.parametrize(("keys", "line"), FORMATS)


@each_format
@seeded
@given(data=st.data())
def test_the_next_good_line_is_read_after_any_damage(keys, line, data):
    decoder = Decoder(configure(LineDriver, keys))
    for piece in data.draw(damage(line)):
        assert all(v is None or math.isfinite(v) for v in values_in(decoder, piece))
        assert len(decoder.pending) <= MAX_LINE_BYTES
    # The first ends the damage, and the second puts a format with no start or checksum in step.
    decoder.feed(line * 2)
    assert values_in(decoder, *(bytes([byte]) for byte in line)) == [12.5]


@each_format
@pytest.mark.parametrize("request_text", [False, "?\r"])
async def test_the_driver_reads_the_simulator(keys, line, request_text):
    keys, signals = keys | {"request": request_text}, Held(x=-3.5)
    async with running(
        LineDriver, keys, LineSimulator(configure(LineDriver, keys), signals)
    ) as run:
        assert await run.values("x") == [-3.5]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(".13", 0.13), ("-  4.5", -4.5), ("+7.", 7), ("1e-3", 0.001)],
        *[(text, None) for text in ("", "nan", "inf", "1e999", "1,5", "1O.5", "1.2.3", "5 kg")],
    ],
)
def test_only_a_whole_finite_number_is_a_value(text, value):
    decoder = Decoder(configure(LineDriver, keys_for(2, separator=";", starts_with="v")))
    assert values_in(decoder, f"v;{text}\n".encode()) == [value]


def test_the_tail_of_an_overlong_line_is_not_a_line():
    decoder = Decoder(configure(LineDriver, keys_for("after T=")))
    assert values_in(decoder, b" " * (MAX_LINE_BYTES + 1), b"T=1\nT=2\n") == [2]


@pytest.mark.parametrize("start", ["\x02", ">"])
def test_a_line_that_lacks_its_start_character_is_ignored(start):
    decoder = Decoder(configure(LineDriver, keys_for(1, starts_with=start)))
    assert values_in(decoder, f"4.7\r\n{start}14.7\r\n4.7\r\n".encode()) == [14.7]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("CO2 13.1 CO 0.5 NO2 12 NO 300\n", {"CO2": 13.1, "CO": 0.5, "NO": 300}),
        ("CO 0.5\nCO2 13.1\n", {"CO2": 13.1, "CO": 0.5}),
        ("CO2 13.1\nCO 0.5\n", {"CO": 0.5}),
        ("NOx 312 NO 300\n", {"NO": 300}),
        ("V5 V A2 7\n", {"V": 5, "A": 2}),
    ],
)
def test_a_label_is_not_the_start_of_a_longer_one(text, expected):
    channels = {label: {"source": f"after {label}"} for label in expected}
    records = Decoder(configure(LineDriver, {"channels": channels})).feed(text.encode())
    found = [(name, value) for record in records for name, (value, _) in record.values.items()]
    assert sorted(found) == sorted(expected.items())


def test_xml_entities_are_not_expanded():
    decoder = Decoder(configure(LineDriver, keys_for("xml a")))
    assert values_in(decoder, b'<!DOCTYPE r [<!ENTITY e "5">]><r><a>&e;</a></r>\n') == []


async def test_a_wrong_unit_is_a_fault():
    async with running(LineDriver, keys_for(1, GRAMS), Script(stream=b"5 L\n")) as run:
        assert "volume" in (await run.faults())[0]
    assert {reading.status for reading in run.readings("x")} == {Status.INVALID}


async def test_only_the_start_text_is_sent_to_a_streaming_instrument():
    script = Script({b"GO\r": b"GO\r\nT=1\r\n"})
    async with running(LineDriver, keys_for("after T=", start="GO\r"), script) as run:
        assert await run.values("x") == [1]
    assert script.received == b"GO\r"


async def test_a_reply_may_take_several_lines():
    keys = {"request": "?\r", "channels": {"a": {"source": "after A"}, "b": {"source": "after B"}}}
    async with running(LineDriver, keys, Script({b"?\r": b"A 1\r\nB 2\r\n"})) as run:
        assert await run.values("a", "b") == [1, 2]


@pytest.mark.parametrize("mode", [{"silence_s": 0.5}, {"request": "?\r", "timeout_s": 0.2}])
@pytest.mark.parametrize(("sent", "said"), [(b"", "nothing"), (b"ES\r\n", "only 'ES")])
async def test_silence_and_other_text_are_explained(mode, sent, said):
    async with running(LineDriver, keys_for(1, **mode), Script(stream=sent)) as run:
        with pytest.raises(InstrumentError, match=f"received {said}.*baud rate"):
            await run.to_failure()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (keys_for(0), "number of a field"),
        (keys_for("RH="), "after RH="),
        (keys_for("xml a", flags=[{"source": 1, "when": ["E"]}]), "every channel and flag"),
        (keys_for(1, flags=[{"source": 1}]), "either `when` or `unless`"),
    ],
)
def test_bad_settings_say_the_mend(keys, message):
    with pytest.raises(ValidationError, match=message):
        configure(LineDriver, keys)
