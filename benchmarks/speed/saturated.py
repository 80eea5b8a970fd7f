"""1 kHz samples from CAN instruments on a saturated 1 Mbit/s bus."""

import socket
import struct
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from benchmarks.speed.figures import Figure, cpu_s

from exhaustd.store.reader import read_store
from support.processes import Daemon, Mosquitto, free_port, wait_for

PARTS = 5
DBC = """\
VERSION ""
BO_ 256 Gas: 8 X
 SG_ CO2 : 0|32@1- (1,0) [0|0] "%" X
 SG_ O2 : 32|32@1- (1,0) [0|0] "%" X
BO_ 257 Flow: 8 X
 SG_ Fuel : 0|32@1- (1,0) [0|0] "g/s" X
 SG_ Air : 32|32@1- (1,0) [0|0] "g/s" X
SIG_VALTYPE_ 256 CO2 : 1;
SIG_VALTYPE_ 256 O2 : 1;
SIG_VALTYPE_ 257 Fuel : 1;
SIG_VALTYPE_ 257 Air : 1;
"""
CONFIG = """
rate_hz = 1000
fuel.preset = "diesel"
http.listen = "127.0.0.1:{http_port}"
mqtt = {{ url = "{broker}", live_rate_hz = 10 }}
[instruments.analyzer]
driver = "dbc"
dbc = "fast.dbc"
bus = {bus}
channels.co2 = {{ source = "Gas.CO2", unit = "%", basis = "dry" }}
channels.o2 = {{ source = "Gas.O2", unit = "%", basis = "dry" }}
[instruments.meters]
driver = "dbc"
dbc = "fast.dbc"
bus = {bus}
channels.fuel_flow = {{ source = "Flow.Fuel", unit = "g/s" }}
channels.air_flow = {{ source = "Flow.Air", unit = "g/s" }}
"""


def saturate(listener: socket.socket, stop: threading.Event) -> None:
    """Be a socketcand server that sends eight frames a millisecond, two from the instruments."""
    connection, _ = listener.accept()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with connection:
        connection.sendall(b"< hi >")
        for _ in range(2):
            connection.recv(64)
            connection.sendall(b"< ok >")
        others = "".join(f"< frame 18FF{n:02X}00 0.0 0102030405060708 >" for n in range(6))
        noise = np.random.default_rng(0).normal(1, 0.002, (1000, 4)) * (7.3, 10.9, 2.5, 73)
        bursts = [
            f"< frame 100 0.0 {row[:16]} >< frame 101 0.0 {row[16:]} >{others}".encode()
            for row in (struct.pack("<4f", *values).hex().upper() for values in noise)
        ]
        start_s, sent = time.monotonic(), 0
        while not stop.is_set():
            due = int((time.monotonic() - start_s) * 1000)
            connection.sendall(b"".join(bursts[n % 1000] for n in range(sent, due)))
            sent = due
            time.sleep(0.001)


def figures(folder: Path, duration_s: float) -> Iterator[Figure]:
    stop, port = threading.Event(), free_port()
    (folder / "fast.dbc").write_text(DBC)
    with Mosquitto(folder) as broker, socket.create_server(("127.0.0.1", 0)) as listener:
        bus_port = listener.getsockname()[1]
        bus = (
            f'{{ interface = "socketcand", host = "127.0.0.1", port = {bus_port}, channel = "c" }}'
        )
        (folder / "fast.toml").write_text(CONFIG.format(http_port=port, broker=broker.url, bus=bus))
        sender = threading.Thread(target=saturate, args=(listener, stop), daemon=True)
        sender.start()
        with Daemon(folder / "fast.toml", port) as daemon:
            first = wait_for(lambda: (s := daemon.status()["sample"])["rq"] and s["co2_g_s"] and s)
            used_s = [cpu_s(daemon.process.pid)]
            for _ in range(PARTS):
                time.sleep(duration_s / PARTS)
                used_s.append(cpu_s(daemon.process.pid))
            status = daemon.status()
            stop.set()
            sender.join()
            daemon.stop()

    start_seq, end_seq = first["seq"], status["sample"]["seq"]
    with read_store(folder / "fast.state") as reader:
        blocks = reader.samples(start_seq, end_seq)
        whole = sum(np.isfinite(b.columns["rq"] + b.columns["co2_g_s"]).sum() for b in blocks)
    title = (
        f"1 kHz on 8,000 frames a second for {duration_s:g} s ({sum(status['dropped'].values())} "
        f"dropped, {end_seq - start_seq - whole} samples lost, "
        f"{status['mqtt']['backlog_samples']} waiting for the broker), CPU"
    )
    yield Figure(
        title, 100 * np.diff(used_s) * PARTS / duration_s, [100] * PARTS, "% of a core", 0.3
    )
