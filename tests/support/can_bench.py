"""Helpers for the tests of CAN drivers."""

import contextlib

import numpy as np
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from exhaustd.instruments import Asleep, Block, Clock, Frame, Note, Reading, Series, Status
from exhaustd.instruments.links import SharedLink
from exhaustd.testing.bus_server import BusServer

seeded = hypothesis_settings(derandomize=True, deadline=None, max_examples=60, database=None)


def frame(text, t_s=0.0):
    """A frame as candump writes it, such as "7E8#03410D4B"."""
    identifier, data = text.split("#")
    return Frame(t_s, int(identifier, 16), len(identifier) > 3, bytes.fromhex(data))


def settings_for(driver, channels, **keys):
    tables = {n: c if isinstance(c, dict) else {"source": c} for n, c in channels.items()}
    return driver.settings_model.model_validate({"driver": "any", "channels": tables, **keys})


def decode(decoder, *frames):
    """Each channel's last value, or its status where that is not OK."""
    frames = [frame(each) if isinstance(each, str) else each for each in frames]
    return {
        channel: value if status is Status.OK else status
        for each in frames
        for channel, _, value, status in decoder.decode(*each)
    }


def noise_around(*texts):
    """Runs of frames: these, cut short or with a byte changed, and arbitrary ones."""
    good = st.sampled_from([frame(text) for text in texts])

    def mutate(original, at, byte, length):
        data = original.data[:at] + bytes([byte]) + original.data[at + 1 :]
        return original._replace(data=data[:length])

    mutated = st.builds(mutate, good, st.integers(0, 7), st.integers(0, 255), st.integers(0, 12))
    refilled = st.builds(lambda f, data: f._replace(data=data), good, st.binary(max_size=64))
    identifiers = st.integers(0, 2**29 - 1)
    arbitrary = st.builds(Frame, st.just(0.0), identifiers, st.booleans(), st.binary(max_size=8))
    return st.lists(good | mutated | refilled | arbitrary, max_size=30)


class Replay:
    """All of a recording, after checking that its blocks keep to the contract."""

    def __init__(self, driver, channels, file, **keys):
        items = list(driver(settings_for(driver, channels, file=file, **keys)).read_recording())
        self.blocks = [item for item in items if isinstance(item, Block)]
        self.notes = "\n".join(item.message for item in items if isinstance(item, Note))
        self.until_s = -np.inf
        for block in self.blocks:
            for series in block.series.values():
                assert np.all(np.diff([self.until_s, *series.t_s, block.until_s]) >= 0)
            assert block.until_s >= self.until_s
            self.until_s = block.until_s
        progress = [block.progress for block in self.blocks]
        assert progress == sorted(progress)
        assert progress[-1] == 1

    def __getitem__(self, channel):
        pieces = [block.series[channel] for block in self.blocks if channel in block.series]
        return Series(*map(np.concatenate, zip(*pieces, strict=True)))

    def integral_h(self, channel):
        return np.trapezoid(self[channel].value, self[channel].t_s) / 3600


class Steady:
    """Signals that hold the values, or the statuses, that a test gives them."""

    def __init__(self, **values):
        self.values = values
        self.faulty = False

    def read(self, channel, t_s):
        value = self.values[channel]
        return (0.0, value) if isinstance(value, Status) else (value, Status.OK)

    def has_fault(self, t_s):
        return self.faulty


class Running:
    """A driver's reports, taken as a test needs them."""

    def __init__(self, batches):
        self._batches = batches
        self.reports = []
        self.latest = {}

    async def until(self, condition):
        while not condition():
            for report in await anext(self._batches):
                self.reports.append(report)
                if isinstance(report, Reading):
                    is_ok = report.status is Status.OK
                    self.latest[report.channel] = report.value if is_ok else report.status

    def is_asleep(self):
        states = [report for report in self.reports if isinstance(report, Asleep | Reading)]
        return bool(states) and isinstance(states[-1], Asleep)

    async def next_report(self, kind, condition=lambda _: True):
        self.reports.clear()

        def found():
            return [r for r in self.reports if isinstance(r, kind) and condition(r)]

        await self.until(found)
        return found()[0]


@contextlib.asynccontextmanager
async def running(driver, settings, clock):
    async with contextlib.aclosing(driver(settings).read(SharedLink(clock))) as batches:
        yield Running(batches)


@contextlib.asynccontextmanager
async def on_a_bus(driver, settings, *simulators, speed=1.0):
    clock = Clock(speed)
    async with (
        BusServer(simulators, clock) as server,
        running(driver, settings.model_copy(update={"bus": server.bus}), clock) as run,
    ):
        yield run


class Node:
    """Another node on a bus: it remembers what it hears, and says what a test gives it."""

    def __init__(self, *repeated):
        self.heard = []
        self.repeated = [frame(text) for text in repeated]

    def receive_frame(self, heard):
        self.heard.append(heard)
        return []

    def stream_frames(self, t_s):
        return self.repeated
