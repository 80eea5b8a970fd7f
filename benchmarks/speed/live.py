"""The live daemon at 10 Hz, against a bare bridge from the same instruments."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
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
from exhaustd.store.writer import newest_stored_ledger
from support.processes import EXHAUSTD, Daemon, Mosquitto, Process, free_port, wait_for

SETTLE_S, MEASURE_S, SCRAPE_EVERY_S = 10, 30, 15
ROUNDS, AUX_CHANNELS, RELEASE = 3, 200, "a9c71b1"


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


def with_aux(text: str) -> str:
    lines = [text, "[instruments.plc]", 'driver = "modbus"', 'port = "tcp://plc:502"']
    lines += (
        f'channels.t{n} = {{ source = "holding {n}", type = "int16", scale = 0.1, '
        'quantity = "aux", unit = "degC" }'
        for n in range(AUX_CHANNELS)
    )
    return "\n".join(lines)


@contextmanager
def simulated(folder: Path, text: str, broker: Mosquitto) -> Iterator[tuple[Path, int]]:
    """A config whose instruments are being served, and its HTTP port. Its store starts empty."""
    shutil.rmtree(folder := folder / "rig", ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "cell.toml").write_text(text)
    simulate = [*EXHAUSTD, "simulate", folder / "cell.toml", "--json", "--folder", folder / "sim"]
    with Process(simulate, folder / "rig.log") as rig:
        path, port = Path(json.loads(wait_for(lambda: rig.log))["config"]), free_port()
        outputs = {"mqtt": {"url": broker.url}, "http": {"listen": f"127.0.0.1:{port}"}}
        config = Source.read(path).parse() | outputs | {"state_dir": str(folder / "state")}
        for polled in {"bench", "meter", "plc"} & config["instruments"].keys():
            config["instruments"][polled]["poll_hz"] = 1 / PERIOD_S
        path.write_text(tomli_w.dumps(config))
        yield path, port


def one_round(folder: Path, broker: Mosquitto) -> dict[str, float]:
    with simulated(folder, demo_config_text(), broker) as (path, port):
        command = [sys.executable, Path(__file__).with_name("bridge.py"), path]
        with Process(command, folder / "bridge.log") as bridge:
            bridge_share, bridged = watch(bridge, broker.port, "bridge/#")
        with Daemon(path, port) as daemon:
            share, samples = watch(daemon, broker.port, "exhaustd/+/live", daemon.metrics)
            memory_mib = resident_mib(daemon.process.pid)
        delay_s = max(channel.delay_s for channel in load_config(path).channels)
    aux_text = with_aux(demo_config_text())
    with simulated(folder, aux_text, broker) as (path, port), Daemon(path, port) as daemon:
        aux_share, _ = watch(daemon, broker.port, "exhaustd/+/live", daemon.metrics)
    late_s = [at_s - datetime.fromisoformat(s["time"]).timestamp() - delay_s for at_s, s in samples]
    bridge_late_s = [at_s - message["read_s"] for at_s, message in bridged]
    return {
        "cpu": 100 * share,
        "bridge cpu": 100 * bridge_share,
        "aux cpu": 100 * aux_share,
        "memory": memory_mib,
        "most memory": 80,
        **{f"late {p}": 1000 * np.percentile(late_s, p) for p in (50, 99)},
        **{f"bridge late {p}": 1000 * np.percentile(bridge_late_s, p) for p in (50, 99)},
    }


def figures(folder: Path) -> Iterator[Figure]:
    with Mosquitto(folder) as broker:
        rounds = [one_round(folder, broker) for _ in range(ROUNDS)]
    for title, ours, baseline, unit, at_most in (
        ("Live at 10 Hz, CPU", "cpu", "bridge cpu", "% of a core", 2),
        (f"  with {AUX_CHANNELS} aux channels, over none", "aux cpu", "cpu", "% of a core", 1.5),
        ("  resident memory, against its limit", "memory", "most memory", "MiB", 1),
        ("  from due to subscriber, median", "late 50", "bridge late 50", "ms", 3),
        ("  from due to subscriber, 99th percentile", "late 99", "bridge late 99", "ms", None),
    ):
        yield Figure(
            title, *([each[key] for each in rounds] for key in (ours, baseline)), unit, at_most
        )


def on_hydrogen(folder: Path) -> Iterator[Figure]:
    """Both demos have ten channels. They run side by side, so a busy machine slows both alike."""
    with ExitStack() as stack:
        pids = []
        for fuel in ("hydrogen", "diesel"):
            broker = stack.enter_context(Mosquitto(folder))
            rig = stack.enter_context(simulated(folder / fuel, demo_config_text(fuel), broker))
            pids.append(stack.enter_context(Daemon(*rig)).process.pid)
        used_s = []
        for wait_s in (SETTLE_S, *[MEASURE_S] * ROUNDS):
            time.sleep(wait_s)
            used_s.append([*map(cpu_s, pids)])
    percents = 100 * np.diff(used_s, axis=0).T / MEASURE_S
    yield Figure("Live on hydrogen against diesel, CPU", *percents, "% of a core", 1)


def start_figures(folder: Path) -> Iterator[Figure]:
    """Against the release, from git, on the same packages."""
    archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(released := folder / "released", filter="data")
    paths = [str(released / part) for part in ("daemon", "drivers")]
    subprocess.run([sys.executable, "-m", "compileall", "-q", *paths], check=True)
    environments = (os.environ, os.environ | {"PYTHONPATH": os.pathsep.join(paths)})
    prompt = re.sub(r"delay_s = [\d.]+", "delay_s = 0", demo_config_text())
    for title, text, at_most in (
        ("CPU time to the first committed sample, over the release's", demo_config_text(), 2 / 3),
        ("  with no delayed channel", prompt, None),
    ):
        yield Figure(title, *start_times_s(folder, text, environments), "s", at_most)


def start_times_s(folder: Path, text: str, environments) -> list[list[float]]:
    times_s: list[list[float]] = [[] for _ in environments]
    with Mosquitto(folder) as broker, simulated(folder, text, broker) as (path, port):
        for _ in range(7):
            for environment, own_s in zip(environments, times_s, strict=True):
                shutil.rmtree(state_dir := load_config(path).state_dir, ignore_errors=True)
                with Process(Daemon(path, port).command, folder / "log", env=environment) as daemon:
                    wait_for(lambda at=state_dir: newest_stored_ledger(at).next_seq)
                    own_s.append(cpu_s(daemon.process.pid))
    return times_s
