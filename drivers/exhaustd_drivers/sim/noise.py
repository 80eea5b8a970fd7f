"""Seeded noise that is a function of time alone, so that any stretch can be made by itself."""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_BLOCK = 1000
_MEMORY_S = 250  # 0.97 ** 250 is 0.0005


def generator(seed: int, stream: str, index: int = 0) -> np.random.Generator:
    """A generator of its own for each use, so that adding a channel changes no other."""
    return np.random.default_rng([seed % 2**64, zlib.crc32(stream.encode()), index % 2**64])


def white(seed: int, stream: str, first: int, count: int) -> Array:
    """A stretch of an endless sequence of independent standard normal values."""
    blocks = range(first // _BLOCK, (first + count - 1) // _BLOCK + 1)
    values = np.concatenate([generator(seed, stream, i).standard_normal(_BLOCK) for i in blocks])
    return values[first % _BLOCK :][:count]


def wander(seed: int, stream: str, correlation: float, t_s: Array) -> Array:
    """Noise of unit variance at rising times, with this autocorrelation after one second."""
    seconds = np.arange(math.floor(t_s[0]), math.ceil(t_s[-1]) + 1)
    kicks = white(seed, stream, int(seconds[0]) - _MEMORY_S, len(seconds) + _MEMORY_S)
    weights = math.sqrt(1 - correlation**2) * correlation ** np.arange(_MEMORY_S + 1)
    return np.interp(t_s, seconds, np.convolve(kicks, weights, "valid"))
