"""Sums over the samples, for listed pairs. Each row of a matrix here belongs to one variable.

``z``, ``scale`` and ``ddof`` are as in ``moments.py``, and ``cancellation`` is its constant.
"""

import math
from typing import Any

import numpy as np

from .._base.aliases import Array
from .jit import inlined, kernel, reduction
from .lanes import LANES, load, load_first, sum_of


@inlined
def _dots(left: Array, i: Any, right: Array, j: Any) -> tuple[float, float]:
    """Σ xy and Σ x²y². The compiler's own loop would spend its time on a row's last few values."""
    rest = left.shape[1] % LANES
    whole = left.shape[1] - rest
    total = load_first(left, (i, whole), rest) * load_first(right, (j, whole), rest)
    fourth = total * total
    for k in range(0, whole, LANES):
        product = load(left, (i, k)) * load(right, (j, k))
        total = total + product
        fourth = fourth + product * product
    return sum_of(total), sum_of(fourth)


@kernel
def entries(left: Array, right: Array, rows: Array, columns: Array, out: Array) -> None:
    """left · rightᵀ at the pairs. Both are C-contiguous."""
    for m in range(rows.size):
        out[m] = _dots(left, np.uint32(rows[m]), right, np.uint32(columns[m]))[0]


@kernel
def pair_moments(
    z: Array, scale: Array, rows: Array, columns: Array, ddof: int, cancellation: float, out: Array
) -> None:
    """σ̂ and its standard error."""
    n = z.shape[1]
    sigma = out[0]
    error = out[1]
    divisor = n - 1.0 * ddof
    to_variance = 1.0 / (n * (n - 1.0 + ddof))
    # In three loops, as in one each pair would wait for the last one's division and root.
    for m in range(rows.size):
        sigma[m], error[m] = _dots(z, np.uint32(rows[m]), z, np.uint32(columns[m]))
    for m in range(rows.size):
        sigma[m] /= divisor
        spread = error[m] - (n - 2.0 * ddof) * sigma[m] * sigma[m]
        error[m] = -1.0 if spread < cancellation * error[m] else math.sqrt(spread * to_variance)
    for m in range(rows.size):
        i = np.uint32(rows[m])
        j = np.uint32(columns[m])
        if error[m] < 0.0:
            spread = 0.0
            for k in range(n):
                spread += (z[i, k] * z[j, k] - sigma[m]) ** 2
            error[m] = math.sqrt(spread * to_variance)
        sigma[m] *= scale[i] * scale[j]
        error[m] *= scale[i] * scale[j]


@reduction
def weighted_pair_moments(
    z: Array, scale: Array, rows: Array, columns: Array, u: Array, cancellation: float, out: Array
) -> None:
    """σ̂ = Σ u xy / (n − 1), and its standard error √(Σ u (xy − σ̂)²) / n."""
    n = u.sum()
    for m in range(rows.size):
        i = rows[m]
        j = columns[m]
        total = 0.0
        fourth = 0.0
        for k in range(u.size):
            product = z[i, k] * z[j, k]
            total = total + u[k] * product
            fourth = fourth + u[k] * product * product
        centre = total / (n - 1)
        spread = fourth - (n - 2.0) * centre * centre
        if spread < cancellation * fourth:
            spread = 0.0
            for k in range(u.size):
                spread += u[k] * (z[i, k] * z[j, k] - centre) ** 2
        out[0, m] = centre * (scale[i] * scale[j])
        out[1, m] = math.sqrt(spread) / n * (scale[i] * scale[j])


@reduction
def split_pair_moments(
    z: Array,
    scale: Array,
    uses: Array,
    means: Array,
    rows: Array,
    columns: Array,
    cancellation: float,
    out: Array,
) -> None:
    """σ̂ and its standard error on one part of a split, and σ̂ on the other."""
    train = uses[0]
    held = uses[1]
    n = train.sum()
    n_held = held.sum()
    for m in range(rows.size):
        i = rows[m]
        j = columns[m]
        x = z[i]
        y = z[j]
        a = means[0, i]
        b = means[0, j]
        c = means[1, i]
        d = means[1, j]
        sigma = 0.0
        fourth = 0.0
        target = 0.0
        for k in range(x.size):
            product = (x[k] - a) * (y[k] - b)
            sigma += train[k] * product
            fourth += train[k] * product * product
            target += held[k] * (x[k] - c) * (y[k] - d)
        sigma /= n - 1
        spread = fourth - (n - 2) * sigma * sigma
        if spread < cancellation * fourth:
            spread = 0.0
            for k in range(x.size):
                spread += train[k] * ((x[k] - a) * (y[k] - b) - sigma) ** 2
        unit = scale[i] * scale[j]
        out[0, m] = sigma * unit
        out[1, m] = math.sqrt(spread) / n * unit
        out[2, m] = target / (n_held - 1) * unit


@reduction
def standardised_moments(z: Array, weights: Array, rows: Array, columns: Array, out: Array) -> None:
    """r, and the weighted means of x²y², xy(x² + y²) and (x² + y²)², for x and y of mean square 1.

    ``out`` starts at 0, and stays so where a variable is.
    """
    n = z.shape[1]
    for m in range(rows.size):
        i = rows[m]
        j = columns[m]
        xx = yy = xy = x4 = y4 = x3y = xy3 = xxyy = 0.0
        for k in range(n):
            a = z[i, k] * z[i, k]
            b = z[j, k] * z[j, k]
            c = z[i, k] * z[j, k]
            wa = weights[k] * a
            wb = weights[k] * b
            xx = xx + a
            yy = yy + b
            xy = xy + c
            x4 = x4 + wa * a
            y4 = y4 + wb * b
            xxyy = xxyy + wa * b
            x3y = x3y + wa * c
            xy3 = xy3 + wb * c
        if xx > 0.0 and yy > 0.0:
            root = math.sqrt(xx * yy)
            out[0, m] = xy / root
            out[1, m] = n * xxyy / (xx * yy)
            out[2, m] = n * (x3y / xx + xy3 / yy) / root
            out[3, m] = n * (x4 / (xx * xx) + y4 / (yy * yy)) + 2 * out[1, m]
