"""Parquet: null for the unknown, and each column's unit and meaning in its metadata."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from exhaustd.chemistry.numbers import known
from exhaustd.history.exports import RIG, Write, rigs_json
from exhaustd.history.interval import Interval, Stretch
from exhaustd.model.fields import Field
from exhaustd.model.samples import Samples

_ROWS_A_GROUP = 32_768


def _type(field: Field) -> Any:
    if field.choices:
        return pa.string()
    return {"seq": pa.int64(), "time": pa.timestamp("us", "UTC")}.get(field.name, pa.float64())


def _column(field: Field, samples: Samples) -> Any:
    values = samples.get(field.name)
    unknown = ~known(values)
    if _type(field) == pa.float64():
        return pa.array(values, mask=unknown)
    scale = 1e6 if field.name == "time" else 1
    whole = pa.array(np.rint(np.nan_to_num(values) * scale).astype(np.int64), mask=unknown)
    if field.choices:
        return pa.array(samples.fields.get(field.name, field).choices).take(whole)
    return whole.cast(_type(field))


@contextmanager
def writing(path: Path, interval: Interval) -> Iterator[Write]:
    fields = interval.fields
    described = (
        pa.field(name, _type(field), metadata={"unit": field.unit, "meaning": field.meaning})
        for name, field in fields.items()
    )
    flags = pa.field("flags", pa.list_(pa.string()))
    schema = pa.schema(
        [*described, flags, (RIG.name, pa.string())], {"exhaustd.rigs": rigs_json(interval)}
    )
    waiting: list[Any] = []
    with path.open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:

        def write_group() -> None:
            writer.write_table(pa.Table.from_batches(waiting, schema))
            waiting.clear()

        def write(stretch: Stretch, samples: Samples) -> None:
            columns = [_column(field, samples) for field in fields.values()]
            columns.append(pa.array(samples.flag_lists(), flags.type))
            columns.append(pa.repeat(stretch.provenance.id, len(samples)))
            waiting.append(pa.record_batch(columns, schema=schema))
            if sum(map(len, waiting)) >= _ROWS_A_GROUP:
                write_group()

        yield write
        if waiting:
            write_group()
