"""NMEA and gpsd: published sentences, damage, and Debian's gpsd as the judge of both."""

import asyncio
import json
import math
import subprocess
from contextlib import asynccontextmanager
from os.path import realpath

import pytest
from hypothesis import given
from pytest import approx

from exhaustd.instruments import InstrumentError, Note, Status
from exhaustd_drivers.gnss import gpsd, nmea
from exhaustd_drivers.gnss.driver import GpsdDriver, NmeaDriver
from exhaustd_drivers.gnss.fixes import OncePerInstant
from exhaustd_drivers.gnss.simulator import NmeaSimulator
from exhaustd_drivers.wire.troubles import explain_silence
from support.cells import until
from support.needs import program
from support.processes import accepts, free_port
from support.serial_bench import (
    Held,
    PortLink,
    Script,
    configure,
    damage,
    reading_from,
    running,
    seeded,
    serving,
)

SOURCES = ("latitude", "longitude", "altitude", "speed")
KEYS = {"channels": {source: {"source": source} for source in SOURCES}}
# The usual textbook pair, with the checksums that are printed beside it.
RMC = b"$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\r\n"
GGA = b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\r\n"
VTG = b"$GNVTG,316.55,T,,M,0.003,N,0.006,K,A*22\r\n"
MUNICH = {"latitude": 48.1173, "longitude": 11.5166667, "altitude": 545.4, "speed": 41.4848}
SANTIAGO = {"latitude": -33.4489123, "longitude": -70.6692654, "altitude": 570.5, "speed": 80.0}
NONE = dict.fromkeys(SOURCES)


def said(decoder, *pieces):
    """The last word on each source, with None for no value."""
    fixes = [fix for piece in pieces for fix in decoder.feed(piece)]
    return {s: None if math.isnan(v) else v for fix in fixes for s, v in fix.values.items()}


def changed(sentence, old, new):
    assert old in sentence.decode()
    return nmea.sentence(sentence.decode()[1:-5].replace(old, new))


def tpv(**keys):
    fix = {"class": "TPV", "device": "a", "mode": 3, "lat": 1.5, "lon": -2, "altHAE": 592.3}
    return json.dumps(fix | keys).encode() + b"\r\n"


def test_the_textbook_sentences_whole_and_byte_by_byte():
    assert said(nmea.Decoder(), RMC + GGA + VTG) == approx(MUNICH)
    assert said(nmea.Decoder(), *(bytes([byte]) for byte in RMC + GGA)) == approx(MUNICH)


@pytest.mark.parametrize(
    ("sentence", "expected"),
    [
        (VTG, {"speed": approx(0.006, abs=5e-4)}),
        (changed(VTG, "K,A", "K,N"), {"speed": None}),
        (b"$GPRMC,,V,,,,,,,,,,N*53\r\n", NONE),
        (changed(RMC, ",A,", ",V,"), NONE),
        (changed(RMC, "1,W", "1,W,E"), NONE),
        (changed(GGA, "E,1,", "E,0,"), NONE),
        (changed(GGA, "E,1,", "E,6,"), NONE),
        (changed(GGA, "E,1,", "E,8,"), NONE),
        (changed(RMC, "GPRMC", "PGRMC"), {}),
        (RMC.replace(b"4807", b"4907"), {}),
        (RMC[:-5] + b"\r\n", {}),
    ],
)
def test_what_is_no_fix(sentence, expected):
    assert said(nmea.Decoder(), sentence) == expected


@pytest.mark.parametrize(
    ("sentence", "source", "expected"),
    [
        (changed(RMC, ",N,", ",S,"), "latitude", -48.1173),
        (changed(RMC, "01131.000,E", "00000.600,W"), "longitude", -0.01),
        (changed(RMC, "1,W", "1,W,D,V"), "speed", 41.4848),  # this V is not the status
        (changed(RMC, "022.4", ""), "speed", None),
        (changed(RMC, "4807.038", "4867.038"), "longitude", None),
        (changed(RMC, "4807.038", "9107.038"), "latitude", None),
        (changed(RMC, ",N,", ",,"), "latitude", None),
        (changed(GGA, "545.4", "-85.2"), "altitude", -85.2),
        (changed(GGA, ",08,", ",03,"), "altitude", None),
        (changed(GGA, "E,1,", "E,4,"), "altitude", 545.4),
        (b"\xb5\x62$\x01" + GGA, "altitude", 545.4),
    ],
)
def test_one_field(sentence, source, expected):
    assert said(nmea.Decoder(), sentence)[source] == approx(expected)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (tpv(altMSL=545.4, speed=10), dict(zip(SOURCES, (1.5, -2, 545.4, 36), strict=True))),
        (tpv(speed="fast", lon=math.inf), {"latitude": 1.5}),
        (tpv(mode=2, altMSL=545.4), {"latitude": 1.5, "longitude": -2, "altitude": None}),
        (tpv(mode=1), NONE),
        (tpv(status=5), NONE),
        (tpv() + tpv(device="b", lat=9), {"latitude": 1.5, "longitude": -2}),
        (tpv(device="b", mode=1) + tpv(), NONE | {"latitude": 1.5, "longitude": -2}),
        (b'{"class":"SKY"}\n[1]\n' + b"[" * 50_000 + b"\n", {}),
    ],
    ids=range(8),
)
def test_gpsds_objects(line, expected):
    assert said(gpsd.Decoder(None), line) == expected


