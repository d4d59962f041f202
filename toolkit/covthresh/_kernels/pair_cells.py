"""The blend's pairs by *cell*: a pair's class, and how many of that class's cutoffs it survives.

The adaptive lasso is σ̂ (1 − cutoff⁴ · x)₊ with x = 1/t⁴, so in a cell any mix is linear in x.
"""

import math

import numpy as np

from .._base.aliases import Array
from .jit import inlined, kernel

PairMoments = tuple[Array, Array, Array, Array]  # rows, columns, σ̂ and its standard error

_LEAST_SQUARE = 1e-6  # of t; under this only the cutoff 0 applies


@kernel
def guarded_t(pairs: PairMoments, variances: Array, n: float, t: Array) -> None:
    """t = σ̂ / √(max(θ̂ − 2σ̂², σ̂ᵢᵢσ̂ⱼⱼ) / n), which is √n · r̂ unless the tails are heavy.

    Parameters
    ----------
    pairs : four of (m,)
    variances, n : (p,), and the number of samples
    t : (m,), gets the result
    """
    rows, columns, sigma, error = pairs
    to_mean = 1 / n
    for m in range(t.size):  # apart, so that the rest vectorises
        t[m] = variances[np.uint32(rows[m])] * variances[np.uint32(columns[m])] * to_mean
    for m in range(t.size):
        variance = error[m] * error[m] - 2 * sigma[m] * sigma[m] * to_mean
        variance = variance if variance > t[m] else t[m]
        t[m] = sigma[m] / math.sqrt(variance) if variance > 0.0 else 0.0


@kernel
def classify(
    t: Array,
    scores: Array,
    edges: tuple[float, ...],
    cutoffs: tuple[float, ...],
    least: float,
    cell: Array,
) -> None:
    """cell = class · (k + 1) + the number of the k cutoffs that |t| exceeds.

    A pair's class is the number of edges under sign(t) · score.

    Parameters
    ----------
    t, scores : (m,)
    edges, cutoffs : rising numbers
    least : in the first class, a pair with |t| up to this exceeds no cutoff
    cell : (m,), gets the result
    """
    for m in range(t.size):
        agreement = scores[m] if t[m] > 0.0 else -scores[m]
        kind = 0
        passed = 0
        for k in range(len(edges)):
            kind += agreement > edges[k]
        for k in range(len(cutoffs)):
            passed += abs(t[m]) > cutoffs[k]
        cell[m] = kind * (len(cutoffs) + 1) + passed * ((kind > 0) | (abs(t[m]) > least))


@inlined
def _inverse_fourth(t: float) -> float:
    """1 / t⁴, kept finite."""
    return 1 / (t * t if t * t > _LEAST_SQUARE else _LEAST_SQUARE) ** 2


@kernel
def cell_sums(sigma: Array, t: Array, target: Array, cell: Array, sums: Array) -> None:
    """Add σ̂², σ̂²x, σ̂²x², σ̂ · target and σ̂ · target · x to each pair's cell.

    Parameters
    ----------
    sigma, t, target, cell : (m,)
    sums : (cells, 5)
    """
    for m in range(sigma.size):
        k = cell[m]
        square = sigma[m] * sigma[m]
        cross = sigma[m] * target[m]
        x = _inverse_fourth(t[m])
        sums[k, 0] += square
        sums[k, 1] += square * x
        sums[k, 2] += square * x * x
        sums[k, 3] += cross
        sums[k, 4] += cross * x


@kernel
def shrink(sigma: Array, t: Array, cell: Array, intercept: Array, slope: Array, out: Array) -> None:
    """σ̂ · (intercept − slope · x), with the two numbers of each pair's cell.

    Parameters
    ----------
    sigma, t, cell : (m,)
    intercept, slope : (cells,)
    out : (m,), gets the result
    """
    for m in range(sigma.size):
        x = _inverse_fourth(t[m])
        out[m] = sigma[m] * (intercept[cell[m]] - slope[cell[m]] * x)
