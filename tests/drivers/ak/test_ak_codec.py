import math

import pytest
from hypothesis import given

from exhaustd.instruments import Status
from exhaustd_drivers.ak import codec
from exhaustd_drivers.ak.codec import Frame, Reply, ReplyReader
from support.serial_bench import damage, seeded


def reader(code, address=" "):
    return ReplyReader(Frame(address, code, ("K0",)))


def test_requests_match_the_manuals():
    assert Frame(" ", "AKON", ("K0",)).encode() == bytes.fromhex("02 20 414b4f4e 20 4b30 03")
    assert Frame(" ", "AKON", ("K1",)).encode(" ") == b"\x02 AKON K1 \x03"


def test_two_frames_in_one_read():
    data = b"\x02_AKON 0 2.900818 919879468\x03\x02_AKON 0 2.900819 919879469\x03"
    assert [frame.words for frame in codec.Framer().feed(data)] == [
        ("0", "2.900818", "919879468"),
        ("0", "2.900819", "919879469"),
    ]
    assert codec.value_at(reader("AKON")(data).data, 1, None) == (2.900819, Status.OK)


@pytest.mark.parametrize(
    ("code", "data", "expected"),
    [
        ("AXYZ", b"\x02 ???? 0\x03", Reply(0, (), "????")),
        ("AIKG", b"\x02 AIKG 0 #9999\x03", Reply(0, ("#9999",), None)),
        ("SLIN", b"\x02 SLIN 0 K0 OF\x03", Reply(0, ("K0", "OF"), "OF")),
        ("ATEM", b"\x02 ATEM 0 3 NA\x03", Reply(0, ("3", "NA"), "NA")),
        ("SMAN", b"\x02 SMAN 0 BS\x03", Reply(0, ("BS",), "BS")),
        ("ESYZ", b"\x02 ESYZ 0 SE\x03", Reply(0, ("SE",), "SE")),
        ("ASTZ", b"\x02 ASTZ 0 SREM STBY\x03", Reply(0, ("SREM", "STBY"), None)),
        ("ASTA", b"\x02 ASTA 7 K1 K4\x03", Reply(7, ("K1", "K4"), None)),
        ("AKON", b"\x02 AKON 0 K0 OF K3 NA\x03", Reply(0, ("K0", "OF", "K3", "NA"), "OF")),
        ("AKON", b"\x02 AKON 0 1.5\r\n-2E3 NA\x03", Reply(0, ("1.5", "-2E3", "NA"), None)),
        ("AKON", b"\x02 AKON 0 12.5 NA\x03", Reply(0, ("12.5", "NA"), None)),
        ("AKON", b"\x02 AKON 0 NA 12.5\x03", Reply(0, ("NA", "12.5"), None)),
        ("AKON", b"\x02 AKON K0\x03", None),
        ("AKON", b"\x02 ASTZ 0 SMGA\x03", None),
        ("AKON", b"\x02 AKON 0 1\xff2\x03", None),
    ],
)
def test_replies_byte_by_byte(code, data, expected):
    read = reader(code)
    assert [read(bytes([byte])) for byte in data] == [None] * (len(data) - 1) + [expected]


def test_another_address_is_not_the_reply():
    assert reader("AKON", "1")(b"\x022AKON 0 5\x03") is None
    assert reader("AKON", "1")(b"\x021AKON 0 5\x03").data == ("5",)


def test_words_without_a_value_keep_their_place():
    data = ("#9999", "#", "NaN", "Inf", "1_0", "4.5")
    assert codec.value_at(data, 1, None) == (9999, Status.INVALID)
    assert codec.value_at(data, 6, None) == (4.5, Status.OK)
    for field in (2, 3, 4, 5, 7):
        value, status = codec.value_at(data, field, None)
        assert math.isnan(value)
        assert status is Status.INVALID


@pytest.mark.parametrize(
    ("text", "channel", "expected"),
    [
        ("SMAN SMGA SARE", "K1", Status.OK),
        ("SREM STBY", "K1", Status.NOT_SAMPLING),
        ("SREM SNGA", "K1", Status.ZERO),
        ("K1 SREM SEGA", "K1", Status.SPAN),
        ("SREM SATK SNGA", "K1", Status.NOT_SAMPLING),
        ("SREM SMGA SPAU", "K1", Status.NOT_SAMPLING),
        ("SREM", "K1", Status.NOT_SAMPLING),
        ("#", "K1", Status.INVALID),
        ("KV SREM STBY K1 SREM SMGA K2 SREM SEGA", "K1", Status.OK),
        ("KV SREM STBY K1 SREM SMGA K2 SREM SEGA", "K2", Status.SPAN),
        ("KV SREM STBY K1 SREM SMGA K2 SREM SEGA", "K0", Status.NOT_SAMPLING),
        ("KV SREM STBY K1 SREM SMGA K2 SREM SMGA", "K0", Status.OK),
        ("K1 SREM SMGA K2 # K3 NA", "K0", Status.OK),
        ("K1 SREM SMGA K2 #", "K2", Status.INVALID),
        ("SREM SMGA # SREM SMGA", "K0", Status.OK),
        ("SREM SMGA SREM SNGA", "K1", Status.NOT_SAMPLING),
        ("SREM SNGA SREM SEGA", "K2", Status.NOT_SAMPLING),
        ("K0 SREM SNGA K1 SREM SMGA", "K1", Status.NOT_SAMPLING),
        ("KV SREM SATK K1 SREM SMGA", "K1", Status.NOT_SAMPLING),
        ("K0 SREM SNGA K1 SREM SNGA", "K1", Status.ZERO),
        ("K0 SREM SNGA", "K1", Status.ZERO),
        ("", "K1", Status.NOT_SAMPLING),
    ],
)
def test_states(text, channel, expected):
    assert codec.state_of(text.split(), channel, "SMGA") is expected


GOOD = b"\x02 AKON 0 12.5\x03"


@seeded
@given(damage(GOOD))
def test_the_next_good_frame_is_read_after_any_damage(pieces):
    framer, read = codec.Framer(), reader("AKON")
    for piece in pieces:
        framer.feed(piece)
        assert len(framer.pending) <= codec.MAX_FRAME_BYTES
        if reply := read(piece):
            codec.value_at(reply.data, 1, None)
            codec.state_of(reply.data, "K1", "SMGA")
    assert read(GOOD) == Reply(0, ("12.5",), None)
