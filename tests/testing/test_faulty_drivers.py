"""The conformance suite must catch each of these faults."""

import asyncio
import itertools
import os
import re
import threading
import time
from contextlib import ExitStack, suppress

import pytest

from exhaustd.instruments import Driver, InstrumentError, PortSettings, Reading
from exhaustd.testing import DriverConformance, Simulator

CHECKS = [name for name in dir(DriverConformance) if name.startswith("test_")]
leaks = ExitStack()


class Meter(Simulator):
    def receive_bytes(self, data, t_s):
        return f"<{self.signals.read('flow', t_s)[0]}>".encode()


class Sound(Driver):
    settings_model = PortSettings

    async def read(self, link):
        async with link.port(self.settings) as port:
            self.opened()
            while True:
                yield [Reading("flow", self.stamp(link), await self.ask(port))]
                await link.clock.sleep(0.1)

    def opened(self):
        pass

    def stamp(self, link):
        return link.clock.now_s()

    def request(self):
        return b"?"

    def parse(self, heard):
        return (found := re.search(rb"<(\d+\.\d+)>", heard)) and float(found[1])

    async def ask(self, port):
        heard = b""
        async with port.exchange():
            await port.write(self.request())
            for _ in range(20):
                heard += await port.read(0.1)
                if value := self.parse(heard):
                    return value
        raise InstrumentError("No reply.")


class TakesHalfAReply(Sound):
    def parse(self, heard):
        return (found := re.search(rb"<([\d.]+)", heard)) and float(found[1])


class CrashesOnGarbage(Sound):
    def parse(self, heard):
        return super().parse(heard.decode().encode())


class TakesGarbageForANumber(Sound):
    def parse(self, heard):
        return (found := re.search(rb"(\d+\.?\d*)[^\d.]", heard)) and float(found[1])


class RepeatsItsLastValue(Sound):
    last = 0.0

    async def ask(self, port):
        with suppress(InstrumentError):
            self.last = await super().ask(port)
        return self.last


class RepeatsItForAWhile(Sound):
    misses = 0

    async def ask(self, port):
        try:
            return await super().ask(port)
        except InstrumentError:
            self.misses += 1
            if self.misses > 2:
                raise
            return 12.5


class WaitsForEver(Sound):
    async def ask(self, port):
        while True:
            with suppress(InstrumentError):
                return await super().ask(port)


class StampsWithWallTime(Sound):
    def stamp(self, link):
        return time.time()


class AsksDifferentlyEachTime(Sound):
    numbers = itertools.count()

    def request(self):
        return f"?{next(self.numbers)}".encode()


class IgnoresCancellation(Sound):
    async def read(self, link):
        with suppress(asyncio.CancelledError):
            async for batch in super().read(link):
                yield batch
        raise InstrumentError("Try again.")


class LeavesATask(Sound):
    def opened(self):
        self.task = asyncio.create_task(asyncio.sleep(1000))


class LeavesAThread(Sound):
    def opened(self):
        threading.Thread(target=(done := threading.Event()).wait, name="poller").start()
        leaks.callback(done.set)


class LeavesADescriptor(Sound):
    def opened(self):
        leaks.callback(os.close, os.open(os.devnull, os.O_RDONLY))


def run(driver, check, **attributes):
    attributes |= {"driver": driver, "simulator": Meter, "values": {"flow": 12.5}}
    attributes["settings"] = {"channels": {"flow": {"source": 1}}}
    with leaks:
        getattr(type("Suite", (DriverConformance,), attributes)(), check)()


@pytest.mark.parametrize("check", CHECKS)
def test_the_driver_that_they_all_start_from_passes(check):
    run(Sound, check)


@pytest.mark.parametrize(
    ("driver", "check", "complaint"),
    [
        (TakesHalfAReply, "split_reads", "did not read flow right in pieces of 1"),
        (CrashesOnGarbage, "garbage", "UnicodeDecodeError"),
        (TakesGarbageForANumber, "garbage", "wrong value as OK amid garbage"),
        (RepeatsItsLastValue, "silence", "neither raised"),
        (RepeatsItForAWhile, "silence", "readings in silence"),
        (WaitsForEver, "silence", "neither raised"),
        (StampsWithWallTime, "split_reads", "not stamped by link.clock"),
        (AsksDifferentlyEachTime, "a_capture_replays", "did not replay"),
        (WaitsForEver, "unplug_and_replug", "did not raise InstrumentError"),
        (IgnoresCancellation, "cancellation", "ran on after it was cancelled"),
        (LeavesATask, "cancellation", "left the task"),
        (LeavesAThread, "cancellation", "left the thread poller"),
        (LeavesADescriptor, "cancellation", "left the descriptor"),
    ],
)
def test_a_fault_is_caught(driver, check, complaint):
    # On a loaded machine a short patience can run out before the fault is reached.
    for patience_s in (0.25, 2, 30):
        with pytest.raises(AssertionError) as caught:
            run(driver, f"test_{check}", patience_s=patience_s)
        if complaint in str(caught.value):
            break
    assert complaint in str(caught.value)
