"""Instruments that give well-formed, wrong readings. Each total must be right, or say so.

A run is an hour of the simulated engine on one rig, with one lie of random onset, length and size.
"""

from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np

from exhaustd.simulation import make_rig
from support.pipelines import run_on, series
from support.rig_configs import config_of

HOUR_S = 3600
T_S = np.arange(HOUR_S, dtype=float)
WRONG, RIGHT, SHORT_S, LINGERS_S, IDLE_G_S = 0.01, 0.001, 60, 300, 0.05
BENCH = ("co2", "o2", "co", "thc")
RIGS = {
    "meter": ("fuel_flow",),
    "counter": ("fuel_total",),
    "ecu": ("fuel_flow", "fuel_total", "engine_speed", "torque", "vehicle_speed"),
    "meter and dyno": ("fuel_flow", "engine_speed", "torque"),
    "gas and meter": (*BENCH, "fuel_flow"),
    "gas and counter": (*BENCH, "fuel_total"),
    "gas and air": (*BENCH, "air_flow"),
    "gas and exhaust": (*BENCH, "exhaust_flow", "engine_speed"),
    "cell": (*BENCH, "fuel_flow", "air_flow", "engine_speed", "torque"),
}
LARGE_G_S = {"fuel_flow": 100}
BY_GAS = ("gas and air", "gas and exhaust")
DRIVES = [("transient", 1), ("transient", 2), ("shift", 3), ("shift", 4), ("steady", 5)]
FLOWS = ("fuel_flow", "air_flow", "exhaust_flow")
GASES = ("co2", "o2")
COUNTERS = ("fuel_total",)
DOUBTS = {
    *("frozen", "impossible", "contradicted", "outlier", "no_exhaust", "fuel_below_zero"),
    *("efficiency_implausible", "counter_jump", "counter_mismatch"),
}


class Lie(NamedTuple):
    kind: str
    channel: str
    start_s: int
    length_s: int
    size: float
    """From 0 to 1."""

    def told(self, readings):
        """The readings with the lie in them. A reading that is absent is NaN."""
        told = {name: values.copy() for name, values in readings.items()}
        own, during = told[self.channel], slice(self.start_s, self.start_s + self.length_s)
        highest, at_start = own.max(), own[self.start_s]
        match self.kind:
            case "mark of its type":
                own[during] = self.one_of(-32768, 32767, 65535, 3276.7, -327.68, 2**32 - 1, 7999)
            case "spike":
                own[during][:30] = highest * 10 ** (0.5 + 3 * self.size)
            case "zero":
                own[during] = 0
            case "below zero":
                own[during] = -highest * 10 ** (2 * self.size - 2)
            case "frozen":
                own[during] = at_start
            case "instrument on hold":
                for name in told:
                    if (name in BENCH) == (self.channel in BENCH):
                        told[name][during] = told[name][self.start_s]
            case "dropout":
                own[during] = np.nan
            case "wrong unit":
                own *= self.one_of(1 / 3.6, 3.6, 0.4536, 2.205, 60, 1 / 60, 1000, 0.001)
            case "swapped":
                told["co2"][during], told["o2"][during] = readings["o2"][during], own[during].copy()
            case "count too high":
                own[during][:60] += 10 ** (2 + 4 * self.size)
            case "counter reset":
                own[self.start_s :] -= at_start
            case "counter exchanged":
                own[self.start_s :] += self.one_of(-1, 1) * 10 ** (3 + 1.6 * self.size)
        return told

    def one_of(self, *choices):
        return choices[int(self.size * 1000) % len(choices)]


KINDS = {
    "mark of its type": (*FLOWS, *GASES, *COUNTERS),
    "spike": (*FLOWS, "co2"),
    "zero": (*FLOWS, *GASES, *COUNTERS, "engine_speed"),
    "below zero": FLOWS,
    "frozen": (*FLOWS, *GASES, *COUNTERS),
    "instrument on hold": (*FLOWS, "co2", *COUNTERS),
    "dropout": (*FLOWS, *GASES, *COUNTERS),
    "wrong unit": (*FLOWS, *COUNTERS),
    "swapped": ("co2",),
    "count too high": COUNTERS,
    "counter reset": COUNTERS,
    "counter exchanged": COUNTERS,
}
CASES = [
    (kind, rig, channel)
    for kind, channels in KINDS.items()
    for rig, own in RIGS.items()
    for channel in own
    if channel in channels
]


class Drive(NamedTuple):
    config: object
    readings: dict
    statuses: dict
    true_g: np.ndarray
    """The CO2 of each second."""


