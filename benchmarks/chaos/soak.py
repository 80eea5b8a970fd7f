"""Thirty days on a fast clock, with a broker kill, an unplugging and a reload in each.

The store is full from the start. Run as a program, it is the daemon with that clock.
"""

import asyncio
import re
import signal
import sys
import time
from pathlib import Path

from chaos.witness import ForgetfulBroker
from exhaustd.config import load_config
from exhaustd.service import Service
from exhaustd.system.clock import Clock
from exhaustd.system.logs import log_to_stderr
from exhaustd.system.tasks import on_signals
from support.cells import Cell
from support.processes import wait_for
from support.stores import SMALLEST_CAP_MIB, fill_to_the_cap

SPEED = 15_000
_A_DAY = 8640  # samples
_CONFIG = """
name = "cell"
rate_hz = 0.1
fuel.preset = "diesel"

[instruments.bench]
driver = "line"
port = "/dev/ttyUSB0"
request = "?"
poll_hz = 0.005
channels.co2 = { source = 1, unit = "%", basis = "dry", max_age_s = 3000 }
channels.o2 = { source = 2, unit = "%", basis = "dry", max_age_s = 3000 }

[instruments.meter]
driver = "modbus"
port = "tcp://meter:502"
poll_hz = 0.005

[instruments.meter.channels.fuel_flow]
source = "holding 0"
type = "float32"
order = "ABCD"
unit = "g/s"
max_age_s = 3000
"""


def run(folder, rng, short):
    days = 1 if short else 30
    with (
        ForgetfulBroker(folder) as broker,
        broker.subscriber(lambda topic, payload: None),
        Cell(
            folder,
            _CONFIG,
            speed=SPEED,
            mqtt={"url": broker.url, "live_rate_hz": 0.01},
            store={"commit_interval_s": 0.05, "max_size_mib": SMALLEST_CAP_MIB},
        ) as cell,
    ):
        first_seq = fill_to_the_cap(cell.state_dir).next_seq
        daemon, daily = cell.daemon(), []
        daemon.command = [sys.executable, "-m", "chaos.soak", cell.path]
        with daemon:
            while (samples := daemon.status()["totals"]["samples"] - first_seq) < days * _A_DAY:
                daily.append(_one_day(cell, broker, daemon, rng))
            status = daemon.status()
    memory_mib, files, store_mib = zip(*daily, strict=True)
    covered, warm = 1 - status["totals"]["uncovered_s"] / (samples * 10), len(daily) // 3
    figures = f"{samples / _A_DAY:.1f} at 0.1 Hz, {covered:.0%} covered; {len(daily)} of each fault"
    yield "days", figures, None
    growth_mib = max(memory_mib[warm:]) - memory_mib[warm]
    figures = f"{memory_mib[0]:.1f} after a day, {memory_mib[warm]:.1f} a third of the way, "
    figures += f"{memory_mib[-1]:.1f} at the end"
    yield "resident MiB", figures, None if short else growth_mib < 3
    yield "open files", f"{min(files)} to {max(files)}", max(files) - min(files) <= 2
    is_within = max(store_mib) <= SMALLEST_CAP_MIB
    yield f"store, at most {SMALLEST_CAP_MIB} MiB", f"{max(store_mib):.2f} MiB", is_within
    yield "lines logged", len(daemon.log.splitlines()), None
    _, traceback, rest = daemon.log.partition("Traceback")
    yield "tracebacks among them", traceback + rest[:3000] or 0, not traceback


def _one_day(cell, broker, daemon, rng):
    """Resident memory and open files at its end, and the store's greatest size during it."""
    instrument, sizes = rng.choice(["bench", "meter"]), []
    end_seq = daemon.status()["totals"]["samples"] + _A_DAY
    broker.kill()
    cell.unplug(instrument)
    time.sleep(rng.uniform(0.05, 0.3))
    broker.start()
    cell.replug(instrument)
    daemon.process.send_signal(signal.SIGHUP)

    def has_ended():
        sizes.append(sum(path.stat().st_size for path in cell.state_dir.iterdir()))
        metrics = daemon.metrics()
        return (
            metrics["exhaustd_samples_total"] >= end_seq
            and metrics["exhaustd_mqtt_connected"]
            and metrics["exhaustd_instrument_up", instrument]
        )

    wait_for(has_ended, "the day's end")
    process = Path(f"/proc/{daemon.process.pid}")
    resident_kib = int(re.search(r"VmRSS:\s+(\d+)", (process / "status").read_text())[1])
    return resident_kib / 1024, len(list((process / "fd").iterdir())), max(sizes) / 2**20


async def _serve(config):
    async with Service.open(config, Clock(SPEED)) as service:
        on_signals(SIGHUP=service.reload)
        await service.run()


if __name__ == "__main__":
    log_to_stderr()
    asyncio.run(_serve(load_config(Path(sys.argv[1]))))
