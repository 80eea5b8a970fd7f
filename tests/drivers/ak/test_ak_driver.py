import asyncio
import itertools
import re

import pytest
from pydantic import ValidationError

from exhaustd.instruments import Faults, InstrumentError, Note, Status
from exhaustd_drivers.ak.driver import AkDriver
from exhaustd_drivers.ak.simulator import AkSimulator
from support.serial_bench import Held, PortLink, Script, configure, reading_from, running, serving

TWO = {"channels": {"co2": {"source": "AKON K1"}, "o2": {"source": "AKON K2"}}}
ONE = {"channels": {"co2": {"source": "AKON K1"}}}
SAMPLING = "ASTZ 0 SREM SMGA"


def frame(text):
    return f"\x02 {text}\x03".encode() if text else b""


def analyzer(replies):
    """Each reply is a text, or a list of them whose last one repeats."""

    def answer(texts):
        texts = [texts] if isinstance(texts, str) else texts
        return map(frame, itertools.chain(texts, itertools.repeat(texts[-1]))).__next__

    return Script({frame(request): answer(texts) for request, texts in replies.items()})


def simulated(keys, signals):
    return AkSimulator(configure(AkDriver, keys), signals)


@pytest.mark.parametrize("scheme", ["", "socket://"])
@pytest.mark.parametrize("state", [{}, {"state": "ASTZ K0"}])
async def test_calibration_gas_is_reported_as_such(scheme, state):
    keys, signals = TWO | state, Held(co2=7.25, o2=11.5)
    async with running(AkDriver, keys, simulated(keys, signals), scheme) as run:
        assert await run.values("co2", "o2") == [7.25, 11.5]
        for status in (Status.ZERO, Status.SPAN, Status.NOT_SAMPLING, Status.INVALID):
            signals.statuses["co2"], signals.values["co2"] = status, 15.0
            assert (await run.reading("co2", status)).value == 15.0
    assert {r.value for r in run.readings("co2") if r.status is Status.OK} == {7.25}
    assert {r.status for r in run.readings("o2")} == {Status.OK}


async def test_readings_beside_a_change_of_state_are_not_exhaust():
    states = [SAMPLING, SAMPLING, "ASTZ 0 SREM SEGA", "ASTZ 0 SREM SEGA", SAMPLING]
    script = analyzer({"ASTZ K1": states, "AKON K1": "AKON 0 5"})
    async with running(AkDriver, ONE, script) as run:
        names = [(await run.reading("co2")).status.name for _ in range(5)]
    assert names == ["OK", "NOT_SAMPLING", "SPAN", "NOT_SAMPLING", "OK"]
    assert set(re.findall(rb"\x02.(....)", script.received)) == {b"ASTZ", b"AKON"}


@pytest.mark.parametrize("own_state", ["ASTZ 0 K1 NA", "???? 0", "ASTZ 0", ""])
async def test_a_bench_with_one_state_for_all_channels(own_state):
    script = analyzer({"ASTZ K1": own_state, "ASTZ K0": SAMPLING, "AKON K1": "AKON 0 5"})
    async with running(AkDriver, ONE | {"timeout_s": 0.5}, script) as run:
        assert await run.values("co2", "co2") == [5, 5]
    assert not any(r.messages for r in run.reports if isinstance(r, Faults))


async def test_a_channel_with_its_own_state_is_never_judged_by_the_whole_bench():
    zero = "ASTZ 0 SREM SNGA"
    states = [zero, "ASTZ 0 K1 NA", "", "", zero]
    script = analyzer({"ASTZ K1": states, "ASTZ K0": SAMPLING, "AKON K1": "AKON 0 0"})
    async with running(AkDriver, ONE | {"timeout_s": 0.5}, script) as run:
        await run.reading("co2", Status.ZERO)
    assert b"K0" not in script.received


async def test_an_unknown_state_is_explained_and_configurable():
    replies = {"ASTZ K1": "ASTZ 0 SREM SMES", "AKON K1": "AKON 0 K1 5"}
    async with running(AkDriver, ONE, analyzer(replies)) as run:
        assert (await run.reading("co2")).status is Status.NOT_SAMPLING
    assert any("SREM SMES" in r.message for r in run.reports if isinstance(r, Note))
    keys = {"channels": {"co2": {"source": "AKON K1", "sampling_state": "SMES"}}}
    async with running(AkDriver, keys, analyzer(replies)) as run:
        assert await run.values("co2") == [5]


async def test_a_cai_timestamp_is_never_a_concentration():
    channels = {name: {"source": "AKON K1", "field": n} for n, name in enumerate("ab", 1)}
    script = analyzer({"ASTZ K1": SAMPLING, "AKON K1": "AKON 0 2.9 3481639460"})
    async with running(AkDriver, {"dialect": "cai", "channels": channels}, script) as run:
        assert await run.values("a") == [2.9]
        assert (await run.reading("b")).status is Status.INVALID


