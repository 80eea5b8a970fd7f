"""Filling a store from the simulated engine, far faster than the time that it stands for."""

import time
from contextlib import closing
from dataclasses import replace

from exhaustd.config import Source, parse_config
from exhaustd.pipeline import Pipeline
from exhaustd.simulation import demo_config_text, make_rig, simulated_readings
from exhaustd.store.records import END, Batch, Span
from exhaustd.store.writer import Writer

SMALLEST_CAP_MIB = 8


class Filler:
    """Goes on from what a writer's store holds."""

    def __init__(self, config, writer, start_time_s, clock_set=True):
        self.config, self.writer, self.ledger = config, writer, writer.ledger
        self.pipeline = Pipeline(config.rig, self.ledger.next_seq)
        if self.ledger.odometer:
            self.pipeline.odometer.restore(self.ledger.odometer, 0)
        self.span = Span(self.ledger.next_seq, start_time_s, clock_set, config.provenance, 0.0)

    def batches(self, duration_s, commit_s=60.0, samples_a_chunk=8):
        rig, rate_hz = make_rig(self.config), self.config.settings.rate_hz
        for readings, until_s in simulated_readings(
            self.config, rig, duration_s, rate_hz=rate_hz, block_s=commit_s
        ):
            for channel, series in readings.items():
                self.pipeline.add(channel, series)
            chunks = []
            for output in self.pipeline.flush(until_s):
                samples = output.samples
                samples.columns["time"] = samples.columns["t_s"] + self.span.first_time_s
                starts = range(0, len(samples), samples_a_chunk)
                chunks += [(self.span, samples[n : n + samples_a_chunk]) for n in starts]
            ledger = replace(
                self.ledger,
                next_seq=self.pipeline.next_seq,
                time_s=self.span.first_time_s + until_s,
                clock_set=self.span.clock_set,
                odometer=self.pipeline.odometer.snapshot(),
                waiting_samples=sum(len(chunk) for _, chunk in chunks),
            )
            yield Batch(ledger, chunks, state={"monitors": self.pipeline.monitors.save()})

    def commit(self, batch, undelivered_seq=END):
        batch.undelivered_seq = undelivered_seq
        outcome = self.writer.commit(batch, self.config.settings.store)
        assert outcome.problem is None, outcome.problem
        self.ledger = outcome.ledger
        return outcome


def fill_store(config, duration_s, *, ago_s=0.0, undelivered_seq=END, **options):
    """Add samples that ended some time ago. Returns the ledger."""
    with closing(Writer(config.state_dir)) as writer:
        filler = Filler(config, writer, time.time() - ago_s - duration_s)
        for batch in filler.batches(duration_s, **options):
            filler.commit(batch, undelivered_seq)
    return filler.ledger


def fill_to_the_cap(folder):
    """With the demo's samples, all taken as delivered. Returns the ledger."""
    text = f'state_dir = "{folder}"\nstore.max_size_mib = {SMALLEST_CAP_MIB}\n{demo_config_text()}'
    config = parse_config(Source(folder / "demo.toml", text))
    ledger = fill_store(config, 4000)
    with closing(Writer(folder)) as writer:
        batch = Batch(replace(ledger, delivered_seq=ledger.stored_seq))
        outcome = writer.commit(batch, config.settings.store)
    assert outcome.kept_seq > 0
    return outcome.ledger


def contents(folder):
    """Each file's bytes, but for SQLite's shared memory, which any reader writes."""
    return {p.name: p.read_bytes() for p in folder.iterdir() if not p.name.endswith("-shm")}
