"""Sums over the samples, for listed pairs.

A row of ``data`` is a variable that is centred and divided by its ``scale``. Pair k joins the
variables ``rows[k]`` and ``columns[k]``.
"""

import math
from typing import Any

import numpy as np

from .._base.aliases import Array
from .jit import inlined, kernel, reduction
from .lanes import LANES, load, load_first, sum_of
from .theta import CANCELLED, has_cancelled, standard_error_of, theta_from_sums


@inlined
def _gram_and_fourth(left: Array, i: Any, right: Array, j: Any) -> tuple[float, float]:
    """Σ xy and Σ x²y², for x = left[i] and y = right[j].

    The compiler's own loop would spend its time on a row's last few values.
    """
    rest = left.shape[1] % LANES
    whole = left.shape[1] - rest
    gram = load_first(left, (i, whole), rest) * load_first(right, (j, whole), rest)
    fourth = gram * gram
    for k in range(0, whole, LANES):
        product = load(left, (i, k)) * load(right, (j, k))
        gram = gram + product
        fourth = fourth + product * product
    return sum_of(gram), sum_of(fourth)


@kernel
def entries(left: Array, right: Array, rows: Array, columns: Array, out: Array) -> None:
    """Listed entries of left · rightᵀ.

    Parameters
    ----------
    left, right : (a, n) and (b, n)
    rows, columns : (m,) positions in ``left`` and in ``right``
    out : (m,), gets the entries
    """
    for k in range(rows.size):
        out[k] = _gram_and_fourth(left, np.uint32(rows[k]), right, np.uint32(columns[k]))[0]


@kernel
def pair_moments(
    data: Array, scale: Array, rows: Array, columns: Array, ddof: int, out: Array
) -> int:
    """σ̂ = Σ xy / (n − ddof) and √(θ̂/n). Returns how many θ̂ cancelled.

    Parameters
    ----------
    data, scale : (p, n) and (p,)
    rows, columns : (m,) positions
    ddof : as in ``theta``
    out : (2, m), gets σ̂, and its standard error or ``CANCELLED``
    """
    n = 1.0 * data.shape[1]
    sigma = out[0]
    error = out[1]
    n_cancelled = 0
    # In three loops, as in one each pair would wait for the last one's division and root.
    for k in range(rows.size):
        sigma[k], error[k] = _gram_and_fourth(data, np.uint32(rows[k]), data, np.uint32(columns[k]))
    for k in range(rows.size):
        fourth = error[k]
        sigma[k] /= n - ddof
        theta = theta_from_sums(fourth, sigma[k], n, ddof)
        cancelled = has_cancelled(theta, fourth, n)
        standard_error = standard_error_of(theta, n)
        n_cancelled += cancelled
        error[k] = CANCELLED if cancelled else standard_error
    for k in range(rows.size):
        unit = scale[np.uint32(rows[k])] * scale[np.uint32(columns[k])]
        sigma[k] *= unit
        error[k] *= unit
    return n_cancelled


@reduction
def weighted_pair_moments(
    data: Array, scale: Array, rows: Array, columns: Array, u: Array, out: Array
) -> int:
    """σ̂ = Σ u xy / (n − 1) and √(θ̂/n), where n = Σu. Returns how many θ̂ cancelled.

    Parameters
    ----------
    data, scale : (p, samples) and (p,)
    rows, columns : (m,) positions
    u : (samples,), their weights
    out : (2, m), gets σ̂, and its standard error or ``CANCELLED``
    """
    n = u.sum()
    n_cancelled = 0
    for pair in range(rows.size):
        i = rows[pair]
        j = columns[pair]
        gram = 0.0
        fourth = 0.0
        for k in range(u.size):
            product = data[i, k] * data[j, k]
            gram += u[k] * product
            fourth += u[k] * product * product
        sigma = gram / (n - 1)
        theta = theta_from_sums(fourth, sigma, n, 1)
        cancelled = has_cancelled(theta, fourth, n)
        unit = scale[i] * scale[j]
        n_cancelled += cancelled
        out[0, pair] = sigma * unit
        out[1, pair] = CANCELLED if cancelled else standard_error_of(theta, n) * unit
    return n_cancelled


@reduction
def split_pair_moments(
    data: Array, scale: Array, weights: Array, means: Array, rows: Array, columns: Array, out: Array
) -> int:
    """σ̂ and √(θ̂/n) on the training samples, and σ̂ on the others. Returns how many θ̂ cancelled.

    Parameters
    ----------
    data, scale : (p, samples) and (p,)
    weights : (2, samples), in the training part and in the validation part; 0 outside a part
    means : (2, p), of each variable in each part
    rows, columns : (m,) positions
    out : (3, m), gets σ̂, its standard error or ``CANCELLED``, and the validation σ̂
    """
    train = weights[0]
    held = weights[1]
    n = train.sum()
    n_held = held.sum()
    n_cancelled = 0
    for pair in range(rows.size):
        i = rows[pair]
        j = columns[pair]
        x = data[i]
        y = data[j]
        x_mean = means[0, i]
        y_mean = means[0, j]
        x_held_mean = means[1, i]
        y_held_mean = means[1, j]
        gram = 0.0
        fourth = 0.0
        held_gram = 0.0
        for k in range(x.size):
            product = (x[k] - x_mean) * (y[k] - y_mean)
            gram += train[k] * product
            fourth += train[k] * product * product
            held_gram += held[k] * (x[k] - x_held_mean) * (y[k] - y_held_mean)
        sigma = gram / (n - 1)
        theta = theta_from_sums(fourth, sigma, n, 1)
        cancelled = has_cancelled(theta, fourth, n)
        unit = scale[i] * scale[j]
        n_cancelled += cancelled
        out[0, pair] = sigma * unit
        out[1, pair] = CANCELLED if cancelled else standard_error_of(theta, n) * unit
        out[2, pair] = held_gram / (n_held - 1) * unit
    return n_cancelled


@reduction
def standardised_moments(
    data: Array, weights: Array, rows: Array, columns: Array, out: Array
) -> None:
    """r, and the weighted means of x²y², xy(x² + y²) and (x² + y²)², for x and y of mean square 1.

    Parameters
    ----------
    data : (p, n)
    weights : (n,), for the fourth powers only
    rows, columns : (m,) positions
    out : (4, m) zeros, gets those four; they stay 0 where a variable is constant
    """
    n = data.shape[1]
    for pair in range(rows.size):
        i = rows[pair]
        j = columns[pair]
        xx = yy = xy = x4 = y4 = x3y = xy3 = xxyy = 0.0
        for k in range(n):
            x_squared = data[i, k] * data[i, k]
            y_squared = data[j, k] * data[j, k]
            product = data[i, k] * data[j, k]
            weighted_x = weights[k] * x_squared
            weighted_y = weights[k] * y_squared
            xx += x_squared
            yy += y_squared
            xy += product
            x4 += weighted_x * x_squared
            y4 += weighted_y * y_squared
            xxyy += weighted_x * y_squared
            x3y += weighted_x * product
            xy3 += weighted_y * product
        if xx > 0.0 and yy > 0.0:
            root = math.sqrt(xx * yy)
            out[0, pair] = xy / root
            out[1, pair] = n * xxyy / (xx * yy)
            out[2, pair] = n * (x3y / xx + xy3 / yy) / root
            out[3, pair] = n * (x4 / (xx * xx) + y4 / (yy * yy)) + 2 * out[1, pair]