async def test_gasera_gases_are_found_by_cas_number():
    keys = {"dialect": "gasera", "channels": {"co2": {"source": "ACON K0", "after": "124-38-9"}}}
    data = "ACON 0 1511865967 74-82-8 0.919 1511865967 124-38-9 435.765"
    script = analyzer({"ASTS K0 ": "ASTS 0 5", "ACON K0 ": data, "AERR K0 ": "AERR 0 8001"})
    async with running(AkDriver, keys, script) as run:
        assert (await run.faults())[0].startswith("Fault 8001")
        assert await run.values("co2") == [435.765]
    async with running(AkDriver, keys, simulated(keys, Held(co2=420))) as run:
        assert await run.values("co2") == [420]


async def test_faults_are_named_and_void_only_what_they_are_set_to():
    channels = {"a": {"source": "AKON K1"}, "b": {"source": "AKON K1", "invalid_on_faults": [1]}}
    keys = {"channels": channels, "state": False, "fault_names": {"1": "flame out", "34": False}}
    script = analyzer(
        {"AKON K1": ["AKON 3 5", "AKON 3 5", "AKON 0 5"], "ASTF K0": ["ASTF 3 1 34", "ASTF 0"]}
    )
    async with running(AkDriver, keys, script) as run:
        assert await run.faults() == ("Fault 1: flame out",)
        await run.until(lambda report: report == Faults(()))
    assert [r.status.name for r in run.readings("a")] == ["OK"] * 3
    assert [r.status.name for r in run.readings("b")] == ["INVALID", "INVALID", "OK"]
    assert script.received.count(b"ASTF") == 2


async def test_a_simulated_fault_leaves_the_values():
    signals = Held(co2=5)
    signals.faulty = True
    async with running(AkDriver, ONE, simulated(ONE, signals)) as run:
        assert (await run.faults())[0].startswith("Fault 1")
        assert await run.values("co2") == [5]


@pytest.mark.parametrize(("reply", "fault"), [("AKON 0 K2 NA", "no such channel"), ("", "nothing")])
async def test_an_absent_channel_leaves_the_others(reply, fault):
    script = analyzer({"ASTZ K0": SAMPLING, "AKON K1": "AKON 0 5", "AKON K2": reply})
    async with running(AkDriver, TWO | {"state": "ASTZ K0", "timeout_s": 0.2}, script) as run:
        assert re.search(f"AKON K2.*{fault}", (await run.faults())[0])
        assert await run.values("co2") == [5]
    assert Status.OK not in {r.status for r in run.readings("o2")}


async def test_a_late_reply_is_not_taken_for_the_next_channel():
    replies = {
        "AKON K1": ["AKON 0 1", "", "AKON 0 1"],
        "AKON K2": ["AKON 0 2", "AKON 0 1", "AKON 0 2"],
    }
    async with running(
        AkDriver, TWO | {"state": False, "timeout_s": 0.5}, analyzer(replies)
    ) as run:
        assert [(await run.reading("o2")).value for _ in range(3)] == [2, 2, 2]
    assert len(run.readings("co2")) == 2


@pytest.mark.parametrize("after_requests", [1, 2, 3, 4, 5])
async def test_a_reply_that_comes_late_and_out_of_turn_is_not_used(after_requests):
    """The bench answers later requests first, and then sends the old reply ahead of another."""
    count, withheld = itertools.count(), 4

    def answer(value):
        number = next(count)
        late = b"\x02 AKON 0 1\x03" * (number == withheld + after_requests)
        return late + b"\x02 AKON 0 %d\x03" % value * (number != withheld)

    bench = Script({b"AKON K1\x03": lambda: answer(1), b"AKON K2\x03": lambda: answer(2)})
    async with running(AkDriver, TWO | {"state": False, "timeout_s": 0.5}, bench) as run:
        assert [(await run.reading("o2")).value for _ in range(7)] == [2] * 7
    assert {reading.value for reading in run.readings("co2")} == {1}


@pytest.mark.parametrize(("sent", "said"), [(b"", "nothing"), (b"\xf8\x80\xfe", "only f8 80 fe")])
async def test_silence_and_garbage_are_explained(sent, said):
    async with running(AkDriver, ONE | {"timeout_s": 0.2}, Script(stream=sent)) as run:
        with pytest.raises(InstrumentError, match=rf"ASTZ K1.*received {said}.*baud rate \(9600"):
            await run.to_failure()


async def test_addressed_instruments_share_a_line():
    link, all_keys = PortLink(), [ONE | {"address": address} for address in "12"]
    simulators = [simulated(keys, Held(co2=int(keys["address"]))) for keys in all_keys]

    async def values(keys, port):
        async with reading_from(AkDriver, keys, port, link) as run:
            return set(await run.values(*["co2"] * 10))

    async with serving(simulators, link) as port:
        assert await asyncio.gather(*(values(keys, port) for keys in all_keys)) == [{1}, {2}]


@pytest.mark.parametrize("text", ["SNGA K1", "EKAK K1 M1 5", "AKON K1\x03\x02 SRES K0", "AKON 1"])
def test_only_read_codes_can_be_configured(text):
    for keys in ({"channels": {"co2": {"source": text}}}, ONE | {"state": text}):
        with pytest.raises(ValidationError, match="not an AK read request"):
            configure(AkDriver, keys)
