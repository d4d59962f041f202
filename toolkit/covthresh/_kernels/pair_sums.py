"""Sums over listed pairs. Each row of a matrix here belongs to one variable."""

import math

from .._base.aliases import Array
from .jit import kernel, reduction


@reduction
def entries(left: Array, right: Array, rows: Array, columns: Array, out: Array) -> None:
    """left · rightᵀ at the pairs."""
    for m in range(rows.size):
        i, j, total = rows[m], columns[m], 0.0
        for k in range(left.shape[1]):
            total += left[i, k] * right[j, k]
        out[m] = total


@kernel
def cells(t: Array, scores: Array, edges: Array, cutoffs: Array, out: Array) -> None:
    """Each pair's class, times one more than the cutoffs in a class, plus those it survives."""
    for m in range(t.size):
        agreement, kind, passed = scores[m] if t[m] > 0.0 else -scores[m], 0, 0
        for k in range(edges.size):
            kind += agreement > edges[k]
        for k in range(cutoffs.shape[1]):
            passed += abs(t[m]) > cutoffs[kind, k]
        out[m] = kind * (cutoffs.shape[1] + 1) + passed


@kernel
def cell_sums(sigma: Array, x: Array, target: Array, cell: Array, sums: Array) -> None:
    """Add σ̂², σ̂²x, σ̂²x², σ̂ · target and σ̂ · target · x to each pair's cell."""
    for m in range(sigma.size):
        k, own, square, cross = cell[m], x[m], sigma[m] * sigma[m], sigma[m] * target[m]
        sums[k, 0] += square
        sums[k, 1] += square * own
        sums[k, 2] += square * own * own
        sums[k, 3] += cross
        sums[k, 4] += cross * own


@reduction
def standardised_moments(z: Array, weights: Array, rows: Array, columns: Array, out: Array) -> None:
    """r, and the weighted means of x²y², xy(x² + y²) and (x² + y²)², for x and y of mean square 1.

    ``out`` starts at 0, and stays so where a variable is.
    """
    n = z.shape[1]
    for m in range(rows.size):
        i, j = rows[m], columns[m]
        xx = yy = xy = x4 = y4 = x3y = xy3 = xxyy = 0.0
        for k in range(n):
            a, b, c = z[i, k] * z[i, k], z[j, k] * z[j, k], z[i, k] * z[j, k]
            wa, wb = weights[k] * a, weights[k] * b
            xx, yy, xy = xx + a, yy + b, xy + c
            x4, y4, xxyy = x4 + wa * a, y4 + wb * b, xxyy + wa * b
            x3y, xy3 = x3y + wa * c, xy3 + wb * c
        if xx > 0.0 and yy > 0.0:
            root = math.sqrt(xx * yy)
            out[0, m], out[1, m] = xy / root, n * xxyy / (xx * yy)
            out[2, m] = n * (x3y / xx + xy3 / yy) / root
            out[3, m] = n * (x4 / (xx * xx) + y4 / (yy * yy)) + 2 * out[1, m]
