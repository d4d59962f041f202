"""Sums over listed pairs, for the blend. Each row of a matrix here belongs to one variable."""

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
