"""Columns of numbers in which NaN stands for the unknown."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Codes: TypeAlias = NDArray[np.uint8]


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, np.float64)


def known(values: ArrayLike) -> Bools:
    return np.asarray(np.isfinite(values))


def some(values: ArrayLike) -> bool:
    """Whether any is true, in a third of the time that `any` takes on a short array."""
    return bool(np.count_nonzero(values))


def only(where: ArrayLike, values: ArrayLike) -> Floats:
    """`values` where the condition holds, and unknown elsewhere."""
    return np.where(where, values, np.nan)


def otherwise(values: ArrayLike, fallback: ArrayLike) -> Floats:
    """`values` where known, and `fallback` elsewhere."""
    return np.where(np.isfinite(values), values, fallback)


def first_known(candidates: Iterable[ArrayLike | None]) -> Floats | None:
    """Row by row, the first candidate that is known. None if there is no candidate."""
    result = None
    for candidate in candidates:
        if candidate is not None:
            result = floats(candidate) if result is None else otherwise(result, candidate)
    return result
