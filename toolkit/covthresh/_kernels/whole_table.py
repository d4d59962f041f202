"""σ̂, θ̂ and their thresholding on a whole small table, for ``covthresh.kernels``.

A symmetric matrix is *packed* into one vector: its p diagonal entries, and then the pairs above the
diagonal, row by row. A *panel* is ``LANES`` centred variables, with a row for each sample.

X has the shape (n, p), a packed matrix has p + m entries, and m = p (p − 1) / 2 counts the pairs.
"""

import math
from typing import Any

import numpy as np

from .._base.aliases import Array
from .entry import entry
from .jit import kernel
from .lanes import LANES, load, load_first, store, zeros
from .theta import CANCELLED, has_cancelled, standard_error_of, theta_from_sums
from .thresholding import shrink

_ORDINARY = 1e100  # a sum of squares between this and its inverse has a fourth power in range
_EXTREME = 1e300


@kernel
def _centred_panels(X: Array, rows: Array) -> tuple[Array, Array]:
    """Some rows of X less their means, and each variable's unit: 1, unless its size is extreme.

    Returns
    -------
    panels : (⌈p / LANES⌉, rows, LANES)
    unit : (p,)
    """
    n = rows.size
    p = X.shape[1]
    if n < 2:
        raise ValueError("X needs at least two rows.")
    panels = np.empty((-(-p // LANES), n, LANES))
    squares = np.empty(panels.shape[0] * LANES)
    for b in range(panels.shape[0]):
        start = b * LANES
        # Removing one value first makes a constant exactly 0, and keeps digits under a large mean.
        first = load_first(X, (rows[0], start), p - start)
        total = zeros()
        for k in range(n):
            x = load_first(X, (rows[k], start), p - start) - first
            store(panels, (b, k, 0), x)
            total = total + x
        store(squares, (start,), total)
        for j in range(start, start + LANES):
            squares[j] /= n
        mean = load(squares, (start,))
        total = zeros()
        for k in range(n):
            x = load(panels, (b, k, 0)) - mean
            store(panels, (b, k, 0), x)
            total = total + x * x
        store(squares, (start,), total)
    unit = np.ones(p)
    for j in range(p):
        if not 1 / _ORDINARY < squares[j] < _ORDINARY:
            unit[j] = _rescale(panels[j // LANES, :, j % LANES], squares[j])
    return panels, unit


@kernel
def _rescale(x: Array, squares: float) -> float:
    """Divide a variable by a power of two near its length, and return that power."""
    is_constant = True
    for value in x:
        is_constant &= value == 0.0
    if is_constant:
        return 1.0
    if not 1 / _EXTREME < squares < _EXTREME:
        raise ValueError("X has a value that is not finite, or whose square is out of range.")
    unit = math.ldexp(1.0, math.frexp(math.sqrt(squares))[1])
    for k in range(x.size):
        x[k] /= unit
    return unit


@kernel
def _products(panels: Array, p: int) -> Array:
    """Σₖ zₖᵢ zₖⱼ, packed. Only the blocks that reach the upper triangle are multiplied."""
    packed = np.empty(p * (p + 1) // 2)
    strip = np.empty((LANES, panels.shape[0] * LANES))
    filled = p
    for b in range(panels.shape[0]):
        height = min(LANES, p - b * LANES)
        for other in range(b, panels.shape[0]):
            for r in range(0, height, 4):
                _four_rows(panels, np.uint64(b), np.uint64(r), other, strip)
        for r in range(height):
            i = b * LANES + r
            packed[i] = strip[r, i]
            for j in range(p - i - 1):
                packed[np.uint64(filled + j)] = strip[r, np.uint64(i + 1 + j)]
            filled += p - i - 1
    return packed


@kernel
def _four_rows(panels: Array, b: Any, r: Any, other: int, strip: Array) -> None:
    """The products of the variables r to r + 3 of the panel b with all those of another.

    Parameters
    ----------
    strip : (LANES, panels × LANES), gets them in its rows r to r + 3
    """
    r1, r2, r3 = r + np.uint64(1), r + np.uint64(2), r + np.uint64(3)
    sum0, sum1, sum2, sum3 = zeros(), zeros(), zeros(), zeros()
    for k in range(panels.shape[1]):
        y = load(panels, (other, k, 0))
        sum0 = sum0 + panels[b, k, r] * y
        sum1 = sum1 + panels[b, k, r1] * y
        sum2 = sum2 + panels[b, k, r2] * y
        sum3 = sum3 + panels[b, k, r3] * y
    store(strip, (r, other * LANES), sum0)
    store(strip, (r1, other * LANES), sum1)
    store(strip, (r2, other * LANES), sum2)
    store(strip, (r3, other * LANES), sum3)


@kernel
def _undo_units(packed: Array, unit: Array) -> None:
    """Multiply the entry (i, j) by unitᵢ unitⱼ, in place."""
    is_needed = False
    for factor in unit:
        is_needed |= factor != 1.0
    if not is_needed:
        return
    at = unit.size
    for i in range(unit.size):
        packed[i] *= unit[i] * unit[i]
        for j in range(i + 1, unit.size):
            packed[at] *= unit[i] * unit[j]
            at += 1


@entry
def packed_covariance(X: Array, rows: Array) -> Array:
    """σ̂ on some rows of X.

    Parameters
    ----------
    rows : (any,), their positions

    Returns
    -------
    sigma : (p + m,), packed
    """
    panels, unit = _centred_panels(X, rows)
    sigma = _products(panels, X.shape[1])
    for k in range(sigma.size):
        sigma[k] /= rows.size - 1.0
    _undo_units(sigma, unit)
    return sigma


@entry
def packed_moments(X: Array, rows: Array) -> tuple[Array, Array]:
    """σ̂ and its standard error √(θ̂/n) on some rows of X.

    Parameters
    ----------
    rows : (any,), their positions

    Returns
    -------
    sigma, errors : (p + m,), packed
    """
    n = float(rows.size)
    p = X.shape[1]
    panels, unit = _centred_panels(X, rows)
    sigma = _products(panels, p)
    values = panels.reshape(-1)
    for k in range(values.size):
        values[k] *= values[k]
    errors = _products(panels, p)
    has_any_cancelled = False
    for k in range(sigma.size):
        fourth = errors[k]
        sigma[k] /= n - 1.0
        theta = theta_from_sums(fourth, sigma[k], n, 1)
        cancelled = has_cancelled(theta, fourth, n)
        errors[k] = CANCELLED if cancelled else standard_error_of(theta, n)
        has_any_cancelled |= cancelled
    if has_any_cancelled:
        _recompute_cancelled(_centred_panels(X, rows)[0], p, sigma, errors)
    _undo_units(sigma, unit)
    _undo_units(errors, unit)
    return sigma, errors


@kernel
def _recompute_cancelled(panels: Array, p: int, sigma: Array, errors: Array) -> None:
    """From the definition, θ̂ = Σ (xy − σ̂)² / n."""
    n = panels.shape[1]
    pair = p - 1
    for i in range(p):
        for j in range(i, p):
            at = i
            if j > i:
                pair += 1
                at = pair
            if errors[at] == CANCELLED:
                total = 0.0
                for k in range(n):
                    product = panels[i // LANES, k, i % LANES] * panels[j // LANES, k, j % LANES]
                    total += (product - sigma[at]) ** 2
                errors[at] = standard_error_of(total / n, n)


@entry
def symmetric(diagonal: Array, pairs: Array) -> Array:
    """The (p, p) matrix of a packed one's two parts, of shapes (p,) and (m,)."""
    p = diagonal.size
    matrix = np.empty((p, p))
    filled = 0
    for i in range(p):
        for j in range(i):
            matrix[i, j] = matrix[j, i]
        matrix[i, i] = diagonal[i]
        for j in range(p - i - 1):
            matrix[i, np.uint64(i + 1 + j)] = pairs[np.uint64(filled + j)]
        filled += p - i - 1
    return matrix


@entry
def sample_covariance(X: Array) -> Array:
    """σ̂, of shape (p, p)."""
    n, p = X.shape
    sigma = packed_covariance(X, np.arange(n))
    return symmetric(sigma[:p], sigma[p:])


@entry
def sigma_and_theta(X: Array) -> tuple[Array, Array]:
    """σ̂ and θ̂, each of shape (p, p)."""
    n, p = X.shape
    sigma, standard_errors = packed_moments(X, np.arange(n))
    theta = n * standard_errors**2
    return symmetric(sigma[:p], sigma[p:]), symmetric(theta[:p], theta[p:])


@entry
def adaptive_estimate(rule: Any, X: Array, delta: float) -> Array:
    """The estimate, of shape (p, p), with λᵢⱼ = δ √(log p) standard errors."""
    n, p = X.shape
    sigma, lam = packed_moments(X, np.arange(n))
    cutoff = delta * math.sqrt(math.log(p))
    for k in range(lam.size):
        lam[k] *= cutoff
    estimates = np.empty(sigma.size - p)
    shrink(rule, sigma[p:], lam[p:], estimates)
    return symmetric(sigma[:p], estimates)


@entry
def universal_estimate(rule: Any, X: Array, threshold: float) -> Array:
    """The estimate, of shape (p, p), with one λ."""
    n, p = X.shape
    sigma = packed_covariance(X, np.arange(n))
    estimates = np.empty(sigma.size - p)
    shrink(rule, sigma[p:], np.full(estimates.size, threshold), estimates)
    return symmetric(sigma[:p], estimates)
