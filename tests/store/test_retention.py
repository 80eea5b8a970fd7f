import time
from contextlib import closing

import pytest

from exhaustd.store.reader import read_store
from exhaustd.store.records import END
from exhaustd.store.writer import Writer
from support.stores import Filler, fill_store

DAY_S = 86_400


def kept(config):
    with read_store(config.state_dir) as reader:
        return reader.seq_range()


def test_the_folder_stays_within_its_cap_and_undelivered_drops_are_counted(config_with):
    config = config_with("max_size_mib = 8", rate_hz=20)
    with closing(Writer(config.state_dir)) as writer:
        filler = Filler(config, writer, time.time())
        for batch in filler.batches(5000, commit_s=200, samples_a_chunk=20):
            outcome = filler.commit(batch, undelivered_seq=1001)
            size = sum(path.stat().st_size for path in config.state_dir.iterdir())
            assert size <= 8 << 20
    assert size > 6 << 20
    assert kept(config) == range(outcome.kept_seq, 100_000)
    assert outcome.ledger.dropped_samples == outcome.kept_seq - 1001 > 0


@pytest.mark.parametrize("undelivered_seq", [0, END])
def test_old_samples_go(config_with, undelivered_seq):
    config = config_with("keep_days = 0.025", rate_hz=0.4)
    ledger = fill_store(config, 4320, commit_s=120, undelivered_seq=undelivered_seq)
    assert 864 - 8 <= kept(config).start <= 864
    assert ledger.dropped_samples == (0 if undelivered_seq else kept(config).start)


def test_samples_stamped_by_an_unset_clock_are_not_taken_for_old(config):
    with closing(Writer(config.state_dir)) as writer:
        filler = Filler(config, writer, 0.0, clock_set=False)
        filler.commit(next(filler.batches(10)))
    fill_store(config, 10)
    assert kept(config) == range(200)


def test_a_moment_of_a_far_future_date_does_not_empty_the_store(config_with):
    config = config_with(rate_hz=0.01)
    fill_store(config, 7200, commit_s=7200)
    fill_store(config, 100, ago_s=-3650 * DAY_S)
    assert kept(config).start <= 3600 * 0.01 + 1


def test_a_time_finds_its_sample_across_a_stop(config):
    fill_store(config, 10, ago_s=3600)
    fill_store(config, 10)
    with read_store(config.state_dir) as reader:
        first, second = (span.first_time_s for span in reader.spans())
        times_s = [0, first + 0.3, first + 60, second + 0.25, second + 60]
        assert list(map(reader.seq_at, times_s)) == [0, 3, 100, 103, 200]
