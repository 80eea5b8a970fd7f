"""Bytes a day to the disk and to the broker, from the demo's instruments at 10 Hz.

The store is full, so that each commit also drops samples. The disk's figure is the kernel's count
of the 4 KiB pages that the daemon dirties, so the temporary folder must be on a real disk. It is
taken from one checkpoint to a later one, since a checkpoint more or less in a fixed window is a
sixth of it.
"""

import re
import signal
import time
from pathlib import Path

from exhaustd.simulation import demo_config_text
from exhaustd.store.schema import FILE_NAME
from support.cells import Cell
from support.processes import Mosquitto, wait_for
from support.relay import Relay
from support.stores import SMALLEST_CAP_MIB, fill_to_the_cap

_DAY_S = 86_400
# live_rate_hz, history_rate_hz, and the seconds for which they are watched
_RATES = [(10, 10, 20), (0, 10, 20), (1, 1, 20), (0, 0.1, 60), (0, 0, 60)]


def run(folder, rng, short):
    with (
        Mosquitto(folder) as broker,
        Relay(broker.port) as relay,
        Cell(folder, demo_config_text(), cycle="transient") as cell,
    ):
        fill_to_the_cap(cell.state_dir)
        cell.configure(mqtt={"url": relay.url}, store={"max_size_mib": SMALLEST_CAP_MIB})
        with cell.daemon() as daemon:
            yield "fields in a sample", len(daemon.status()["sample"]), None
            checkpoints = _Checkpoints(daemon, cell.state_dir / FILE_NAME)
            for live_hz, history_hz, watch_s in [(10, 10, 3)] if short else _RATES:
                rates = {"live_rate_hz": live_hz, "history_rate_hz": history_hz}
                cell.configure(mqtt={"url": relay.url} | rates)
                _reload(daemon)
                before = sum(relay.bytes.values())
                checkpoints.watch(watch_s)
                day_mb = (sum(relay.bytes.values()) - before) / watch_s * _DAY_S / 1e6
                yield (
                    f"MQTT a day, live {live_hz} Hz, history {history_hz} Hz",
                    f"{day_mb:,.1f} MB",
                    None,
                )
            if short:
                return
            wait_for(lambda: checkpoints.watch(1) >= 3, "three checkpoints", patience_s=900)
    (first_s, first_bytes), *_, (last_s, last_bytes) = checkpoints.seen
    day_gib = (last_bytes - first_bytes) / (last_s - first_s) * _DAY_S / 2**30
    yield "written to the disk a day, at most 1.5 GiB", f"{day_gib:.2f} GiB", 0 < day_gib <= 1.5


class _Checkpoints:
    """Only a checkpoint writes to the database's own file."""

    def __init__(self, daemon, path):
        self._daemon, self._path = daemon, path
        self._changed_ns = path.stat().st_mtime_ns
        self.seen = []

    def watch(self, duration_s):
        """How many have been seen in all."""
        end_s = time.monotonic() + duration_s
        while time.monotonic() < end_s:
            time.sleep(0.1)
            if self._path.stat().st_mtime_ns != self._changed_ns:
                time.sleep(0.3)  # for it to end
                self._changed_ns = self._path.stat().st_mtime_ns
                self.seen.append((time.monotonic(), _written_bytes(self._daemon)))
        return len(self.seen)


def _reload(daemon):
    reloads = daemon.log.count("reloaded")
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.log.count("reloaded") > reloads, "the reload")
    wait_for(lambda: (m := daemon.status()["mqtt"])["connected"] and not m["backlog_samples"])
    time.sleep(1.5)  # the retained topics of a new connection


def _written_bytes(daemon):
    counts = Path(f"/proc/{daemon.process.pid}/io").read_text()
    return int(re.search(r"(?m)^write_bytes: (\d+)", counts)[1])
