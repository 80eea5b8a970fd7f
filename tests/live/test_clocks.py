import time

import numpy as np
import pytest

from exhaustd.model.times import parse_time
from exhaustd.system.clock import Clock
from support.cells import counting, more_samples, quick_cell

NOW_S = 1_800_000_000


class SettableClock(Clock):
    def __init__(self, wall_s):
        super().__init__()
        self.offset_s = wall_s

    def wall_s(self):
        return self.now_s() + self.offset_s


def unset(rows):
    return ["clock_unset" in row["flags"] for row in rows]


async def test_jumps_either_way_and_a_suspend_change_only_the_labels(tmp_path):
    """To a process, a suspend is a jump forward: the monotonic clock stands still through it."""
    clock, jumps_s = SettableClock(NOW_S), [8 * 3600, -30 * 86_400, 2]
    with quick_cell(tmp_path) as cell:
        started_s = time.monotonic()
        async with cell.service(clock) as service:
            await counting(service)
            for jump_s in jumps_s:
                clock.offset_s += jump_s
                await more_samples(service)
        ran_s, totals, rows = (
            time.monotonic() - started_s,
            service.station.totals,
            cell.stored_rows(),
        )

    steps_s = np.diff([parse_time(row["time"]) for row in rows]) - 0.1
    assert steps_s[abs(steps_s) > 0.01] == pytest.approx(jumps_s, abs=0.02)
    assert np.diff([row["t_s"] for row in rows]) == pytest.approx(0.1)
    assert len(rows) / 10 <= ran_s + 0.1
    assert totals["fuel_g"] == pytest.approx(cell.rig.totals(0, len(rows) / 10).fuel_g, rel=0.3)
    assert not any(unset(rows))


async def test_samples_before_the_clock_is_set_are_marked(tmp_path):
    clock = SettableClock(0)
    with quick_cell(tmp_path) as cell:
        async with cell.service(clock) as service:
            await more_samples(service)
            clock.offset_s = NOW_S
            await more_samples(service)
        rows = cell.stored_rows()
    assert unset(rows) == [row["time"] < "1971" for row in rows]
    assert set(unset(rows)) == {True, False}


async def test_a_clock_that_wakes_before_it_slept_is_unset_until_it_is_stepped(tmp_path):
    with quick_cell(tmp_path) as cell:
        async with cell.service(SettableClock(NOW_S)) as service:
            await more_samples(service, 1)
        async with cell.service(clock := SettableClock(NOW_S - 3600)) as service:
            await more_samples(service, 1)
            assert unset([service.status()["sample"]]) == [True]
            clock.offset_s += 600
            await more_samples(service, 1)
            assert unset([service.status()["sample"]]) == [False]
