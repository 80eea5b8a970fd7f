import pytest
from hypothesis import given
from pydantic import ValidationError

from exhaustd.instruments import InstrumentError, Status
from exhaustd_drivers.isp2 import codec, driver
from exhaustd_drivers.isp2.driver import Isp2Driver
from exhaustd_drivers.isp2.simulator import Isp2Simulator
from support.serial_bench import Held, Script, configure, damage, running, seeded

LC1 = bytes.fromhex("b287 4313 036b 0000 0000 0000 0000 0000")
MAX_PACKET_BYTES = 2 + 2 * 255
LAMBDA = {"channels": {"x": {"source": "lambda"}}}


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (LC1[3:] + LC1 + LC1[:3], [(0.991, 14.7, (0,) * 5)]),
        (
            bytes.fromhex("8113 037c 1e66 0126 0072 0049 003b 003b"),
            [(1.008, 14.7, (166, 114, 73, 59, 59))],
        ),
        (bytes.fromhex("b282 4231 0024 b282 4231 0000"), [(0.536, 4.9, ()), (0.5, 4.9, ())]),
    ],
)
def test_packets_byte_by_byte(data, expected):
    framer = codec.Framer()
    packets = [packet for byte in data for packet in framer.feed(bytes([byte]))]
    assert [
        (sensor.lambda_, sensor.stoichiometric_afr, packet.aux)
        for packet in packets
        for sensor in packet.sensors
    ] == expected


@seeded
@given(damage(LC1))
def test_the_next_good_packet_is_read_after_any_damage(pieces):
    framer = codec.Framer()
    for piece in pieces:
        framer.feed(piece)
        assert len(framer.pending) <= MAX_PACKET_BYTES
    assert framer.feed(LC1)[-1].encode() == LC1


async def test_a_lone_packet_of_another_layout_is_noise():
    async with running(Isp2Driver, LAMBDA, Script(stream=LC1 * 2 + b"\xb2\x82\x42\x31\0\0")) as run:
        assert await run.values("x", "x") == [0.991, 0.991]
    assert {reading.value for reading in run.readings("x")} == {0.991}


@pytest.mark.parametrize(
    ("first_byte", "status", "fault"),
    [
        (0x47, Status.INVALID, None),
        (0x4B, Status.NOT_SAMPLING, None),
        (0x4F, Status.INVALID, "free-air calibration"),
        (0x53, Status.NOT_SAMPLING, None),
        (0x5B, Status.INVALID, "error 8"),
    ],
)
async def test_only_the_lambda_function_is_a_lambda(first_byte, status, fault):
    script = Script(stream=bytes([0xB2, 0x82, first_byte, 0x13, 0, 8]))
    async with running(Isp2Driver, LAMBDA, script) as run:
        assert (await run.reading("x")).status is status
    messages = run.reports[-1].messages
    assert fault in messages[0] if fault else not messages


async def test_a_simulated_chain():
    channels = {"a": {"source": "lambda 2"}, "b": {"source": "aux 3"}}
    signals = Held(a=1.234, b=700)
    simulator = Isp2Simulator(configure(Isp2Driver, {"channels": channels}), signals)
    keys = {"channels": channels | {"c": {"source": "lambda 3"}}}
    async with running(Isp2Driver, keys, simulator) as run:
        assert "2 lambda and 3 aux" in (await run.faults())[0]
        assert await run.values("a", "b") == [1.234, 700]
        signals.values["a"] = 50
        await run.reading("a", Status.INVALID)


async def test_garbage_is_explained(monkeypatch):
    monkeypatch.setattr(driver, "SILENCE_S", 0.5)
    async with running(Isp2Driver, LAMBDA, Script(stream=b"\xff\xfe")) as run:
        with pytest.raises(InstrumentError, match=r"ff fe.*OUT socket.*19200"):
            await run.to_failure()


def test_a_bad_source_says_the_mend():
    with pytest.raises(ValidationError, match="aux 1"):
        configure(Isp2Driver, {"channels": {"x": {"source": "afr"}}})
