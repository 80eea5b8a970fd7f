"""A `Link` straight to a simulator, for a `VirtualLoop`, with the faults of a bad cable."""

import asyncio
import random
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from exhaustd.instruments.contract import Bus, CanFilter, Frame, Port
from exhaustd.instruments.settings import BusSettings, PortSettings
from exhaustd.instruments.virtual_time import VirtualClock
from exhaustd.testing.simulators import AnySimulator

_TICK_S = 0.02
_PIECE_S = 1e-4


class Cable:
    """What a test does to the traffic. Its noise is the same in every run."""

    def __init__(self) -> None:
        self.is_cut = False
        """Whether all that the instrument says is lost."""
        self.noise_share = 0.0
        """How often noise comes, before a message or by itself."""
        self.piece_size: int | None = None
        """The most bytes or frames that one read gives."""
        self.can_filters: Sequence[CanFilter] = ()
        """If there are any, only the instrument's frames that pass one get through."""
        self._random = random.Random(1065)

    def _is_noisy(self, traffic: object) -> bool:
        return self._random.random() < self.noise_share * (1 if traffic else 0.1)

    def carry_bytes(self, data: bytes) -> bytes:
        noise = b""
        if self._is_noisy(data):
            # A last byte that is no digit: without a checksum, "3" and "14.7" would be 314.7.
            noise = self._random.randbytes(self._random.choice((1, 7, 60, 500))) + b"\xff"
        return noise + (b"" if self.is_cut else data)

    def carry_frames(self, frames: list[Frame], t_s: float) -> list[Frame]:
        """CAN's own checksum keeps data intact, so noise is other nodes' frames, and short ones."""
        noise, chance = [], self._random
        if self.can_filters:
            frames = [f for f in frames if any(each.passes(f) for each in self.can_filters)]
        if self._is_noisy(frames):
            for bits in (11, 29):
                data = chance.randbytes(chance.randrange(9))
                noise.append(Frame(t_s, chance.getrandbits(bits), bits == 29, data))
            for frame in frames:
                length = chance.randrange(len(frame.data) or 1)
                noise.append(frame._replace(data=frame.data[:length]))
        return noise + ([] if self.is_cut else frames)


class SimulatedLink:
    def __init__(self, simulator: AnySimulator, cable: Cable) -> None:
        self.clock = VirtualClock()
        self._simulator = simulator
        self._cable = cable
        self._turn = asyncio.Lock()

    @asynccontextmanager
    async def port(self, settings: PortSettings) -> AsyncIterator[Port]:
        yield _Wire(self._simulator, self._cable, self.clock, self._turn)

    @asynccontextmanager
    async def bus(self, settings: BusSettings) -> AsyncIterator[Bus]:
        yield _Wire(self._simulator, self._cable, self.clock, self._turn)


class _Wire:
    """Serves as a port or as a bus."""

    def __init__(
        self, simulator: AnySimulator, cable: Cable, clock: VirtualClock, turn: asyncio.Lock
    ) -> None:
        self._turn = turn
        self._simulator = simulator
        self._cable = cable
        self._clock = clock
        self._bytes = b""
        self._frames: list[Frame] = []

    async def _wait(self, timeout_s: float, *, for_frames: bool) -> None:
        simulator, cable, clock = self._simulator, self._cable, self._clock
        deadline_s = clock.now_s() + timeout_s
        await clock.sleep(min(_PIECE_S, timeout_s))
        while not (self._bytes or self._frames) and (left_s := deadline_s - clock.now_s()) > 0:
            await clock.sleep(min(_TICK_S, left_s))
            t_s = clock.now_s()
            if for_frames:
                self._frames += cable.carry_frames(simulator.stream_frames(t_s), t_s)
            else:
                self._bytes += cable.carry_bytes(simulator.stream_bytes(t_s))

    async def read(self, timeout_s: float) -> bytes:
        await self._wait(timeout_s, for_frames=False)
        data = self._bytes[: self._cable.piece_size]
        self._bytes = self._bytes[len(data) :]
        return data

    async def write(self, data: bytes) -> None:
        reply = self._simulator.receive_bytes(data, self._clock.now_s())
        self._bytes += self._cable.carry_bytes(reply)

    @asynccontextmanager
    async def exchange(self) -> AsyncIterator[None]:
        async with self._turn:
            self._bytes = b""
            yield

    async def receive(self, timeout_s: float) -> list[Frame]:
        await self._wait(timeout_s, for_frames=True)
        frames = self._frames[: self._cable.piece_size]
        del self._frames[: len(frames)]
        return frames

    async def send(self, identifier: int, data: bytes, *, extended: bool) -> None:
        t_s = self._clock.now_s()
        replies = self._simulator.receive_frame(Frame(t_s, identifier, extended, data))
        self._frames += self._cable.carry_frames(replies, t_s)
