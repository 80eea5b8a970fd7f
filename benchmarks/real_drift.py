"""A span error laid over a real log, from an onset every minute. A part of `make bench-drift`."""

import copy
import os

import numpy as np

from exhaustd.config import load_config
from exhaustd.pipeline import Pipeline
from support.needs import real_data
from support.pipelines import Run, between, recorded

LOGS = ("petrol_test_cell", "petrol_road_trip")


def caught_after_s(healthy, readings, onset_s, gain):
    rig = healthy.pipeline.rig
    run = Run(copy.deepcopy(healthy.pipeline, {id(rig): rig}))
    faulty = {
        channel: each._replace(value=each.value * (gain if channel.quantity == "co2" else 1))
        for channel, each in between(readings, onset_s, onset_s + 600).items()
    }
    alarms = run.feed(faulty, onset_s + 600).alerts_named("rq_drift")
    return alarms[0].t_s - onset_s if alarms else np.inf


def span_errors_in(name, size):
    """The healthy run, when it had a baseline, and how long each error took to be caught."""
    config = load_config(real_data(f"{name}.toml"))
    readings = recorded(config)
    end_s = int(max(each.t_s[-1] for each in readings.values()))
    healthy, first_baseline_s, delays_s = Run(Pipeline(config.rig)), None, []
    for now_s in range(60, end_s + 60, 60):
        healthy.feed(between(readings, now_s - 60, now_s), min(now_s, end_s))
        if healthy.verdict.learned_percent == 100:
            first_baseline_s = first_baseline_s or now_s
            if now_s + 600 <= end_s:
                delays_s += [
                    caught_after_s(healthy, readings, now_s, g) for g in (1 - size, 1 + size)
                ]
    return healthy, first_baseline_s, np.array(delays_s)


def real(_seeds):
    for name in LOGS if os.environ.get("EXHAUSTD_REAL_DATA") else ():
        for size in (0.02, 0.03):
            _, baseline_s, delays_s = span_errors_in(name, size)
            print(
                f"{name}, baseline by {baseline_s} s: {len(delays_s)} errors of {size:.0%} caught "
                f"in a median of {np.median(delays_s):.0f} s, at worst {delays_s.max():.0f} s; "
                f"{np.isinf(delays_s).sum()} not within ten minutes"
            )
