"""ASAM MDF 4.10: one channel group, NaN for the unknown, and text through value tables."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from asammdf import MDF, Signal

from exhaustd.chemistry.numbers import known
from exhaustd.history.elapsed import Elapsed
from exhaustd.history.exports import RIG, Write, rigs_json
from exhaustd.history.interval import Interval, Stretch
from exhaustd.model.fields import Field
from exhaustd.model.samples import Samples

_NO_CHOICE = 255
_FLAGS = Field("flags", "", 'Why values are absent, joined by ";"')
# The master channel is named "time", as every MDF tool expects.
_WALL_TIME = Field("unix_time_s", "s", "Since 1970, UTC")


def _values(field: Field, samples: Samples) -> Any:
    if field is _FLAGS:
        return np.array([";".join(names).encode() for names in samples.flag_lists()])
    values = samples.get("time" if field is _WALL_TIME else field.name)
    if field.choices:
        own = samples.fields.get(field.name, field).choices
        codes = [field.choices.index(text) if text in field.choices else _NO_CHOICE for text in own]
        rows = np.where(known(values), values, len(own)).astype(np.intp)
        return np.array([*codes, _NO_CHOICE], dtype=np.uint8)[rows]
    return values.astype(np.uint64) if field.name == "seq" else values


def _value_table(field: Field) -> dict[str, object] | None:
    if not field.choices:
        return None
    table: dict[str, object] = {"default": b""}
    for code, text in enumerate(field.choices):
        table |= {f"val_{code}": code, f"text_{code}": text.encode()}
    return table


@contextmanager
def writing(path: Path, interval: Interval) -> Iterator[Write]:
    fields = interval.fields
    channels = [*(_WALL_TIME if name == "time" else each for name, each in fields.items()), _FLAGS]
    rig = replace(RIG, choices=tuple(stretch.provenance.id for stretch in interval.by_rig))
    elapsed = Elapsed()
    # The blocks wait on the disk that the file is going to, since /tmp may be memory.
    with closing(MDF(version="4.10", temporary_folder=path.parent)) as mdf:

        def write(stretch: Stretch, samples: Samples) -> None:
            master_s = elapsed.of(samples)
            columns = [_values(field, samples) for field in channels]
            columns.append(
                np.full(len(samples), rig.choices.index(stretch.provenance.id), np.uint32)
            )
            if mdf.groups:
                mdf.extend(0, [(column, None) for column in (master_s, *columns)])
                return
            signals = [
                Signal(
                    column,
                    master_s,
                    field.unit,
                    field.name,
                    _value_table(field),
                    field.meaning,
                    encoding="utf-8",
                )
                for field, column in zip([*channels, rig], columns, strict=True)
            ]
            mdf.append(signals, acq_name="exhaustd", comment="exhaustd", common_timebase=True)

        yield write
        mdf.header.description = rigs_json(interval)
        mdf.start_time = datetime.fromtimestamp(elapsed.start_s or 0, UTC)
        with path.open("w+b") as file:
            mdf.save(file, compression=2)
