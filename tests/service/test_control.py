"""Reloading, stopping and printing without what Windows lacks: signals, and UTF-8 in pipes."""

import os
import shutil
import subprocess

import pytest

from support.cells import NotifySocket, quick_cell
from support.processes import EXHAUSTD, PATIENCE_S, exhaustd, wait_for


@pytest.fixture
def cell(tmp_path):
    with quick_cell(tmp_path) as cell:
        yield cell


def test_reload_and_stop_by_command(cell):
    with cell.daemon() as daemon:
        cell.configure(name="renamed", rate_hz=2)
        assert exhaustd("reload", cell.path).returncode == 0
        assert daemon.status()["name"] == "renamed"
        assert daemon.request("/api/v1/schema")[1]["rate_hz"] == 2

        other = shutil.copy(cell.path, cell.folder / "other.toml")
        for route in ("reload", "stop"):
            status, answer = daemon.request(f"/api/v1/{route}", {"config": str(other)})
            assert (status, str(cell.path) in answer["error"]) == (400, True)
            assert daemon.request(f"/api/v1/{route}", {}, {"X-Real-IP": "192.0.2.1"})[0] == 403

        state_dir = cell.table["state_dir"]
        cell.configure(state_dir="elsewhere")
        refused = exhaustd("reload", cell.path)
        assert (refused.returncode, "Restart exhaustd" in refused.stderr) == (2, True)
        cell.configure(state_dir=state_dir)

        seq = wait_for(lambda: daemon.status()["totals"]["co2_g"] and daemon.status()["sample"])[
            "seq"
        ]
        assert exhaustd("stop", cell.path).stdout == "renamed has stopped.\n"
        assert cell.stored_seqs()[-1] >= seq
        assert daemon.process.wait(PATIENCE_S) == 0


def test_under_systemd_only_systemd_stops_it_and_a_pipe_gets_utf_8(cell, tmp_path):
    with NotifySocket(tmp_path) as notify, cell.daemon(env=notify.environment) as daemon:
        status, answer = daemon.request("/api/v1/stop", {})
        assert (status, "systemctl stop" in answer["error"]) == (400, True)

        command = [*EXHAUSTD, "trip", "start", cell.path, "Prüfung λ 1"]
        as_on_windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
        assert "Prüfung λ 1" in subprocess.check_output(command, env=as_on_windows).decode()
