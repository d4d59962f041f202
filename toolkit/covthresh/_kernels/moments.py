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


@reduction
def _two_dots(x: Array, y: Array) -> tuple[float, float]:
    total, fourth = 0.0, 0.0
    for k in range(x.size):
        product = x[k] * y[k]
        total += product
        fourth += product * product
    return total, fourth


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
    gram: Array, fourth: Array, left_scale: Array, right_scale: Array, n: float, ddof: int
) -> int:
    """Turn tiles of G and H into σ̂ and √(θ̂/n) in place, by nθ̂ = H − (n − 2 ddof) σ̂².

    An error that has cancelled is left as −1. Returns their number.
    """
    divisor, cross = n - 1.0 * ddof, n - 2.0 * ddof
    to_variance, cancelled = 1.0 / (n * (n - 1.0 + ddof)), 0
    for i in range(gram.shape[0]):
        own_scale = left_scale[i]
        for j in range(gram.shape[1]):
            sigma, h = gram[i, j] / divisor, fourth[i, j]
            spread, scale = h - cross * sigma * sigma, own_scale * right_scale[j]
            unsafe = spread < CANCELLATION * h
            error = math.sqrt(abs(spread) * to_variance) * scale
            cancelled += unsafe
            gram[i, j], fourth[i, j] = sigma * scale, -1.0 if unsafe else error
    return cancelled


@reduction
def mend_errors(
    error: Array, sides: tuple[Array, Array], scales: tuple[Array, Array], u: Array, ddof: int
) -> None:
    """Take the errors that cancelled from nθ̂ = Σ u (xy − σ̂)². The sides hold √u · x."""
    (left, right), n = sides, _total(u)
    for i in range(error.shape[0]):
        for j in range(error.shape[1]):
            if error[i, j] < 0.0:
                sigma, spread = _dot(left[i], right[j]) / (n - ddof), 0.0
                for k in range(u.size):
                    spread += u[k] * (left[i, k] * right[j, k] / u[k] - sigma) ** 2
                unit = scales[0][i] * scales[1][j]
                error[i, j] = math.sqrt(spread / (n * (n - 1.0 + ddof))) * unit


@reduction
def weighted_pair_moments(
    z: Array, scale: Array, rows: Array, columns: Array, u: Array, sigma: Array, error: Array
) -> None:
    """σ̂ = Σ u xy / (n − 1), and its standard error √(Σ u (xy − σ̂)²) / n, for listed pairs."""
    n = _total(u)
    for m in range(rows.size):
        i, j, total, fourth = rows[m], columns[m], 0.0, 0.0
        for k in range(u.size):
            product = z[i, k] * z[j, k]
            total, fourth = total + u[k] * product, fourth + u[k] * product * product
        centre = total / (n - 1)
        spread = fourth - (n - 2.0) * centre * centre
        if spread < CANCELLATION * fourth:
            spread = 0.0
            for k in range(u.size):
                spread += u[k] * (z[i, k] * z[j, k] - centre) ** 2
        sigma[m] = centre * (scale[i] * scale[j])
        error[m] = math.sqrt(spread) / n * (scale[i] * scale[j])


@kernel
def pair_moments(
    z: Array, scale: Array, rows: Array, columns: Array, ddof: int, sigma: Array, error: Array
) -> None:
    """σ̂ and its standard error for listed pairs."""
    n = z.shape[1]
    to_variance = 1.0 / (n * (n - 1.0 + ddof))
    for m in range(rows.size):
        i, j = rows[m], columns[m]
        total, fourth = _two_dots(z[i], z[j])
        centre = total / (n - ddof)
        spread = fourth - (n - 2.0 * ddof) * centre * centre
        if spread < CANCELLATION * fourth:
            spread = _spread(z[i], z[j], centre)
        sigma[m] = centre * (scale[i] * scale[j])
        error[m] = math.sqrt(spread * to_variance) * (scale[i] * scale[j])


@reduction
def weighted_moments(z: Array, uses: Array, means: Array, variances: Array) -> None:
    """Each variable's mean and variance, with every sample counted ``uses`` times."""
    n, first = uses.sum(), uses.argmax()
    for i in range(z.shape[0]):
        x, total, square = z[i], 0.0, 0.0
        for k in range(x.size):
            total += uses[k] * (x[k] - x[first])  # so that a constant has its own value as mean
        means[i] = mean = x[first] + total / n
        for k in range(x.size):
            square += uses[k] * (x[k] - mean) ** 2
        variances[i] = square / (n - 1)


@reduction
def split_pair_moments(
    z: Array, scale: Array, uses: Array, means: Array, rows: Array, columns: Array, out: Array
) -> None:
    """For listed pairs: σ̂ and its standard error on one part of a split, and σ̂ on the other."""
    train, held = uses[0], uses[1]
    n, n_held = train.sum(), held.sum()
    for m in range(rows.size):
        i, j = rows[m], columns[m]
        x, y, a, b, c, d = z[i], z[j], means[0, i], means[0, j], means[1, i], means[1, j]
        sigma, fourth, target = 0.0, 0.0, 0.0
        for k in range(x.size):
            product = (x[k] - a) * (y[k] - b)
            sigma += train[k] * product
            fourth += train[k] * product * product
            target += held[k] * (x[k] - c) * (y[k] - d)
        sigma /= n - 1
        spread = fourth - (n - 2) * sigma * sigma
        if spread < CANCELLATION * fourth:
            spread = 0.0
            for k in range(x.size):
                spread += train[k] * ((x[k] - a) * (y[k] - b) - sigma) ** 2
        unit = scale[i] * scale[j]
        out[0, m], out[1, m] = sigma * unit, math.sqrt(spread) / n * unit
        out[2, m] = target / (n_held - 1) * unit


@kernel
def count_collapsed(
    rows: Array,
    columns: Array,
    sigma: Array,
    error: Array,
    deviations: Array,
    n: float,
    cutoff: float,
) -> int:
    """The pairs whose θ̂ is under a third of σ̂ᵢᵢσ̂ⱼⱼ, and which would not survive without that."""
    to_error = 1 / math.sqrt(n)
    count = 0
    for m in range(rows.size):
        independent = deviations[rows[m]] * to_error * deviations[columns[m]]
        if error[m] * math.sqrt(3.0) < independent:
            count += abs(sigma[m]) <= cutoff * independent
    return count
