"""Runs a serial driver against a simulator or a script, over a real pty or TCP connection."""

import asyncio
import tempfile
from contextlib import aclosing, asynccontextmanager
from pathlib import Path

from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from exhaustd.instruments import Clock, Faults, Reading, Status
from exhaustd.instruments.ports import PortPool
from exhaustd.testing import Simulator
from exhaustd.testing.port_server import PortServer

seeded = hypothesis_settings(derandomize=True, deadline=None, max_examples=150, database=None)


class PortLink:
    def __init__(self, speed=20):
        self.clock = Clock(speed)
        self.port = PortPool().open


class Held:
    """Signals that stay as the test sets them. A value may be a function of time."""

    def __init__(self, **values):
        self.values = values
        self.statuses = {}
        self.faulty = False

    def read(self, channel, t_s):
        value = self.values[channel]
        return value(t_s) if callable(value) else value, self.statuses.get(channel, Status.OK)

    def has_fault(self, t_s):
        return self.faulty


class Script(Simulator):
    """Answers each whole request from a table of bytes or functions, and repeats a stream."""

    def __init__(self, replies=None, stream=b""):
        self.replies = replies or {}
        self.stream = stream
        self.received = b""

    def receive_bytes(self, data, t_s):
        self.received += data
        reply = next((r for ask, r in self.replies.items() if self.received.endswith(ask)), b"")
        return reply() if callable(reply) else reply

    def stream_bytes(self, t_s):
        return self.stream


class Run:
    """A driver's reports, fetched as a test asks for them."""

    def __init__(self, batches):
        self._batches = batches
        self.reports = []

    async def until(self, wanted):
        """The first wanted report in a batch that is yet to be fetched."""
        async with asyncio.timeout(30):
            async for batch in self._batches:
                self.reports += batch
                if found := [report for report in batch if wanted(report)]:
                    return found[0]
        raise AssertionError("the driver stopped")

    async def reading(self, channel, status=None):
        return await self.until(
            lambda r: isinstance(r, Reading) and r.channel == channel and status in (None, r.status)
        )

    async def values(self, *channels):
        return [(await self.reading(channel, Status.OK)).value for channel in channels]

    async def faults(self):
        return (await self.until(lambda r: isinstance(r, Faults) and r.messages)).messages

    async def to_failure(self):
        await self.until(lambda _: False)

    def readings(self, channel):
        return [r for r in self.reports if isinstance(r, Reading) and r.channel == channel]


def configure(driver_class, keys, port="unset"):
    return driver_class.settings_model.model_validate({"driver": "x", **keys, "port": port})


@asynccontextmanager
async def serving(simulators, link, scheme=""):
    """Gives the `port` at which the simulators answer."""
    with tempfile.TemporaryDirectory() as folder:
        where = {"tcp_port": 0} if scheme else {"pty_path": Path(folder, "tty")}
        async with PortServer(simulators, link.clock, **where) as server:
            yield scheme + server.address


@asynccontextmanager
async def reading_from(driver_class, keys, port, link):
    async with aclosing(driver_class(configure(driver_class, keys, port)).read(link)) as batches:
        yield Run(batches)


@asynccontextmanager
async def running(driver_class, keys, simulator, scheme=""):
    link = PortLink()
    async with (
        serving([simulator], link, scheme) as port,
        reading_from(driver_class, keys, port, link) as run,
    ):
        yield run


@st.composite
def damage(draw, frame):
    """Pieces of arbitrary bytes, of floods, and of the frame cut short or mutated."""

    def mutated(at, removed, inserted):
        return frame[:at] + inserted + frame[at + removed :]

    places = st.integers(0, len(frame))
    piece = st.one_of(
        st.binary(max_size=64),
        st.builds(mutated, places, places, st.binary(max_size=3)),
        st.builds(lambda at, filler: frame[:at] + filler * 3000, places, st.binary(max_size=2)),
    )
    return draw(st.lists(piece, max_size=6))
