import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from exhaustd.instruments import Status
from exhaustd_drivers.obd.codec import ObdDecoder
from exhaustd_drivers.obd.driver import ObdDriver
from exhaustd_drivers.obd.elm327 import NO_HEADER, j1850_crc, parse_answer
from exhaustd_drivers.obd.pids import SOURCES
from support.can_bench import Replay, decode, frame, noise_around, seeded, settings_for
from support.needs import real_data

# Sensors 1 and 2 of bank 1 are fitted, and read 500 and 25 ppm.
LONG_NOX = ["7E8#100B41830301F400", "7E8#211900000000CCCC"]


def decoder(source):
    return ObdDecoder(settings_for(ObdDriver, {"x": source}))


@pytest.mark.parametrize(
    ("source", "text", "value", "unit"),
    [
        ("PID 0C", "7E8#04410C0E60", 920, "rpm"),
        ("PID 0D", "7E8#03410D4BCCCCCCCC", 75, "km/h"),
        ("PID 10", "7E8#0441100904555555", 23.08, "g/s"),
        ("PID 24", "18DAF110#064124800049D4", 1.0, "1"),
        ("PID 34", "7E8#0641348E3C7FBF", 1.111, "1"),
        ("PID 44", "7E8#0441448DB3", 1.107, "1"),
        ("PID 52", "7E8#03415219", 9.80, "%"),
        ("PID 5E", "7E8#04415E003D000000", 3.05, "L/h"),
        ("PID 66", "18DAF110#0741660101FF0000", 15.97, "g/s"),
        ("PID 9D", "18DAF110#06419D005D005D", 1.86, "g/s"),
        ("PID 9E", "18DAF110#04419E01B1", 86.6, "kg/h"),
        ("PID A6", "7E8#0641A60000C8EF", 5143.9, "km"),
        ("PID 31", "7E8#04413151B0", 20912, "km"),
        ("pid 0x0f", "7E8#03410F3C", 20, "degC"),
        ("0133", "7E8#03413365", 101, "kPa"),
        ("PID 66", "7E8#0741660301400280", 30, "g/s"),
        ("PID 66 B", "7E8#0741660301400280", 20, "g/s"),
        ("PID 9D vehicle", "7E8#06419D005D0064", 2, "g/s"),
        ("PID 83 2", "7E8#0741830301F40019", 25, "ppm"),
    ],
)
def test_replies_decode_to_their_values(source, text, value, unit):
    assert decode(decoder(source), text) == {"x": pytest.approx(value, rel=5e-4)}
    driver = ObdDriver(settings_for(ObdDriver, {"x": source}, file="any"))
    assert driver.describe("x") == (unit, "wet" if unit == "ppm" else None)


@pytest.mark.parametrize(
    ("source", "text", "expected"),
    [
        ("PID 24", "18DAF110#064124FFFF49D4", Status.INVALID),
        ("PID 44", "7E8#044144FFE0", Status.INVALID),
        ("PID 44", "7E8#0441440000", Status.INVALID),
        ("PID 5E", "7E8#04415EFFFF", Status.INVALID),
        ("PID 66 B", "7E8#0741660101FF0000", Status.INVALID),
        ("PID 52", "7E8#034152FF", 100),
        ("PID 0C", "7E8#03410C0E60555555", None),
        ("PID 0C", "7E8#04410C0E", None),
        ("PID 0C", "7E0#04410C0E60", None),
        ("PID 0C", "000007E8#04410C0E60", None),
        ("PID 0C", "7E8#05420C000E60", None),
        ("PID 0C", "7E8#037F0112", None),
    ],
)
def test_what_is_not_a_value(source, text, expected):
    assert decode(decoder(source), text).get("x") == expected


def test_a_long_reply_needs_all_its_frames_in_time():
    assert decode(decoder("PID 83"), *LONG_NOX) == {"x": 500}
    assert decode(decoder("PID 83 2"), LONG_NOX[0], "7E9#03410D00", LONG_NOX[1]) == {"x": 25}
    assert decode(decoder("PID 83 3"), *LONG_NOX) == {"x": Status.INVALID}
    assert decode(decoder("PID 83"), LONG_NOX[0], LONG_NOX[1].replace("#21", "#22")) == {}
    assert decode(decoder("PID 83"), LONG_NOX[0], frame(LONG_NOX[1], 5.0)) == {}


def test_a_reply_to_a_request_for_several_pids():
    both = ObdDecoder(settings_for(ObdDriver, {"rpm": "PID 0C", "speed": "PID 0D"}))
    assert decode(both, "7E8#1008410C0E60050D", "7E8#210D4B5555555555") == {"rpm": 920, "speed": 75}
    assert decode(both, "7E8#06410D4BE10D00") == {"speed": 75}


