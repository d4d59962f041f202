"""One sweep of the graphical lasso, by block coordinate ascent on its dual.

W estimates the correlations S, and stays within the penalty λ of them. For each variable j in turn,
its slopes b on the others solve the lasso, min ½ bᵀWb − sⱼᵀb + λ‖b‖₁, and Wb becomes its row of W.
"""

import math

import numpy as np

from .._base.aliases import Array
from .jit import reduction

_MOST_ROUNDS = 100  # of growing the active set
_MOST_PASSES = 200
_PASSES_TO_A_SOLVE = 20  # coordinate descent crawls on collinear variables, and a solve does not
_FEW = 12  # variables, that may always enter at once
_TINY = 1e-12


@reduction
def _cholesky(A: Array, k: int) -> None:
    """Overwrite the lower triangle of A's leading k × k block with its factor."""
    for i in range(k):
        for j in range(i + 1):
            total = A[i, j]
            for m in range(j):
                total -= A[i, m] * A[j, m]
            A[i, j] = total / A[j, j] if j < i else math.sqrt(max(total, _TINY))


@reduction
def _solve_on_the_support(G: Array, pull: Array, b: Array, penalty: float) -> None:
    """Move the nonzero slopes towards their best values, as far as none changes its sign."""
    support = np.flatnonzero(b)
    k = support.size
    root = np.empty((k, k))
    for i in range(k):
        for j in range(i + 1):
            root[i, j] = G[support[i], support[j]]
    _cholesky(root, k)
    step = np.empty(k)
    for i in range(k):
        total = pull[support[i]] - math.copysign(penalty, b[support[i]])
        for m in range(i):
            total -= root[i, m] * step[m]
        step[i] = total / root[i, i]
    for i in range(k - 1, -1, -1):
        step[i] /= root[i, i]
        for m in range(i):
            step[m] -= root[i, m] * step[i]
    share = 1.0
    for i in range(k):
        if not math.isfinite(step[i]):
            return
        if step[i] * b[support[i]] < 0:
            share = min(share, -b[support[i]] / step[i])
    for i in range(k):
        _move(G, pull, b, support[i], share * step[i])


@reduction
def _move(G: Array, pull: Array, b: Array, i: int, step: float) -> None:
    b[i] += step
    for m in range(b.size):
        pull[m] -= step * G[i, m]


@reduction
def _lasso(G: Array, pull: Array, b: Array, penalty: float, tolerance: float) -> None:
    """Coordinate descent. G has a unit diagonal, and ``pull`` is kept at s − Gb."""
    for number in range(1, _MOST_PASSES):
        largest = 0.0
        for i in range(b.size):
            free = pull[i] + b[i]
            step = math.copysign(max(abs(free) - penalty, 0.0), free) - b[i]
            if step != 0.0:
                _move(G, pull, b, i, step)
                largest = max(largest, abs(step))
        if largest < tolerance:
            return
        if number % _PASSES_TO_A_SOLVE == 0:
            _solve_on_the_support(G, pull, b, penalty)


@reduction
def _fit(W: Array, b: Array, active: Array, fitted: Array) -> int:
    """Put Wb in ``fitted``, list the nonzero slopes in ``active``, and return their number."""
    count = 0
    for i in range(b.size):
        fitted[i] = 0.0
        active[count] = i
        count += b[i] != 0.0
    for a in range(count):
        i = active[a]
        slope = b[i]
        for m in range(fitted.size):
            fitted[m] += slope * W[i, m]
    return count


@reduction
def _enter(s: Array, fitted: Array, b: Array, least: float, active: Array, count: int) -> int:
    """Add the variables whose pull exceeds ``least``; of very many, only the stronger."""
    total = count
    strongest = least
    for i in range(b.size):
        pull = abs(s[i] - fitted[i])
        if pull > least and b[i] == 0.0:
            active[total] = i
            total += 1
            strongest = max(strongest, pull)
    if total - count <= max(_FEW, count // 2):
        return total
    for a in range(count, total):
        if abs(s[active[a]] - fitted[active[a]]) >= (least + strongest) / 2:
            active[count] = active[a]
            count += 1
    return count


@reduction
def sweep(
    S: Array, W: Array, slopes: Array, first: int, stop: int, penalty: float, tolerance: float
) -> float:
    """Update the variables from ``first`` to ``stop``, and return the sum of W's squared changes.

    Parameters
    ----------
    S, W : (p, p), with unit diagonals; W is definite, and stays so
    slopes : (p, p), with a row for each variable
    """
    p = len(S)
    active = np.empty(p + 1, np.uint32)
    fitted = np.empty(p)
    change = 0.0
    for j in range(first, stop):
        s, b = S[j], slopes[j]
        for number in range(_MOST_ROUNDS):
            count = _fit(W, b, active, fitted)
            fitted[j] = s[j]  # so that it never enters
            k = _enter(s, fitted, b, penalty + tolerance, active, count)
            if (number and k == count) or number == _MOST_ROUNDS - 1:
                break
            G = np.empty((k, k))
            pull = np.empty(k)
            active_slopes = np.empty(k)
            for a in range(k):
                pull[a] = s[active[a]] - fitted[active[a]]
                active_slopes[a] = b[active[a]]
                for c in range(k):
                    G[a, c] = W[active[a], active[c]]
            _lasso(G, pull, active_slopes, penalty, tolerance)
            for a in range(k):
                b[active[a]] = active_slopes[a]

        explained = 0.0
        for m in range(p):
            explained += b[m] * fitted[m]
        if explained < 1 - _TINY:  # or else W would lose its definiteness
            for m in range(p):
                change += (fitted[m] - W[j, m]) ** 2
                W[j, m] = fitted[m]
            for m in range(p):
                W[m, j] = fitted[m]
    return change
