"""How fast charts, exports and reports come out of a large store: `make bench-history ARGS=DAYS`.

It fills a temporary store with the demo's 55 fields at 10 Hz, about 140 MB a day.
"""

import json
import sys
import tempfile
import time
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
from benchmarks.speed.figures import process_costs

from exhaustd.config import load_config
from exhaustd.model.samples import Samples, format_time
from exhaustd.simulation import demo_config_text
from exhaustd.store.reader import read_store
from exhaustd.store.records import Batch, Ledger, Span
from exhaustd.store.strips import strips
from exhaustd.store.writer import Writer

START_S = 1_772_353_800
HOUR = 36_000  # samples
RANGES_S = {"10 min": 600, "30 min": 1800, "1 h": 3600, "1 d": 86_400, "7 d": 604_800, "all": 1e9}


def fill(folder: Path, hours: int) -> None:
    """The last hour is in chunks as small as a live daemon's, and the rest in large ones."""
    (folder / "demo.toml").write_text(f'state_dir = "."\n{demo_config_text()}')
    config = load_config(folder / "demo.toml")
    span = Span(0, START_S, True, config.provenance)
    noise = np.random.default_rng(0)
    values = {name: noise.uniform(1, 2, HOUR) for name in span.provenance.fields}
    with closing(Writer(folder)) as writer:
        for hour in range(hours):
            seq = np.arange(hour * HOUR, (hour + 1) * HOUR, dtype=float)
            stamps = {"seq": seq, "t_s": seq / 10, "time": START_S + seq / 10}
            samples = Samples(span.provenance.fields, values | stamps, {})
            size = 8 if hour == hours - 1 else HOUR
            chunks = [(span, samples[n : n + size]) for n in range(0, HOUR, size)]
            ledger = Ledger((hour + 1) * HOUR, waiting_samples=HOUR)
            writer.commit(Batch(ledger, chunks), config.settings.store)


def ask(folder: Path, from_s: float, to_s: float) -> int:
    with read_store(folder) as reader:
        return len(json.dumps(strips(reader, from_s, to_s, None)))


def write_files(folder: Path, from_s: float, title: str) -> None:
    for command, name in (("export", "x.parquet"), ("export", "x.mf4"), ("report", "x.html")):
        arguments = (folder / "demo.toml", "--from", format_time(from_s), "--out", folder / name)
        (costs,) = process_costs((sys.executable, "-m", "exhaustd", command, *arguments), rounds=3)
        wall_s, peak_mib = sorted(costs.wall_s)[1], max(costs.peak_mib)
        print(f"{title:>7}: {command} to {name} in {wall_s:.1f} s, {peak_mib:.0f} MiB")


def main(days: float) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, hours = Path(name), round(24 * days)
        fill(folder, hours)
        print(f"{(folder / 'exhaustd.db').stat().st_size / 1e9:.2f} GB, {hours * HOUR:,} samples")
        end_s = START_S + 3600 * hours
        for title, length_s in RANGES_S.items():
            bounds = (max(end_s - length_s, START_S), end_s)
            before_s = time.process_time()
            size = ask(folder, *bounds)
            took_s = time.process_time() - before_s
            tracemalloc.start()
            ask(folder, *bounds)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{title:>7}: {took_s:.2f} s of CPU, {peak / 1e6:.0f} MB, {size / 1e3:.0f} kB sent"
            )
        for hours in (2, 8):
            write_files(folder, end_s - 3600 * hours, f"{hours} h")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 14)
