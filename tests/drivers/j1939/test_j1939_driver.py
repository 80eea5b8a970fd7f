import numpy as np
import pytest

from exhaustd.instruments import Asleep, Faults, InstrumentError, Note, Reading, Status
from exhaustd_drivers.canbus import live
from exhaustd_drivers.j1939.driver import J1939Driver
from exhaustd_drivers.j1939.requests import Requester
from exhaustd_drivers.j1939.simulator import J1939Simulator
from support.can_bench import Node, Replay, Steady, frame, on_a_bus, settings_for
from support.needs import real_data

CHANNELS = {"fuel": 183, "o2": 3217, "nox": 3226, "speed": 84, "torque": "brake torque"}


async def test_a_simulated_engine_is_read_and_nothing_is_sent():
    settings = settings_for(J1939Driver, CHANNELS | {"power": "brake power"})
    signals = Steady(fuel=21.35, o2=9.5, nox=410.0, speed=80.0, torque=812.5, power=120.0)
    witness = Node()
    async with on_a_bus(J1939Driver, settings, J1939Simulator(settings, signals), witness) as run:
        await run.until(lambda: run.latest == pytest.approx(signals.values, rel=1e-3))
        signals.values |= {"speed": Status.INVALID, "nox": Status.NOT_SAMPLING}
        signals.faulty = True
        faults = await run.next_report(Faults, lambda faults: faults.messages)
        await run.until(lambda: run.latest == pytest.approx(signals.values, rel=1e-3))
    assert "heater: open wire" in faults.messages[0]
    assert witness.heard == []


async def test_a_request_follows_an_address_claim():
    settings = settings_for(J1939Driver, {"total": {"source": 250, "request_s": 1}}, address=0xF9)
    witness, engine = Node("18FEF100#FF"), J1939Simulator(settings, Steady(total=1234.5))
    async with on_a_bus(J1939Driver, settings, engine, witness, speed=10) as run:
        assert (await run.next_report(Reading)).value == 1234.5
    claim, request, *_ = witness.heard
    assert (claim.identifier, len(claim.data)) == (0x18EEFFF9, 8)
    assert request[1:] == frame("18EAFFF9#E9FE00")[1:]


def test_the_claim_is_repeated_when_asked_for():
    requester = Requester(settings_for(J1939Driver, {"x": {"source": 544, "request_s": 10}}))
    [claim] = requester.frames_to_send(0.0, [])
    assert requester.frames_to_send(0.1, [claim]) == []
    assert [each.data.hex() for each in requester.frames_to_send(1.0, [])] == ["e3fe00"]
    assert requester.frames_to_send(2.0, [frame("18EA0017#00EE00")]) == []
    assert requester.frames_to_send(3.0, [frame("18EAFF17#00EE00")]) == [claim._replace(t_s=3.0)]


async def test_a_taken_address_ends_the_requests_and_not_the_listening():
    settings = settings_for(J1939Driver, {"fuel": {"source": 183, "request_s": 1}})
    rival = Node("18EEFFFB#0100000000000000", "18FEF200#3700FFFFFFFFFFFF")
    async with on_a_bus(J1939Driver, settings, rival, speed=20) as run:
        assert "Set `address`" in (await run.next_report(Note)).message
        await run.until(lambda: rival.heard and rival.heard[-1].identifier == 0x18EEFFFE)
        from_s = rival.heard[-1].t_s
        await run.next_report(Reading, lambda reading: reading.t_s > from_s + 3)
    assert rival.heard[-1].identifier == 0x18EEFFFE


async def test_silence_is_sleep_only_after_the_engine_has_stopped(monkeypatch):
    settings = settings_for(J1939Driver, {"rpm": 190})
    engine = Node("0CF00400#FFFF7D0000FFFFFF")
    async with on_a_bus(J1939Driver, settings, engine, speed=20) as run:
        await run.next_report(Reading)
        engine.repeated = []
        await run.until(run.is_asleep)
        engine.repeated = [frame("0CF00400#FFFF7DE02EFFFFFF")]
        await run.until(lambda: run.latest["rpm"] == 1500)
        engine.repeated = []
        monkeypatch.setattr(live, "_SILENCE_LIMIT_S", 0.1)
        with pytest.raises(InstrumentError, match=r"silent.*bit rate"):
            await run.next_report(Asleep)


async def test_a_channel_that_never_comes_is_mentioned():
    settings = settings_for(J1939Driver, {"total": "SPN 250"})
    async with on_a_bus(J1939Driver, settings, Node("18FEF100#FF"), speed=100) as run:
        note = await run.next_report(Note)
    assert "total (SPN 250) has not appeared" in note.message
    assert "request_s" in note.message


def test_a_real_engine_at_idle():
    channels = CHANNELS | {"reference": 544}
    replay = Replay(J1939Driver, channels, real_data("can/diesel_idle.log"))
    assert replay.integral_h("fuel") == pytest.approx(0.09396, rel=0.002)
    assert replay["o2"].value.mean() == pytest.approx(13.85, abs=0.01)
    assert set(replay["nox"].status) == {Status.INVALID}
    assert set(replay["reference"].value) == {2386}
    assert replay.blocks[0].dated


def test_a_real_mdf_file_gives_what_its_candump_log_does():
    pytest.importorskip("asammdf")
    log, mdf = (
        Replay(J1939Driver, CHANNELS, real_data(f"can/diesel_idle.{kind}"))
        for kind in ("log", "mf4")
    )
    for channel in CHANNELS:
        np.testing.assert_allclose(mdf[channel], log[channel], rtol=0, atol=1e-6)


def test_real_error_codes_are_not_a_speed():
    replay = Replay(J1939Driver, CHANNELS, real_data("can/diesel_key_on_errors.log"))
    assert set(replay["speed"].status) == {Status.INVALID}
    assert set(replay["fuel"].value) == {0}
    assert "speed (84) is sent, but has had no valid value" in replay.notes


def test_time_passes_while_a_real_engine_is_silent():
    path = real_data("can/diesel_key_on_silence.log")
    replay = Replay(J1939Driver, CHANNELS, path)
    assert np.diff(replay["fuel"].t_s).max() == pytest.approx(129, abs=1)
    assert replay.until_s == float(path.read_text().splitlines()[-1].split()[0].strip("()"))
