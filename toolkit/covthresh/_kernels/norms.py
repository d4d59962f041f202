"""The three losses and the counts of supports, for two dense matrices.

Everywhere here, ``estimate`` and ``truth`` have the shape (p, p).
"""

import functools
import math

import numpy as np
from numba import types

from .._base.aliases import Array
from .entry import entry
from .jit import kernel, reduction
from .lanes import LANES, load, store, zeros

_NEGLIGIBLE = 1e-280  # as a sum of squares, beside one near 1
_LAPACK_PAYS = 320  # from so many variables, its blocked reduction is the quicker


@kernel
def _check_shapes(estimate: Array, truth: Array) -> None:
    if not estimate.shape[0] == estimate.shape[1] == truth.shape[0] == truth.shape[1]:
        raise ValueError("estimate and truth must be square matrices of one shape.")


@reduction
def _squared_error(estimate: Array, truth: Array, scale: float) -> float:
    first, second = estimate.reshape(-1), truth.reshape(-1)
    total = 0.0
    for k in range(first.size):
        total += ((first[k] - second[k]) * scale) ** 2
    return total


@entry
def frobenius(estimate: Array, truth: Array) -> float:
    """√Σ (σ̂ᵢⱼ − σᵢⱼ)². It raises unless the shapes agree and every value is finite."""
    _check_shapes(estimate, truth)
    scale = 1.0
    total = _squared_error(estimate, truth, scale)
    if not _NEGLIGIBLE < total < 1 / _NEGLIGIBLE:
        scale = 2.0**600 if total < 1 else 2.0**-600
        total = _squared_error(estimate, truth, scale)
    if not math.isfinite(total):
        raise ValueError("estimate or truth has a value that is not finite.")
    return math.sqrt(total) / scale


@entry
def l1(estimate: Array, truth: Array) -> float:
    """maxⱼ Σᵢ |σ̂ᵢⱼ − σᵢⱼ|."""
    frobenius(estimate, truth)  # for its checks
    p = len(truth)
    sums = np.zeros(p)
    for i in range(p):
        for j in range(p):
            sums[j] += abs(estimate[i, j] - truth[i, j])
    return sums.max()


@entry
def count_supports(estimate: Array, truth: Array, with_diagonal: bool) -> tuple[int, int, int]:
    """The nonzeros in both, in the estimate and in the truth."""
    frobenius(estimate, truth)  # for its checks
    first, second = estimate.reshape(-1), truth.reshape(-1)
    both = 0
    found = 0
    true = 0
    for k in range(first.size):
        both += (first[k] != 0) & (second[k] != 0)
        found += first[k] != 0
        true += second[k] != 0
    if not with_diagonal:
        for i in range(len(truth)):
            both -= (estimate[i, i] != 0) & (truth[i, i] != 0)
            found -= estimate[i, i] != 0
            true -= truth[i, i] != 0
    return both, found, true


@entry
def spectral(estimate: Array, truth: Array) -> float:
    """The largest singular value of the error E: its spectral radius, or the root of EᵀE's."""
    size = frobenius(estimate, truth)
    if size == 0.0:
        return 0.0
    unit = math.ldexp(0.5, math.frexp(size)[1])
    p = len(truth)
    error = np.empty((p, p))
    for i in range(p):
        for j in range(p):
            error[i, j] = (estimate[i, j] - truth[i, j]) / unit
    is_symmetric = True
    for i in range(p):
        for j in range(i):
            is_symmetric &= error[i, j] == error[j, i]
    if is_symmetric:
        return unit * _spectral_radius(error)
    if p >= _LAPACK_PAYS:
        return unit * _norm_by_lapack(error, False)
    square = np.zeros((p, p))
    for i in range(p):
        for k in range(p):
            factor = error[k, i]
            for j in range(p):
                square[i, j] += factor * error[k, j]
    return unit * math.sqrt(_spectral_radius(square))


@functools.partial(entry, returns=types.float64)  # so that small matrices never wait for it
def _norm_by_lapack(matrix: Array, is_symmetric: bool) -> float:
    """The largest singular value of a (p, p) matrix."""
    if is_symmetric:
        values = np.linalg.eigvalsh(matrix.T)  # which is in LAPACK's order already
        return max(-values[0], values[-1])
    return math.sqrt(np.linalg.eigvalsh(matrix.T @ matrix)[-1])


