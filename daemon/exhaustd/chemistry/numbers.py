"""The few operations that let one equation serve floats and arrays. NaN is the unknown.

A column of one row may be a numpy scalar, whose arithmetic is ten times quicker than an array's.
These functions keep it one, where numpy's own would make an array of it. A numpy condition never
gives one of Python's floats, for which `1 / 0` raises.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, cast, overload

import numpy as np
from numpy import float64, ndarray  # `np.ndarray` is a slow look-up, and these run in inner loops
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Codes: TypeAlias = NDArray[np.uint8]
Numbers: TypeAlias = float | Floats
Truths: TypeAlias = bool | np.bool_ | Bools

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


def some(values: Truths | Codes) -> bool:
    """Whether any is true, in a third of the time that `any` takes on a short array."""
    return bool(np.count_nonzero(values) if isinstance(values, ndarray) else values)


@overload
def either(where: Bools, if_true: ArrayLike, if_false: ArrayLike) -> Floats: ...
@overload
def either(where: Truths, if_true: Numbers, if_false: Numbers) -> Numbers: ...
def either(where: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(where, ndarray):
        return np.where(where, if_true, if_false)
    chosen = if_true if where else if_false
    return chosen if type(chosen) is float64 or type(where) is bool else floats(chosen)


@overload
def only(where: Bools, values: ArrayLike) -> Floats: ...
@overload
def only(where: Truths, values: Numbers) -> Numbers: ...
def only(where: Any, values: Any) -> Any:
    """`values` where the condition holds, and unknown elsewhere."""
    return either(where, values, np.nan)


def otherwise(values: ArrayLike, fallback: ArrayLike) -> Floats:
    """`values` where known, and `fallback` elsewhere."""
    if type(values) is float64 and math.isfinite(values):
        return values  # type: ignore[return-value]
    return either(known(values), values, fallback)


def first_known(candidates: Iterable[ArrayLike | None]) -> Floats | None:
    """Row by row, the first candidate that is known. None if there is no candidate."""
    result = None
    for candidate in candidates:
        if candidate is not None:
            result = floats(candidate) if result is None else otherwise(result, candidate)
    return result


def median(values: Sequence[float]) -> float:
    """Of those that are known. NaN if none is. `np.median` is slow to call, and to import."""
    total = sum(values)
    ordered = sorted(values if total == total else [value for value in values if value == value])
    if not ordered:
        return np.nan
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def at_least(value: Numbers, floor: Numbers) -> Numbers:
    if isinstance(value, ndarray) or isinstance(floor, ndarray):
        return np.maximum(value, floor)
    return value if value >= floor or value != value else floor


def at_most(value: Numbers, ceiling: Numbers) -> Numbers:
    if isinstance(value, ndarray) or isinstance(ceiling, ndarray):
        return np.minimum(value, ceiling)
    return value if value <= ceiling or value != value else ceiling


def clip(value: Numbers, floor: Numbers, ceiling: Numbers) -> Numbers:
    return at_most(at_least(value, floor), ceiling)


magnitude = cast("Callable[[Numbers], Numbers]", abs)


def ratio(above: Numbers, below: Numbers) -> Numbers:
    """`above / below`, and NaN where `below` is zero."""
    return above / either(below == 0, np.nan, below)


def log(value: Numbers) -> Numbers:
    return np.log(value) if isinstance(value, ndarray) else float(np.log(value))


def log10(value: Numbers) -> Numbers:
    return np.log10(value) if isinstance(value, ndarray) else float(np.log10(value))


def exp(value: Numbers) -> Numbers:
    return np.exp(value) if isinstance(value, ndarray) else float(np.exp(value))
