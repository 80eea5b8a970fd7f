"""How well the monitors do on the simulated rig: false alerts, speed, and the cause named.

Run it with `make bench-drift`. Every figure follows from the seeds, on any machine.
"""

import argparse
import random
import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from benchmarks.checks import small, week
from benchmarks.real_drift import real

from exhaustd.config import Config, Source, parse_config
from exhaustd.model.alerts import Alert, episodes
from exhaustd.pipeline import Pipeline
from exhaustd.simulation import make_rig, simulated_readings

FUELS = ("diesel", "e10", "natural-gas")
HOUR_S = 3600
WEEK_H = 168
Seeds = Callable[[int], range]

# Sizes in percent, as the simulator takes them. Each is tried with either sign.
FAULTS = {
    "co2-span": (2, 8),
    "co2-zero": (0.3, 0.8),
    "o2-span": (3, 8),
    "o2-zero": (0.4, 1.0),
    "fuel-change": (8, 15),
    "wet-dry": None,
}


def rig_config(
    fuel: str, *, second_flow: bool, bottles: bool = False, basis: str = "dry"
) -> Config:
    def gas(unit: str, delay_s: float, span_gas: float) -> dict[str, object]:
        keys = {"source": 1, "unit": unit, "basis": basis, "delay_s": delay_s}
        return keys | ({"span_gas": span_gas} if bottles else {})

    channels = {
        "co2": gas("%", 2.4, 15),
        "o2": gas("%", 3.0, 20),
        "co": gas("ppm", 2.6, 4000),
        "thc": gas("ppm", 2.0, 900) | {"basis": "wet"},
        "fuel_flow": {"source": 1, "unit": "kg/h", "cutoff": 0.1},
    }
    if second_flow:
        channels["air_flow"] = {"source": 1, "unit": "kg/h", "cutoff": 2}
    rig = {"driver": "table", "file": "unused.csv", "interval_s": 1, "channels": channels}
    table = {"rate_hz": 1, "fuel": {"preset": fuel}, "instruments": {"rig": rig}}
    return parse_config(Source(Path("rig.toml"), tomli_w.dumps(table)))


def alerts_of(config: Config, duration_s: float, **rig_options: Any) -> list[Alert]:
    rig, pipeline = make_rig(config, imperfect=True, **rig_options), Pipeline(config.rig)
    alerts, rate_hz = [], min(rig_options.get("update_hz", 2), 2)
    blocks = simulated_readings(config, rig, duration_s, rate_hz=rate_hz, block_s=12_000)
    for readings, until_s in blocks:
        for channel, series in readings.items():
            pipeline.add(channel, series)
        alerts += [alert for output in pipeline.advance(until_s) for alert in output.alerts]
    return episodes(alerts)


def carbon_error(config: Config, seed: int) -> float:
    """The fixed errors of a seed's analyzer and meters can add up to more than 1065.543 allows."""
    rig = make_rig(config, imperfect=True, seed=seed)
    t_s = np.arange(0, 2 * HOUR_S, 0.5)
    perfect = make_rig(config, seed=seed).series(t_s)
    gain = {
        name: each.value.sum() / perfect[name].value.sum() for name, each in rig.series(t_s).items()
    }
    return gain["rig.co2"] * gain["rig.air_flow"] / gain["rig.fuel_flow"] - 1


def raised_after(alerts: list[Alert], name: str, onset_s: float) -> float:
    """Seconds from the onset, or infinity. An alert from before the onset catches nothing."""
    times_s = [alert.t_s - onset_s for alert in alerts if alert.name == name]
    return times_s[0] if times_s and times_s[0] > 0 else float("inf")


def healthy_alerts(
    hours_a_run: float, runs: int, first_seed: int
) -> tuple[list[tuple[str, Alert]], int]:
    """The false alerts, of any kind, and how many rigs truly failed the carbon balance and said so.

    Half of the shifts have no bottle values, and so keep their first baseline through every cold
    start and calibration.
    """
    kinds = list(product([("shift", False), ("transient", False), ("shift", True)], FUELS))
    false, truly_failing = [], 0
    for run in range(runs):
        (cycle, bottles), fuel = kinds[run % len(kinds)]
        config, seed = rig_config(fuel, second_flow=True, bottles=bottles), first_seed + run
        alerts = alerts_of(config, hours_a_run * HOUR_S, cycle=cycle, seed=seed)
        others = [alert for alert in alerts if alert.name != "carbon_balance"]
        if others != alerts and abs(carbon_error(config, seed)) > 0.02:
            alerts, truly_failing = others, truly_failing + 1
        false += [(f"{fuel}, {cycle}, seed {seed}", alert) for alert in alerts]
    return false, truly_failing


def weather_alerts(seed: int, hours: float = WEEK_H) -> tuple[str, list[Alert]]:
    """A healthy rig with no humidity channel and no bottle values, which keeps its first baseline.

    It is read once a second, which is the pace of the monitors at any higher rate too.
    """
    kinds = list(product(("shift", "transient"), ("dry", "wet"), FUELS))
    cycle, basis, fuel = kinds[seed % len(kinds)]
    config = rig_config(fuel, second_flow=False, basis=basis)
    alerts = alerts_of(config, hours * HOUR_S, cycle=cycle, seed=seed, weather=True, update_hz=1)
    return f"{fuel}, {basis}, {cycle}, seed {seed}", alerts


def step_delays_s(fuel: str, seeds: range) -> list[float]:
    """From a 2 % step of CO2 span to `rq_drift`."""
    config, delays_s = rig_config(fuel, second_flow=False), []
    for seed in seeds:
        onset_s = random.Random(seed).uniform(0.5, 1) * HOUR_S
        fault = f"co2-span:size={(-1) ** seed * 2}%,at={onset_s:.0f}s"
        alerts = alerts_of(config, onset_s + HOUR_S / 2, seed=seed, faults=[fault])
        delays_s.append(raised_after(alerts, "rq_drift", onset_s))
    return delays_s


