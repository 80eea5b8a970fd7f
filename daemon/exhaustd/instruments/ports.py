"""Serial lines and TCP connections, each opened once however many instruments are on it."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from exhaustd.instruments import wires
from exhaustd.instruments.contract import Port
from exhaustd.instruments.settings import PortSettings
from exhaustd.system.errors import InstrumentError

MAX_UNREAD_BYTES = 65536
"""Beyond this, a user that does not read loses the oldest bytes."""
MAX_TURN_S = 30.0
"""A user that keeps others waiting for longer has hung, and the port is reopened without it."""
SUSPECT_SILENCE_S = 15.0
"""A port this silent is reopened when a user gives up: a connection can die without a sign."""
_OPEN_TIMEOUT_S = 15.0
_CLOSE_TIMEOUT_S = 2.0


class PortPool:
    """Lends ports. Every user of a port hears all that arrives on it."""

    def __init__(self) -> None:
        self._lines: dict[str, _Line] = {}

    @asynccontextmanager
    async def open(self, settings: PortSettings) -> AsyncIterator[Port]:
        """Raises InstrumentError, saying what to do about it, if the port cannot be opened."""
        line = self._line_for(settings)
        user = _User(line)
        line.users.append(user)
        try:
            if not await line.wait_until(lambda: line.write is not None, _OPEN_TIMEOUT_S):
                raise line.fail(f"Opening {settings.port} hangs. Unplug it and plug it in again.")
            yield user
        except InstrumentError:
            if time.monotonic() - line.heard_s > SUSPECT_SILENCE_S:
                line.lose("nothing arrives on it")
            raise
        finally:
            line.users.remove(user)
            if not line.users:
                await line.close()

    def _line_for(self, settings: PortSettings) -> "_Line":
        self._lines = {key: line for key, line in self._lines.items() if not line.task.done()}
        key = wires.identity(settings.port)
        line = self._lines.get(key)
        if line is None or line.failure:
            line = self._lines[key] = _Line(settings, line.task if line else None)
        elif not wires.is_tcp(settings.port) and _framing(settings) != _framing(line.settings):
            raise InstrumentError(
                f"{settings.port} is open at {_framing(line.settings)} for another instrument, "
                f"not at {_framing(settings)}. Give instruments on one port the same line settings."
            )
        return line


def _framing(settings: PortSettings) -> str:
    frame = f"{settings.data_bits}{settings.parity[0].upper()}{settings.stop_bits}"
    flow_control = "" if settings.flow_control == "none" else f" {settings.flow_control}"
    return f"{settings.baud} {frame}{flow_control}"


class _Line:
    """One opening of a port. Its own task closes it when it fails, whatever its users do."""

    def __init__(self, settings: PortSettings, earlier: asyncio.Task[None] | None) -> None:
        self.settings = settings
        self.users: list[_User] = []
        self.turns: deque[object] = deque()
        self.write: wires.Write | None = None
        self.failure: str | None = None
        self.heard_s = time.monotonic()
        self._waiters: list[asyncio.Future[bool]] = []
        self._ended = asyncio.Event()
        self.task = asyncio.create_task(self._hold_open(earlier), name=f"port {settings.port}")

    async def _hold_open(self, earlier: asyncio.Task[None] | None) -> None:
        try:
            if earlier:
                await asyncio.wait([earlier], timeout=_CLOSE_TIMEOUT_S)
            async with wires.connect(self.settings, wires.Listener(self._hear, self.lose)) as write:
                self.write = write
                self.announce()
                await self._ended.wait()
        except InstrumentError as error:
            self.fail(str(error))

    def _hear(self, data: bytes) -> None:
        self.heard_s = time.monotonic()
        for user in self.users:
            user.unread += data
            del user.unread[:-MAX_UNREAD_BYTES]
        self.announce()

    def announce(self) -> None:
        """Have everyone in `wait_until` look again."""
        for waiter in self._waiters:
            _wake(waiter)

    async def wait_until(self, ready: Callable[[], bool], timeout_s: float) -> bool:
        """Whether it became true in time. Raises InstrumentError if the line fails first.

        Every reply is waited for here, and a bare future costs a fraction of `asyncio.timeout`.
        """
        loop = asyncio.get_running_loop()
        deadline_s, is_late = loop.time() + timeout_s, False
        while not ready():
            self.check()
            if is_late:
                return False
            waiter: asyncio.Future[bool] = loop.create_future()
            timer = loop.call_at(deadline_s, _wake, waiter, True)
            self._waiters.append(waiter)
            try:
                is_late = await waiter or loop.time() >= deadline_s
            finally:
                timer.cancel()
                self._waiters.remove(waiter)
        return True

    def check(self) -> None:
        if self.failure:
            raise InstrumentError(self.failure)

    def fail(self, message: str) -> InstrumentError:
        self.failure = self.failure or message
        self._ended.set()
        self.announce()
        return InstrumentError(self.failure)

    def lose(self, reason: str) -> None:
        self.fail(f"Lost {self.settings.port}: {reason}. Check the cable and the power.")

    async def close(self) -> None:
        if self.write is None:
            self.task.cancel()
        self.fail(f"{self.settings.port} is closed.")
        await asyncio.wait([self.task], timeout=_CLOSE_TIMEOUT_S)


def _wake(waiter: asyncio.Future[bool], is_late: bool = False) -> None:
    if not waiter.done():
        waiter.set_result(is_late)


class _User:
    """The `Port` of one instrument."""

    def __init__(self, line: _Line) -> None:
        self._line = line
        self.unread = bytearray()

    async def read(self, timeout_s: float) -> bytes:
        await self._line.wait_until(lambda: bool(self.unread), timeout_s)
        data = bytes(self.unread)
        self.unread.clear()
        return data

    async def write(self, data: bytes) -> None:
        line = self._line
        line.check()
        assert line.write is not None
        try:
            await line.write(data)
        except TimeoutError:
            line.fail(f"{line.settings.port} takes no data. Check flow_control and the cable.")
        except OSError as error:
            line.lose(error.strerror or str(error))
        line.check()

    @asynccontextmanager
    async def exchange(self) -> AsyncIterator[None]:
        line, turn = self._line, object()
        line.turns.append(turn)
        try:
            while line.turns[0] is not turn:
                await self._wait_out(line.turns[0])
            line.check()
            self.unread.clear()
            yield
        finally:
            line.turns.remove(turn)
            line.announce()

    async def _wait_out(self, turn: object) -> None:
        line = self._line
        if not await line.wait_until(lambda: line.turns[0] is not turn, MAX_TURN_S):
            raise line.fail(f"An instrument held {line.settings.port} for over {MAX_TURN_S:g} s.")
