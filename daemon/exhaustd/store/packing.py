"""A block of samples, with its frames, as bytes.

Inside a zlib stream, whose checksum shows damage: a line of JSON; the exact columns as float64; the
others as float32; a bit for each flag and row. Numbers are stored a byte plane at a time, which
compresses far better. The JSON lists the flags, and then any further columns, which are exact.

A channel's field and flags mostly give its frames back. The further columns hold the rest, such as
a rejected reading, zero gas or a period's extremes. Format 1 is the same without them.
"""

import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exhaustd.chemistry.numbers import Floats, known, only, otherwise
from exhaustd.model.fields import Field
from exhaustd.model.frames import STATE_NAMES, Frames, State
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples, as_stored

_FURTHER = "#"
"""Starts a further column's name. Then comes its row among the shown, lowest and highest values,
and the factors and offsets of their corrections."""
_PRECISION = 1e-6


def _names(fields: Mapping[str, Field], *, exact: bool) -> list[str]:
    return [name for name, field in fields.items() if field.exact is exact]


def _planes(table: NDArray[Any]) -> bytes:
    return table.view(np.uint8).reshape(-1, table.itemsize).T.tobytes()


def pack(samples: Samples, rig: Rig | None) -> bytes:
    further = dict(_further(samples, samples.frames, rig)) if rig and samples.frames else {}
    columns = [samples.columns[name] for name in _names(samples.fields, exact=True)]
    exact = np.array([*columns, *further.values()], dtype="<f8")
    others = np.array([samples.columns[n] for n in _names(samples.fields, exact=False)])
    flags = np.packbits(np.array(list(samples.flags.values()), dtype=bool))
    header = json.dumps([*samples.flags, *further], separators=(",", ":")).encode() + b"\n"
    return zlib.compress(header + _planes(exact) + _planes(as_stored(others)) + flags.tobytes(), 4)


def _further(samples: Samples, frames: Frames, rig: Rig) -> Iterator[tuple[str, Floats]]:
    is_exact = np.array([[samples.fields[channel.field].exact] for channel in rig.channels])

    def rounded(table: Floats) -> Floats:
        return np.where(is_exact, table, as_stored(table))

    values = rounded(np.array([samples.columns[channel.field] for channel in rig.channels]))
    error = np.abs(_shown(rig, values, frames.correction) - frames.shown)
    is_lost = np.array(
        [~(error <= _PRECISION * np.abs(frames.shown)), *(frames.extremes != frames.shown)]
    )
    kept = only(
        is_lost & (frames.state < State.STALE), rounded(np.array([frames.shown, *frames.extremes]))
    )
    if frames.correction is not None:
        kept = np.concatenate([kept, frames.correction])
    table = kept.reshape(-1, len(samples))
    for row in np.flatnonzero(known(table).any(axis=1)).tolist():
        yield f"{_FURTHER}{row}", table[row]


def _shown(rig: Rig, values: Floats, correction: Floats | None) -> Floats:
    shown = rig.conversions.undo(values)
    return (
        shown if correction is None else otherwise((values - correction[1]) / correction[0], shown)
    )


def unpack(data: bytes, fields: Mapping[str, Field], count: int) -> Samples:
    """Raises ValueError if the bytes are damaged."""
    try:
        header, _, body = zlib.decompress(data).partition(b"\n")
    except (zlib.error, TypeError) as error:
        raise ValueError(str(error)) from None
    listed, rest = json.loads(header), np.frombuffer(body, dtype=np.uint8)
    further = [name for name in listed if name.startswith(_FURTHER)]
    flag_names = listed[: len(listed) - len(further)]
    columns: dict[str, Floats] = {}
    for exact, dtype in ((True, np.dtype("<f8")), (False, np.dtype("<f4"))):
        names = _names(fields, exact=exact) + further * exact
        planes, rest = np.split(rest, [len(names) * count * dtype.itemsize])
        table = planes.reshape(dtype.itemsize, -1).T.copy().view(dtype).reshape(len(names), count)
        columns |= dict(zip(names, table.astype(np.float64), strict=True))
    raised = np.unpackbits(rest, count=len(flag_names) * count).astype(bool).reshape(-1, count)
    return Samples(fields, columns, dict(zip(flag_names, raised, strict=True)))


def with_frames(samples: Samples, rig: Rig) -> Samples:
    """The second half of `unpack`, which is left until many chunks have been joined."""
    columns = dict(samples.columns)
    further: Floats = np.full((5 * len(rig.channels), len(samples)), np.nan)
    for name in [name for name in columns if name.startswith(_FURTHER)]:
        further[int(name.removeprefix(_FURTHER))] = columns.pop(name)
    further = further.reshape(5, -1, len(samples))
    correction = further[3:] if known(further[3]).any() else None
    values = np.array([samples.get(channel.field) for channel in rig.channels])
    shown = otherwise(further[0], _shown(rig, values, correction))
    state = np.zeros(shown.shape, dtype=np.uint8)
    for row, channel in enumerate(rig.channels):
        for code, name in STATE_NAMES.items():
            if (raised := samples.flags.get(f"{channel.key}_{name}")) is not None:
                state[row, raised] = code
    frames = Frames(
        shown, otherwise(further[1:3], shown), state, np.zeros(len(samples)), correction
    )
    return replace(samples, columns=columns, frames=frames)