def creep_percents(fuel: str, seeds: range) -> list[tuple[float, float]]:
    """How far a creep of CO2 span of 1 % an hour has got at the warning, and at the alarm."""
    config, reached = rig_config(fuel, second_flow=False), []
    for seed in seeds:
        onset_s = random.Random(seed).uniform(0.2, 1) * HOUR_S
        fault = f"co2-span:size={(-1) ** seed * 4}%,at={onset_s:.0f}s,over=4h"
        alerts = alerts_of(config, onset_s + 3.5 * HOUR_S, seed=seed, faults=[fault])
        warning_s, alarm_s = (raised_after(alerts, n, onset_s) for n in ("rq_trend", "rq_drift"))
        reached.append((warning_s / HOUR_S, alarm_s / HOUR_S))
    return reached


@dataclass(frozen=True)
class Diagnosed:
    fuel: str
    fault: str
    named: frozenset[str]
    """Empty if nothing was raised, or no single cause fitted."""

    @property
    def cause(self) -> str:
        return self.fault.partition(":")[0].replace("fuel-change", "fuel").replace("-", "_")

    @property
    def is_among_three(self) -> bool:
        return self.cause in self.named and len(self.named) <= 3

    @property
    def is_only(self) -> bool:
        return self.named == {self.cause}


def diagnoses(seeds: range, *, well_equipped: bool) -> list[Diagnosed]:
    """What the alert names. No rig has bottle values, so no calibration gives the answer away.

    A well-equipped rig has a second flow, and is read 90 minutes after the onset, by when the
    engine has stopped once. The others never stop, and are read after 30 minutes.
    """
    found = []
    for seed, fuel, name in product(seeds, FUELS, FAULTS):
        chance = random.Random(f"{seed} {fuel} {name}")
        onset_s = chance.uniform(0.5, 1.5) * HOUR_S
        fault = f"{name}:at={onset_s:.0f}s"
        if sizes := FAULTS[name]:
            fault += f",size={chance.choice([-1, 1]) * chance.uniform(*sizes):.2f}%"
        alerts = alerts_of(
            rig_config(fuel, second_flow=well_equipped),
            onset_s + (1.5 if well_equipped else 0.5) * HOUR_S,
            cycle="shift" if well_equipped else "transient",
            seed=chance.randrange(1 << 30),
            faults=[fault],
        )
        latest = {alert.name: alert for alert in alerts}
        alert = latest.get("rq_drift") or latest.get("air_check")
        found.append(Diagnosed(fuel, fault, frozenset(alert.evidence["causes"] if alert else ())))
    return found


def share(flags: list[bool]) -> str:
    return f"{sum(flags)} of {len(flags)} ({100 * sum(flags) / len(flags):.0f} %)"


def weather(seeds: Seeds) -> None:
    false = 0
    for weeks, seed in enumerate(seeds(60), 1):
        run, alerts = weather_alerts(seed)
        false += sum(alert.name == "rq_drift" for alert in alerts)
        for alert in alerts:
            print(f"  {run}: {alert.name} at {alert.t_s:.0f} s. {alert.message}")
        print(f"False rq_drift in {weeks * WEEK_H:,} hours of weather at 1 Hz: {false}")


def healthy(seeds: Seeds) -> None:
    runs = seeds(100)
    alerts, truly_failing = healthy_alerts(10, len(runs), runs[0])
    print(f"False alerts in {10 * len(runs):,} hours: {len(alerts)}")
    print(f"Rigs rightly told that their carbon error is over 2 %: {truly_failing} of {len(runs)}")
    for run, alert in alerts:
        print(f"  {run}: {alert.name} at {alert.t_s:.0f} s. {alert.message}")


def speed(seeds: Seeds) -> None:
    for fuel in FUELS:
        delays_s = step_delays_s(fuel, seeds(30))
        warnings, alarms = zip(*creep_percents(fuel, seeds(10)), strict=True)
        print(
            f"{fuel}: 2 % step caught in a median of {statistics.median(delays_s):.0f} s, at worst "
            f"{max(delays_s):.0f} s; creep caught at a median of {statistics.median(alarms):.1f} "
            f"%, at worst {max(alarms):.1f} %; warned first in "
            f"{share([w < a for w, a in zip(warnings, alarms, strict=True)])}"
        )


def causes(seeds: Seeds) -> None:
    for well_equipped, title in ((False, "One flow, no stop"), (True, "Second flow and air")):
        cases = diagnoses(seeds(10), well_equipped=well_equipped)
        print(
            f"{title}: true cause among at most three in "
            f"{share([case.is_among_three for case in cases])}, the only one in "
            f"{share([case.is_only for case in cases])}"
        )
        for case in cases:
            if not (case.is_only if well_equipped else case.is_among_three):
                print(f"  {case.fuel}, {case.fault}: {', '.join(sorted(case.named)) or 'nothing'}")


def main() -> None:
    parts = {part.__name__: part for part in (real, speed, causes, healthy, weather, small, week)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    parser.add_argument("--scale", type=float, default=1.0, help="run this share of the cases")
    parser.add_argument("--seed", type=int, default=2000, help="the first seed")
    options = parser.parse_args()

    def seeds(count: int) -> range:
        return range(options.seed, options.seed + max(round(count * options.scale), 1))

    sys.stdout.reconfigure(line_buffering=True)
    for name in options.only:
        parts[name](seeds)


if __name__ == "__main__":
    main()
