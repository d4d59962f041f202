"""σ̂ and its standard error √(θ̂/n) on a tile, from G = Σ xy and H = Σ x²y².

A row of ``data`` is a variable that is centred and divided by its ``scale``. Weights u on the
samples enter every sum, and then n is Σu.
"""

import math

from .._base.aliases import Array
from .jit import kernel, reduction
from .theta import CANCELLED, has_cancelled, standard_error_of, theta_from_sums

_LEAST_SQUARE = 1e-302
_MOST_SQUARE = 1e306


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


@reduction
def centre_variables(data: Array, u: Array, squares: Array) -> None:
    """Subtract each variable's mean x̄ = Σ ux / Σu.

    Parameters
    ----------
    data : (a, n), holds x and gets x − x̄
    u : (n,)
    squares : (a,), gets Σ u (x − x̄)²
    """
    first = 0
    for k in range(u.size):
        if u[k] > u[first]:
            first = k
    n = _total(u)
    for i in range(data.shape[0]):
        x = data[i]
        # Removing one value first makes a constant exactly 0, and keeps digits under a large mean.
        _subtract(x, x[first])
        total = 0.0
        for k in range(x.size):
            total += u[k] * x[k]
        _subtract(x, total / n)
        total = 0.0
        for k in range(x.size):
            total += u[k] * x[k] * x[k]
        squares[i] = total


@kernel
def _subtract(x: Array, value: float) -> None:
    """x −= value, for a vector. It stands apart so that it is never reordered with a sum."""
    for k in range(x.size):
        x[k] -= value


@kernel
def rescale_variables(data: Array, squares: Array, scale: Array, norm: Array) -> None:
    """Divide each variable by the greatest power of two that its length reaches.

    Parameters
    ----------
    data : (a, n), which is divided
    squares : (a,), the squared lengths
    scale : (a,), gets those powers
    norm : (a,), gets the new lengths: 0 for a constant, and NaN if out of float64's range
    """
    for i in range(data.shape[0]):
        x = data[i]
        scale[i] = 1.0
        norm[i] = 0.0
        if _LEAST_SQUARE < squares[i] < _MOST_SQUARE:
            length = math.sqrt(squares[i])
            scale[i] = math.ldexp(0.5, math.frexp(length)[1])
            norm[i] = length / scale[i]
            inverse = 1 / scale[i]
            for k in range(x.size):
                x[k] *= inverse
        else:
            for k in range(x.size):
                if x[k] != 0:
                    norm[i] = math.nan


@kernel
def autocorrelations(data: Array, out: Array) -> None:
    """Σ zₜ zₜ₊ₗ / Σ zₜ² at the first few lags l, where z is centred, and 0 in any gaps.

    Parameters
    ----------
    data : (n, a), with a variable in each column and NaN in any gaps; it gets z
    out : (lags, a), gets the autocorrelations, or NaN for a constant
    """
    n = data.shape[0]
    for j in range(data.shape[1]):
        first = math.nan
        count = 0.0
        total = 0.0
        for t in range(n):
            if not math.isnan(data[t, j]):
                first = data[t, j] if count == 0 else first
                total += data[t, j] - first
                count += 1
        squares = 0.0
        for t in range(n):
            data[t, j] = 0.0 if math.isnan(data[t, j]) else data[t, j] - first - total / count
            squares += data[t, j] ** 2
        for lag in range(1, out.shape[0] + 1):
            products = 0.0
            for t in range(lag, n):
                products += data[t, j] * data[t - lag, j]
            out[lag - 1, j] = products / squares if 0 < squares < math.inf else math.nan
