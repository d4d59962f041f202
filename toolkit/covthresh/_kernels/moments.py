"""Centring, σ̂ and its standard error √(θ̂/n).

Each row of ``z`` is one variable, centred and divided by a power of two, its ``scale``. That
division is exact, and it keeps fourth powers in range for data from 1e-150 to 1e150.
σ̂ has divisor n − ddof and θ̂ has n − 1 + ddof: ddof is 1 in the paper and 0 in POET.
Weights u on the samples enter every sum, and then n is Σu.
"""

import math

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
def take_rows(z: Array, rows: Array, out: Array, norm: Array) -> None:
    """Copy some samples of each variable, and centre them on their own mean."""
    for i in range(z.shape[0]):
        source = z[i]
        x = out[i]
        for k in range(rows.size):
            x[k] = source[rows[k]]
        _centre(x)
        norm[i] = math.sqrt(_dot(x, x))


@kernel
def finish_covariance(gram: Array, left_scale: Array, right_scale: Array, divisor: float) -> None:
    """Turn a tile of G into σ̂, in place."""
    for i in range(gram.shape[0]):
        g = gram[i]
        scale = left_scale[i]
        for j in range(g.size):
            g[j] = g[j] / divisor * (scale * right_scale[j])


@kernel
def finish_moments(
    gram: Array, fourth: Array, left_scale: Array, right_scale: Array, n: float, ddof: int
) -> int:
    """Turn tiles of G and H into σ̂ and √(θ̂/n) in place, by nθ̂ = H − (n − 2 ddof) σ̂².

    An error that has cancelled is left as −1. Returns their number.
    """
    divisor = n - 1.0 * ddof
    cross = n - 2.0 * ddof
    to_variance = 1.0 / (n * (n - 1.0 + ddof))
    cancelled = 0
    for i in range(gram.shape[0]):
        own_scale = left_scale[i]
        for j in range(gram.shape[1]):
            sigma = gram[i, j] / divisor
            h = fourth[i, j]
            spread = h - cross * sigma * sigma
            scale = own_scale * right_scale[j]
            unsafe = spread < CANCELLATION * h
            error = math.sqrt(abs(spread) * to_variance) * scale
            cancelled += unsafe
            gram[i, j] = sigma * scale
            fourth[i, j] = -1.0 if unsafe else error
    return cancelled


@reduction
def mend_errors(
    error: Array, sides: tuple[Array, Array], scales: tuple[Array, Array], u: Array, ddof: int
) -> None:
    """Take the errors that cancelled from nθ̂ = Σ u (xy − σ̂)². The sides hold √u · x."""
    left, right = sides
    n = _total(u)
    for i in range(error.shape[0]):
        for j in range(error.shape[1]):
            if error[i, j] < 0.0:
                sigma = _dot(left[i], right[j]) / (n - ddof)
                spread = 0.0
                for k in range(u.size):
                    spread += u[k] * (left[i, k] * right[j, k] / u[k] - sigma) ** 2
                unit = scales[0][i] * scales[1][j]
                error[i, j] = math.sqrt(spread / (n * (n - 1.0 + ddof))) * unit


@reduction
def weighted_moments(z: Array, uses: Array, means: Array, variances: Array) -> None:
    """Each variable's mean and variance, with every sample counted ``uses`` times."""
    n = uses.sum()
    first = uses.argmax()
    for i in range(z.shape[0]):
        x = z[i]
        total = 0.0
        square = 0.0
        for k in range(x.size):
            total += uses[k] * (x[k] - x[first])  # so that a constant has its own value as mean
        means[i] = mean = x[first] + total / n
        for k in range(x.size):
            square += uses[k] * (x[k] - mean) ** 2
        variances[i] = square / (n - 1)
