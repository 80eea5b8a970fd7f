import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

from exhaustd.config import load_config
from exhaustd.history.choose import open_interval
from exhaustd.history.format_1 import resolved
from exhaustd.history.summary import summary_of
from exhaustd.live.stored import stored_monitors, stored_status
from exhaustd.store import schema
from exhaustd.store.reader import read_store
from exhaustd.store.strips import strips
from exhaustd.store.trips import find_trip
from exhaustd.store.writer import Writer
from exhaustd.system.errors import ServiceError
from support.stores import contents, fill_store


def with_keys_of(expected, found):
    """`found` without the keys that have been added to a trip or a point since."""
    if isinstance(expected, list):
        return [with_keys_of(*pair) for pair in zip(expected, found, strict=True)]
    if isinstance(expected, dict) and "state" in expected:
        return {key: with_keys_of(value, found[key]) for key, value in expected.items()}
    return found


def fixture(version, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "formats" / str(version), tmp_path / "copy")
    return load_config(folder / "cell.toml"), json.loads((folder / "expected.json").read_text())


@pytest.mark.parametrize("version", range(1, len(schema.MIGRATIONS) + 1))
@pytest.mark.parametrize("lost", ["nothing", "totals.copy"])
def test_a_store_of_each_format_is_read_and_carried_on(version, lost, tmp_path):
    config, expected = fixture(version, tmp_path)
    (config.state_dir / lost).unlink(missing_ok=True)
    known = {name: total for name, total in expected["totals"].items() if total is not None}
    assert known.items() <= stored_status(config)["totals"].items()
    amended = {name: total for name, total in expected.get("amended_totals", {}).items() if total}
    assert amended.items() <= stored_status(config)["amended_totals"].items()
    assert stored_monitors(config).verdict().state == "learning"
    with read_store(config.state_dir) as reader:
        trips = [find_trip(reader, number).plain() for number in "12"]
        assert with_keys_of(expected["trips"], trips) == expected["trips"]
        assert strips(reader, None, None, 5)["fields"]["co2_g_s"] == expected["chart"]

    assert fill_store(config, 5).odometer["peaks"]["co2_g"] > known["co2_g"]
    with read_store(config.state_dir) as reader:
        rows = [row for block in reader.samples() for row in block.rows()]
        assert [row["seq"] for row in rows] == list(range(100))
        assert rows[49] == expected["last_sample"]
        assert [check.plain() for check in reader.checks()] == expected["checks"]
        assert [alert.name for alert in reader.alerts()] == ["stale:bench"]


def test_a_further_step_migrates_in_place(tmp_path, monkeypatch):
    config, _ = fixture(1, tmp_path)
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, "CREATE TABLE later (a)"])
    assert fill_store(config, 1).next_seq == 60
    with closing(sqlite3.connect(config.state_dir / schema.FILE_NAME)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (len(schema.MIGRATIONS),)
        assert database.execute("SELECT count(*) FROM later").fetchone() == (0,)


@pytest.mark.parametrize("only_in_the_log", [False, True])
def test_a_newer_format_is_refused_untouched(config, only_in_the_log):
    fill_store(config, 1)
    with closing(sqlite3.connect(config.state_dir / schema.FILE_NAME)) as newer:
        newer.execute("PRAGMA user_version = 99")
        if not only_in_the_log:
            newer.close()
        before = contents(config.state_dir)
        with pytest.raises(ServiceError, match=r"format 99.*Install the newer"):
            Writer(config.state_dir)
        assert contents(config.state_dir) == before


_KILLED_AT_A_STATEMENT = """
import itertools, os, pathlib, sqlite3, sys
from exhaustd.config import load_config
from exhaustd.live.station import Station
from exhaustd.system.clock import Clock

def connect(*arguments, connect=sqlite3.connect, **options):
    connection = connect(*arguments, **options)
    connection.set_trace_callback(lambda _: next(statements) == last and os._exit(9))
    return connection

sqlite3.connect = connect
for last, path in enumerate(sys.argv[1:]):
    statements, config = itertools.count(), load_config(pathlib.Path(path))
    if not os.fork():
        Station(config, Clock())
        os._exit(0)
    print(end := os.waitstatus_to_exitcode(os.wait()[1]))
    if not end:
        break
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It forks a process for each statement")
def test_a_kill_at_any_statement_of_the_migration_loses_nothing(tmp_path):
    stores = [fixture(1, tmp_path / str(number)) for number in range(60)]
    paths = [str(config.source.path) for config, _ in stores]
    ends = subprocess.check_output([sys.executable, "-c", _KILLED_AT_A_STATEMENT, *paths]).split()
    assert (ends[0], ends[-1]) == (b"9", b"0")
    for config, expected in stores[: len(ends)]:
        with closing(Writer(config.state_dir)) as writer:
            writer.keep_rigs(partial(resolved, config))
            assert writer.damage is None
            assert writer.ledger.odometer["peaks"]["co2_g"] == expected["totals"]["co2_g"]
        with read_store(config.state_dir) as reader:
            assert [*reader.samples()][-1].rows()[-1] == expected["last_sample"]
            trips = [find_trip(reader, number).plain() for number in "12"]
            assert with_keys_of(expected["trips"], trips) == expected["trips"]
            assert all(span.provenance.rig for span in reader.spans())


@pytest.mark.parametrize("recompute", [False, True])
def test_format_1_reports_the_totals_that_it_counted(recompute, tmp_path):
    config, expected = fixture(1, tmp_path)
    with open_interval(config, recompute=recompute) as interval:
        sums = summary_of(interval).totals.sums
    for name in ("co2_g", "fuel_g", "exhaust_mol", "heat_lhv_mj"):
        assert sums[name] == pytest.approx(expected["totals"][name], rel=1e-6)
