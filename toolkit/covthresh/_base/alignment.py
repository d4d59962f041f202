"""Arrays that start on a cache line."""

import ctypes
import math

import numpy as np
from numpy.typing import DTypeLike

from .aliases import Array

_CACHE_LINE = 64  # bytes; wide loads and stores that straddle two are slow


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An empty array that starts on a cache line."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % _CACHE_LINE
    return np.ndarray(shape, dtype, raw, start)
