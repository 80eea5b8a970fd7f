"""Each speed beside its baseline, measured in the same run. Run it with `make bench`."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.speed import balance, live, replay, saturated

parser = argparse.ArgumentParser(prog="benchmarks.speed", description=__doc__)
parser.add_argument("parts", nargs="*", help="balance, replay, live, start, hydrogen, saturated")
parser.add_argument("--saturated-s", type=float, default=300, help="how long that part runs")
options = parser.parse_args()
parts = {
    "balance": lambda _: balance.figures(),
    "replay": replay.figures,
    "live": live.figures,
    "hydrogen": live.on_hydrogen,
    "start": live.start_figures,
    "saturated": lambda folder: saturated.figures(folder, options.saturated_s),
}
if unknown := set(options.parts) - set(parts):
    parser.error(f"there is no part {unknown.pop()}")
for name in options.parts or parts:
    with tempfile.TemporaryDirectory(prefix="exhaustd-bench-") as folder:
        for figure in parts[name](Path(folder)):
            print(figure, flush=True)
