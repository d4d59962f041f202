"""Centring, σ̂ and its standard error √(θ̂/n).

Each row of ``z`` is one variable, centred and divided by a power of two, its ``scale``. That
division is exact, and it keeps fourth powers in range for data from 1e-150 to 1e150.
σ̂ has divisor n − ddof and θ̂ has n − 1 + ddof: ddof is 1 in the paper and 0 in POET.
"""

import math

import numpy as np

from .._base.aliases import Array
from .jit import kernel, reduction

# θ̂ is recomputed from the data when the Gram matrices have cancelled to this share of H.
CANCELLATION = 1e-3


@reduction
def _total(x: Array) -> float:
    total = 0.0
    for k in range(x.size):
        total += x[k]
    return total


@reduction
def _dot(x: Array, y: Array) -> float:
    total = 0.0
    for k in range(x.size):
        total += x[k] * y[k]
    return total


@reduction
def _spread(x: Array, y: Array, centre: float) -> float:
    total = 0.0
    for k in range(x.size):
        deviation = x[k] * y[k] - centre
        total += deviation * deviation
    return total


@kernel
def _centre(x: Array) -> None:
    # Removing one value first makes a constant exactly 0, and keeps digits under a large mean.
    pivot = x[0]
    for k in range(x.size):
        x[k] -= pivot
    mean = _total(x) / x.size
    for k in range(x.size):
        x[k] -= mean


@kernel
def standardise(z: Array, scale: Array, norm: Array) -> None:
    """Centre and scale each variable in place. A norm of NaN marks one out of float64's range."""
    for i in range(z.shape[0]):
        x = z[i]
        _centre(x)
        square = _dot(x, x)
        scale[i] = 1.0
        norm[i] = 0.0
        if 1e-302 < square < 1e306:
            scale[i] = 2.0 ** math.floor(0.5 * math.log2(square))
            inverse = 1.0 / scale[i]
            for k in range(x.size):
                x[k] *= inverse
            norm[i] = math.sqrt(square) * inverse
        else:
            for k in range(x.size):
                if x[k] != 0.0:
                    norm[i] = np.nan


@kernel
def take_rows(z: Array, rows: Array, out: Array, norm: Array) -> None:
    """Copy some samples of each variable, and centre them on their own mean."""
    for i in range(z.shape[0]):
        source, x = z[i], out[i]
        for k in range(rows.size):
            x[k] = source[rows[k]]
        _centre(x)
        norm[i] = math.sqrt(_dot(x, x))


@kernel
def finish_covariance(gram: Array, left_scale: Array, right_scale: Array, divisor: float) -> None:
    """Turn a tile of G into σ̂, in place."""
    for i in range(gram.shape[0]):
        g, scale = gram[i], left_scale[i]
        for j in range(g.size):
            g[j] = g[j] / divisor * (scale * right_scale[j])


@kernel
def finish_moments(
    gram: Array,
    fourth: Array,
    left: Array,
    right: Array,
    left_scale: Array,
    right_scale: Array,
    ddof: int,
) -> None:
    """Turn tiles of G and H into σ̂ and its standard error, in place."""
    n = left.shape[1]
    divisor = float(n - ddof)
    cross = 2.0 * divisor - n
    to_variance = 1.0 / (n * (n - 1.0 + ddof))
    for i in range(gram.shape[0]):
        g, h, own_scale = gram[i], fourth[i], left_scale[i]
        cancelled = 0
        for j in range(g.size):
            sigma = g[j] / divisor
            spread = h[j] - cross * sigma * sigma
            scale = own_scale * right_scale[j]
            unsafe = spread < CANCELLATION * h[j]
            error = math.sqrt(abs(spread) * to_variance) * scale
            cancelled += unsafe
            g[j] = sigma * scale
            h[j] = -1.0 if unsafe else error
        if cancelled:
            for j in range(g.size):
                if h[j] < 0.0:
                    spread = _spread(left[i], right[j], _dot(left[i], right[j]) / divisor)
                    h[j] = math.sqrt(spread * to_variance) * (own_scale * right_scale[j])


@kernel
def pair_moments(
    z: Array, scale: Array, rows: Array, columns: Array, ddof: int, sigma: Array, error: Array
) -> None:
    """σ̂ and its standard error for listed pairs, straight from the definition."""
    n = z.shape[1]
    to_variance = 1.0 / (n * (n - 1.0 + ddof))
    for m in range(rows.size):
        i, j = rows[m], columns[m]
        centre = _dot(z[i], z[j]) / (n - ddof)
        sigma[m] = centre * (scale[i] * scale[j])
        error[m] = math.sqrt(_spread(z[i], z[j], centre) * to_variance) * (scale[i] * scale[j])
