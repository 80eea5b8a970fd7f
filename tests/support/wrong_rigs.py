"""Rigs that are as wrong as their configs allow, on exhaust from counted atoms."""

import numpy as np

from exhaustd.history.summary import Summary
from support.atoms import WEIGHTS, burnt
from support.pipelines import run_on
from support.rig_configs import config_of

PER_BOUND = 1 / 1.96
NOX_G_MOL = 46.0055
LOADS = ((5.0, 0.02, 0.002), (2.5, 0.15, 0.006), (1.6, 0.35, 0.005))
"""Lambda, the carbon burnt in mol/s, and the NO made from each mole of it."""
TUNNEL_MOL_S = 40.0

# By channel: its accuracy and its zero accuracy.
BOUNDS = {
    "co2": (0.02, 2e-5),
    "nox": (0.02, 0.5e-6),
    "fuel_flow": (0.01, 0.01),
    "air_flow": (0.025, 0.5),
    "exhaust_flow": (0.025, 1.0),
    "dilute_flow": (0.02, 2.0),
}
ASSUMED = {
    "intake_h2o": (0.010, 0.0025),
    "intake_co2": (420e-6, 30e-6),
    "dryer_h2o": (0.008, 0.002),
}
CARBON_BOUND = 0.005
METHODS = {
    "measured": ("co2", "nox", "exhaust_flow"),
    "air": ("co2", "nox", "air_flow"),
    "fuel": ("co2", "nox", "fuel_flow"),
    "dilute": ("co2", "nox", "dilute_flow", "air_flow"),
    "air_fuel": ("nox", "air_flow", "fuel_flow"),
}


def config_for(method):
    keys = {
        name: {"accuracy": f"{100 * BOUNDS[name][0]} %", "zero_accuracy": BOUNDS[name][1]}
        for name in METHODS[method]
    }
    keys["nox"]["basis"] = "wet"
    stated = [{n: f"{pair[side]} mol/mol" for n, pair in ASSUMED.items()} for side in (0, 1)]
    top = {
        "rate_hz": 1,
        "sampling": "dilute" if method == "dilute" else "raw",
        "assume": stated[0],
        "uncertainty": {"assumed": stated[1], "fuel_carbon": f"{100 * CARBON_BOUND} %"},
    }
    return config_of(fuel="CH1.8", top=top, **keys)


def draw(method, random):
    """One rig's readings at each load, and the true grams of a second at each."""
    air = {n: usual + bound * PER_BOUND * random.normal() for n, (usual, bound) in ASSUMED.items()}
    carbon = 1 + CARBON_BOUND * PER_BOUND * random.normal()
    h_per_c = ((WEIGHTS["C"] + 1.8 * WEIGHTS["H"]) / carbon - WEIGHTS["C"]) / WEIGHTS["H"]
    moist = {"h2o": air["intake_h2o"], "co2_dry": air["intake_co2"]}
    rows, truth = [], {"co2_g": 0.0, "nox_g": 0.0}
    for air_lambda, carbon_mol_s, no_share in LOADS:
        raw = burnt((h_per_c, 0, 0, 0), air_lambda, carbon_mol_s, no_share=no_share, **moist)
        added_mol_s = TUNNEL_MOL_S - raw.mol_s
        gas = raw.diluted(added_mol_s, **moist) if method == "dilute" else raw
        exhaust_g_s = raw.air_g_s + raw.fuel_g_s
        rows.append(
            {
                "co2": gas.dry("co2", air["dryer_h2o"]),
                "nox": gas.wet("no"),
                "fuel_flow": raw.fuel_g_s,
                "air_flow": raw.air_g_s,
                "exhaust_flow": exhaust_g_s,
                "dilute_flow": exhaust_g_s + added_mol_s * raw.air_g_s / raw.air_mol_s,
            }
        )
        truth["co2_g"] += raw.co2_made_g_s
        truth["nox_g"] += raw.gas["no"] * NOX_G_MOL
    readings = {}
    for name in METHODS[method]:
        span, zero = np.multiply(BOUNDS[name], PER_BOUND * random.normal(size=2))
        readings[name] = np.array([row[name] for row in rows]) * (1 + span) + zero
    return readings, truth


def stated(config, readings):
    """The totals and their uncertainties, as a replay gives them."""
    run, summary = run_on(config, len(LOADS), **readings), Summary()
    summary.add(config.rig, run.samples)
    return summary.totals.sums, summary.budget.plain(summary.totals.sums)["uncertainty"]
