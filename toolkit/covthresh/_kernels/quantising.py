"""Rounds variables to integers, and measures how far that moves them."""

import math

import numpy as np

from .._base.aliases import Array
from .jit import reduction


@reduction
def quantise(
    values: Array, norm: float, limit: float, offset: float, out: Array, unit: Array, error: Array
) -> None:
    """⌊x / unit + offset⌋, for the least unit that keeps x / unit within the norm and the limit.

    Parameters
    ----------
    values : (a, n), with a variable x in each row
    norm, limit : the most that a variable's length, and any one sample, may be in that unit
    offset : 0.5 to round to the nearest, or 0 to round down
    out : at least (a, n) integer zeros, gets the result
    unit, error : at least (a,) zeros, get the unit, and the distance from x to unit · out
    """
    for i in range(values.shape[0]):
        square = 0.0
        largest = 0.0
        moved = 0.0
        for k in range(values.shape[1]):
            square += values[i, k] * values[i, k]
        for k in range(values.shape[1]):
            largest = abs(values[i, k]) if abs(values[i, k]) > largest else largest
        if square > 1e-200:
            by_norm = math.sqrt(square) / norm
            by_limit = largest / limit
            unit[i] = by_norm if by_norm > by_limit else by_limit
            factor = 1 / unit[i]
            for k in range(values.shape[1]):
                nearby = np.floor(values[i, k] * factor + offset)
                out[i, k] = np.int32(nearby)
                moved += (values[i, k] * factor - nearby) * (values[i, k] * factor - nearby)
            error[i] = math.sqrt(moved) * unit[i]
