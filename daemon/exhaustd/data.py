"""A log or the stored history as arrays, for notebooks. Nothing is written."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exhaustd.chemistry.numbers import known
from exhaustd.config import load_config
from exhaustd.history.choose import open_interval
from exhaustd.history.interval import Interval, Stretch
from exhaustd.history.recorded import is_recording, recorded_interval, replayed
from exhaustd.history.replay import Replay
from exhaustd.history.summary import Summary, result_of
from exhaustd.model.alerts import episodes
from exhaustd.model.fields import ALWAYS_TOTALLED, TOTALS, Field
from exhaustd.model.samples import Samples
from exhaustd.model.totals import shown_totals
from exhaustd.system.errors import InputError, ServiceError

__all__ = ["InputError", "Result", "ServiceError", "history", "replay"]

_Path = str | PathLike[str]
_ARGUMENTS = {"--from": "start", "--to": "end", "--trip": "trip"}


@dataclass(frozen=True)
class Result:
    """Samples, and what they come to. `pandas.DataFrame(result.columns)` makes a table of them.

    docs/outputs.md gives the meaning of each field, total and flag.
    """

    totals: dict[str, float | None]
    """By name, such as `co2_g`. None if nothing was counted; `uncovered_s` is the time left out."""
    uncertainty: dict[str, float | None] = field(repr=False)
    """Each total's bound at 95 %, in its own unit, from the config's accuracies."""
    columns: dict[str, NDArray[Any]] = field(repr=False)
    """An array for each field, with a row for each sample.

    A number is a float, and NaN if unknown. `seq` is an integer, and `time` a datetime64 in UTC,
    or NaT in a log without dates. A method is text or None. `flags` is text, joined by ";", and
    `rig` names the config and version that made the row.
    """
    units: dict[str, str] = field(repr=False)
    """Of each column and total. Empty for a pure number or text."""
    alerts: list[dict[str, Any]]
    """Each with `name`, `message`, `evidence`, `t_s` and `cleared_t_s`, which is None while it
    stands. They are seconds since 1970 in a history, and a sample's `t_s` in a replay."""
    notes: list[str]
    """What a command would print beside these figures, such as that rows were left out."""


def replay(config: _Path, file: _Path | None = None) -> Result:
    """Run a recording through the pipeline, as `exhaustd replay` does.

    `config` is the path of a TOML file. `file` takes the place of its one log, or is a capture.
    Readings are aligned to the config's `rate_hz`, and what is not measured comes from its
    `[assume]`. Flows are by 40 CFR 1065.655, and masses are sums of rate times period, by
    1065.650(c)(2), with no drift correction. The totals are those of `exhaustd replay --json`, and
    each name ends in its unit.

    Every sample is held in memory, at 8 bytes a field. Raises InputError.
    """
    loaded = load_config(Path(config), None if file is None else Path(file))
    run, interval = Replay(loaded), recorded_interval(loaded)
    summary = Summary(run.pipeline.odometer.totals)
    blocks = ((interval.stretches[0], samples) for samples in replayed(interval, run))
    columns = _columns(interval, summary, blocks)
    told = result_of(loaded.name, run.pipeline, summary, run.alerts, run.notes)
    totals = run.pipeline.odometer.readings
    units = _units(interval, totals)
    return Result(totals, told["uncertainty"], columns, units, told["alerts"], told["notes"])


def history(
    config: _Path,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    trip: int | str | None = None,
) -> Result:
    """Read a daemon's store, as `exhaustd export` does. The daemon may be running.

    `start` and `end` default to the ends of the store, and a sample at `end` is left out. Each is
    a datetime, or text such as "2026-03-01T08:30Z" or "2h ago"; without a zone it is UTC. Or give
    a `trip`, by its number, its name or "last".

    The samples are as recorded, to seven digits, whatever `config` says now. The totals are those
    of `exhaustd report --json`: signed sums of rate times period over these samples, by 40 CFR
    1065.650(c)(2), with no drift correction. Each name ends in its unit.

    Every sample is held in memory, at 8 bytes a field. Raises InputError, and ServiceError if the
    store cannot be read.
    """
    loaded, summary = load_config(Path(config)), Summary()
    if is_recording(loaded):
        raise InputError(str(config), "This config reads a log, and has no store. Use replay().")
    start, end = (each.isoformat() if isinstance(each, datetime) else each for each in (start, end))
    for name, bound in (("start", start), ("end", end)):
        if not (bound is None or (isinstance(bound, str) and bound)):
            raise InputError(name, 'Give a datetime, or text like "2026-03-01T08:30Z".')
    try:
        with open_interval(loaded, start, end, trip=None if trip is None else str(trip)) as stored:
            columns = _columns(stored, summary, stored.blocks())
    except InputError as error:
        problem = error.problem.replace("--from and --to", "start and end")
        raise InputError(_ARGUMENTS.get(error.place, error.place), problem) from None
    counted = summary.totals
    totals = dict.fromkeys(ALWAYS_TOTALLED) | counted.sums
    totals |= {name: counted.intensity(name) for name in counted.intensities if name in TOTALS}
    totals = shown_totals(totals)
    told = ("name", "t_s", "cleared_t_s", "message", "evidence")
    alerts = [{key: getattr(each, key) for key in told} for each in episodes(stored.alerts)]
    uncertainty = summary.budget.plain(totals)["uncertainty"]
    return Result(totals, uncertainty, columns, _units(stored, totals), alerts, stored.notes)


def _units(interval: Interval, totals: Mapping[str, object]) -> dict[str, str]:
    fields = interval.fields | {name: TOTALS[name] for name in totals}
    return {name: each.unit for name, each in fields.items()} | {"flags": "", "rig": ""}


def _columns(
    interval: Interval, summary: Summary, blocks: Iterable[tuple[Stretch, Samples]]
) -> dict[str, NDArray[Any]]:
    fields = interval.fields
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in (*fields, "flags", "rig")}
    for stretch, samples in blocks:
        summary.add(stretch.rig, samples)
        for name, each in fields.items():
            parts[name].append(_column(each, samples))
        parts["flags"].append(np.array([*map(";".join, samples.flag_lists())], dtype=object))
        parts["rig"].append(np.full(len(samples), stretch.provenance.id, dtype=object))
    if not summary.samples:
        raise InputError(interval.source, "These samples are lost. Choose another range.")
    return {name: np.concatenate(parts.pop(name)) for name in list(parts)}


def _column(of: Field, samples: Samples) -> NDArray[Any]:
    values = samples.get(of.name)
    if choices := samples.fields.get(of.name, of).choices:
        index = np.where(known(values), values, len(choices)).astype(np.intp)
        return np.array([*choices, None], dtype=object)[index]
    if of.name == "time":
        return np.rint(1000 * values).astype("datetime64[ms]")
    return values.astype(np.int64) if of.name == "seq" else values
