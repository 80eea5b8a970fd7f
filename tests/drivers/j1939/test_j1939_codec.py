import math

import pytest
from hypothesis import given

from exhaustd.instruments import Frame, Status, convert
from exhaustd_drivers.j1939.codec import J1939Decoder
from exhaustd_drivers.j1939.driver import J1939Driver
from exhaustd_drivers.j1939.parameters import PARAMETERS
from support.can_bench import decode, frame, noise_around, seeded, settings_for

# A 28-byte engine configuration whose bytes 20 and 21 hold 2000 Nm.
CONFIGURATION = [
    "1CECFF00#201C0004FFE3FE00",
    "1CEBFF00#01FFFFFFFFFFFFFF",
    "1CEBFF00#02FFFFFFFFFFFFFF",
    "1CEBFF00#03FFFFFFFFFFD007",
    "1CEBFF00#04FFFFFFFFFFFFFF",
]
FRICTION_10 = "18FEDF00#87FFFFFFFFFFFFFF"
TORQUE_60_5_AT_1500 = "0CF00400#4FFFB9E02EFFFFFF"


def decoder(source, **keys):
    return J1939Decoder(settings_for(J1939Driver, {"x": source}, **keys))


# Each frame holds the raw number 100 or 10,000 (hex 2710), and "not available" everywhere else.
LAYOUTS = [
    (84, "FEF1", "FF1027", 39.0625, "km/h"),
    (108, "FEF5", "64", 50, "kPa"),
    (132, "F00A", "FFFF1027", 500, "kg/h"),
    (171, "FEF5", "FFFFFF1027", 39.5, "degC"),
    (174, "FEEE", "FF64", 60, "degC"),
    (182, "FEE9", "10270000", 5000, "L"),
    (183, "FEF2", "1027", 500, "L/h"),
    (190, "F004", "FFFFFF1027", 1250, "rpm"),
    (244, "FEE0", "10270000", 1250, "km"),
    (245, "FEE0", "FFFFFFFF10270000", 1250, "km"),
    (250, "FEE9", "FFFFFFFF10270000", 5000, "L"),
    (513, "F004", "FFFF64", -25, "%"),
    (514, "FEDF", "64", -25, "%"),
    (917, "FEC1", "10270000", 50_000, "m"),
    (918, "FEC1", "FFFFFFFF10270000", 50_000, "m"),
    (1039, "FEAF", "10270000", 5000, "kg"),
    (1040, "FEAF", "FFFFFFFF10270000", 5000, "kg"),
    (1241, "FE92", "FFFFFFFF1027", 500, "kg/h"),
    (1440, "FE81", "1027", 1000, "m3/h"),
    (1600, "FCE1", "10270000", 10, "L/h"),
    (1624, "FE6C", "FFFFFFFFFFFF1027", 39.0625, "km/h"),
    (2659, "F00A", "1027", 500, "kg/h"),
    (3216, "F00E", "1027", 300, "ppm"),
    (3217, "F00E", "FFFF1027", -6.86, "%"),
    (3226, "F00F", "1027", 300, "ppm"),
    (3227, "F00F", "FFFF1027", -6.86, "%"),
    (3236, "FEDF", "FFFFFFFFFF1027", 2000, "kg/h"),
    (3467, "FDA2", "FFFF1027", 500, "kg/h"),
    (3481, "FDA1", "FFFF1027", 500, "L/h"),
    (4331, "F023", "1027", 3000, "g/h"),
    (4490, "FDE0", "FFFF1027", 100, "g/kg"),
    (5053, "FD09", "10270000", 10, "L"),
    (5054, "FD09", "FFFFFFFF10270000", 10, "L"),
    (5833, "FDC2", "FFFFFFFF1027", 50, "g/s"),
    (6893, "FC4B", "1027", 200, "g/s"),
    (6894, "FC4B", "FFFF1027", 200, "g/s"),
    (6895, "FC4B", "FFFFFFFF1027", 2000, "kg/h"),
]


@pytest.mark.parametrize(("spn", "pgn", "data", "value", "unit"), LAYOUTS)
def test_each_parameter_has_its_place_scale_and_unit(spn, pgn, data, value, unit):
    driver = J1939Driver(settings_for(J1939Driver, {"x": f"SPN {spn}"}, file="any"))
    read = decode(decoder(f"SPN {spn}"), f"18{pgn}00#{data:F<16}")["x"]
    assert convert(read, driver.describe("x").unit, unit) == pytest.approx(value)
    assert driver.describe("x").basis == ("wet" if spn in (3216, 3217, 3226, 3227) else None)


def test_no_parameter_goes_untested():
    assert {spn for spn, *_ in LAYOUTS} | {544} == set(PARAMETERS)


@pytest.mark.parametrize(
    ("source", "text", "expected"),
    [
        (183, "18FEF200#37000000870100FF", 2.75),
        ("spn183", "0CFEF200#37000000870100FF", 2.75),
        (84, "18FEF100#FFFFFEFFFFFFFFFF", Status.INVALID),
        (84, "18FEF100#FF00FEFFFFFFFFFF", Status.INVALID),
        (84, "18FEF100#FF00FBFFFFFFFFFF", Status.INVALID),
        (84, "18FEF100#FFFFFFFFFFFFFFFF", Status.INVALID),
        (84, "18FEF100#FFFFFAFFFFFFFFFF", 250.99609375),
        (84, "18FEF100#FF10", Status.INVALID),
        (3226, "18F00F00#FFFAFFFAFFFFFFFF", Status.INVALID),
        (3227, "18F00F00#FFFAFFFAFFFFFFFF", pytest.approx(21.02707)),
        (183, "19FEF200#37000000870100FF", None),
    ],
)
def test_codes_are_not_values(source, text, expected):
    assert decode(decoder(source), text).get("x") == expected


