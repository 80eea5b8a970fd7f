"""The calls on serial devices that only POSIX has. This module can be imported anywhere."""

import asyncio
import os
from collections.abc import Callable
from pathlib import Path

AVAILABLE = os.name == "posix"


class Descriptor:
    """A terminal's file descriptor, read by the event loop itself. Its owner closes it."""

    def __init__(
        self, number: int, on_data: Callable[[bytes], None], on_lost: Callable[[str], None]
    ) -> None:
        self._number = number
        self._on_data = on_data
        self._on_lost = on_lost
        self._loop = asyncio.get_running_loop()
        os.set_blocking(number, False)
        self._loop.add_reader(number, self._read)

    def _read(self) -> None:
        try:
            data, reason = os.read(self._number, 4096), "the device hung up"
        except BlockingIOError:
            return
        except OSError as error:
            data, reason = b"", error.strerror or str(error)
        if data:
            self._on_data(data)
        else:
            self.stop()
            self._on_lost(reason)

    def write(self, data: bytes) -> int:
        """How many of the bytes the device took at once."""
        try:
            return os.write(self._number, data)
        except BlockingIOError:
            return 0

    def stop(self) -> None:
        self._loop.remove_reader(self._number)


def open_pty() -> tuple[int, int, str]:
    """A raw pseudo-terminal: its far end, its device end, and the device's path."""
    import tty

    far_end, device = os.openpty()
    tty.setraw(device)
    return far_end, device, os.ttyname(device)


def is_pty(device: str) -> bool:
    return AVAILABLE and os.path.realpath(device).startswith("/dev/pts/")


def group_of(device: str) -> str:
    """The group that owns a device, or else the one that usually does."""
    try:
        return Path(device).group()
    except (OSError, KeyError, NotImplementedError):
        return "dialout"
