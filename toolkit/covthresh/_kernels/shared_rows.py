"""Pairs of variables with gaps, and pairs in two groups.

A row of ``z`` is a variable less the mean of its observed values, with 0 in its gaps. A row of
``seen`` has 1 where it is observed; one row alone serves for every variable of a complete table.
"""

import math

from .._base.aliases import Array
from .jit import kernel, reduction

LEAST_SHARED = 3
_LOST_ROWS = 2.5  # r · √(m − 2.5) has lighter tails than the normal, for Gaussians and every m ≥ 3
_CONSTANT = 1e-12  # of a sum of squares: centring left only rounding
_CANCELLATION = 1e-3
_CHANCE_ROWS = 40
_BELOW_ONE = 1 - 1e-12  # keeps atanh finite, and equal for collinear columns


@kernel
def _correlation(m: float, x: float, y: float, xx: float, yy: float, xy: float) -> float:
    """r on the m shared rows, from sums over those rows; 0 if there is none."""
    x_spread = m * xx - x * x
    y_spread = m * yy - y * y
    usable = (m >= LEAST_SHARED) & (x_spread > _CONSTANT * m * xx) & (y_spread > _CONSTANT * m * yy)
    r = (m * xy - x * y) / math.sqrt(abs(x_spread * y_spread) + 1e-300)
    return min(max(r, -1.0), 1.0) if usable else 0.0


@kernel
def _standard_error(r: float, m: float, xy: float, xxyy: float) -> float:
    """Of r, from sums of the products of variables that are centred on their own values."""
    # This is r² over the square of the paper's t. The cap keeps it finite where xy is 0.
    by_theta = min(r * r * (m * xxyy - xy * xy) / (m * xy * xy + 1e-300), 1e4)
    return math.sqrt(max(1.0 / max(m - _LOST_ROWS, 0.5), by_theta)) * (m >= LEAST_SHARED)


@kernel
def finish_covariance(sums: Array, left: Array, right: Array, sigma: Array) -> None:
    """σ̂ from tiles of Σx, Σx², m, Σy, Σy² and Σxy, and the sides' standard deviations."""
    for i in range(sigma.shape[0]):
        x = sums[0, i]
        xx = sums[1, i]
        m = sums[2, i]
        y = sums[3, i]
        yy = sums[4, i]
        xy = sums[5, i]
        out = sigma[i]
        for j in range(out.size):
            out[j] = _correlation(m[j], x[j], y[j], xx[j], yy[j], xy[j])
        for j in range(out.size):
            out[j] *= left[i] * right[j]


@kernel
def finish_error(sums: Array, sigma: Array, left: Array, right: Array, fourth: Array) -> None:
    """Turn a tile of Σx²y² into σ̂'s standard error. Each side has its means and deviations."""
    for i in range(sigma.shape[0]):
        x = sums[0, i]
        m = sums[2, i]
        y = sums[3, i]
        xy = sums[5, i]
        out = fourth[i]
        a = left[0, i]
        centred = xy - a * y - right[0] * (x - a * m)
        for j in range(out.size):
            unit = left[1, i] * right[1, j]
            out[j] = unit * _standard_error(sigma[i, j] / (unit + 1e-308), m[j], centred[j], out[j])


@kernel
def subtract(whole: Array, out: Array) -> bool:
    """Put ``whole`` less ``out`` in ``out``. Returns whether the squares kept their digits."""
    lost = False
    for k in range(whole.shape[0]):
        first = whole[k].ravel()
        result = out[k].ravel()
        for at in range(result.size):
            result[at] = first[at] - result[at]
    for k in (1, 4):
        first = whole[k].ravel()
        result = out[k].ravel()
        m = out[2].ravel()
        for at in range(result.size):
            lost |= (result[at] < _CANCELLATION * first[at]) & (m[at] >= LEAST_SHARED)
    return not lost