@pytest.mark.parametrize(
    ("status_bytes", "nox", "o2"),
    [
        ("FFFFFFFF", 300, 0.85),
        ("551F1F1F", 300, 0.85),
        ("55000000", 300, 0.85),
        ("015F1F1F", Status.NOT_SAMPLING, Status.NOT_SAMPLING),
        ("451F1F1F", Status.INVALID, 0.85),
        ("151F1F1F", 300, Status.INVALID),
        ("541F1F1F", Status.INVALID, Status.INVALID),
        ("591F1F1F", Status.INVALID, Status.INVALID),
        ("551F051F", Status.INVALID, 0.85),
        ("551F1F03", 300, Status.INVALID),
    ],
)
def test_a_sensor_can_disown_its_readings(status_bytes, nox, o2):
    channels = {"nox": 3216, "o2": 3217, "anyway": {"source": 3216, "sensor_status": False}}
    sensor = J1939Decoder(settings_for(J1939Driver, channels))
    expected = {"nox": nox, "o2": o2, "anyway": 300}
    assert decode(sensor, f"18F00E51#1027A861{status_bytes}") == pytest.approx(expected)


def test_sensor_faults_are_named_until_they_clear():
    sensor = decoder(3226)
    decode(sensor, "18F00F52#1027A86155051F03")
    assert sensor.faults() == (
        "Outlet sensor 0x52, heater: open wire",
        "Outlet sensor 0x52, O2: short circuit",
    )
    decode(sensor, "18F00F52#1027A861551F1F1F")
    assert sensor.faults() == ()


def test_multi_packet_messages_are_collected_for_each_sender():
    other = [text.replace("00#", "01#").replace("D007", "E803") for text in CONFIGURATION]
    mixed = [frame(text) for pair in zip(CONFIGURATION, other, strict=True) for text in pair]
    reference = decoder(544)
    values = [value[1:3] for each in mixed for value in reference.decode(*each)]
    assert values == [(0, 2000), (1, 1000)]


def test_a_transfer_to_another_node_is_overheard():
    texts = [text.replace("FF00#", "F900#").replace("#20", "#10") for text in CONFIGURATION]
    assert decode(decoder(544), *texts[:2], texts[1], *texts[2:]) == {"x": 2000}


def test_a_lost_or_late_packet_loses_the_message():
    assert decode(decoder(544), *CONFIGURATION[:2], *CONFIGURATION[3:], CONFIGURATION[2]) == {}
    assert decode(decoder(544), *CONFIGURATION[:4], frame(CONFIGURATION[4], 5.0)) == {}


def test_brake_torque_and_power():
    frames = [*CONFIGURATION, FRICTION_10, TORQUE_60_5_AT_1500]
    assert decode(decoder("brake torque"), *frames) == {"x": pytest.approx(1010)}
    power_kw = 1010 * 1500 / 60 * 2 * math.pi / 1000
    assert decode(decoder("Brake power"), *frames) == {"x": pytest.approx(power_kw)}
    assert decode(decoder("brake torque"), *frames, "0CF00400#FFFF7D0000FFFFFF") == {"x": 0}


def test_brake_torque_needs_all_its_parts_from_one_engine():
    torque = TORQUE_60_5_AT_1500
    for frames in (
        [FRICTION_10, torque],
        [*CONFIGURATION, FRICTION_10.replace("00#", "01#"), torque],
        [*CONFIGURATION, FRICTION_10, frame(torque, 60.0)],
    ):
        assert decode(decoder("brake torque"), *frames) == {"x": Status.INVALID}
    stated = decoder("brake torque", reference_torque_nm=1000)
    assert decode(stated, FRICTION_10, torque) == {"x": pytest.approx(505)}


@pytest.mark.parametrize(
    ("source", "message"), [("SPN 110", 'driver = "dbc"'), ("torque", 'mean "brake torque"')]
)
def test_an_unknown_source_is_explained(source, message):
    with pytest.raises(ValueError, match=message):
        decoder(source)


@seeded
@given(noise_around(*CONFIGURATION, FRICTION_10, TORQUE_60_5_AT_1500, "18F00E51#1027A861551F1F1F"))
def test_any_bytes_are_survived(frames):
    channels = {f"x{spn}": spn for spn in PARAMETERS} | {"power": "brake power"}
    everything = J1939Decoder(settings_for(J1939Driver, channels))
    assert all(map(math.isfinite, decode(everything, *frames).values()))
    assert all(isinstance(fault, str) for fault in everything.faults())
    assert decode(everything, *CONFIGURATION, FRICTION_10, TORQUE_60_5_AT_1500)["x544"] == 2000


def test_unfinished_transfers_are_forgotten():
    reference = decoder(544)
    flood = [Frame(0, 0x1CEC0000 | n, True, frame(CONFIGURATION[0]).data) for n in range(5000)]
    assert decode(reference, *CONFIGURATION[:4], *flood, CONFIGURATION[4]) == {}
