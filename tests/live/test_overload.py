"""A machine that does not keep up. `make test-vm` overloads a real one."""

import asyncio
import os
import threading
import time
from types import SimpleNamespace

import pytest

from exhaustd.live import overload
from exhaustd.live.board import Board
from exhaustd.system import priority
from exhaustd.system.priority import Priority
from support.cells import alert, more_samples, quick_cell


class Commits:
    def __init__(self, monkeypatch):
        self.now_s, self.board = 0.0, Board({}, lambda name: None)
        monkeypatch.setattr(overload, "time", SimpleNamespace(monotonic=lambda: self.now_s))
        self._overload = overload.Overload(self.board)

    def come(self, *gaps_s, dropped=0):
        """The alert's message after them, if it stands."""
        for gap_s in gaps_s:
            self.now_s += gap_s
            self._overload.after_commit(gap_s, 1.0, dropped, self.now_s)
        return self.board.active["overload"].message if self.board.active else None


@pytest.fixture
def commits(monkeypatch):
    return Commits(monkeypatch)


def test_a_hiccup_now_and_then_is_no_overload(commits):
    commits.come(*[*[1.1] * 60, 4.0] * 10)
    assert commits.board.alerts == {}


@pytest.mark.parametrize("gaps_s", [[6.9], [1.5] * 11])
def test_late_commits_are_announced_until_a_minute_has_been_well(commits, gaps_s):
    assert f"up to {gaps_s[0]} s, not the 1 s" in commits.come(*gaps_s)
    assert commits.come(*[1] * 50, 1.5, *[1] * 59)
    assert commits.come(1, 1) is None


def test_so_are_dropped_readings(commits):
    assert "being dropped" in commits.come(1, dropped=3)
    assert commits.come(*[1] * 59, dropped=3)
    assert commits.come(1, dropped=3) is None


async def test_the_daemon_announces_a_slow_disk(tmp_path, monkeypatch):
    fsync = os.fsync
    monkeypatch.setattr(overload, "_RAISED_AT_LATE_S", 0.1)
    with quick_cell(tmp_path) as cell:
        async with cell.service() as service:
            monkeypatch.setattr(os, "fsync", lambda number: time.sleep(0.3) or fsync(number))
            assert "does not keep up" in await alert(service, "overload")
            await more_samples(service)


async def test_others_pause_only_for_a_commit_that_runs_late_and_only_for_so_long(monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(priority, "time", clock)
    first = Priority()
    with first.claimed(after_s=10, for_s=1000):
        for clock.now_s in (9, 1011):  # either would outlast the test if it paused
            first.give_way()
            await first.give_way_async()
        clock.now_s = 11
        (reader := threading.Thread(target=first.give_way)).start()
        sampler = asyncio.create_task(first.give_way_async())
        await asyncio.sleep(0.05)
        assert (reader.is_alive(), sampler.done()) == (True, False)
    reader.join()
    await sampler
