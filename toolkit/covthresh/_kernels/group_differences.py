"""The difference of a pair's correlations in two groups.

A pair's *moments* in a group are five numbers. With x and y standardised on their shared samples,
they are the count of those, r, and the means of x²y², xy(x² + y²) and (x² + y²)².
"""

import math

from .._base.aliases import Array
from .jit import kernel, reduction

COUNT, R, XXYY, XY_BY_SQUARES, SQUARES_SQUARED = range(5)

_CONSTANT = 1e-12  # of a sum of squares: centring left only rounding
_FEW_SAMPLES = 40  # on so few, 0/1 columns can match by chance
_BELOW_ONE = 1 - 1e-12  # keeps atanh finite, and equal for collinear columns


@reduction
def group_moments(data: Array, observed: Array, rows: Array, columns: Array, out: Array) -> None:
    """The moments of listed pairs in one group. All are 0 if a variable is constant.

    Parameters
    ----------
    data : (p, n), with 0 in any gaps
    observed : (p, n) marks, or (1, n) ones for a complete table
    rows, columns : (m,) positions
    out : (m, 5), gets the moments
    """
    last = observed.shape[0] - 1
    for pair in range(rows.size):
        first = data[rows[pair]]
        second = data[columns[pair]]
        has_first = observed[min(rows[pair], last)]
        has_second = observed[min(columns[pair], last)]
        count = x_mean = y_mean = 0.0
        for k in range(first.size):
            count += has_first[k] * has_second[k]
            x_mean += first[k] * has_second[k]
            y_mean += second[k] * has_first[k]
        x_mean /= max(count, 1.0)
        y_mean /= max(count, 1.0)
        xx = yy = xy = x4 = y4 = x3y = xy3 = xxyy = 0.0
        for k in range(first.size):
            x = (first[k] - x_mean) * has_first[k] * has_second[k]
            y = (second[k] - y_mean) * has_first[k] * has_second[k]
            xx += x * x
            yy += y * y
            xy += x * y
            x4 += x * x * x * x
            y4 += y * y * y * y
            x3y += x * x * x * y
            xy3 += x * y * y * y
            xxyy += x * x * y * y
        out[pair] = 0.0
        if xx > _CONSTANT * count * x_mean * x_mean and yy > _CONSTANT * count * y_mean * y_mean:
            root = math.sqrt(xx * yy)
            out[pair, COUNT] = count
            out[pair, R] = min(max(xy / root, -1.0), 1.0)
            out[pair, XXYY] = count * xxyy / (xx * yy)
            out[pair, XY_BY_SQUARES] = count * (x3y / xx + xy3 / yy) / root
            kurtoses = count * (x4 / (xx * xx) + y4 / (yy * yy))
            out[pair, SQUARES_SQUARED] = kurtoses + 2 * out[pair, XXYY]


@kernel
def _atanh(r: float) -> float:
    """Fisher's z, kept finite at r = ±1."""
    return math.atanh(min(max(r, -_BELOW_ONE), _BELOW_ONE))


@kernel
def _variance_of_z(first: Array, second: Array, share: float) -> float:
    """Var(√n atanh r) = Var(xy − r (x² + y²)/2) / (1 − r²)², in a mix of two groups.

    ``first`` and ``second`` are moments, of shape (5,), and ``share`` is the weight of the first.
    """
    r = share * first[R] + (1 - share) * second[R]
    variance = 0.0
    for k, factor in ((XXYY, 1.0), (XY_BY_SQUARES, -r), (SQUARES_SQUARED, r * r / 4)):
        variance += factor * (share * first[k] + (1 - share) * second[k])
    return variance / max(1 - r * r, 1 - _BELOW_ONE) ** 2


@kernel
def _soften_perfect_match(moments: Array) -> None:
    """On few samples, take |r| = 1 as two ±1 columns that differ once. ``moments`` is (5,)."""
    if moments[COUNT] <= _FEW_SAMPLES and abs(moments[R]) >= _BELOW_ONE:
        r = moments[R] * (1 - 2 / moments[COUNT])
        moments[R] = r
        moments[XXYY] = 1.0
        moments[XY_BY_SQUARES] = 2 * r
        moments[SQUARES_SQUARED] = 4.0


@kernel
def difference_t(first: Array, second: Array, t: Array) -> None:
    """t = (atanh r₁ − atanh r₂) / √(v₁/(n₁ − 3) + v₂/(n₂ − 3)).

    Each v is the largest of 1, that group's Var(√n atanh r), and that of both groups pooled.

    Parameters
    ----------
    first, second : (m, 5), each group's moments, which may be changed
    t : (m,), gets t, or 0 where a group has under four samples
    """
    for pair in range(t.size):
        a = first[pair]
        b = second[pair]
        t[pair] = 0.0
        if min(a[COUNT], b[COUNT]) > 3:
            _soften_perfect_match(a)
            _soften_perfect_match(b)
            pooled = max(1.0, _variance_of_z(a, b, a[COUNT] / (a[COUNT] + b[COUNT])))
            a_variance = max(pooled, _variance_of_z(a, b, 1.0)) / (a[COUNT] - 3)
            b_variance = max(pooled, _variance_of_z(a, b, 0.0)) / (b[COUNT] - 3)
            t[pair] = (_atanh(a[R]) - _atanh(b[R])) / math.sqrt(a_variance + b_variance)
