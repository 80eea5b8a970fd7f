"""The calls that only Windows has. This module can be imported anywhere."""

import subprocess
import sys
from contextlib import suppress

OWN_GROUP: int = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
"""Creation flags for a child that Ctrl-C does not reach."""
IN_BACKGROUND: int = OWN_GROUP | getattr(subprocess, "IDLE_PRIORITY_CLASS", 0)


def com_ports() -> list[str]:
    """From the registry, which is quick and, unlike pyserial's search, cannot fail half way."""
    ports: list[str] = []
    if sys.platform == "win32":
        import winreg

        path = r"HARDWARE\DEVICEMAP\SERIALCOMM"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, path) as key:
            ports = [str(winreg.EnumValue(key, n)[1]) for n in range(winreg.QueryInfoKey(key)[1])]
    return sorted(ports, key=lambda port: (len(port), port))
