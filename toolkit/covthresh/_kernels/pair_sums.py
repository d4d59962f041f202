"""Sums over listed pairs, for the blend. Each row of a matrix here belongs to one variable."""

import math

import numpy as np

from .._base.aliases import Array
from .jit import kernel, reduction


@reduction
def entries(left: Array, right: Array, rows: Array, columns: Array) -> Array:
    """left · rightᵀ at the pairs."""
    out = np.empty(rows.size)
    for m in range(rows.size):
        x, y, total = left[rows[m]], right[columns[m]], 0.0
        for k in range(x.size):
            total += x[k] * y[k]
        out[m] = total
    return out


@reduction
def quadratic_forms(vectors: Array, indptr: Array, indices: Array, data: Array) -> Array:
    """vᵀSv for each column v of ``vectors``, where S is a CSR matrix."""
    out, row = np.zeros(vectors.shape[1]), np.empty(vectors.shape[1])
    for i in range(indptr.size - 1):
        row[:] = 0.0
        for m in range(indptr[i], indptr[i + 1]):
            y, value = vectors[indices[m]], data[m]
            for k in range(row.size):
                row[k] += value * y[k]
        for k in range(row.size):
            out[k] += row[k] * vectors[i, k]
    return out


@kernel
def inner_product(first: tuple[Array, Array, Array], second: tuple[Array, Array, Array]) -> float:
    """Of two CSR matrices, whose rows need not be sorted."""
    row, total = np.zeros(first[0].size - 1), 0.0
    for i in range(row.size):
        for m in range(first[0][i], first[0][i + 1]):
            row[first[1][m]] = first[2][m]
        for m in range(second[0][i], second[0][i + 1]):
            total += row[second[1][m]] * second[2][m]
        for m in range(first[0][i], first[0][i + 1]):
            row[first[1][m]] = 0.0
    return total


@kernel
def guarded_t(
    sigma: Array, error: Array, rows: Array, columns: Array, variances: Array, n: int
) -> Array:
    """σ̂ over √(max(θ̂ − 2σ̂², σ̂ᵢᵢσ̂ⱼⱼ) / n), which is √n · r̂ unless the tails are heavy."""
    out = np.zeros(rows.size)
    for m in range(rows.size):
        s, e = sigma[m], error[m]
        spread = max(e * e - 2 * s * s / n, variances[rows[m]] * variances[columns[m]] / n)
        if spread > 0.0:
            out[m] = s / math.sqrt(spread)
    return out


@kernel
def cells(t: Array, scores: Array, edges: Array, cutoffs: Array) -> Array:
    """Each pair's class, times one more than the cutoffs in a class, plus those it survives."""
    out = np.empty(t.size, np.uint8)
    for m in range(t.size):
        agreement, kind, passed = scores[m] if t[m] > 0.0 else -scores[m], 0, 0
        for edge in edges:
            kind += agreement > edge
        for k in range(cutoffs.shape[1]):
            passed += abs(t[m]) > cutoffs[kind, k]
        out[m] = kind * (cutoffs.shape[1] + 1) + passed
    return out


@kernel
def _inverse_power(t: float) -> float:
    square = max(t * t, 1e-6)  # under this only the cutoff 0 applies
    return 1.0 / (square * square)


@kernel
def cell_sums(sigma: Array, t: Array, target: Array, cell: Array, sums: Array) -> None:
    """With x = t⁻⁴, add σ̂², σ̂²x, σ̂²x², σ̂ · target and σ̂ · target · x to each pair's cell."""
    for m in range(sigma.size):
        x, square, cross = _inverse_power(t[m]), sigma[m] * sigma[m], sigma[m] * target[m]
        sums[cell[m], 0] += square
        sums[cell[m], 1] += square * x
        sums[cell[m], 2] += square * x * x
        sums[cell[m], 3] += cross
        sums[cell[m], 4] += cross * x


@kernel
def shrunk(sigma: Array, t: Array, cell: Array, kept: Array, lost: Array) -> Array:
    """σ̂ · (kept − lost · t⁻⁴), with the coefficients of each pair's cell."""
    out = np.empty(sigma.size)
    for m in range(sigma.size):
        out[m] = sigma[m] * (kept[cell[m]] - lost[cell[m]] * _inverse_power(t[m]))
    return out