@pytest.mark.parametrize(("source", "message"), [("PID 5F", "one of: 0B, 0C"), (94, "in quotes")])
def test_an_unknown_source_is_explained(source, message):
    with pytest.raises(ValueError, match=message):
        decoder(source)


@seeded
@given(noise_around(*LONG_NOX, "7E8#0741660101FF0000", "18DAF110#064124800049D4"))
def test_any_frames_are_survived(frames):
    everything = ObdDecoder(settings_for(ObdDriver, {name: name for name in SOURCES}))
    assert all(map(math.isfinite, decode(everything, *frames).values()))
    assert decode(everything, *LONG_NOX)["83"] == 500


def test_a_real_car():
    channels = {"fuel": "PID 5E", "speed": "PID 0D", "counter": "PID 31", "air": "PID 10"}
    replay = Replay(ObdDriver, channels, real_data("can/petrol_car_obd.log"))
    assert replay.integral_h("fuel") == pytest.approx(1.170, rel=0.01)
    assert replay.integral_h("speed") == pytest.approx(26.68, rel=0.01)
    assert replay["counter"].value[-1] - replay["counter"].value[0] == 27
    assert "air (PID 10) has not appeared" in replay.notes


ELM_ANSWERS = [
    ("0134", b"48 6B 09 41 34 7B D1 7F CC C8 \r\r>", {0x09: 0.967316}),
    ("010C1", b"010C1\r41 0C 0B B1 00 00 00 \r>", {NO_HEADER: 748.25}),
    ("010C", b"7E804410C0B64\r7E904410C0B68\r\r>", {0x7E8: 729, 0x7E9: 730}),
    ("010C", b"7E904410C0B6C\r\r>", {0x7E9: 731}),
    ("0110", b"7E804411007D2\r\r>", {0x7E8: 20.02}),
    ("010D", b"NO DATA\r\r>", {}),
    ("010C", b"\x0018 DA F1 10 04 41 0C 0E 60 \r\n\r\n>", {0x10: 920}),
    ("010D", b"BUS INIT: ...OK\r83 F1 11 41 0D 4B 1E \r\r>", {0x11: 75}),
    ("010D", b"83 F1 11 41 0D 4C 1E \r\r>", {}),
    ("010D", b"7E8 03 41 0D 4B <RX ERROR\r\r>", {}),
    ("010D", b"41 0D 4B\r41 0D 00\r\r>", {NO_HEADER: 75}),
    ("0183", b"7E8 10 0B 41 83 03 01 F4 00\r7E8 21 19 00 00 00 00\r\r>", {0x7E8: 500}),
    ("0183", b"00B\r0: 41 83 03 01 F4 00\r1: 19 00 00 00 00 55 55\r\r>", {NO_HEADER: 500}),
    ("0183", b"00B\r0: 41 83 03 01 F4 00\r2: 19 00 00 00 00 55 55\r\r>", {}),
]


@pytest.mark.parametrize(("command", "printed", "expected"), ELM_ANSWERS)
def test_what_an_elm327_prints(command, printed, expected):
    reader, replies = decoder(command[:4]), parse_answer(printed, command, 0.0).replies
    values = {sender: value for reply in replies for _, sender, value, _ in reader.values(reply)}
    assert values == pytest.approx(expected, rel=1e-6)


def test_an_elm327_glues_its_progress_to_the_data():
    printed = b"0100\rSEARCHING...\r...48 6B 1A 41 00 88 18 00 10 BE"
    [reply] = parse_answer(printed, "0100", 0.0).replies
    bits = int.from_bytes(reply.pids()[0])
    assert reply.sender == 0x1A
    assert [pid for pid in range(1, 33) if bits >> 32 - pid & 1] == [0x01, 0x05, 0x0C, 0x0D, 0x1C]


def test_what_an_elm327_says_of_itself():
    assert parse_answer(b"\r\rELM327 v1.5\r\r>", "AT Z", 0.0).reset == "ELM327 V1.5"
    assert parse_answer(b"ERR94\r\r>", "010C", 0.0).reset
    assert parse_answer(b"NO DATA\r\r>", "010D", 0.0) == ([], ["NO DATA"])
    assert parse_answer(b"ATRV\r12.6V\r\r>", "ATRV", 0.0).voltage == 12.6


def test_the_j1850_checksum_has_its_catalogued_check_value():
    assert j1850_crc(b"123456789") == 0x4B


@seeded
@given(st.sampled_from(ELM_ANSWERS), st.integers(0, 60), st.integers(0, 9), st.binary(max_size=40))
def test_any_text_from_an_elm327_is_survived(example, at, cut, garbage):
    command, printed, _ = example
    damaged = printed[:at] + garbage + printed[at + cut :]
    answer = parse_answer(damaged + b"\r7EF 03 41 0D 4B\r>", command, 0.0)
    assert [reply.pids() for reply in answer.replies][-1] == {0x0D: b"\x4b"}
