import os
import random
import shutil
import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from exhaustd.model.fields import TOTALS
from exhaustd.store.records import Batch, Ledger
from exhaustd.store.second_copy import SecondCopy
from exhaustd.store.writer import Writer
from exhaustd.system.errors import ServiceError
from support.stores import Filler, contents, fill_store

deletes_open_files = pytest.mark.skipif(os.name == "nt", reason="Windows does not allow it")


def overwrite(path, start, size):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(random.Random(start).randbytes(size))


def flip_a_bit_of_the_totals(path):
    with closing(sqlite3.connect(path)) as database:
        (sealed,) = database.execute("SELECT value FROM ledger").fetchone()
    data = bytearray(path.read_bytes())
    data[data.rindex(sealed[:30]) + 25] ^= 1
    path.write_bytes(data)


def forget_the_format(path):
    data = path.read_bytes()
    path.write_bytes(data[:60] + bytes(4) + data[64:])


DAMAGE = {
    "header": lambda path: overwrite(path, 0, 100),
    "schema": lambda path: overwrite(path, 100, 400),
    "format": forget_the_format,
    "middle": lambda path: overwrite(path, path.stat().st_size // 1024 * 512, 4096),
    "truncated": lambda path: os.truncate(path, path.stat().st_size // 2),
    "one bit": flip_a_bit_of_the_totals,
}


def go_on(config, writer, undelivered_seq=250):
    filler = Filler(config, writer, time.time())
    for batch in filler.batches(1):
        outcome = filler.commit(batch, undelivered_seq)
    return outcome


def set_aside(config):
    return [data for name, data in contents(config.state_dir).items() if "damaged" in name and data]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_database_is_kept_as_found_and_the_totals_come_back(config, damage):
    before = fill_store(config, 30)
    path = config.state_dir / "exhaustd.db"
    DAMAGE[damage](path)
    damaged = path.read_bytes()
    with closing(Writer(config.state_dir)) as writer:
        assert writer.ledger == before
        outcome = go_on(config, writer)
        assert "is kept as" in writer.damage
    assert (outcome.kept_seq, outcome.ledger.dropped_samples) == (300, 50)
    assert set_aside(config) == [damaged]
    with closing(Writer(config.state_dir)) as writer:
        assert "set aside" in writer.damage


@pytest.mark.parametrize("lose", [os.unlink, lambda path: os.truncate(path, 0)])
def test_a_missing_database_is_reported(config, lose):
    before = fill_store(config, 30)
    lose(config.state_dir / "exhaustd.db")
    with closing(Writer(config.state_dir)) as writer:
        assert writer.ledger == before
        assert go_on(config, writer).ledger.dropped_samples == 50
        assert "missing" in writer.damage


def as_after_a_kill(config):
    """200 samples are in the database, and 100 more only in its log."""
    fill_store(config, 20)
    with closing(Writer(config.state_dir)) as writer:
        filler = Filler(config, writer, time.time())
        for batch in filler.batches(10, commit_s=1):
            filler.commit(batch)
        image = contents(config.state_dir)
    for name, data in image.items():
        (config.state_dir / name).write_bytes(data)
    return filler.ledger


@pytest.mark.parametrize("how", ["header", "middle", "deleted"])
def test_a_damaged_log_costs_only_its_own_samples(config, how):
    before, log = as_after_a_kill(config), config.state_dir / "exhaustd.db-wal"
    overwrite(log, log.stat().st_size // 2 * (how == "middle"), 600)
    kept = [] if how == "deleted" else [log.read_bytes()]
    if how == "deleted":
        log.unlink()
    with closing(Writer(config.state_dir)) as writer:
        assert writer.ledger == before
        dropped = go_on(config, writer, undelivered_seq=0).ledger.dropped_samples
        held = writer.read(lambda reader: sum(map(len, reader.samples())))
        assert "lost its samples" in writer.damage
    assert 0 < dropped <= 100
    assert held + dropped == 310
    assert set_aside(config) == kept


def test_a_log_without_its_database_is_kept(config):
    as_after_a_kill(config)
    (config.state_dir / "exhaustd.db").unlink()
    log = (config.state_dir / "exhaustd.db-wal").read_bytes()
    assert fill_store(config, 1).next_seq == 310
    assert set_aside(config) == [log]


@pytest.mark.parametrize(
    "how",
    [
        "truncated",
        "middle",
        *(pytest.param(how, marks=deletes_open_files) for how in ("deleted", "folder deleted")),
    ],
)
def test_damage_while_running_is_found_and_a_new_database_goes_on(config, how):
    # A run reads the end of the one before for the overview, and SQLite then has that in memory.
    fill_store(config, 29)
    fill_store(config, 1)
    path = config.state_dir / "exhaustd.db"
    with closing(Writer(config.state_dir)) as writer:
        filler = Filler(config, writer, time.time())
        batches = filler.batches(2, commit_s=1)
        filler.commit(next(batches))
        if how == "middle":
            overwrite(path, 16_384, path.stat().st_size - 16_384)
        else:
            gone = {"deleted": os.unlink, "folder deleted": lambda p: shutil.rmtree(p.parent)}
            (DAMAGE | gone)[how](path)
        found = [path.read_bytes()] if path.exists() else []
        writer.read(lambda reader: list(reader.samples()))
        outcome = filler.commit(next(batches), undelivered_seq=300)
        assert writer.damage
        with pytest.raises(ServiceError, match="Another exhaustd"):
            Writer(config.state_dir)
    assert (outcome.kept_seq, outcome.ledger.dropped_samples) == (310, 10)
    assert all(data in set_aside(config) for data in found)
    assert fill_store(config, 1).next_seq == 330


def test_a_damaged_database_that_cannot_be_moved_yet_is_left_as_it_is(config, monkeypatch):
    """As on Windows, while a download reads it."""

    def in_use(*_):
        raise PermissionError("The file is being used by another process")

    fill_store(config, 30)
    path = config.state_dir / "exhaustd.db"
    DAMAGE["middle"](path)
    damaged = path.read_bytes()
    monkeypatch.setattr(Path, "rename", in_use)
    with closing(Writer(config.state_dir)) as writer:
        batch = Batch(replace(writer.ledger, next_seq=310))
        assert "cannot be moved yet" in writer.commit(batch, config.settings.store).problem
        assert SecondCopy(config.state_dir).read().next_seq == 310
        monkeypatch.undo()
        assert writer.commit(batch, config.settings.store).problem is None
    assert set_aside(config) == [damaged]


@deletes_open_files
def test_deleting_the_log_while_running_loses_nothing(config):
    with closing(Writer(config.state_dir)) as writer:
        filler = Filler(config, writer, time.time())
        for batch in filler.batches(3, commit_s=1):
            (config.state_dir / "exhaustd.db-wal").unlink(missing_ok=True)
            filler.commit(batch, undelivered_seq=0)
        assert writer.read(lambda reader: sum(map(len, reader.samples()))) == 30
        assert (writer.damage, filler.ledger.dropped_samples) == (None, 0)


def test_a_fault_of_our_own_is_not_taken_for_damage(config):
    fill_store(config, 1)
    with closing(Writer(config.state_dir)) as writer, pytest.raises(TypeError):
        writer.commit(Batch(writer.ledger, state={"bad": object()}), config.settings.store)
    assert set_aside(config) == []


def test_a_kill_between_the_two_copies_goes_on_from_the_database(config):
    fill_store(config, 1)
    older = (config.state_dir / "totals.copy").read_bytes()
    newer = fill_store(config, 1)
    (config.state_dir / "totals.copy").write_bytes(older)
    with closing(Writer(config.state_dir)) as writer:
        assert writer.ledger == newer
        go_on(config, writer)
        assert writer.damage is None


def test_a_copy_that_is_ahead_sets_the_totals_and_is_no_damage(config):
    ahead = replace(fill_store(config, 1), next_seq=500, waiting_samples=490)
    copy = SecondCopy(config.state_dir)
    copy.read()
    copy.write(ahead)
    with closing(Writer(config.state_dir)) as writer:
        assert writer.ledger == ahead
        assert go_on(config, writer).ledger.stored_seq == 510
        assert writer.damage is None


@pytest.mark.parametrize("writes", [2, 3])
def test_a_torn_write_of_the_copy_leaves_the_one_before(tmp_path, writes):
    copy = SecondCopy(tmp_path)
    for seq in range(writes):
        before = copy.path.read_bytes() if seq else b""
        copy.write(Ledger(seq))
    changed = [
        n
        for n, pair in enumerate(zip(before, copy.path.read_bytes(), strict=True))
        if pair[0] != pair[1]
    ]
    overwrite(copy.path, changed[-1] - 8, 8)
    assert SecondCopy(tmp_path).read() == Ledger(writes - 2)


def test_totals_are_rescued_from_a_damaged_database_that_has_no_copy(config):
    before = fill_store(config, 30)
    (config.state_dir / "totals.copy").unlink()
    DAMAGE["middle"](config.state_dir / "exhaustd.db")
    with closing(Writer(config.state_dir)) as writer:
        assert writer.ledger == before


def test_losing_both_copies_is_said_plainly(config):
    fill_store(config, 1)
    overwrite(config.state_dir / "totals.copy", 0, 8192)
    DAMAGE["header"](config.state_dir / "exhaustd.db")
    with closing(Writer(config.state_dir)) as writer:
        assert "start from nothing" in writer.damage


def test_a_damaged_chunk_is_passed_over_and_counted(config):
    fill_store(config, 3)
    with closing(sqlite3.connect(config.state_dir / "exhaustd.db")) as database, database:
        database.execute("UPDATE chunks SET data = substr(data, 1, 90) WHERE first_seq = 8")

    def read(reader):
        seqs = [int(seq) for block in reader.samples() for seq in block.columns["seq"]]
        return seqs, reader.damaged_samples

    with closing(Writer(config.state_dir)) as writer:
        assert writer.read(read) == ([*range(8), *range(16, 30)], 8)


def test_the_second_copy_holds_every_total_that_a_rig_can_have(tmp_path):
    chance, copy = random.Random(0), SecondCopy(tmp_path)
    for next_seq, names in enumerate([["co2_g"], TOTALS, TOTALS, ["co2_g"]]):
        kinds = ("sums", "peaks", "covered_s", "written_off", "falls")
        odometer = {kind: {name: chance.random() for name in names} for kind in kinds}
        copy.write(ledger := Ledger(next_seq, odometer=odometer))
        assert SecondCopy(tmp_path).read() == ledger
