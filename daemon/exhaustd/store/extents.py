"""A run of samples in a few numbers: each charted field's lowest, highest and mean value.

A table has a row for each run. Runs join without loss, so a peak survives any number of joins.
"""

import json
import zlib
from collections.abc import Sequence
from itertools import compress

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, known
from exhaustd.model.samples import Samples, as_stored

USUAL = (
    *("exhaust_mol_s", "dilute_mol_s", "co2_g_s", "fuel_g_s"),
    *("rq", "rq_expected", "lambda", "lambda_sensor", "co2_dry_mol_mol", "o2_dry_mol_mol"),
    *(f"{gas}_measured_mol_mol" for gas in ("co2", "o2", "co", "thc", "ch4", "no", "nox")),
    *("brake_power_kw", "engine_speed_rpm", "speed_km_h"),
)
"""The fields of a run of format 1, in their order. A later run lists its own."""

FIRST_SEQ, FIRST_S, END_SEQ, LAST_S, PERIOD_S = range(5)
_EXACT = 5
LOW, HIGH, AREA, KNOWN_S = (slice(_EXACT + n, None, 4) for n in range(4))
_JOINS = (
    (slice(FIRST_SEQ, END_SEQ), np.minimum),
    (slice(END_SEQ, _EXACT), np.maximum),
    *((LOW, np.fmin), (HIGH, np.fmax), (AREA, np.add), (KNOWN_S, np.add)),
)
_NOTHING = (np.nan, np.nan, 0.0, 0.0)


def no_runs(names: Sequence[str]) -> Floats:
    return np.empty((0, _EXACT + 4 * len(names)))


def of_samples(samples: Samples, period_s: Floats, names: Sequence[str]) -> Floats:
    """A run for each sample."""
    seq, time_s = samples.columns["seq"], samples.columns["time"]
    values = np.column_stack([samples.get(name) for name in names])
    known_s = known(values) * period_s[:, None]
    figures = np.stack([values, values, np.nan_to_num(values) * known_s, known_s], axis=2)
    return np.column_stack([seq, time_s, seq + 1, time_s, period_s, figures.reshape(len(seq), -1)])


def joined(runs: Floats, is_first: Bools) -> Floats:
    """Each run that `is_first` takes in those that follow it."""
    starts = np.flatnonzero(is_first)
    result = np.empty((len(starts), runs.shape[1]))
    for columns, join in _JOINS:
        result[:, columns] = join.reduceat(runs[:, columns], starts)
    return result


def pack(run: Floats, names: Sequence[str]) -> bytes:
    has_values = run[KNOWN_S] > 0
    header = json.dumps(list(compress(names, has_values))).encode() + b"\n"
    figures = as_stored(run[_EXACT:].reshape(-1, 4)[has_values].T)
    return zlib.compress(header + run[:_EXACT].astype("<f8").tobytes() + figures.tobytes())


def unpack(data: bytes, names: Sequence[str]) -> Floats | None:
    """A table of one run. None if the bytes are damaged."""
    try:
        raw, own = zlib.decompress(data), USUAL
    except (zlib.error, TypeError):
        return None
    if raw.startswith(b"["):  # format 1 starts with the lowest byte of a whole number, which is 0
        header, _, raw = raw.partition(b"\n")
        own = json.loads(header)
    stored = np.frombuffer(raw, "<f4", offset=8 * _EXACT).reshape(4, len(own))
    figures = dict(zip(own, stored.T.tolist(), strict=True))
    wanted = (figures.get(name, _NOTHING) for name in names)
    return np.concatenate([np.frombuffer(raw, "<f8", _EXACT), *wanted])[None, :]
