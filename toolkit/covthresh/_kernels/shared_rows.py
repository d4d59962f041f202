"""Pairs of variables with gaps, each on the samples that it shares.

A row of ``data`` is a variable less the mean of its observed values, with 0 in its gaps. ``sums``
is six tiles: Σx, Σx², the count, Σy, Σy² and Σxy over each pair's shared samples.
"""

import math

from .._base.aliases import Array
from .jit import kernel, reduction
from .theta import CANCELLATION

LEAST_SHARED = 3
_COUNT_OFFSET = 2.5  # r √(count − 2.5) has lighter tails than the normal, for Gaussians
_CONSTANT = 1e-12  # of a sum of squares: centring left only rounding


@kernel
def _correlation(count: float, x: float, y: float, xx: float, yy: float, xy: float) -> float:
    """Pearson's r from a pair's six sums; 0 on too few samples, or if a variable is constant."""
    x_squares = count * xx - x * x
    y_squares = count * yy - y * y
    both_vary = (x_squares > _CONSTANT * count * xx) & (y_squares > _CONSTANT * count * yy)
    r = (count * xy - x * y) / math.sqrt(abs(x_squares * y_squares) + 1e-300)
    return min(max(r, -1.0), 1.0) if both_vary & (count >= LEAST_SHARED) else 0.0


@kernel
def _standard_error(r: float, count: float, xy: float, xxyy: float) -> float:
    """The standard error of r: the larger of 1 / √(count − 2.5), and r over the paper's t.

    ``xy`` and ``xxyy`` are Σxy and Σx²y², for variables centred on all their observed values.
    """
    by_count = 1.0 / max(count - _COUNT_OFFSET, 0.5)
    by_theta = r * r * (count * xxyy - xy * xy) / (count * xy * xy + 1e-300)
    by_theta = min(by_theta, 1e4)  # keeps it finite where xy is 0
    return math.sqrt(max(by_count, by_theta)) * (count >= LEAST_SHARED)


@kernel
def finish_covariance(sums: Array, left: Array, right: Array, sigma: Array) -> None:
    """σ̂ is r on the shared samples, times both standard deviations.

    Parameters
    ----------
    sums : (6, a, b)
    left, right : (a,) and (b,), the standard deviations
    sigma : (a, b), gets σ̂
    """
    for i in range(sigma.shape[0]):
        x = sums[0, i]
        xx = sums[1, i]
        count = sums[2, i]
        y = sums[3, i]
        yy = sums[4, i]
        xy = sums[5, i]
        out = sigma[i]
        for j in range(out.size):
            out[j] = _correlation(count[j], x[j], y[j], xx[j], yy[j], xy[j])
        for j in range(out.size):
            out[j] *= left[i] * right[j]


@kernel
def finish_standard_error(
    sums: Array, sigma: Array, left: Array, right: Array, fourth: Array
) -> None:
    """The standard error of σ̂ is that of r, times both standard deviations.

    Parameters
    ----------
    sums : (6, a, b)
    sigma : (a, b)
    left, right : (2, a) and (2, b), each side's means and standard deviations
    fourth : (a, b), holds Σx²y² about those means, and gets the standard error
    """
    for i in range(sigma.shape[0]):
        x = sums[0, i]
        count = sums[2, i]
        y = sums[3, i]
        x_mean = left[0, i]
        centred_xy = sums[5, i] - x_mean * y - right[0] * (x - x_mean * count)
        out = fourth[i]
        for j in range(out.size):
            unit = left[1, i] * right[1, j]
            r = sigma[i, j] / (unit + 1e-308)
            out[j] = unit * _standard_error(r, count[j], centred_xy[j], out[j])


@kernel
def subtract(whole: Array, part: Array) -> bool:
    """Put whole − part in ``part``. Returns whether Σx² and Σy² kept enough of their digits.

    Parameters
    ----------
    whole, part : (6, a, b), the sums on all samples and on some
    """
    for k in range(whole.shape[0]):
        total = whole[k].ravel()
        rest = part[k].ravel()
        for at in range(rest.size):
            rest[at] = total[at] - rest[at]
    cancelled = False
    count = part[2].ravel()
    for k in (1, 4):
        total = whole[k].ravel()
        rest = part[k].ravel()
        for at in range(rest.size):
            cancelled |= (rest[at] < CANCELLATION * total[at]) & (count[at] >= LEAST_SHARED)
    return not cancelled


@reduction
def gapped_pairs(data: Array, observed: Array, rows: Array, columns: Array, out: Array) -> None:
    """Pearson's r on each listed pair's shared samples, and its standard error.

    Parameters
    ----------
    data : (p, n)
    observed : (p, n) marks
    rows, columns : (m,) positions
    out : (3, m), gets r, its standard error, and the number of shared samples
    """
    for pair in range(rows.size):
        first = data[rows[pair]]
        second = data[columns[pair]]
        has_first = observed[rows[pair]]
        has_second = observed[columns[pair]]
        count = x = y = xx = yy = xy = xxyy = 0.0
        for k in range(first.size):
            a = first[k] * has_second[k]
            b = second[k] * has_first[k]
            count += has_first[k] * has_second[k]
            x += a
            y += b
            xx += a * a
            yy += b * b
            xy += a * b
            xxyy += a * a * b * b
        r = _correlation(count, x, y, xx, yy, xy)
        out[0, pair] = r
        out[1, pair] = _standard_error(r, count, xy, xxyy)
        out[2, pair] = count
