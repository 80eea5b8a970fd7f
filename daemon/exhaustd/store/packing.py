"""A block of samples as bytes.

Inside a zlib stream, whose checksum shows damage: a JSON list of flag names and a newline; the
exact columns as float64; the others as float32; a bit for each flag and row. Numbers are stored a
byte plane at a time, which compresses far better.
"""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exhaustd.chemistry.numbers import Floats
from exhaustd.model.fields import Field
from exhaustd.model.samples import Samples, as_stored


def _names(fields: Mapping[str, Field], *, exact: bool) -> list[str]:
    return [name for name, field in fields.items() if field.exact is exact]


def _planes(table: NDArray[Any]) -> bytes:
    return table.view(np.uint8).reshape(-1, table.itemsize).T.tobytes()


def pack(samples: Samples) -> bytes:
    exact = np.array([samples.columns[n] for n in _names(samples.fields, exact=True)], dtype="<f8")
    others = np.array([samples.columns[n] for n in _names(samples.fields, exact=False)])
    flags = np.packbits(np.array(list(samples.flags.values()), dtype=bool))
    header = json.dumps(list(samples.flags)).encode() + b"\n"
    return zlib.compress(header + _planes(exact) + _planes(as_stored(others)) + flags.tobytes(), 1)


def unpack(data: bytes, fields: Mapping[str, Field], count: int) -> Samples:
    """Raises ValueError if the bytes are damaged."""
    try:
        header, _, body = zlib.decompress(data).partition(b"\n")
    except (zlib.error, TypeError) as error:
        raise ValueError(str(error)) from None
    rest = np.frombuffer(body, dtype=np.uint8)
    columns: dict[str, Floats] = {}
    for exact, dtype in ((True, np.dtype("<f8")), (False, np.dtype("<f4"))):
        names = _names(fields, exact=exact)
        planes, rest = np.split(rest, [len(names) * count * dtype.itemsize])
        table = planes.reshape(dtype.itemsize, -1).T.copy().view(dtype).reshape(len(names), count)
        columns |= dict(zip(names, table.astype(np.float64), strict=True))
    flag_names = json.loads(header)
    raised = np.unpackbits(rest, count=len(flag_names) * count).astype(bool).reshape(-1, count)
    return Samples(fields, columns, dict(zip(flag_names, raised, strict=True)))
