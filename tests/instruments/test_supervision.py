import asyncio
import math
import threading

import numpy as np
import pytest

from exhaustd.instruments import (
    Driver,
    InstrumentError,
    InstrumentSettings,
    Reading,
    Status,
    supervision,
)
from exhaustd.instruments.supervision import Supervisor
from exhaustd.system import tasks
from exhaustd.system.clock import Clock
from support.cells import until

SETTINGS = InstrumentSettings(driver="test", channels={"co2": {"source": 1}})


class Flaky(Driver):
    """Its first connection does what it is given, and the next reads for ever."""

    def __init__(self, misdeed=None):
        super().__init__(SETTINGS)
        self._misdeed = misdeed

    async def read(self, link):
        if misdeed := self._misdeed:
            self._misdeed = None
            batch = misdeed()
            yield await batch if asyncio.iscoroutine(batch) else batch
            return
        while True:
            yield [Reading("co2", link.clock.now_s(), 1.0)]
            await asyncio.sleep(0.01)


def raising(error):
    def misdeed():
        raise error

    return misdeed


@pytest.fixture
async def supervisor():
    supervisor = Supervisor(Clock())
    yield supervisor
    await supervisor.stop_all_but({})


@pytest.mark.parametrize(
    ("misdeed", "said"),
    [
        (raising(InstrumentError("The cable is out.")), "The cable is out."),
        (raising(ZeroDivisionError()), "ZeroDivisionError"),
        (raising(SystemExit(1)), "SystemExit"),
        (raising(asyncio.CancelledError()), "CancelledError"),
        (lambda: asyncio.sleep(3600), "stopped answering"),
        (list, "its driver stopped"),
        (lambda: ["text"], "not a report"),
        (lambda: [Reading("o2", 0, 1)], "not one of its channels"),
        (lambda: [Reading("co2", 0, None)], "TypeError"),
        (lambda: [Reading("co2", math.nan, 1)], "link.clock"),
        (lambda: [Reading("co2", 86_400, 1)], "link.clock"),
    ],
)
async def test_a_driver_that_fails_is_started_again(supervisor, monkeypatch, caplog, misdeed, said):
    monkeypatch.setattr(supervision, "HUNG_AFTER_S", 0.1 if "answering" in said else 60)
    monkeypatch.setattr(tasks, "_FIRST_RETRY_S", 0.01)
    supervisor.start({"flaky": Flaky(misdeed)})
    flaky = supervisor.instruments["flaky"]
    readings = await until(flaky.take_readings)
    assert {reading.value for reading in readings} == {1.0}
    assert flaky.failures >= 1
    assert said in caplog.records[0].getMessage()


async def test_a_driver_that_blocks_holds_up_neither_the_others_nor_a_stop(supervisor, monkeypatch):
    monkeypatch.setattr(supervision, "_STOP_WITHIN_S", 0.1)
    blocked, release = threading.Event(), threading.Event()

    def block():
        blocked.set()
        release.wait()
        return []

    supervisor.start({"blocking": Flaky(block), "good": Flaky()})
    await until(blocked.is_set)
    for _ in range(3):
        await until(supervisor.instruments["good"].take_readings)
    await supervisor.stop_all_but({})
    release.set()


async def test_a_driver_that_never_waits_lets_commands_on_its_line_run(supervisor):
    class Restless(Driver):
        async def read(self, link):
            while True:
                yield [Reading("co2", 1, np.float32(0.5), 1)]

    supervisor.start({"restless": Restless(SETTINGS)})
    await until(lambda: supervisor.instruments["restless"].last_reading_s)
    assert await supervisor.command("restless", lambda _: asyncio.sleep(0, "done")) == "done"
    reading = supervisor.instruments["restless"].take_readings()[0]
    assert [*map(type, reading)] == [str, float, float, Status]


async def test_what_the_queue_has_no_room_for_is_counted(supervisor, monkeypatch):
    monkeypatch.setattr(supervision, "_MOST_QUEUED_READINGS", 2)
    supervisor.start({"good": Flaky()})
    await until(lambda: supervisor.dropped)
    assert len(supervisor.instruments["good"].take_readings()) == 2


def test_retries_back_off_to_ten_seconds():
    assert [tasks.retry_delay_s(n) for n in (1, 2, 5, 6, 10**6)] == [0.5, 1, 8, 10, 10]
