"""A run of samples in a few numbers: each charted field's lowest, highest and mean value.

A table has a row for each run. Runs join without loss, so a peak survives any number of joins.
"""

import zlib

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, known
from exhaustd.model.samples import Samples, as_stored

# Part of the store's format.
CHARTED = (
    *("exhaust_mol_s", "dilute_mol_s", "co2_g_s", "fuel_g_s"),
    *("rq", "rq_expected", "lambda", "lambda_sensor", "co2_dry_mol_mol", "o2_dry_mol_mol"),
    *(f"{gas}_measured_mol_mol" for gas in ("co2", "o2", "co", "thc", "ch4", "no", "nox")),
    *("brake_power_kw", "engine_speed_rpm", "speed_km_h"),
)

FIRST_SEQ, FIRST_S, END_SEQ, LAST_S, PERIOD_S = range(5)
_EXACT = 5
LOW, HIGH, AREA, KNOWN_S = (
    slice(_EXACT + n * len(CHARTED), _EXACT + (n + 1) * len(CHARTED)) for n in range(4)
)
_WIDTH = KNOWN_S.stop
_JOINS = (
    (slice(FIRST_SEQ, END_SEQ), np.minimum),
    (slice(END_SEQ, _EXACT), np.maximum),
    (LOW, np.fmin),
    (HIGH, np.fmax),
    (slice(AREA.start, _WIDTH), np.add),
)
NO_RUNS: Floats = np.empty((0, _WIDTH))


def of_samples(samples: Samples, period_s: Floats) -> Floats:
    """A run for each sample."""
    seq, time_s = samples.columns["seq"], samples.columns["time"]
    values = np.column_stack([samples.get(name) for name in CHARTED])
    known_s = known(values) * period_s[:, None]
    area = np.nan_to_num(values) * known_s
    return np.column_stack([seq, time_s, seq + 1, time_s, period_s, values, values, area, known_s])


def joined(runs: Floats, is_first: Bools) -> Floats:
    """Each run that `is_first` takes in those that follow it."""
    starts = np.flatnonzero(is_first)
    return np.hstack([join.reduceat(runs[:, columns], starts) for columns, join in _JOINS])


def pack(run: Floats) -> bytes:
    return zlib.compress(run[:_EXACT].astype("<f8").tobytes() + as_stored(run[_EXACT:]).tobytes())


def unpack(data: bytes) -> Floats | None:
    """A table of one run. None if the bytes are damaged."""
    try:
        raw = zlib.decompress(data)
    except (zlib.error, TypeError):
        return None
    parts = np.frombuffer(raw, "<f8", _EXACT), np.frombuffer(raw, "<f4", offset=8 * _EXACT)
    return np.concatenate(parts)[None, :]
