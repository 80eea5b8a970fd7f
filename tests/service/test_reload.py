import logging

import numpy as np
import pytest

from exhaustd.model.times import parse_time
from support.cells import alert, counting, more_samples, quick_cell, standing, until
from support.processes import Mosquitto, Subscriber


@pytest.fixture
def cell(tmp_path):
    with quick_cell(tmp_path) as cell:
        for instrument in cell.table["instruments"].values():
            for channel in instrument["channels"].values():
                channel["max_age_s"] = 20  # so that a stalled machine makes no gap of its own
        cell.configure()
        yield cell


async def reloaded(service):
    old = service.station.config
    service.reload()
    await until(lambda: service.station.config is not old)
    await more_samples(service, 1)


def other_unit(table):
    table["instruments"]["meter"]["channels"]["fuel_flow"] |= {"unit": "kg/h", "scale": 3.6}


def longer_delay(table):
    table["instruments"]["bench"]["channels"]["co2"]["delay_s"] = 0.8


def renamed(table):
    table["instruments"]["scale"] = table["instruments"].pop("meter")


def slower(table):
    table["rate_hz"] = 2


def faster(table):
    table["rate_hz"] = 20


async def test_reloads_leave_no_gap_and_count_no_moment_twice(cell):
    async with cell.service() as service:
        await counting(service)
        first = service.status()["sample"]["seq"]
        before = service.station.totals
        for change in (dict, other_unit, longer_delay, renamed, slower, faster):
            change(cell.table)
            cell.configure()
            await reloaded(service)
    after, rows = service.station.totals, cell.stored_rows()

    assert [row["seq"] for row in rows] == list(range(len(rows)))
    assert after["uncovered_s"] == before["uncovered_s"]
    assert {flag for row in rows[first:] for flag in row["flags"]} == set()
    true_g_s = float(cell.rig.truth([10]).fuel_g_s[0])
    assert np.array([row["fuel_g_s"] for row in rows[first:]]) == pytest.approx(true_g_s, rel=0.03)
    counted_s = sum(total or 0 for name, total in after.items() if name.endswith("method_s"))
    elapsed_s = parse_time(rows[-1]["time"]) - parse_time(rows[0]["time"]) + 0.1
    assert counted_s + after["uncovered_s"] == pytest.approx(elapsed_s, abs=0.005)


async def test_a_bad_config_is_rejected_and_the_old_one_runs_on(cell):
    good = cell.path.read_text()
    async with cell.service() as service:
        old = service.station.config
        for text, mend in (
            ("rate_hz = = 3", "not valid TOML"),
            (f"rate_h = 3\n{good}", 'Did you mean "rate_hz"'),
            (good.replace('/state"', '/other"'), "Restart exhaustd"),
            (good.replace("[http]", '[http]\ntoken_file = "absent"'), "read the secret"),
        ):
            cell.path.write_text(text)
            service.reload()
            await until(lambda mend=mend: mend in str(standing(service.status())))
        assert "old one runs on" in await alert(service, "config_rejected")
        await counting(service)
        assert service.station.config is old
        cell.configure()
        await reloaded(service)
        assert standing(service.status()) == {}


async def test_a_reload_can_add_and_remove_the_broker(cell, tmp_path, caplog):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as subscriber:
        async with cell.service() as service:
            await more_samples(service)
            cell.configure(mqtt={"url": broker.url})
            await reloaded(service)
            assert (await until(subscriber.history))[0]["seq"] == 0
            del cell.table["mqtt"]
            cell.configure()
            await reloaded(service)
            await until(lambda: subscriber.payloads("status") == ["online", "offline"])
            assert service.status()["mqtt"] is None
    assert not [record for record in caplog.records if record.levelno > logging.INFO]
