import os
import signal
import threading

import pytest

from exhaustd.live import recorder
from support.cells import (
    Disk,
    alert,
    counting,
    limited_files,
    more_samples,
    quick_cell,
    standing,
    until,
)
from support.processes import wait_for


def goes_on(daemon):
    seq = daemon.status()["sample"]["seq"]
    wait_for(lambda: daemon.status()["sample"]["seq"] > seq + 3)


def assert_recovers_whole(cell, daemon):
    wait_for(lambda: not standing(daemon.status()))
    assert daemon.stop() == 0
    seqs = cell.stored_seqs().tolist()
    assert seqs == list(range(len(seqs)))


@pytest.mark.parametrize("state", ["full", "read_only"])
def test_it_starts_on_a_disk_that_cannot_be_written(tmp_path, state):
    with (
        Disk(tmp_path / "disk") as disk,
        quick_cell(tmp_path, state_dir=f"{disk.folder}/state") as cell,
        cell.daemon() as daemon,
    ):
        before_g = wait_for(lambda: daemon.status()["totals"]["co2_g"])
        daemon.stop(signal.SIGTERM if state == "full" else signal.SIGKILL)
        with getattr(disk, state)() as affect:
            daemon.launch()
            affect(daemon.process.pid)
            wait_for(daemon.ready)
            wait_for(lambda: "store_unwritable" in standing(daemon.status()))
            goes_on(daemon)
            assert daemon.status()["totals"]["co2_g"] >= before_g
        assert_recovers_whole(cell, daemon)


def test_while_nothing_can_be_written_no_new_total_gets_out(tmp_path):
    with quick_cell(tmp_path) as cell, cell.daemon() as daemon:
        wait_for(lambda: daemon.status()["totals"]["co2_g"])
        with limited_files(0) as limit:
            limit(daemon.process.pid)
            wait_for(lambda: "store_unwritable" in standing(daemon.status()))
            frozen = daemon.status()["totals"]
            goes_on(daemon)
            status = daemon.status()
            assert status["totals"] == frozen
            assert status["sample"]["co2_total_g"] == frozen["co2_g"]
        wait_for(lambda: daemon.status()["totals"]["co2_g"] > frozen["co2_g"])
        assert_recovers_whole(cell, daemon)


async def test_a_disk_that_hangs_is_reported_and_what_overflows_is_counted(tmp_path, monkeypatch):
    answers, fsync = threading.Event(), os.fsync
    with quick_cell(tmp_path) as cell:
        async with cell.service() as service:
            await counting(service)
            monkeypatch.setattr(recorder, "_HUNG_AFTER_S", 0.3)
            monkeypatch.setattr(recorder, "MOST_WAITING_SAMPLES", 5)
            monkeypatch.setattr(os, "fsync", lambda number: answers.wait() and fsync(number))
            try:
                assert "does not answer" in await alert(service, "store_unwritable")
                await alert(service, "history_dropped")
            finally:
                answers.set()
                monkeypatch.undo()
            await more_samples(service)
            await until(lambda: "store_unwritable" not in standing(service.status()))
        status = service.status()
        stored = len(cell.stored_seqs())
    assert stored + status["dropped"]["history_samples"] == status["totals"]["samples"]
