"""The live daemon at 10 Hz, against a bare bridge from the same instruments."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
import tomli_w
from benchmarks.speed.bridge import PERIOD_S
from benchmarks.speed.figures import Figure, cpu_s, resident_mib

from exhaustd.config import Source, load_config
from exhaustd.simulation import demo_config_text
from support.processes import EXHAUSTD, Daemon, Mosquitto, Process, free_port, wait_for

SETTLE_S, MEASURE_S, SCRAPE_EVERY_S = 10, 60, 15


@contextmanager
def listening(port: int, topic: str) -> Iterator[list[tuple[float, bytes]]]:
    """Each message with the moment that it arrived."""
    arrivals: list[tuple[float, bytes]] = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: arrivals.append((time.time(), message.payload))
    client.connect("127.0.0.1", port)
    client.subscribe(topic)
    client.loop_start()
    try:
        yield arrivals
    finally:
        client.disconnect()
        client.loop_stop()


def watch(process: Process, port: int, topic: str, scrape=lambda: None) -> tuple[float, list]:
    """The share of a core that the process takes, and what it publishes meanwhile."""
    time.sleep(SETTLE_S)
    with listening(port, topic) as arrivals:
        before_s = cpu_s(process.process.pid)
        for _ in range(MEASURE_S // SCRAPE_EVERY_S):
            time.sleep(SCRAPE_EVERY_S)
            scrape()
        share = (cpu_s(process.process.pid) - before_s) / MEASURE_S
    return share, [(arrived_s, json.loads(payload)) for arrived_s, payload in arrivals]


@contextmanager
def served(folder: Path, fuel: str = "diesel") -> Iterator[tuple[Path, int, Mosquitto]]:
    """The demo's instruments and a broker, with a config for them and its HTTP port."""
    folder.mkdir(exist_ok=True)
    (folder / "cell.toml").write_text(demo_config_text(fuel))
    simulate = [*EXHAUSTD, "simulate", folder / "cell.toml", "--json", "--folder", folder / "rig"]
    with Mosquitto(folder) as broker, Process(simulate, folder / "rig.log") as rig:
        path, port = Path(json.loads(wait_for(lambda: rig.log))["config"]), free_port()
        outputs = {"mqtt": {"url": broker.url}, "http": {"listen": f"127.0.0.1:{port}"}}
        config = Source.read(path).parse() | outputs
        for polled in ("bench", "meter"):
            config["instruments"][polled]["poll_hz"] = 1 / PERIOD_S
        path.write_text(tomli_w.dumps(config))
        yield path, port, broker


def on_hydrogen(folder: Path) -> Iterator[Figure]:
    """Both demos have ten channels. They run side by side, so a busy machine slows both alike."""
    with ExitStack() as stack:
        rigs = [stack.enter_context(served(folder / fuel, fuel)) for fuel in ("hydrogen", "diesel")]
        pids = [stack.enter_context(Daemon(path, port)).process.pid for path, port, _ in rigs]
        time.sleep(SETTLE_S)
        before_s = np.array([*map(cpu_s, pids)])
        time.sleep(MEASURE_S)
        percents = 100 * ([*map(cpu_s, pids)] - before_s) / MEASURE_S
    yield Figure("Live on hydrogen against diesel, CPU", *percents, "% of a core", 1)


def figures(folder: Path) -> Iterator[Figure]:
    with served(folder) as (path, port, broker):
        command = [sys.executable, Path(__file__).with_name("bridge.py"), path]
        with Process(command, folder / "bridge.log") as bridge:
            bridge_share, bridged = watch(bridge, broker.port, "bridge/#")
        with Daemon(path, port) as daemon:
            share, samples = watch(daemon, broker.port, "exhaustd/+/live", daemon.metrics)
            memory_mib = resident_mib(daemon.process.pid)

    delay_s = max(channel.delay_s for channel in load_config(path).channels)
    late_s = [at_s - datetime.fromisoformat(s["time"]).timestamp() - delay_s for at_s, s in samples]
    bridge_late_s = [at_s - message["read_s"] for at_s, message in bridged]
    yield Figure("Live at 10 Hz, CPU", 100 * share, 100 * bridge_share, "% of a core", 4)
    yield Figure("  resident memory, against its limit", memory_mib, 100, "MiB", 1)
    for title, percentile, at_most in (("median", 50, None), ("99th percentile", 99, 8)):
        ours_ms, bridge_ms = (1000 * np.percentile(s, percentile) for s in (late_s, bridge_late_s))
        yield Figure(f"  from due to subscriber, {title}", ours_ms, bridge_ms, "ms", at_most)
