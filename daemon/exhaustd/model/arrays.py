"""Columns of numbers in which NaN stands for the unknown.

A column of one row may be a numpy scalar, whose arithmetic is ten times quicker than an array's.
These functions keep it one, where numpy's own would make an array of it. They never return
Python's floats or booleans, for which `1 / 0` raises and `~True` is -2.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from numpy import float64, ndarray
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Codes: TypeAlias = NDArray[np.uint8]

UNKNOWN = cast("Floats", float64("nan"))
ALL, NONE = cast("Bools", np.True_), cast("Bools", np.False_)
"""Like `UNKNOWN`, they stand for a column of any length."""


def floats(values: ArrayLike) -> Floats:
    column: Any = values if type(values) is float64 else np.asarray(values, float64)[()]
    return column  # type: ignore[no-any-return]


def known(values: ArrayLike) -> Bools:
    if isinstance(values, float):
        return ALL if math.isfinite(values) else NONE
    return np.asarray(np.isfinite(values))


def some(values: Bools | Codes) -> bool:
    """Whether any is true, in a third of the time that `any` takes on a short array."""
    return bool(np.count_nonzero(values) if type(values) is ndarray else values)


def either(where: ArrayLike, if_true: ArrayLike, if_false: ArrayLike) -> Floats:
    if ndarray in (type(where), type(if_true), type(if_false)):
        return np.where(where, if_true, if_false)
    return floats(if_true if where else if_false)


def only(where: ArrayLike, values: ArrayLike) -> Floats:
    """`values` where the condition holds, and unknown elsewhere."""
    return either(where, values, UNKNOWN)


def otherwise(values: ArrayLike, fallback: ArrayLike) -> Floats:
    """`values` where known, and `fallback` elsewhere."""
    return either(known(values), values, fallback)


def median(values: Sequence[float]) -> float:
    """Of those that are known. NaN if none is. `np.median` is slow to call, and to import."""
    total = sum(values)
    ordered = sorted(values if total == total else [value for value in values if value == value])
    if not ordered:
        return np.nan
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def first_known(candidates: Iterable[ArrayLike | None]) -> Floats | None:
    """Row by row, the first candidate that is known. None if there is no candidate."""
    result = None
    for candidate in candidates:
        if candidate is not None:
            result = floats(candidate) if result is None else otherwise(result, candidate)
    return result
