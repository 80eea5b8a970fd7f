"""Windows programs under wine. Loopback is shared with the tests, which stay on Linux."""

import compileall
import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

from support.processes import Daemon, Process

PROJECT = Path(__file__).parents[2]
BUILT = PROJECT / "build" / "windows"
SCRIPTS = BUILT / "python" / "Scripts"
PYTHON = ["wine", BUILT / "python" / "python.exe"]
# exhaustd.exe only launches this, so killing it would leave the daemon running.
EXHAUSTD = [*PYTHON, "-m", "exhaustd"]


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


ENVIRONMENT = {name: value for name, value in os.environ.items() if name in ("HOME", "PATH")} | {
    "LANG": "C.UTF-8",
    "PYTHONTZPATH": "",  # conda's Python brings time zones, and python.org's does not
    "WINEDEBUG": "-all",
    # numpy needs the C library that comes with Python, and a crash must start no debugger.
    "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase=n,b;winedbg.exe=d",
    "WINEPATH": ";".join(windows_path(BUILT / "python" / each) for each in ("", "Library/bin")),
    "WINEPREFIX": str(BUILT / "prefix"),
}
_PIPED = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}


def run(*command, status=0, cwd=None, **variables):
    """What it printed, which must be UTF-8."""
    environment = ENVIRONMENT | variables
    done = subprocess.run(list(map(str, command)), env=environment, cwd=cwd, check=False, **_PIPED)
    output = done.stdout.decode()
    assert done.returncode == status, output
    return output


def exhaustd(*arguments, status=0):
    output = run("wine", SCRIPTS / "exhaustd.exe", *arguments, status=status)
    assert "Traceback" not in output, output
    return output


@contextmanager
def installed(folder):
    """The checkout, installed by Windows' pip. Leaving the block ends all that runs in our wine."""
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", "--directory", folder]
    subprocess.run(build, cwd=PROJECT, check=True, capture_output=True)
    quiet = {"env": ENVIRONMENT, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    try:
        # Started now, wine's own services inherit none of the pipes whose end a test waits for.
        subprocess.run(["wineserver", "--persistent"], check=True, **quiet)
        subprocess.run(["wineboot"], check=True, **quiet)
        options = ("--no-index", "--no-deps", "--force-reinstall", "--no-compile")
        run(*PYTHON, "-m", "pip", "install", *options, *folder.glob("*.whl"))
        for package in (BUILT / "python/Lib/site-packages").glob("exhaustd*"):
            compileall.compile_dir(package, quiet=1)  # which is far quicker outside wine
        shutil.copy(PROJECT / "windows" / "exhaustd-unattended.cmd", SCRIPTS)
        yield
    finally:
        subprocess.run(["wineserver", "--kill"], check=False, **quiet)


class Program(Process):
    """Its output goes through a pipe, since under wine Python fails on a Linux file."""

    def launch(self):
        self.process = subprocess.Popen(list(map(str, self.command)), env=ENVIRONMENT, **_PIPED)
        log = self.log_path.open("ab", buffering=0)
        threading.Thread(target=_copy, args=(self.process.stdout, log), daemon=True).start()


class WindowsDaemon(Program, Daemon):
    def __init__(self, config_path, port, command=(*EXHAUSTD, "run")):
        Daemon.__init__(self, config_path, port)
        self.command = [*command, windows_path(config_path)]
        self.log_path = config_path.with_suffix(".out")


def _copy(pipe, log):
    with pipe, log:
        for line in pipe:
            log.write(line)
