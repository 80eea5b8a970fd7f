"""A test cell for the daemon: simulated instruments on ptys, a config, and a disk that can fail."""

import asyncio
import os
import re
import socket
import subprocess
import threading
import tomllib
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path

import numpy as np
import tomli_w

from exhaustd.config import load_config
from exhaustd.live.status import status_of
from exhaustd.service import Service
from exhaustd.simulation import make_rig, serve_instruments
from exhaustd.store.reader import read_store
from exhaustd.system.clock import Clock
from exhaustd.system.tasks import run_loop
from support.processes import PATIENCE_S, Daemon, free_port

DELAY_S = 0.4
CONFIG = f"""
name = "cell"
fuel.preset = "diesel"

[instruments.bench]
driver = "ak"
port = "/dev/ttyUSB0"
channels.co2 = {{ source = "AKON K1", unit = "%", basis = "dry", delay_s = {DELAY_S} }}
channels.o2 = {{ source = "AKON K2", unit = "%", basis = "dry", delay_s = {DELAY_S} }}

[instruments.meter]
driver = "modbus"
port = "/dev/ttyUSB1"
baud = 115200
channels.fuel_flow = {{ source = "holding 0", type = "float32", order = "ABCD", unit = "g/s" }}
channels.fuel_total = {{ source = "holding 2", type = "float32", order = "ABCD", unit = "g" }}
"""


class Cell:
    """A context manager. Its instruments are served from a thread, and outlive any daemon."""

    def __init__(self, folder, text=CONFIG, *, cycle="steady", speed=1.0, **settings):
        self.folder, self.clock = Path(folder), Clock(speed)
        self.folder.mkdir(exist_ok=True)
        self.path, self.port = self.folder / "cell.toml", free_port()
        self.path.write_text(text)
        self.rig = make_rig(load_config(self.path), cycle=cycle)
        self._settings = {"state_dir": str(self.folder / "state")} | settings
        self._thread = threading.Thread(target=lambda: run_loop(self._serve()), daemon=True)
        self._ready = threading.Event()

    async def _serve(self):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        planned = load_config(self.path)
        async with serve_instruments(planned, self.rig, self.clock, self.folder) as self._served:
            self._ready.set()
            await self._stop.wait()

    def __enter__(self):
        self._thread.start()
        assert self._ready.wait(PATIENCE_S)
        self.table = tomllib.loads(self._served.config_path.read_text())
        self.configure(**{"http": {"listen": f"127.0.0.1:{self.port}"}} | self._settings)
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def configure(self, **settings):
        """Set top-level keys of the config, and save it."""
        self.table |= settings
        self.path.with_suffix(".new").write_text(tomli_w.dumps(self.table))
        self.path.with_suffix(".new").replace(self.path)

    @property
    def state_dir(self):
        return Path(self.table["state_dir"])

    def unplug(self, instrument):
        self._loop.call_soon_threadsafe(self._served.unplug, instrument)

    def replug(self, instrument):
        self._loop.call_soon_threadsafe(self._served.replug, instrument)

    def daemon(self, **options):
        return Daemon(self.path, self.port, **options)

    @asynccontextmanager
    async def service(self, clock=None, config=None):
        """The daemon inside this process, which starts at once and takes any clock."""
        async with Service.open(config or load_config(self.path), clock or Clock()) as service:
            running = asyncio.create_task(service.run())
            service.status = lambda: status_of(service.station)
            try:
                yield service
            finally:
                service.stop()
                await running

    def stored_rows(self):
        with read_store(self.state_dir) as reader:
            return [row for block in reader.samples() for row in block.rows()]

    def stored_seqs(self):
        with read_store(self.state_dir) as reader:
            blocks = [block.columns["seq"] for block in reader.samples()]
        return np.concatenate([[], *blocks]).astype(int)


def quick_cell(folder, **settings):
    """One that commits often, so that tests need not wait."""
    return Cell(folder, store={"commit_interval_s": 0.1}, **settings)


async def until(condition):
    """The condition's first true value."""
    async with asyncio.timeout(PATIENCE_S):
        while not (value := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
    return value


async def more_samples(service, count=3):
    """Wait until this many samples that are yet to be made have been committed."""
    wanted = service.station.pipeline.next_seq + count
    await until(lambda: service.status()["totals"]["samples"] >= wanted)


async def counting(service):
    """Wait until every instrument is being read, and that has been committed."""
    await until(lambda: (service.status()["sample"] or {}).get("flags") == [])
    await more_samples(service)


async def alert(service, name):
    """Its message, once it stands."""
    return await until(lambda: standing(service.status()).get(name))


def standing(status):
    return {name: each["message"] for name, each in status["alerts"].items() if each["active"]}


def seqs_in(payload):
    """Of a history message, far faster than parsing it."""
    return list(map(int, re.findall(rb'"seq":(\d+)', payload)))


class Disk:
    """A small tmpfs where this user may mount one. Elsewhere a limit on file sizes stands in."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir()

    def __enter__(self):
        command = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", self.folder]
        self.is_real = subprocess.run(command, capture_output=True, check=False).returncode == 0
        return self

    def __exit__(self, *_):
        if self.is_real:
            subprocess.run(["umount", "--lazy", self.folder], check=True)

    def full(self):
        """A context that yields a function, to be called with each daemon's process id."""
        return self._filled() if self.is_real else limited_files(8192)

    def read_only(self):
        """Likewise. No file may be open for writing."""
        return self._remounted() if self.is_real else limited_files(0)

    @contextmanager
    def _filled(self):
        filler = self.folder / "filler"
        with suppress(OSError), filler.open("wb", buffering=0) as file:
            while True:
                file.write(bytes(4096))
        yield lambda pid: None
        filler.unlink()

    @contextmanager
    def _remounted(self):
        subprocess.run(["mount", "-o", "remount,ro", self.folder], check=True)
        yield lambda pid: None
        subprocess.run(["mount", "-o", "remount,rw", self.folder], check=True)


@contextmanager
def limited_files(size_bytes):
    """Yields a function that keeps a process from writing beyond this place in any file."""
    import resource  # which Windows lacks

    usual, pids = resource.getrlimit(resource.RLIMIT_FSIZE), []

    def limit(pid):
        pids.append(pid)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (size_bytes, usual[1]))

    yield limit
    for pid in pids:
        with suppress(ProcessLookupError):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, usual)


class NotifySocket:
    """systemd's end of the notify protocol."""

    def __init__(self, folder):
        path = str(Path(folder, "notify"))
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(path)
        self.environment = os.environ | {"NOTIFY_SOCKET": path}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def wait_for(self, text):
        """The next message that holds the text."""
        self.socket.settimeout(PATIENCE_S)
        while text not in (message := self.socket.recv(4096).decode()):
            pass
        return message

    def drain(self):
        messages = []
        self.socket.setblocking(False)
        with suppress(BlockingIOError):
            while True:
                messages.append(self.socket.recv(4096).decode())
        return messages
