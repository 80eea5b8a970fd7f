"""The machine's own lies: its clock, a suspend, and a disk that is mounted late."""

import asyncio
import time

import numpy as np
import pytest
from pytest import approx

from exhaustd.config import load_config
from exhaustd.live.status import status_of
from exhaustd.live.stored import stored_status
from exhaustd.service import run_service
from exhaustd.store.reader import read_store
from exhaustd.system import posix
from exhaustd.system.clock import Clock
from support.benches import Bench
from support.cells import CONFIG, quick_cell, standing, until
from support.stores import fill_store

ECU = """
name = "bench"
fuel.preset = "diesel"
store.keep_days = 30
[instruments.ecu]
driver = "modbus"
port = "no-such-port"
channels.fuel_flow = { source = "holding 0", type = "uint16", unit = "g/s" }
channels.fuel_total = { source = "holding 1", type = "uint16", unit = "g" }
"""
YEAR_S = 365 * 86_400


def burn(bench, duration_s, from_g):
    bench.run(duration_s, fuel_flow=5, fuel_total=from_g + 0.5 * np.arange(duration_s * 10))


def is_unset(bench):
    return "clock_unset" in status_of(bench.station)["sample"]["flags"]


@pytest.mark.parametrize("hardware_s", ["0", None])
async def test_a_dead_clock_battery_is_told_and_the_counter_still_covers_the_stop(
    tmp_path, monkeypatch, hardware_s
):
    monkeypatch.setattr(posix, "TIMESYNC", tmp_path)
    monkeypatch.setattr(posix, "HARDWARE_TIME", hardware := tmp_path / "since_epoch")
    hardware.write_text(str(round(time.time())))
    async with Bench(tmp_path, text=ECU) as bench:
        burn(bench, 60, 1e6)
        await bench.station.commit()
        assert not is_unset(bench)
        hardware.write_text(hardware_s) if hardware_s else hardware.unlink()
        await bench.kill_and_restart(after_s=5)  # the time of the shutdown, restored
        burn(bench, 60, 1e6 + 300 + 50_100)
        await bench.station.commit()
        assert is_unset(bench)
        assert bench.station.totals["fuel_g"] == approx(600 + 50_100, abs=2)
        (tmp_path / "synchronized").touch()
        burn(bench, 1, 1e6 + 600 + 50_100)
        assert not is_unset(bench)


async def test_what_the_counter_gained_in_a_suspend_is_booked(tmp_path):
    async with Bench(tmp_path, text=ECU) as bench:
        burn(bench, 60, 1e6)
        bench.clock._wall_at_zero_s += 600
        burn(bench, 60, 1e6 + 660 * 5)
        await bench.station.commit()
        assert bench.station.totals["fuel_g"] == approx(720 * 5, abs=2)


@pytest.mark.parametrize("is_right_before_the_restart", [True, False])
async def test_a_date_a_year_ahead_drops_no_history_and_unsets_no_clock(
    tmp_path, is_right_before_the_restart
):
    async with Bench(tmp_path, text=ECU) as bench:
        burn(bench, 60, 1e6)
        await bench.station.commit()
        bench.clock._wall_at_zero_s += YEAR_S
        burn(bench, 5, 1e6 + 300)
        await bench.station.commit()
        bench.clock._wall_at_zero_s -= YEAR_S
        burn(bench, 5, 1e6 + 325)
        if is_right_before_the_restart:
            await bench.station.commit()
        await bench.kill_and_restart()
        burn(bench, 5, 1e6 + 355)
        await bench.station.commit()
        assert not is_unset(bench)
        assert bench.station.totals["fuel_g"] == approx(380, abs=2)
    with read_store(bench.config.state_dir) as reader:
        assert reader.seq_range().start == 0


async def test_a_state_folder_that_appears_late_is_gone_on_from(tmp_path):
    with quick_cell(tmp_path, text=CONFIG.rpartition("channels.fuel_total")[0]) as cell:
        mount = cell.state_dir
        fill_store(config := load_config(cell.path), 600, ago_s=600)
        real_g = stored_status(config)["totals"]["co2_g"]
        real = mount.rename(tmp_path / "real")

        services = []
        running = asyncio.create_task(run_service(config, Clock, services.append))
        early_g = await until(lambda: services and services[0].station.totals["co2_g"])
        mount.rename(tmp_path / "covered")
        real.rename(mount)
        await until(lambda: "store_replaced" in standing(status_of(services[-1].station)))
        services[-1].stop()
        await running
    status = stored_status(config)
    assert status["totals"]["co2_g"] >= real_g > 10 * early_g
    assert status["amended_totals"]["co2_g"] - status["totals"]["co2_g"] >= early_g
