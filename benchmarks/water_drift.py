"""How well `water_drift` does on the simulated hydrogen rig: speed, cause and false alerts.

Run it with `make bench-water_drift`. Every figure follows from the seeds, on any machine.
"""

import argparse
import random
import statistics
import sys
from itertools import product
from pathlib import Path
from typing import Any

import tomli_w
from benchmarks.drift import HOUR_S, alerts_of, raised_after, share

from exhaustd.config import Config, Source, parse_config
from exhaustd.model.alerts import Alert

RUN_H = 25


def water_rig(
    fuel: str, *, humidity: bool = True, second_flow: bool = False, basis: str = "dry"
) -> Config:
    """It has no bottle values, so it keeps its first baseline through every calibration."""
    channels = {
        "o2": {"unit": "%", "basis": basis, "delay_s": 3.0},
        "h2o": {"unit": "%", "basis": "wet", "delay_s": 2.4},
        "fuel_flow": {"unit": "kg/h", "cutoff": 0.1},
    }
    if fuel == "ammonia":
        channels["nh3"] = {"unit": "ppm", "basis": "wet", "delay_s": 3.4}
    if humidity:
        channels["intake_h2o"] = {"unit": "mmol/mol"}
    if second_flow:
        channels["air_flow"] = {"unit": "kg/h", "cutoff": 2}
    channels = {name: {"source": 1, **keys} for name, keys in channels.items()}
    rig = {"driver": "table", "file": "unused.csv", "interval_s": 1, "channels": channels}
    table = {"rate_hz": 1, "fuel": {"preset": fuel}, "instruments": {"rig": rig}}
    return parse_config(Source(Path("rig.toml"), tomli_w.dumps(table)))


def alerts_on(config: Config, duration_s: float, **rig_options: Any) -> list[Alert]:
    """Read once a second, which is the pace of the monitors at any higher rate too."""
    return alerts_of(config, duration_s, update_hz=1, **rig_options)


def speed(seeds: range) -> None:
    for humidity, gas in product((True, False), ("o2", "h2o")):
        config, delays_s, named = water_rig("hydrogen", humidity=humidity), [], []
        for seed in seeds:
            onset_s = random.Random(seed).uniform(0.5, 1) * HOUR_S
            fault = f"{gas}-span:size={(-1) ** seed * 3}%,at={onset_s:.0f}s"
            alerts = alerts_on(
                config, onset_s + HOUR_S / 2, seed=seed, faults=[fault], weather=True
            )
            delays_s.append(raised_after(alerts, "water_drift", onset_s))
            causes = next((a.evidence["causes"] for a in alerts if a.name == "water_drift"), {})
            named.append(f"{gas}_span" in causes and len(causes) <= 3)
        print(
            f"3 % of {gas} span, humidity {'measured' if humidity else 'assumed'}: median "
            f"{statistics.median(delays_s):.0f} s, at worst {max(delays_s):.0f} s; within ten "
            f"minutes {share([s < 600 for s in delays_s])}; named among three {share(named)}"
        )


def healthy(seeds: range) -> None:
    kinds, false = list(product(("shift", "transient"), (True, False), ("dry", "wet"))), 0
    for runs, seed in enumerate(seeds, 1):
        cycle, humidity, basis = kind = kinds[seed % len(kinds)]
        config = water_rig("hydrogen", humidity=humidity, second_flow=True, basis=basis)
        for alert in alerts_on(config, RUN_H * HOUR_S, cycle=cycle, seed=seed, weather=True):
            false += 1
            print(f"  {kind}, seed {seed}: {alert.name} at {alert.t_s:.0f} s. {alert.message}")
        print(f"False alerts of any kind in {RUN_H * runs:,} hours of weather: {false}")


def main() -> None:
    parts = {part.__name__: part for part in (speed, healthy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2000, help="the first seed")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for name in options.only:
        parts[name](range(options.seed, options.seed + options.runs))


if __name__ == "__main__":
    main()
