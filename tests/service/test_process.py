"""`exhaustd run` and `exhaustd status` as a service manager and a script meet them."""

import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from exhaustd import service as service_module
from exhaustd.model.times import parse_time
from exhaustd.store.sealing import unseal
from support.cells import NotifySocket, more_samples, quick_cell, seqs_in, until
from support.needs import program
from support.processes import Mosquitto, Subscriber, exhaustd, wait_for


@pytest.fixture
def cell(tmp_path):
    with quick_cell(tmp_path) as cell:
        yield cell


def test_it_tells_systemd_of_its_life(cell, tmp_path):
    with NotifySocket(tmp_path) as notify, cell.daemon(env=notify.environment) as daemon:
        assert notify.wait_for("") == "READY=1"
        assert re.match(r"WATCHDOG=1\nSTATUS=CO2 \d\.\d+ kg", notify.wait_for("kg; 2 of 2"))
        daemon.process.send_signal(signal.SIGHUP)
        notify.wait_for("RELOADING=1")
        notify.wait_for("READY=1")
        assert "reloaded" in daemon.log
        assert daemon.stop() == 0
        notify.wait_for("STOPPING=1")


async def test_the_watchdog_starves_while_the_pipeline_stands(cell, tmp_path, monkeypatch):
    monkeypatch.setattr(service_module, "_NOTIFY_EVERY_S", 0.01)
    with NotifySocket(tmp_path) as notify:
        monkeypatch.setenv("NOTIFY_SOCKET", notify.environment["NOTIFY_SOCKET"])
        async with cell.service() as service:
            await until(lambda: "WATCHDOG" in str(notify.drain()))
            with monkeypatch.context() as stalled:
                stalled.setattr(service.station, "_step", lambda: None)
                service.station.stepped_at_s -= 60
                notify.drain()
                for _ in range(3):
                    committed = service.station.recorder.committed
                    await until(lambda old=committed: service.station.recorder.committed is not old)
                assert notify.drain() == []
            await more_samples(service, 1)
            await until(lambda: "WATCHDOG" in str(notify.drain()))


def catches(pid, number):
    caught = re.search(r"SigCgt:\s+(\w+)", Path(f"/proc/{pid}/status").read_text())[1]
    return int(caught, 16) >> (number - 1) & 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_during_start_up_is_clean(cell, number):
    daemon = cell.daemon()
    daemon.launch()
    try:
        wait_for(lambda: catches(daemon.process.pid, signal.SIGHUP))
        daemon.process.send_signal(signal.SIGHUP)
        assert daemon.stop(number) == 0
    finally:
        daemon.stop(signal.SIGKILL)
    assert "Traceback" not in daemon.log


