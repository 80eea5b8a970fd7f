"""Bytes a day to the disk and to the broker, from the demo's instruments at 10 Hz.

The store is full, so that each commit also drops samples. The disk's figure is the kernel's count
of the 4 KiB pages that the daemon dirties, so the temporary folder must be on a real disk.
"""

import re
import signal
import time
from pathlib import Path

from exhaustd.simulation import demo_config_text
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
            written = duration_s = 0
            for live_hz, history_hz, watch_s in [(10, 10, 3)] if short else _RATES:
                rates = {"live_rate_hz": live_hz, "history_rate_hz": history_hz}
                cell.configure(mqtt={"url": relay.url} | rates)
                _reload(daemon)
                before = sum(relay.bytes.values()), _written_bytes(daemon)
                time.sleep(watch_s)
                day_mb = (sum(relay.bytes.values()) - before[0]) / watch_s * _DAY_S / 1e6
                written += _written_bytes(daemon) - before[1]
                duration_s += watch_s
                yield (
                    f"MQTT a day, live {live_hz} Hz, history {history_hz} Hz",
                    f"{day_mb:,.1f} MB",
                    None,
                )
    day_gib = written / duration_s * _DAY_S / 2**30
    holds = None if short else 0 < day_gib <= 1.5
    yield "written to the disk a day, at most 1.5 GiB", f"{day_gib:.2f} GiB", holds


def _reload(daemon):
    reloads = daemon.log.count("reloaded")
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.log.count("reloaded") > reloads, "the reload")
    wait_for(lambda: (m := daemon.status()["mqtt"])["connected"] and not m["backlog_samples"])
    time.sleep(1.5)  # the retained topics of a new connection


def _written_bytes(daemon):
    counts = Path(f"/proc/{daemon.process.pid}/io").read_text()
    return int(re.search(r"(?m)^write_bytes: (\d+)", counts)[1])
