"""Opens what a `port` names: a TCP connection, a serial device, or a pyserial URL."""

import asyncio
import errno
import os
import re
import socket
import threading
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from urllib.parse import urlsplit

import serial

from exhaustd.instruments.settings import PortSettings
from exhaustd.system import posix, windows
from exhaustd.system.errors import InstrumentError

CONNECT_TIMEOUT_S = 5.0
WRITE_TIMEOUT_S = 5.0
MAX_UNSENT_BYTES = 65536

_COM_PORT = re.compile(r"(?i)(?:\\\\\.\\)?(COM\d+)")
# On Windows pyserial gives the system's error only as text, with its number last.
_WINDOWS_ERROR = re.compile(r"could not open port .*, None, (\d+)\)")

Write = Callable[[bytes], Awaitable[None]]
"""Raises OSError: a TimeoutError if the other end takes no data."""


@dataclass(frozen=True)
class Listener:
    """Called on the event loop with what arrives, and with the reason if the wire is lost."""

    on_data: Callable[[bytes], None]
    on_lost: Callable[[str], None]


def is_tcp(port: str) -> bool:
    return port.lower().startswith(("tcp://", "socket://"))


def identity(port: str) -> str:
    """The same text for every spelling of one port, such as a device and a link to it."""
    if is_tcp(port):
        return "{}:{}".format(*_tcp_address(port))
    if com := _COM_PORT.fullmatch(port):
        return com[1].upper()
    return os.path.realpath(port) if _is_posix_device(port) else port


def connect(settings: PortSettings, listener: Listener) -> AbstractAsyncContextManager[Write]:
    """Raises InstrumentError if the port cannot be opened."""
    if is_tcp(settings.port):
        return _connect_tcp(settings.port, listener)
    return _connect_serial(settings, listener)


def _is_posix_device(port: str) -> bool:
    return posix.AVAILABLE and "://" not in port


def _tcp_address(port: str) -> tuple[str, int]:
    with suppress(ValueError):
        url = urlsplit(port)
        if url.hostname and url.port:
            return url.hostname, url.port
    raise InstrumentError(f'"{port}" needs a host and a port number, like "tcp://meter:502".')


