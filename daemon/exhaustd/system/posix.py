"""The calls that only POSIX has. This module can be imported anywhere."""

import asyncio
import os
import re
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

AVAILABLE = os.name == "posix"
TIMESYNC, HARDWARE_TIME = Path("/run/systemd/timesync"), Path("/sys/class/rtc/rtc0/since_epoch")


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


class ParityCheck:
    """Has a terminal check parity, which pyserial turns off. A byte that fails is read as FF.

    Left to itself the kernel gives a NUL, which at the start of "14.7" would pass for padding.
    """

    def __init__(self, number: int, on_data: Callable[[bytes], None]) -> None:
        import termios

        self._on_data, self._unfinished = on_data, b""
        flags, *others = termios.tcgetattr(number)
        flags = (flags | termios.INPCK | termios.PARMRK) & ~(termios.IGNPAR | termios.ISTRIP)
        termios.tcsetattr(number, termios.TCSAFLUSH, [flags, *others])

    def on_data(self, data: bytes) -> None:
        """The kernel sends FF 00 before a bad byte, and doubles a good FF."""
        *whole, last = re.split(rb"(?s)\xff\xff|\xff\0.", self._unfinished + data)
        cut = re.search(rb"\xff\0?\Z|\Z", last)
        assert cut
        self._unfinished = cut[0]
        if data := b"\xff".join([*whole, last[: cut.start()]]):
            self._on_data(data)


def is_pty(device: str) -> bool:
    return AVAILABLE and os.path.realpath(device).startswith("/dev/pts/")


def group_of(device: str) -> str:
    """The group that owns a device, or else the one that usually does."""
    try:
        return Path(device).group()
    except (OSError, KeyError, NotImplementedError):
        return "dialout"


def lock_folder(folder: Path) -> int:
    """A descriptor that holds the folder until it is closed, or its process dies.

    Raises BlockingIOError if another process holds it. A read-only folder can be held too.
    """
    if not AVAILABLE:
        import msvcrt

        descriptor = os.open(folder / "lock", os.O_RDWR | os.O_CREAT)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)  # type: ignore[attr-defined]
        except OSError:
            os.close(descriptor)
            raise BlockingIOError from None
        return descriptor

    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def sync_folder(folder: Path) -> None:
    """Make the folder's new or renamed entries outlast a power cut."""
    if AVAILABLE:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def work_in_background() -> None:
    """Take the lowest priority, and end quietly once nobody reads the output."""
    if AVAILABLE:
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        with suppress(OSError):
            os.nice(19)


def notify_systemd(message: str) -> None:
    """Does nothing unless systemd started this process and listens."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not (AVAILABLE and address):
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, suppress(OSError):
        sender.setblocking(False)
        sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


def awaits_network_time() -> bool:
    """Whether systemd has yet to fetch the time, on a machine whose own clock did not give it.

    systemd then sets the time of the last shutdown, which looks right and is not.
    """
    if not TIMESYNC.is_dir() or (TIMESYNC / "synchronized").exists():
        return False
    try:
        return int(HARDWARE_TIME.read_text()) < time.time() - 86_400  # it may keep local time
    except (OSError, ValueError):  # there is none, or it knows that its battery is dead
        return True


def give_to_folders_owner(path: Path) -> None:
    """So that the daemon can go on with what was made under sudo."""
    if AVAILABLE and os.geteuid() == 0:
        os.chown(path, path.parent.stat().st_uid, path.parent.stat().st_gid)


def is_read_only(folder: Path) -> bool:
    """Whether the whole file system is, as after the kernel has found errors on it."""
    return AVAILABLE and bool(os.statvfs(folder).f_flag & os.ST_RDONLY)
