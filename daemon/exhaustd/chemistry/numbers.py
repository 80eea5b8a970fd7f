"""The few operations that let one equation serve floats and arrays. NaN passes through each."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Numbers: TypeAlias = float | NDArray[np.float64]
Truths: TypeAlias = bool | np.bool_ | NDArray[np.bool_]


def at_least(value: Numbers, floor: Numbers) -> Numbers:
    if isinstance(value, np.ndarray) or isinstance(floor, np.ndarray):
        return np.maximum(value, floor)
    return floor if value < floor or floor != floor else value


def at_most(value: Numbers, ceiling: Numbers) -> Numbers:
    if isinstance(value, np.ndarray) or isinstance(ceiling, np.ndarray):
        return np.minimum(value, ceiling)
    return ceiling if value > ceiling or ceiling != ceiling else value


def magnitude(value: Numbers) -> Numbers:
    return np.abs(value) if isinstance(value, np.ndarray) else abs(value)


def choose(condition: Truths, if_true: Numbers, if_false: Numbers) -> Numbers:
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def ratio(above: Numbers, below: Numbers) -> Numbers:
    """`above / below`, and NaN where `below` is zero."""
    return above / choose(below == 0, np.nan, below)


def anywhere(condition: Truths) -> bool:
    return bool(condition.any() if isinstance(condition, np.ndarray) else condition)


def log(value: Numbers) -> Numbers:
    return np.log(value) if isinstance(value, np.ndarray) else float(np.log(value))


def log10(value: Numbers) -> Numbers:
    return np.log10(value) if isinstance(value, np.ndarray) else float(np.log10(value))


def exp(value: Numbers) -> Numbers:
    return np.exp(value) if isinstance(value, np.ndarray) else float(np.exp(value))


def clip(value: Numbers, floor: Numbers, ceiling: Numbers) -> Numbers:
    return at_most(at_least(value, floor), ceiling)


def only_if(condition: Truths, value: Numbers) -> Numbers:
    """`value` where the condition holds, and NaN elsewhere."""
    return choose(condition, value, np.nan)
