"""The calls that only Windows has. This module can be imported anywhere."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

OWN_GROUP: int = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
"""Creation flags for a child that Ctrl-C does not reach."""
IN_BACKGROUND: int = OWN_GROUP | getattr(subprocess, "IDLE_PRIORITY_CLASS", 0)


@contextmanager
def locked_byte(path: Path, offset: int) -> Iterator[None]:
    """Lock a byte of a file against all other handles, if it is there and is not locked yet."""
    with ExitStack() as stack:
        if sys.platform == "win32":
            import msvcrt

            with suppress(OSError):
                descriptor = os.open(path, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                os.lseek(descriptor, offset, os.SEEK_SET)
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
                stack.callback(msvcrt.locking, descriptor, msvcrt.LK_UNLCK, 1)
        yield


def com_ports() -> list[str]:
    """From the registry, which is quick and, unlike pyserial's search, cannot fail half way."""
    ports: list[str] = []
    if sys.platform == "win32":
        import winreg

        path = r"HARDWARE\DEVICEMAP\SERIALCOMM"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, path) as key:
            ports = [str(winreg.EnumValue(key, n)[1]) for n in range(winreg.QueryInfoKey(key)[1])]
    return sorted(ports, key=lambda port: (len(port), port))