@reduction
def gapped_pairs(z: Array, seen: Array, rows: Array, columns: Array, out: Array) -> None:
    """Fill ``out`` with r, its standard error and the number of shared rows."""
    for pair in range(rows.size):
        u = z[rows[pair]]
        v = z[columns[pair]]
        has_u = seen[rows[pair]]
        has_v = seen[columns[pair]]
        m = x = y = xx = yy = xy = xxyy = 0.0
        for k in range(u.size):
            a = u[k] * has_v[k]
            b = v[k] * has_u[k]
            m += has_u[k] * has_v[k]
            x += a
            y += b
            xx += a * a
            yy += b * b
            xy += a * b
            xxyy += a * a * b * b
        r = _correlation(m, x, y, xx, yy, xy)
        out[0, pair] = r
        out[1, pair] = _standard_error(r, m, xy, xxyy)
        out[2, pair] = m


@reduction
def group_moments(z: Array, seen: Array, rows: Array, columns: Array, out: Array) -> None:
    """Fill a row of ``out`` for each pair, standardised on its shared rows: their number, r, and
    the means of x²y², xy(x² + y²) and (x² + y²)². The number is 0 if either is constant there.
    """
    last = seen.shape[0] - 1
    for pair in range(rows.size):
        u = z[rows[pair]]
        v = z[columns[pair]]
        has_u = seen[min(rows[pair], last)]
        has_v = seen[min(columns[pair], last)]
        m = a = b = 0.0
        for k in range(u.size):
            m += has_u[k] * has_v[k]
            a += u[k] * has_v[k]
            b += v[k] * has_u[k]
        a = a / max(m, 1.0)
        b = b / max(m, 1.0)
        xx = yy = xy = x4 = y4 = x3y = xy3 = xxyy = 0.0
        for k in range(u.size):
            x = (u[k] - a) * has_u[k] * has_v[k]
            y = (v[k] - b) * has_u[k] * has_v[k]
            xx += x * x
            yy += y * y
            xy += x * y
            x4 += x * x * x * x
            y4 += y * y * y * y
            x3y += x * x * x * y
            xy3 += x * y * y * y
            xxyy += x * x * y * y
        out[pair] = 0.0
        if xx > _CONSTANT * m * a * a and yy > _CONSTANT * m * b * b:
            root = math.sqrt(xx * yy)
            out[pair, 0] = m
            out[pair, 1] = min(max(xy / root, -1.0), 1.0)
            out[pair, 2] = m * xxyy / (xx * yy)
            out[pair, 3] = m * (x3y / xx + xy3 / yy) / root
            out[pair, 4] = m * (x4 / (xx * xx) + y4 / (yy * yy)) + 2 * out[pair, 2]


@kernel
def _atanh(r: float) -> float:
    return math.atanh(min(max(r, -_BELOW_ONE), _BELOW_ONE))


@kernel
def _variance(first: Array, second: Array, share: float) -> float:
    """Of √n atanh r, in a mix of two groups: Var(xy − r(x² + y²)/2) / (1 − r²)²."""
    r = share * first[1] + (1 - share) * second[1]
    spread = 0.0
    for k, factor in ((2, 1.0), (3, -r), (4, r * r / 4)):
        spread += factor * (share * first[k] + (1 - share) * second[k])
    return spread / max(1 - r * r, 1 - _BELOW_ONE) ** 2


@kernel
def _soften(moments: Array) -> None:
    """On few rows, 0/1 columns match by chance. Take a perfect match as one of ±1 with one miss."""
    if moments[0] <= _CHANCE_ROWS and abs(moments[1]) >= _BELOW_ONE:
        r = moments[1] * (1 - 2 / moments[0])
        moments[1] = r
        moments[2] = 1.0
        moments[3] = 2 * r
        moments[4] = 4.0


@kernel
def differences(first: Array, second: Array, sigma: Array, error: Array) -> None:
    """atanh r₁ − atanh r₂ and its guarded standard error, from two results of ``group_moments``."""
    for pair in range(sigma.size):
        a = first[pair]
        b = second[pair]
        sigma[pair] = error[pair] = 0.0
        if min(a[0], b[0]) > LEAST_SHARED:
            _soften(a)
            _soften(b)
            least = max(1.0, _variance(a, b, a[0] / (a[0] + b[0])))
            own = max(least, _variance(a, b, 1.0))
            other = max(least, _variance(a, b, 0.0))
            sigma[pair] = _atanh(a[1]) - _atanh(b[1])
            error[pair] = math.sqrt(own / (a[0] - 3) + other / (b[0] - 3))
