"""The few operations that let one equation serve floats and arrays. NaN passes through each."""

from collections.abc import Callable
from typing import TypeAlias, cast

import numpy as np
from numpy import ndarray  # `np.ndarray` is a slow look-up, and these run in the inner loop
from numpy.typing import NDArray

Numbers: TypeAlias = float | NDArray[np.float64]
Truths: TypeAlias = bool | np.bool_ | NDArray[np.bool_]


def at_least(value: Numbers, floor: Numbers) -> Numbers:
    if isinstance(value, ndarray) or isinstance(floor, ndarray):
        return np.maximum(value, floor)
    return value if value >= floor or value != value else floor


def at_most(value: Numbers, ceiling: Numbers) -> Numbers:
    if isinstance(value, ndarray) or isinstance(ceiling, ndarray):
        return np.minimum(value, ceiling)
    return value if value <= ceiling or value != value else ceiling


magnitude = cast("Callable[[Numbers], Numbers]", abs)


def choose(condition: Truths, if_true: Numbers, if_false: Numbers) -> Numbers:
    if isinstance(condition, ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def ratio(above: Numbers, below: Numbers) -> Numbers:
    """`above / below`, and NaN where `below` is zero."""
    return above / choose(below == 0, np.nan, below)


def anywhere(condition: Truths) -> bool:
    if condition is False:
        return False
    return bool(np.count_nonzero(condition) if isinstance(condition, ndarray) else condition)


def log(value: Numbers) -> Numbers:
    return np.log(value) if isinstance(value, ndarray) else float(np.log(value))


def log10(value: Numbers) -> Numbers:
    return np.log10(value) if isinstance(value, ndarray) else float(np.log10(value))


def exp(value: Numbers) -> Numbers:
    return np.exp(value) if isinstance(value, ndarray) else float(np.exp(value))


def clip(value: Numbers, floor: Numbers, ceiling: Numbers) -> Numbers:
    return at_most(at_least(value, floor), ceiling)


def only_if(condition: Truths, value: Numbers) -> Numbers:
    """`value` where the condition holds, and NaN elsewhere."""
    return choose(condition, value, np.nan)
