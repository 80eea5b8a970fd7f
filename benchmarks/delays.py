"""How closely `exhaustd align` finds the simulator's delays. See docs/delays.md.

Run it with `make bench-delays`; `ARGS` takes the number of seeds.
"""

import sys
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from exhaustd.history.delays.estimate import estimate_delays
from exhaustd.history.recorded import recorded_interval
from support.rig_logs import log_config, write_rig_log

GASES = ("co2", "o2", "co", "nox", "thc")
FLOWS = (("fuel_flow", "air_flow"), ("fuel_flow",), ("exhaust_flow",), ())
FUELS = ("diesel", "gasoline", "natural-gas")
FIRST_SEED = 200  # beyond those that the tests use


def errors(flows, log_hz, fuel, seed):
    """Each channel's name, error and stated uncertainty, which are NaN where it cannot tell."""
    draw = np.random.default_rng([seed, log_hz, FUELS.index(fuel)]).uniform
    true_s = {f"log.{name}": draw(1, 15) for name in GASES}
    true_s |= {f"log.{name}": draw(0, 1.5) for name in flows}
    with tempfile.TemporaryDirectory() as folder:
        config = log_config(Path(folder), *GASES, *flows, fuel=fuel, rate_hz=log_hz)
        write_rig_log(config, 1800, log_hz, seed=seed, delays_s=true_s, imperfect=True)
        delays = estimate_delays(config, recorded_interval(config))
    for delay in delays:
        name = delay.channel.removeprefix("log.")
        if delay.state == "found":
            expected_s = true_s[delay.channel] - true_s[delay.relative_to]
            yield name, delay.delay_s - expected_s, delay.uncertainty_s
        elif name not in flows[:1] and (flows or name != "co2"):
            yield name, np.nan, np.nan


def main(seeds):
    print("flows, log, channels: told, mean and worst error in s, within their uncertainty")
    for flows, log_hz in product(FLOWS, (10, 1)):
        groups = defaultdict(list)
        for fuel, seed in product(FUELS, range(FIRST_SEED, FIRST_SEED + seeds)):
            for name, *result in errors(flows, log_hz, fuel, seed):
                group = "co2 o2" if name in GASES[:2] else "co nox thc" if name in GASES else name
                groups[group].append(result)
        for group, results in groups.items():
            error_s, uncertainty_s = np.abs(results).T
            told = np.isfinite(error_s)
            print(
                f"{' '.join(flows) or 'none'}, {log_hz} Hz, {group}: {told.sum()}/{len(told)}, "
                f"{error_s[told].mean():.2f}, {error_s[told].max():.2f}, "
                f"{(error_s <= uncertainty_s).sum()}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
