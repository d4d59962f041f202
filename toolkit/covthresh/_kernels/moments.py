"""σ̂ and its standard error √(θ̂/n) on a tile, from G = Σ xy and H = Σ x²y².

A row of ``data`` is a variable that is centred and divided by its ``scale``. Weights u on the
samples enter every sum, and then n is Σu.
"""

import math

from .._base.aliases import Array
from .jit import kernel, reduction
from .theta import CANCELLED, has_cancelled, standard_error_of, theta_from_sums


@reduction
def _total(x: Array) -> float:
    """Σ x, for a vector."""
    total = 0.0
    for k in range(x.size):
        total += x[k]
    return total


@reduction
def _sum_of_squares(x: Array) -> float:
    """Σ x², for a vector."""
    total = 0.0
    for k in range(x.size):
        total += x[k] * x[k]
    return total


@kernel
def take_and_centre(data: Array, samples: Array, out: Array, norm: Array) -> None:
    """Copy some samples of each variable, less their own mean.

    Parameters
    ----------
    data : (a, n)
    samples : (k,) positions
    out : (a, k), gets x − x̄
    norm : (a,), gets √Σ (x − x̄)²
    """
    for i in range(data.shape[0]):
        variable = data[i]
        x = out[i]
        # Removing one value first makes a constant exactly 0.
        first = variable[samples[0]]
        for k in range(samples.size):
            x[k] = variable[samples[k]] - first
        mean = _total(x) / x.size
        for k in range(x.size):
            x[k] -= mean
        norm[i] = math.sqrt(_sum_of_squares(x))


@kernel
def finish_covariance(gram: Array, left_scale: Array, right_scale: Array, divisor: float) -> None:
    """σ̂ = G / divisor, in the data's own units.

    Parameters
    ----------
    gram : (a, b), holds G and gets σ̂
    left_scale, right_scale : (a,) and (b,)
    divisor : n − ddof
    """
    for i in range(gram.shape[0]):
        row = gram[i]
        scale = left_scale[i]
        for j in range(row.size):
            row[j] = row[j] / divisor * (scale * right_scale[j])


@kernel
def finish_moments(
    gram: Array, fourth: Array, left_scale: Array, right_scale: Array, n: float, ddof: int
) -> int:
    """σ̂ = G / (n − ddof) and √(θ̂/n), in the data's own units. Returns how many θ̂ cancelled.

    Parameters
    ----------
    gram : (a, b), holds G and gets σ̂
    fourth : (a, b), holds H and gets the standard error, or ``CANCELLED``
    left_scale, right_scale : (a,) and (b,)
    n, ddof : as in ``theta``
    """
    divisor = n - 1.0 * ddof
    n_cancelled = 0
    for i in range(gram.shape[0]):
        scale = left_scale[i]
        for j in range(gram.shape[1]):
            sigma = gram[i, j] / divisor
            theta = theta_from_sums(fourth[i, j], sigma, n, ddof)
            cancelled = has_cancelled(theta, fourth[i, j], n)
            unit = scale * right_scale[j]
            standard_error = standard_error_of(theta, n) * unit
            n_cancelled += cancelled
            gram[i, j] = sigma * unit
            fourth[i, j] = CANCELLED if cancelled else standard_error
    return n_cancelled


@reduction
def weighted_moments(data: Array, u: Array, means: Array, variances: Array) -> None:
    """Each variable's mean x̄ = Σ ux / n and variance Σ u (x − x̄)² / (n − 1), where n = Σu.

    Parameters
    ----------
    data : (p, samples)
    u : (samples,), with 0 for a sample that is left out
    means, variances : (p,), get the results
    """
    n = u.sum()
    first = u.argmax()
    for i in range(data.shape[0]):
        x = data[i]
        total = 0.0
        for k in range(x.size):
            total += u[k] * (x[k] - x[first])  # so that a constant has its own value as mean
        mean = x[first] + total / n
        squares = 0.0
        for k in range(x.size):
            squares += u[k] * (x[k] - mean) ** 2
        means[i] = mean
        variances[i] = squares / (n - 1)