@kernel
def _spectral_radius(matrix: Array) -> float:
    """Of a symmetric (p, p) matrix. A variable with no neighbour is its own eigenvalue."""
    p = len(matrix)
    coupled = np.empty(p, np.uint64)
    q = 0
    radius = 0.0
    for i in range(p):
        radius = max(radius, abs(matrix[i, i]))
        nonzeros = 0
        for j in range(p):
            nonzeros += matrix[i, j] != 0.0
        if nonzeros > (matrix[i, i] != 0.0):
            coupled[q] = i
            q += 1
    is_large = q >= _LAPACK_PAYS
    if is_large and q == p:  # which needs no copy
        return _norm_by_lapack(matrix, True)
    width = q if is_large else (q // LANES + 1) * LANES
    core = np.zeros((q, width))
    for i in range(q):
        for j in range(q):
            core[i, j] = matrix[coupled[i], coupled[j]]
    if is_large:
        return max(radius, _norm_by_lapack(core, True))
    diagonal, off_squares = _tridiagonal(core)
    return _least_bound(diagonal, off_squares, radius)


@kernel
def _tridiagonal(A: Array) -> tuple[Array, Array]:
    """Householder's reduction, from the last row up: the diagonal, and the squares beside it.

    Reflecting by I − βuuᵀ takes A to A − uwᵀ − wuᵀ, where w = y − (β uᵀy / 2) u and y = βAu. Each
    such update waits for the next product, so that a step reads A once.

    Parameters
    ----------
    A : (q, width), a symmetric matrix whose rows are padded with zeros; it is overwritten

    Returns
    -------
    diagonal, off_squares : (q,)
    """
    q, width = A.shape
    diagonal = np.empty(q)
    off_squares = np.empty(q)
    u, y = np.zeros(width), np.zeros(width)
    last_u, last_w = np.zeros(width), np.zeros(width)
    for m in range(q - 1, -1, -1):
        for j in range(m + 1):
            u[j] = A[m, j] - last_u[m] * last_w[j] - last_w[m] * last_u[j]
        diagonal[m] = u[m]
        off_squares[m] = _inner(u, u, m)
        beta = 0.0
        if off_squares[m] > _NEGLIGIBLE:
            length = math.sqrt(off_squares[m])
            beta = 1 / (length * (length + abs(u[m - 1])))
            u[m - 1] += math.copysign(length, u[m - 1])
        for j in range(0, m, LANES):
            u_part, w_part = load(last_u, (j,)), load(last_w, (j,))
            total = zeros()
            for i in range(m):
                updated = load(A, (i, j)) - last_u[i] * w_part - last_w[i] * u_part
                store(A, (i, j), updated)
                total = total + u[i] * updated
            store(y, (j,), beta * total)
        half = beta * _inner(u, y, m) / 2
        for j in range(m):
            last_u[j] = u[j]
            last_w[j] = y[j] - half * u[j]
        last_u[m] = last_w[m] = 0.0
    return diagonal, off_squares


@reduction
def _inner(x: Array, y: Array, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += x[k] * y[k]
    return total


@kernel
def _least_bound(diagonal: Array, off_squares: Array, low: float) -> float:
    """The spectral radius of a tridiagonal T, or ``low`` if that is more, by bisection.

    A number s is above the radius just if sI − T and sI + T have positive pivots.

    Parameters
    ----------
    diagonal, off_squares : (q,), as ``_tridiagonal`` gives them
    """
    high = 4.0  # the scaled error has a Frobenius norm under 2
    while low < (low + high) / 2 < high:
        s = (low + high) / 2
        minus = plus = 1.0
        for k in range(diagonal.size):
            minus = s - diagonal[k] - off_squares[k] / minus
            plus = s + diagonal[k] - off_squares[k] / plus
            if minus <= 0.0 or plus <= 0.0:
                break
        if minus <= 0.0 or plus <= 0.0:
            low = s
        else:
            high = s
    return low