@seeded
@given(damage(RMC), damage(tpv()))
def test_reading_resumes_after_any_damage(sentences, lines):
    assert said(nmea.Decoder(), *sentences, b"\r\n" + RMC + GGA) == approx(MUNICH)
    assert said(gpsd.Decoder("a"), *lines, b"\n" + tpv())["latitude"] == 1.5


def test_each_instant_gives_each_source_once():
    once, later = OncePerInstant(), changed(RMC, "123519", "123520")
    fixes = nmea.Decoder().feed(RMC + changed(RMC, "GPRMC", "GNRMC") + GGA + later)
    assert [len(once.news(fix)) for fix in fixes] == [3, 0, 1, 3]


@pytest.mark.parametrize("stream", [RMC + GGA, RMC.replace(b"*6A", b"*6B")])
async def test_a_hung_or_garbled_receiver_fails_and_its_error_holds_no_position(stream):
    async with running(NmeaDriver, KEYS | {"silence_s": 0.5}, Script(stream=stream)) as run:
        with pytest.raises(InstrumentError, match="bytes with no new fix") as error:
            await run.to_failure()
    assert len(run.readings("latitude")) <= 1
    assert "4807" not in str(error.value)


def test_another_drivers_error_holds_no_position_either():
    words = explain_silence(configure(NmeaDriver, KEYS), GGA[:48], "it")
    assert "$GPGGA,123519,...,N,...,E,1" in words


async def test_no_fix_is_invalid_and_explained():
    async with running(NmeaDriver, KEYS, Script(stream=b"$GPRMC,,V,,,,,,,,,,N*53\r\n")) as run:
        assert "view of the sky" in (await run.until(lambda r: isinstance(r, Note))).message
    assert {reading.status for reading in run.readings("speed")} == {Status.INVALID}


@pytest.mark.parametrize(
    ("driver", "keys", "port", "message"),
    [
        (GpsdDriver, KEYS, "/dev/ttyACM0", 'driver = "nmea"'),
        (
            NmeaDriver,
            {"channels": {"y": {"source": "latitude", "quantity": "aux"}}},
            "x",
            "publish",
        ),
    ],
)
def test_refusals(driver, keys, port, message):
    with pytest.raises(ValueError, match=message):
        configure(driver, keys, port)


@asynccontextmanager
async def real_gpsd(tmp_path, *devices):
    """Yields its address. Give it only ptys, whose time it does not pass on to NTP."""
    port = free_port()
    command = [program("gpsd"), "-N", "-n", "-b", "-S", str(port), "-F", tmp_path / "s"]
    command += map(realpath, devices)
    apart = {"GPSD_SHM_KEY": "0x45584844"}  # from any gpsd that the machine runs
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, env=apart) as process:  # noqa: ASYNC220
        try:
            await until(lambda: accepts(port))
            yield f"tcp://127.0.0.1:{port}"
        finally:
            process.kill()


async def test_debians_gpsd_reads_the_simulator_as_the_nmea_driver_does(tmp_path):
    signals, link = Held(**SANTIAGO), PortLink(speed=5)
    receiver = NmeaSimulator(configure(NmeaDriver, KEYS), signals)
    async with (
        serving([receiver], link) as device,
        real_gpsd(tmp_path, device) as port,
        reading_from(GpsdDriver, KEYS, port, link) as run,
    ):
        through_gpsd = dict(zip(SOURCES, await run.values(*SOURCES), strict=True))
        signals.faulty = True
        await run.reading("latitude", Status.INVALID)
        signals.faulty, signals.values = False, MUNICH
        assert await run.values(*SOURCES) == approx([*MUNICH.values()], abs=2e-3)
    assert through_gpsd == approx(SANTIAGO, abs=2e-3)
    assert through_gpsd["longitude"] == approx(SANTIAGO["longitude"], abs=2e-7)
    signals.values = SANTIAGO
    assert said(nmea.Decoder(), receiver.stream_bytes(1e6)) == approx(through_gpsd, rel=1e-4)


@pytest.mark.parametrize("has_receiver", [False, True])
async def test_debians_gpsd_without_the_receiver(tmp_path, has_receiver):
    link, keys = PortLink(), KEYS | {"device": "/dev/other", "silence_s": 2}
    async with (
        serving([Script(stream=RMC)], link) as device,
        real_gpsd(tmp_path, *[device] * has_receiver) as port,
        reading_from(GpsdDriver, keys, port, link) as run,
    ):
        message = "Set device to /dev/pts/" if has_receiver else "gpsd has no receiver"
        with pytest.raises(InstrumentError, match=message):
            await asyncio.wait_for(run.to_failure(), 30)
