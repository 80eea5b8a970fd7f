import pytest
from hypothesis import given
from hypothesis import strategies as st

from exhaustd_drivers.modbus import codec
from exhaustd_drivers.modbus.codec import Addresses, Reply, ReplyReader, Request, RequestFramer
from support.serial_bench import damage, seeded

hexed = bytes.fromhex
RTU = Request(1, Addresses("holding", 246, 4), None)
TCP = RTU._replace(transaction=0x1234)
REGISTERS = [0x0000, 0x4148, 0xC28F, 0x3F55]
EXCHANGES = [
    (RTU, hexed("01 03 00f6 0004 a43b"), hexed("01 03 08 0000 4148 c28f 3f55 a754")),
    (
        TCP,
        hexed("1234 0000 0006 01 03 00f6 0004"),
        hexed("1234 0000 000b 01 03 08 00004148c28f3f55"),
    ),
]
each_framing = pytest.mark.parametrize(("read", "sent", "received"), EXCHANGES, ids=["rtu", "tcp"])


@each_framing
def test_a_read_through_an_echo_byte_by_byte(read, sent, received):
    assert read.encode() == sent
    assert read.encode_reply(Reply(REGISTERS)) == received
    reader = ReplyReader(read)
    *early, last = [reader(bytes([byte])) for byte in sent + received]
    assert set(early) == {None}
    assert last == Reply(REGISTERS)


def test_an_exception():
    request = Request(1, Addresses("holding", 899), None)
    assert request.encode() == hexed("01 03 0383 0001 75a6")
    assert ReplyReader(request)(hexed("01 83 02 c0f1")) == Reply(exception=2)


def test_replies_to_others_are_ignored():
    assert ReplyReader(RTU._replace(unit_id=2))(EXCHANGES[0][2]) is None
    assert ReplyReader(TCP._replace(transaction=7))(EXCHANGES[1][2]) is None


def test_no_flipped_bit_passes_the_crc():
    good = EXCHANGES[0][2]
    for bit in range(8 * len(good)):
        assert ReplyReader(RTU)((int.from_bytes(good) ^ 1 << bit).to_bytes(len(good))) is None


@pytest.mark.parametrize(
    ("wire", "type_name", "order", "value"),
    [
        ("2000 447a", "float32", "CDAB", 1000.5),
        ("447a 2000", "float32", "ABCD", 1000.5),
        ("7a44 0020", "float32", "BADC", 1000.5),
        ("0020 7a44", "float32", "DCBA", 1000.5),
        ("0000 4148", "float32", "CDAB", 12.5),
        ("c28f 3f55", "float32", "CDAB", 0.835),
        ("0000 0000 4400 408f", "float64", "CDAB", 1000.5),
        ("fff6", "int16", "ABCD", -10),
        ("fff6", "uint16", "CDAB", 65526),
        ("fffe ffff", "int32", "CDAB", -2),
        ("8000 0001", "uint32", "ABCD", 2**31 + 1),
        ("ffff ffff ffff fffd", "int64", "ABCD", -3),
        ("0100 0000 0100 0000", "uint64", "DCBA", 2**32 + 1),
    ],
)
def test_widths_and_orders(wire, type_name, order, value):
    registers = [int(word, 16) for word in wire.split()]
    assert codec.unpack(registers, type_name, order) == pytest.approx(value, rel=1e-7)
    assert codec.pack(value, type_name, order) == registers


@each_framing
@seeded
@given(data=st.data())
def test_the_next_good_frame_is_read_after_any_damage(read, sent, received, data):
    reader, framer = ReplyReader(read), RequestFramer(tcp=read is TCP)
    for piece in data.draw(damage(received)):
        if reader(piece):
            reader = ReplyReader(read)
        assert len(reader.pending) <= codec.MAX_FRAME_BYTES
    assert reader(received) == Reply(REGISTERS)
    for piece in data.draw(damage(sent)):
        framer.feed(piece[:300])
        assert len(framer.pending) < len(sent)
    assert read in framer.feed(sent * 2)