@cache
def drive(rig_name, cycle, seed):
    config = config_of(*RIGS[rig_name], top={"rate_hz": 1})
    rig = make_rig(config, cycle=cycle, seed=seed)
    heard = {label.partition(".")[2]: each for label, each in rig.series(T_S).items()}
    truth = rig.truth(T_S[:, None] + np.linspace(-0.45, 0.45, 10))
    # With no CO analyzer, and from a counter, the odometer is all the fuel's carbon as CO2.
    is_whole = "co" not in heard or "fuel_total" in heard
    true_g = truth.fuel_g_s * config.rig.fuel.composition.co2_kg_kg if is_whole else truth.co2_g_s
    values, statuses = ({name: each[part] for name, each in heard.items()} for part in (1, 2))
    return Drive(config, values, statuses, true_g.mean(axis=1))


def counted(drive, readings):
    """The CO2's error and the true CO2 of uncovered time, as shares of the whole; the alerts."""
    heard = {
        name: series(T_S[ok := ~np.isnan(values)], values[ok], drive.statuses[name][ok])
        for name, values in readings.items()
    }
    run, whole_g = run_on(drive.config, HOUR_S, **heard), drive.true_g.sum()
    uncovered = drive.true_g[np.isnan(run["co2_method"])].sum() / whole_g
    return (run.totals["co2_g"] or 0.0) / whole_g - 1, uncovered, {a.name for a in run.alerts}


@cache
def honest(*key):
    return counted(drive(*key), drive(*key).readings)


def trusting(rig_name, *rest):
    keys = {name: {"hold_out": False} for name in RIGS[rig_name]}
    own = drive(rig_name, *rest)._replace(config=config_of(top={"rate_hz": 1}, **keys))
    return counted(own, own.readings)


def cannot_be_told(lie, rig_name, told):
    """Why an engine could truly have given these readings, if it could."""
    if lie.kind == "wrong unit" and rig_name not in ("cell", "ecu"):
        return "the only flow or counter has a wrong unit"
    own = told[lie.channel][lie.start_s]
    if lie.kind == "spike" and own <= LARGE_G_S.get(lie.channel, 0):
        return "a short spike stays within what a large engine burns"
    if lie.kind not in ("zero", "below zero", "frozen", "instrument on hold", "swapped"):
        return None
    if lie.length_s <= SHORT_S:
        return "a flow or gas is low or steady for a minute at most"
    shows_a_stop = lie.kind != "zero" if lie.channel in COUNTERS else abs(own) < IDLE_G_S
    is_alone = len(RIGS[rig_name]) == 1
    gas_may_linger = "engine_speed" not in told and lie.length_s <= LINGERS_S
    if shows_a_stop and lie.channel not in GASES and (is_alone or gas_may_linger):
        return "the only flow or counter shows a stopped engine"
    return None


def outcome(lie, *key):
    error, uncovered, alerts = counted(drive(*key), told := lie.told(drive(*key).readings))
    if abs(error) <= WRONG:
        return "right", error
    if -WRONG - uncovered <= error < 0:
        return "uncovered", error
    if alerts - honest(*key)[2]:
        return "alert", error
    return cannot_be_told(lie, key[0], told) or "silent", error


def lies(rng, count):
    """Each kind of lie, on each channel of each rig, in turn."""
    cases = rng.sample(CASES, len(CASES))
    for number in range(count):
        kind, rig_name, channel = cases[number % len(cases)]
        length_s = round(10 ** rng.uniform(0, 3.5))
        lie = Lie(kind, channel, rng.randrange(120, HOUR_S - 300), length_s, rng.random())
        yield lie, (rig_name, *rng.choice(DRIVES))


def run(folder, rng, short):
    outcomes, count = Counter(), 60 if short else 2400
    for lie, key in lies(rng, count):
        verdict, error = outcome(lie, *key[: 1 if short else 3], *(DRIVES[0] if short else ()))
        outcomes[verdict] += 1
        if verdict == "silent":
            yield f"{lie} on {key}", f"{error:+.1%} with nothing said", False
    silent = outcomes.pop("silent", 0)
    for verdict, runs in outcomes.most_common():
        yield verdict, f"{runs} runs, {runs / count:.1%}", None
    yield f"of {count} runs, over 1 % wrong with nothing said", silent, not silent

    keys = [(rig_name, *each) for rig_name in RIGS for each in DRIVES[: 1 if short else None]]
    doubts = {name for key in keys for name in honest(*key)[2] if name.partition(":")[0] in DOUBTS}
    yield f"alerts of doubt in {len(keys)} honest runs", sorted(doubts) or "none", not doubts
    errors = {key: abs(sum(honest(*key)[:2])) for key in keys}
    by_fuel = max(error for key, error in errors.items() if key[0] not in BY_GAS)
    yield "their largest error from fuel, at most 0.1 %", f"{by_fuel:.3%}", by_fuel <= RIGHT
    by_gas = max(error for key, error in errors.items() if key[0] in BY_GAS)
    yield "and from gas flow, where the analyzers' response blurs transients", f"{by_gas:.3%}", None
    held_out = [key for key in keys if honest(*key)[:2] != trusting(*key)[:2]]
    yield "honest runs that differ with hold_out = false", held_out or "none", not held_out
