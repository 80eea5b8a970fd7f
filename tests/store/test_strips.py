import sqlite3
from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from exhaustd.config.service import StoreSettings
from exhaustd.model.fields import RESULTS
from exhaustd.model.provenance import Provenance
from exhaustd.model.samples import Samples
from exhaustd.store import reader as reader_module
from exhaustd.store.overview import SAMPLES_A_WRITE
from exhaustd.store.reader import read_store
from exhaustd.store.records import Batch, Ledger, Span
from exhaustd.store.strips import MOST_STEPS, strips
from exhaustd.store.writer import Writer

START_S = 1_772_353_800
FIELDS = {name: RESULTS[name] for name in ("seq", "time", "t_s", "co2_g_s", "rq")}
SETTINGS = StoreSettings()


def add(folder, first_s, values, *, rate_hz=10, clock_set=True, commit=7001, settings=SETTINGS):
    with closing(Writer(folder)) as writer:
        first_seq, t_s = writer.ledger.next_seq, np.arange(len(values)) / rate_hz
        span = Span(first_seq, first_s, clock_set, Provenance("0", "", "", rate_hz, FIELDS))
        columns = {"seq": first_seq + np.arange(len(values), dtype=float), "t_s": t_s}
        columns |= {"time": first_s + t_s, "co2_g_s": values, "rq": values * np.nan}
        for start in range(0, len(values), commit):
            block = Samples(FIELDS, columns, {})[start : start + commit]
            ledger = Ledger(first_seq + start + len(block), waiting_samples=len(block))
            assert writer.commit(Batch(ledger, [(span, block)]), settings).problem is None


def ask(folder, from_s=None, to_s=None, step_s=None):
    with read_store(folder) as reader:
        return strips(reader, from_s, to_s, step_s)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Eight hours of noise with a spike, an outage of the meter, and an hour with no daemon."""
    folder = tmp_path_factory.mktemp("day")
    values = np.random.default_rng(1).uniform(1, 2, 288_000).astype(np.float32).astype(float)
    values[[123_456, 200_001]] = 500, -7
    values[50_000:56_000] = np.nan
    times_s = START_S + np.arange(len(values)) / 10 + 3600 * (np.arange(len(values)) >= 150_003)
    add(folder, START_S, values[:150_003])
    add(folder, times_s[150_003], values[150_003:])
    return folder, times_s, values


@pytest.mark.parametrize(
    ("first", "last"), [(0, 287_999), (31, 200_001), (123_456, 160_000), (49_000, 58_000), (7, 90)]
)
def test_each_step_is_what_its_samples_hold(day, first, last):
    folder, times_s, values = day
    answer = ask(folder, times_s[first], times_s[last])
    starts = times_s.searchsorted(np.array(answer["first_s"]) - 0.01)
    ends = times_s.searchsorted(np.array(answer["last_s"]) + 0.01)
    assert [*starts, last + 1] == [first, *ends]
    assert min(250, last - first) <= len(starts) <= MOST_STEPS
    assert list(answer["fields"]) == ["co2_g_s"]
    figures = answer["fields"]["co2_g_s"]
    for step, (start, end) in enumerate(zip(starts, ends, strict=True)):
        own = values[start:end][np.isfinite(values[start:end])]
        expected = approx([own.min(), own.mean(), own.max()], rel=1e-5) if len(own) else [None] * 3
        assert [figures[key][step] for key in ("low", "mean", "high")] == expected
        assert figures["known"][step] == approx(len(own) / (end - start), abs=1e-3)
    assert starts[answer["after_gap"]].tolist() == [150_003] * (first < 150_003 <= last)


def test_a_long_range_unpacks_next_to_no_samples(day, monkeypatch):
    folder, times_s, _ = day
    unpack, counts = reader_module.unpack, []
    monkeypatch.setattr(reader_module, "unpack", lambda *a: counts.append(a[2]) or unpack(*a))
    answer = ask(folder, times_s[5], times_s[-5], step_s=1e-3)
    assert max(answer["fields"]["co2_g_s"]["high"], key=lambda high: high or 0) == 500
    assert sum(counts) <= SAMPLES_A_WRITE + 2000  # the newest, and a chunk at either end


def test_a_range_with_no_samples_is_empty(day, tmp_path):
    for bounds in ((0, 1), (START_S + 16_000, START_S + 17_000), (START_S + 9, START_S)):
        assert ask(day[0], *bounds)["first_s"] == []
    with closing(Writer(tmp_path)) as writer:
        writer.commit(Batch(Ledger()), SETTINGS)
    assert (ask(tmp_path)["oldest_s"], ask(tmp_path)["fields"]) == (None, {})


def test_a_damaged_run_is_read_from_below(tmp_path):
    add(tmp_path, START_S, np.arange(100_000.0))
    before = ask(tmp_path)["fields"]["co2_g_s"]
    with closing(sqlite3.connect(tmp_path / "exhaustd.db")) as database, database:
        database.execute("UPDATE overview SET data = x'00' WHERE id % 5 = 0")
    after = ask(tmp_path)["fields"]["co2_g_s"]
    assert (after["low"][0], after["high"][-1]) == (before["low"][0], before["high"][-1])
    assert [low - 1 for low in after["low"][1:]] == after["high"][:-1]


def test_the_overview_goes_with_its_samples(tmp_path):
    values = np.random.default_rng(2).uniform(1, 2, 1_200_000)
    add(tmp_path, START_S, values, commit=45_000, settings=StoreSettings(max_size_mib=8))
    with read_store(tmp_path) as reader:
        kept = reader.seq_range()
        ((oldest_end,),) = reader.rows("SELECT min(end_seq) FROM overview")
    answer = ask(tmp_path, 0, START_S + 120_000, 200)
    assert 0 < kept.start - SAMPLES_A_WRITE < oldest_end
    assert answer["first_s"][0] == answer["oldest_s"] == approx(START_S + kept.start / 10, abs=1e-3)


def test_the_stamps_of_an_unset_clock_count_only_while_it_is_in_use(tmp_path):
    add(tmp_path, START_S, np.full(100, 1.0))
    add(tmp_path, START_S + 5, np.full(100, 2.0), clock_set=False)
    assert set(ask(tmp_path)["fields"]["co2_g_s"]["mean"]) == {2}
    add(tmp_path, START_S + 100, np.full(10, 3.0), rate_hz=1)
    assert set(ask(tmp_path)["fields"]["co2_g_s"]["mean"]) == {1, 3}