def test_a_stop_counts_to_the_last_moment_and_delivers_it_and_a_kill_leaves_a_will(cell, tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as subscriber:
        cell.configure(mqtt={"url": broker.url})
        with cell.daemon() as daemon:
            wait_for(subscriber.history)
            asked_s = time.time()
            assert daemon.stop() == 0
            wait_for(lambda: subscriber.payloads("status") == ["online", "offline"])
            rows = cell.stored_rows()
            delivered = subscriber.history()
            assert list({row["seq"]: row for row in delivered}.values()) == rows
            assert subscriber.payloads("totals")[-1]["co2_g"] == rows[-1]["co2_total_g"]
            assert parse_time(rows[-1]["time"]) > asked_s - 0.11

            daemon.start()
            wait_for(lambda: len(subscriber.history()) > len(delivered))
            assert subscriber.history()[len(delivered)]["seq"] == len(rows)
        wait_for(lambda: subscriber.payloads("status") == ["online", "offline"] * 2)


def test_the_sync_comes_before_the_publication(cell, tmp_path):
    """Each system call in order. Slow syncs give an early publication every chance to show."""
    trace = tmp_path / "trace"
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as subscriber:
        cell.configure(mqtt={"url": broker.url})
        daemon = cell.daemon()
        daemon.command = [
            *(program("strace"), "-fy", "-xx", "-s", "200000", "-o", trace, "--seccomp-bpf"),
            *("-e", "trace=write,sendto,sendmsg,fsync,fdatasync"),
            *("-e", "inject=fsync,fdatasync:delay_enter=60000", "-D", *daemon.command),
        ]
        with daemon:
            while len(subscriber.history()) < 15 or not daemon.status()["totals"]["co2_g"]:
                daemon.metrics()
                time.sleep(0.03)
            assert daemon.stop() == 0
    wait_for(lambda: re.search(rf"(?m)^{daemon.process.pid} +\+\+\+", trace.read_text()))

    written, synced, log_is_synced, checked = None, {"next_seq": 0}, False, set()
    for call, path, data in system_calls(trace.read_text()):
        if path.endswith("-wal") and "sync" in call:
            log_is_synced = True
        elif path.endswith("totals.copy") and call == "write":
            assert log_is_synced or written == unseal(data)["ledger"]
            written, log_is_synced = unseal(data)["ledger"], False
        elif path.endswith("totals.copy"):
            synced = written
        elif path.startswith("socket"):
            for what, number in totals_in(data):
                co2_g = synced["odometer"]["peaks"].get("co2_g", 0)
                assert number <= (synced["next_seq"] if "samples" in what else co2_g), what
                checked.add(what)
    assert len(checked) == 6


def system_calls(trace):
    """A write as it begins, and a sync as it ends."""
    syncing = {}
    for line in trace.splitlines():
        thread = line.split()[0]
        if "resumed>" in line and thread in syncing:
            yield syncing.pop(thread)
        elif found := re.match(r"\d+ +(\w+)\(\d+<(.*?)>(.*)", line):
            path, data = (
                bytes.fromhex("".join(re.findall(r"\\x(..)", t))) for t in found.group(2, 3)
            )
            if "sync" in found[1] and "<unfinished" in line:
                syncing[thread] = found[1], path.decode(), data
            else:
                yield found[1], path.decode(), data


def totals_in(data):
    names = rb'"co2_g"|"co2_total_g"|"samples"|exhaustd_co2_grams_total|exhaustd_samples_total'
    for name, number in re.findall(rb"(%s)(?:: ?|{.*?} )(\d[\d.e+]*)" % names, data):
        yield name.decode(), float(number)
    if b"cell/history" in data:
        yield "samples in the history", max(seqs_in(data)) + 1


def test_status_and_a_second_daemon(cell):
    def status():
        done = exhaustd("status", cell.path, "--json")
        return done.returncode, json.loads(done.stdout)

    assert status()[0] == 3
    with cell.daemon() as daemon:
        wait_for(
            lambda: daemon.status()["totals"]["co2_g"] and not daemon.status()["sample"]["flags"]
        )
        assert status()[0] == 0
        second = exhaustd("run", cell.path)
        assert (second.returncode, "Another exhaustd is using" in second.stderr) == (1, True)

        cell.unplug("bench")
        wait_for(lambda: daemon.status()["instruments"]["bench"]["state"] == "down")
        shown = exhaustd("status", cell.path)
        assert shown.returncode == 4
        assert re.search(r"bench +ak +down", shown.stdout)
        cell.replug("bench")
        wait_for(lambda: daemon.status()["instruments"]["bench"]["state"] == "up")
        last = daemon.status()["totals"]

    code, stored = status()
    assert (code, stored["running"]) == (3, False)
    assert stored["totals"]["co2_g"] >= last["co2_g"]
    for path in cell.state_dir.glob("exhaustd.db*"):
        path.write_bytes(b"not a database" * 100)
    shown = exhaustd("status", cell.path)
    assert shown.returncode == 3
    assert re.search(r"CO2 odometer +\d.*store_damaged", shown.stdout, re.DOTALL)


def test_a_can_bus_is_opened_without_importing_pandas():
    code = (
        "import sys; from exhaustd.instruments.supervision import forgo_recordings;"
        "forgo_recordings(); import exhaustd.instruments.can_adapter;"
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
