"""`make test-windows`: the Windows build of Python, with exhaustd installed from its wheel."""

import csv
import json
import os
import pty
import re
import signal
import socket
import subprocess
import threading
import tomllib
import tty
from contextlib import contextmanager, suppress

import pytest
import tomli_w

from platforms import wine
from platforms.wine import EXHAUSTD, PYTHON, Program, WindowsDaemon, exhaustd, windows_path
from support import processes
from support.cells import CONFIG, standing
from support.processes import Mosquitto, Subscriber, accepts, free_port, wait_for

TRIP = "Prüfung λ 1"
# Less those that need Cantera, SciPy or asammdf, which are not installed there.
NEUTRAL_TESTS = """
    tests/chemistry tests/config tests/store tests/tables
    --ignore=tests/chemistry/test_against_cantera.py --ignore=tests/chemistry/test_atom_balance.py
    --ignore=tests/tables/test_signals.py
""".split()  # noqa: SIM905
SCALE = """
fuel.preset = "diesel"
http.listen = "127.0.0.1:{port}"
[instruments.meter]
driver = "line"
port = "{com}"
separator = ","
channels.fuel_flow = {{ source = 2, unit = "g/s" }}
"""


@pytest.fixture(scope="module", autouse=True)
def _installed(tmp_path_factory):
    with wine.installed(tmp_path_factory.mktemp("wheel")):
        yield


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as broker.subscriber:
        yield broker


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The config of instruments that `simulate` serves, on Windows too."""
    folder = tmp_path_factory.mktemp("simulated")
    (planned := folder / "planned.toml").write_text(re.sub(r"/dev/ttyUSB(.)", r"COM2\1", CONFIG))
    options = ("--cycle", "steady", "--json", "--folder", folder)
    with Program([*EXHAUSTD, "simulate", planned, *options], folder / "log") as simulator:
        served = json.loads(wait_for(lambda: simulator.log))["config"]
        yield (folder / served.rpartition("\\")[2]).read_text()


@pytest.fixture
def cell(simulated, broker, tmp_path):
    """Its config, in a folder named as users name them, and its port."""
    port, path = free_port(), tmp_path / "Prüfstand 3" / "cell.toml"
    path.parent.mkdir()
    more = {"state_dir": "state", "http": {"listen": f"127.0.0.1:{port}"}}
    path.write_text(tomli_w.dumps(tomllib.loads(simulated) | more | {"mqtt": {"url": broker.url}}))
    return path, port


def counts_beyond(daemon, co2_g=0):
    wait_for(lambda: (daemon.status()["totals"]["co2_g"] or 0) > co2_g + 10)
    return daemon.status()["totals"]["co2_g"]


def test_every_dependency_for_windows_is_declared_and_there():
    assert "No broken requirements" in wine.run(*PYTHON, "-m", "pip", "check")


def test_the_demo_publishes_to_mqtt(broker):
    options = (
        "--duration",
        20,
        "--cycle",
        "steady",
        "--mqtt",
        broker.url,
        "--listen",
        "127.0.0.1:0",
    )
    output = exhaustd("demo", *options, "--json")
    summary = json.loads(output[output.index("{\r\n") :])
    covered = 1 - summary["uncovered_s"] / (summary["samples"] / 10)
    assert summary["co2_g"] == pytest.approx(covered * summary["true_co2_g"], rel=0.03)
    assert summary["co2_g"] > 0
    wait_for(lambda: broker.subscriber.payloads("status") == ["online", "offline"])
    assert len({row["seq"] for row in broker.subscriber.history()}) == summary["samples"]


def test_a_trip_its_downloads_a_reload_a_kill_and_a_stop(cell, broker):
    path, port = cell
    with WindowsDaemon(path, port) as daemon:
        counts_beyond(daemon)
        assert TRIP in exhaustd("trip", "start", path, TRIP)
        counts_beyond(daemon, counts_beyond(daemon))
        assert daemon.request("/api/v1/trips/stop", {})[0] == 200
        rows = list(csv.DictReader(daemon.request("/api/v1/export?trip=1")[1].splitlines()))
        seqs = [int(row["seq"]) for row in rows]
        assert seqs == list(range(seqs[0], seqs[-1] + 1))
        assert TRIP in daemon.request("/api/v1/report?trip=1")[1]

        path.write_text(f"rate_hz = 2\n{path.read_text().replace('rate_hz = 10', '')}")
        exhaustd("reload", path)
        assert daemon.request("/api/v1/schema")[1]["rate_hz"] == 2
        assert "Another exhaustd is using" in exhaustd("run", path, status=1)

        before_g = counts_beyond(daemon)
        daemon.stop(signal.SIGKILL)
        wait_for(lambda: not accepts(port))
        assert daemon.start().status()["totals"]["co2_g"] >= before_g
        counts_beyond(daemon, before_g)
        assert "store_damaged" not in standing(daemon.status())
        exhaustd("stop", path)
        assert daemon.process.wait(processes.PATIENCE_S) == 0
    assert "Traceback" not in daemon.log

    subscriber = broker.subscriber
    wait_for(lambda: subscriber.payloads("status") == ["online", "offline"] * 2)
    co2_g = [totals["co2_g"] or 0 for totals in subscriber.payloads("totals")]
    assert co2_g == sorted(co2_g)
    samples = subscriber.payloads("totals")[-1]["samples"]
    assert {row["seq"] for row in subscriber.history()} == set(range(samples))
    assert TRIP in exhaustd("trip", "list", path)


def test_unattended_it_starts_again_after_a_failure_but_not_after_a_stop(cell):
    path, port = cell
    script = ("wine", "cmd", "/c", windows_path(wine.SCRIPTS / "exhaustd-unattended.cmd"))
    log = path.with_suffix(".log")
    task = WindowsDaemon(path, port, script)
    with socket.create_server(("127.0.0.1", port)):
        task.launch()
        wait_for(lambda: log.exists() and "Cannot listen" in log.read_text())
    wait_for(task.ready)
    counts_beyond(task)
    exhaustd("stop", path)
    assert task.process.wait(processes.PATIENCE_S) == 0

    path.write_text("rate_hz = = 3")
    wine.run(*script, windows_path(path), status=2)
    assert "not valid TOML" in log.read_text()


def test_the_gateway_follows_a_daemon_and_ctrl_c_stops_it(cell, broker, tmp_path):
    (path := tmp_path / "gateway.toml").write_text(
        f'mqtt.url = "{broker.url}"\nhttp.listen = "127.0.0.1:{(port := free_port())}"'
    )
    keyboard, terminal = pty.openpty()
    ends = {"stdin": terminal, "stdout": terminal, "stderr": terminal}
    command = ["setsid", "--ctty", "--wait", *EXHAUSTD, "gateway", path]
    with subprocess.Popen(command, env=wine.ENVIRONMENT, **ends) as gateway:
        try:
            metrics = processes.Daemon(path, port).metrics
            with WindowsDaemon(*cell):
                wait_for(lambda: accepts(port) and metrics().get("exhaustd_co2_grams_total"))
            os.write(keyboard, b"\x03")
            assert gateway.wait(processes.PATIENCE_S) == 0
        finally:
            gateway.kill()
            os.close(keyboard)
            os.close(terminal)


@contextmanager
def streaming_on(com, line):
    """With no pause of 0.1 s, since wine takes a read's time-out for an error."""
    far_end, device = pty.openpty()
    tty.setraw(device)
    os.set_blocking(far_end, False)
    link, stop = wine.BUILT / "prefix" / "dosdevices" / com.lower(), threading.Event()
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(device))

    def stream():
        while not stop.wait(0.03):
            with suppress(BlockingIOError):
                os.write(far_end, line)

    (thread := threading.Thread(target=stream)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        link.unlink()
        os.close(far_end)
        os.close(device)


def test_a_com_port_is_missing_and_then_plugged_in(tmp_path):
    (path := tmp_path / "scale.toml").write_text(
        SCALE.format(com="COM77", port=(port := free_port()))
    )
    with WindowsDaemon(path, port) as daemon:
        said = "Cannot open COM77: no such device. Check that it is plugged in. This machine has"
        wait_for(lambda: said in daemon.log)
        with streaming_on("COM77", b"D,2.50\r\n"):
            wait_for(lambda: daemon.status()["sample"]["fuel_g_s"] == 2.5)


def test_the_tests_that_need_no_posix_pass():
    options = ("-q", "-p", "no:cacheprovider", "-p", "platforms.on_windows", "--timeout=0")
    data = os.environ.get("EXHAUSTD_REAL_DATA")
    variables = {"EXHAUSTD_REAL_DATA": windows_path(os.path.realpath(data))} if data else {}
    output = wine.run(
        *PYTHON, "-m", "pytest", *options, *NEUTRAL_TESTS, cwd=wine.PROJECT, **variables
    )
    print(output.splitlines()[-1])
