"""Small configs for the simulated rig, whose channels read in the units that exhaustd uses."""

from pathlib import Path

import numpy as np
import tomli_w

from exhaustd.config import Source, parse_config
from exhaustd.model.quantities import ALL_QUANTITIES, Kind
from exhaustd.simulation import make_rig


def config_of(*quantities, fuel="diesel", top=None, **keys):
    """Gases are on "bench", dry but for water, and the rest on "meter". `keys` adds or amends."""
    instruments = {}
    for name in dict.fromkeys([*quantities, *keys]):
        own = keys.get(name, {})
        about = ALL_QUANTITIES[own.get("quantity", name)]
        is_gas = about.kind is Kind.GAS
        channel = {"source": name, "unit": about.dimensions[0].value}
        channel |= {"basis": "wet" if name == "h2o" else "dry", **own} if is_gas else own
        table = {"driver": "table", "file": "none.csv", "time": "t", "channels": {}}
        instruments.setdefault("bench" if is_gas else "meter", table)["channels"][name] = channel
    declared = {"fuel": {"formula" if fuel[0] == "C" else "preset": fuel}} if fuel else {}
    table = {**declared, "instruments": instruments, **(top or {})}
    return parse_config(Source(Path("rig.toml"), tomli_w.dumps(table)))


def times(start_s, end_s):
    return np.arange(round(start_s * 10), round(end_s * 10)) / 10


def readings(config, t_s, **options):
    """Values by channel name."""
    series = make_rig(config, **options).series(np.asarray(t_s, dtype=float))
    return {label.partition(".")[2]: each.value for label, each in series.items()}


def means(config, start_s=300, end_s=3900, **options):
    every = readings(config, times(start_s, end_s), **{"cycle": "steady", **options})
    return {name: values.mean() for name, values in every.items()}