class _TcpProtocol(asyncio.Protocol):
    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def data_received(self, data: bytes) -> None:
        self._listener.on_data(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._listener.on_lost(str(exc) if exc else "the other end closed the connection")


@asynccontextmanager
async def _connect_tcp(port: str, listener: Listener) -> AsyncIterator[Write]:
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            transport, _ = await asyncio.get_running_loop().create_connection(
                partial(_TcpProtocol, listener), *_tcp_address(port)
            )
    except (OSError, UnicodeError) as error:
        raise InstrumentError(f"Cannot connect to {port}: {_explain_tcp(error)}") from error

    async def write(data: bytes) -> None:
        if transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            raise OSError("the other end has stopped reading")
        transport.write(data)

    try:
        yield write
    finally:
        transport.abort()


def _explain_tcp(error: Exception) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the host name is unknown. Check its spelling, or give the IP address."
    if isinstance(error, TimeoutError):
        return "no answer. Check the address, the network cable and the instrument's power."
    # A host with several addresses fails with one plain OSError that quotes each attempt.
    if isinstance(error, ConnectionRefusedError) or f"[Errno {errno.ECONNREFUSED}]" in str(error):
        return (
            "connection refused. Check the port number, that the instrument's server is on, "
            "and that no other program holds its only connection."
        )
    return f"{error}. Check the address and the network."


@asynccontextmanager
async def _connect_serial(settings: PortSettings, listener: Listener) -> AsyncIterator[Write]:
    # Opening and closing can block for seconds. One worker keeps them in order, so that an open
    # that is given up half way is still followed by its close.
    worker = ThreadPoolExecutor(1, thread_name_prefix="port")
    opening = worker.submit(_open_serial, settings)
    try:
        device = await asyncio.wrap_future(opening)
        if settings.parity != "none" and _is_posix_device(settings.port):
            listener = _with_parity_checked(device, settings.port, listener)
        attach = _attach_to_loop if _is_posix_device(settings.port) else _attach_to_thread
        async with attach(device, listener, worker) as write:
            yield write
    finally:
        closing = worker.submit(lambda: _close_serial(opening.result()))
        worker.shutdown(wait=False)
        with suppress(Exception):
            await asyncio.shield(asyncio.wrap_future(closing))


def _open_serial(settings: PortSettings) -> serial.Serial:
    # A pseudo-terminal has no framing, and refuses to be reopened with any but 8N1.
    framed = not posix.is_pty(settings.port)
    try:
        return serial.serial_for_url(
            settings.port,
            baudrate=settings.baud,
            bytesize=settings.data_bits if framed else 8,
            parity=settings.parity[0].upper() if framed else "N",
            stopbits=settings.stop_bits,
            xonxoff=settings.flow_control == "xonxoff",
            rtscts=settings.flow_control == "rtscts",
            timeout=0.1,
            exclusive=True,
        )
    except Exception as error:  # pyserial also lets termios.error and ValueError through
        problem = _explain_serial(settings.port, error)
        raise InstrumentError(f"Cannot open {settings.port}: {problem}") from error


def _with_parity_checked(device: serial.Serial, port: str, listener: Listener) -> Listener:
    try:
        check = posix.ParityCheck(device.fileno(), listener.on_data)
    except Exception as error:  # termios.error, which only POSIX has
        raise InstrumentError(f"Cannot open {port}: {_explain_serial(port, error)}") from error
    return Listener(check.on_data, listener.on_lost)


def _close_serial(device: serial.Serial) -> None:
    try:
        device.reset_output_buffer()  # or closing waits on a line that flow control has stopped
    finally:
        device.close()


def _explain_serial(port: str, error: Exception) -> str:
    if code := _WINDOWS_ERROR.search(str(error)):
        return _explain_windows(int(code[1]))
    if _COM_PORT.fullmatch(port) and posix.AVAILABLE:
        return "only Windows has such names. Here, look in /dev/serial/by-id/."
    match getattr(error, "errno", None):
        case errno.EACCES | errno.EPERM:
            group = posix.group_of(port)
            return (
                f'no permission. Add the user that runs exhaustd to the group "{group}" '
                f"(sudo usermod -aG {group} USER), then log in again."
            )
        case errno.ENOENT | errno.ENODEV | errno.ENXIO:
            return (
                "no such device. Check that it is plugged in; "
                "the names in /dev/serial/by-id/ stay the same when it is replugged."
            )
        case errno.EBUSY | errno.EAGAIN:
            return "the port is busy. Stop the program that has it, such as another exhaustd."
    return f"{error}. Check that it is a serial port and that it supports the line settings."


def _explain_windows(code: int) -> str:
    match code:
        case 2 | 3 | 123 | 161 | 433 | 1167:  # not found, a bad name, or unplugged
            ports = ", ".join(windows.com_ports()) or "no serial port"
            return f"no such device. Check that it is plugged in. This machine has {ports}."
        case 5 | 32 | 170:  # Windows calls a port that is in use "access denied"
            return "the port is busy. Stop the program that has it, such as the maker's own."
    return f"the device does not answer (Windows error {code}). Unplug it and plug it in again."


@asynccontextmanager
async def _attach_to_loop(
    device: serial.Serial, listener: Listener, _worker: ThreadPoolExecutor
) -> AsyncIterator[Write]:
    descriptor = posix.Descriptor(device.fileno(), listener.on_data, listener.on_lost)

    async def write(data: bytes) -> None:
        if data := data[descriptor.write(data) :]:
            async with asyncio.timeout(WRITE_TIMEOUT_S):
                while data:
                    await asyncio.sleep(0.01)
                    if not attached:
                        raise OSError("the port was closed")
                    data = data[descriptor.write(data) :]

    attached = True
    try:
        yield write
    finally:
        attached = False
        descriptor.stop()


@asynccontextmanager
async def _attach_to_thread(
    device: serial.Serial, listener: Listener, worker: ThreadPoolExecutor
) -> AsyncIterator[Write]:
    loop = asyncio.get_running_loop()
    stopping = threading.Event()

    def read_until_stopped() -> None:
        try:
            while not stopping.is_set():
                if data := device.read(device.in_waiting or 1):
                    loop.call_soon_threadsafe(listener.on_data, data)
        except Exception as error:  # each URL handler fails in its own way
            if not stopping.is_set():
                loop.call_soon_threadsafe(listener.on_lost, str(error))

    async def write(data: bytes) -> None:
        async with asyncio.timeout(WRITE_TIMEOUT_S):
            await loop.run_in_executor(worker, device.write, data)

    reader = threading.Thread(target=read_until_stopped, name="port reader", daemon=True)
    reader.start()
    try:
        yield write
    finally:
        stopping.set()
        worker.submit(reader.join, 1.0)
