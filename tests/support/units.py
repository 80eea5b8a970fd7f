"""systemd's checks of the units."""

import re
import subprocess
import sys
from pathlib import Path

from support.needs import program

FOLDER = Path(__file__).parents[2] / "systemd"
UNITS = ["exhaustd.service", "exhaustd@.service", "exhaustd-gateway.service"]


def _analyze(*arguments):
    command = [program("systemd-analyze", "systemd"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def installed(unit, folder, more=""):
    """`verify` wants the program to exist, so the copy names this environment's."""
    text = (FOLDER / unit).read_text().replace("/opt/exhaustd", sys.prefix)
    path = folder / unit.replace("@", "@cell-3")
    path.write_text(text.replace("[Service]\n", f"[Service]\n{more}"))
    return path


def verify(path):
    """What systemd finds wrong."""
    done = _analyze("verify", "--recursive-errors=no", path)
    return (done.stderr or "it failed") if done.returncode else ""


def exposure(path):
    report = _analyze("security", "--offline=true", path).stdout
    return float(re.search(r"Overall exposure level.*: (\d+\.\d)", report)[1])
