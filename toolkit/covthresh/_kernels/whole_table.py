"""σ̂, θ̂ and the cross-validation risk of a whole small table, for ``covthresh.kernels``.

A symmetric matrix is *packed* into one vector: its p diagonal entries, and then the pairs above the
diagonal, row by row. A *panel* is ``LANES`` centred variables, with a row for each sample.
"""

import math
from typing import Any

import numpy as np

from .._base.aliases import Array
from .jit import for_any_rule, kernel
from .lanes import LANES, load, load_first, store, sum_of, zeros
from .theta import CANCELLED, has_cancelled, standard_error_of, theta_from_sums
from .thresholding import shrunk

_ORDINARY = 1e100  # a sum of squares between this and its inverse has a fourth power in range
_EXTREME = 1e300
_CELLS = 1024


@kernel
def _centred_panels(X: Array, rows: Array) -> tuple[Array, Array]:
    """Some rows of X less their means, and each variable's unit: 1, unless its size is extreme."""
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
    """The products of the variables r to r + 3 of the panel b with all those of another."""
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
def _to_own_units(packed: Array, unit: Array) -> None:
    is_needed = False
    for own in unit:
        is_needed |= own != 1.0
    if not is_needed:
        return
    at = unit.size
    for i in range(unit.size):
        packed[i] *= unit[i] * unit[i]
        for j in range(i + 1, unit.size):
            packed[at] *= unit[i] * unit[j]
            at += 1


@kernel
def packed_covariance(X: Array, rows: Array) -> Array:
    """σ̂ on some rows of X, packed."""
    panels, unit = _centred_panels(X, rows)
    sigma = _products(panels, X.shape[1])
    for k in range(sigma.size):
        sigma[k] /= rows.size - 1.0
    _to_own_units(sigma, unit)
    return sigma


@kernel
def packed_moments(X: Array, rows: Array) -> tuple[Array, Array]:
    """σ̂ and its standard error √(θ̂/n) on some rows of X, both packed."""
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
    _to_own_units(sigma, unit)
    _to_own_units(errors, unit)
    return sigma, errors


@kernel
def _recompute_cancelled(panels: Array, p: int, sigma: Array, errors: Array) -> None:
    """From the definition, θ̂ = Σ (xy − σ̂)² / n."""
    n = panels.shape[1]
    pair = p - 1
    for i in range(p):
        for j in range(i, p):
            pair += j > i
            at = pair if j > i else i
            if errors[at] == CANCELLED:
                total = 0.0
                for k in range(n):
                    product = panels[i // LANES, k, i % LANES] * panels[j // LANES, k, j % LANES]
                    total += (product - sigma[at]) ** 2
                errors[at] = standard_error_of(total / n, n)


@kernel
def symmetric(diagonal: Array, pairs: Array) -> Array:
    """The p × p matrix of the two parts of a packed one."""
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


@kernel
def rising_cutoffs(grid: Array, p: int) -> tuple[Array, Array]:
    """The order of the grid, and in that order, each δ √(log p)."""
    order = np.argsort(grid)
    return order, grid[order] * math.sqrt(math.log(p))


@kernel
def distinct_folds(fold_of: Array, n: int) -> Array:
    if fold_of.size != n or (fold_of != np.floor(fold_of)).any():
        raise ValueError("fold_of must hold a whole number for each row of X.")
    return np.unique(fold_of)


@kernel
def _bins(sigma: Array, errors: Array, cutoffs: Array) -> Array:
    """For each pair, how many of the rising cutoffs its t = |σ̂| / error exceeds."""
    density = _CELLS / max(cutoffs[-1], 1 / _EXTREME)
    under_cell = np.empty(_CELLS + 1, np.uint32)
    count = 0
    for cell in range(_CELLS + 1):
        while count < cutoffs.size and cutoffs[count] * density < cell - 0.001:
            count += 1
        under_cell[cell] = count
    t = np.empty(sigma.size)
    for k in range(t.size):
        t[k] = abs(sigma[k]) / errors[k] if sigma[k] != 0.0 else 0.0
    bins = np.empty(t.size, np.uint32)
    for k in range(t.size):
        count = under_cell[np.uint32(min(t[k] * density, _CELLS))]
        while count < cutoffs.size and cutoffs[np.uint32(count)] < t[k]:
            count += 1
        bins[k] = count
    return bins


@kernel
def _by_rising_t(sigma: Array, errors: Array, target: Array, cutoffs: Array) -> tuple[Array, Array]:
    """The three vectors in the order of their bins; and where each cutoff's survivors start."""
    bins = _bins(sigma, errors, cutoffs)
    ends = np.zeros(cutoffs.size + 2, np.uint64)
    for own in bins:
        ends[own + np.uint32(1)] += np.uint64(1)
    for k in range(1, ends.size):
        ends[k] += ends[k - 1]
    ordered = np.empty((3, sigma.size))
    for k in range(sigma.size):
        at = ends[bins[k]]
        ends[bins[k]] = at + np.uint64(1)
        ordered[0, at] = sigma[k]
        ordered[1, at] = errors[k]
        ordered[2, at] = target[k]
    return ordered, ends


@kernel
def _dot(x: Array, y: Array) -> float:
    """Σ xy, in an order that depends on nothing but the length."""
    total = zeros()
    for k in range(0, x.size, LANES):
        total = total + load_first(x, (k,), x.size - k) * load_first(y, (k,), x.size - k)
    return sum_of(total)


@kernel
def prepare_fold(
    X: Array, fold_of: Array, fold: float, cutoffs: Array
) -> tuple[float, Array, Array]:
    """The squared error when no pair is kept; and the pairs, as ``_by_rising_t`` gives them."""
    p = X.shape[1]
    train = np.flatnonzero(fold_of != fold)
    validation = np.flatnonzero(fold_of == fold)
    if min(train.size, validation.size) < 2:
        raise ValueError("Each fold needs two rows of its own, and two outside it.")
    sigma, errors = packed_moments(X, train)
    target = packed_covariance(X, validation)
    error_of_zero = 2 * _dot(target[p:], target[p:])
    largest = 0.0
    for i in range(p):
        error_of_zero += (sigma[i] - target[i]) ** 2
        largest = max(largest, sigma[i], target[i])
    if largest and not 1e-140 < largest < 1e140:
        raise ValueError("The risk is in the fourth power of X's units, which is out of range.")
    pairs, starts = _by_rising_t(sigma[p:], errors[p:], target[p:], cutoffs)
    return error_of_zero, pairs, starts


@for_any_rule
def risk_curve(rule: Any, X: Array, grid: Array, fold_of: Array) -> Array:
    """The mean over the folds of the squared error, at each δ of the grid.

    A pair that is kept adds 2e (e − 2v) to the error of keeping none, where e estimates the target
    v. Only those pairs are visited, so levels that keep the same ones tie exactly.
    """
    order, cutoffs = rising_cutoffs(grid, X.shape[1])
    folds = distinct_folds(fold_of, X.shape[0])
    estimates = np.empty(X.shape[1] * (X.shape[1] - 1) // 2)
    excess = np.empty(estimates.size)
    risks = np.zeros(grid.size)
    for fold in folds:
        error_of_zero, pairs, starts = prepare_fold(X, fold_of, fold, cutoffs)
        for level, cutoff in enumerate(cutoffs):
            start = starts[level]
            count = estimates.size - np.int64(start)
            for k in range(count):
                at = start + np.uint64(k)
                estimates[k] = shrunk(rule, pairs[0, at], cutoff * pairs[1, at])
                excess[k] = estimates[k] - 2 * pairs[2, at]
            gain = 2 * _dot(estimates[:count], excess[:count])
            risks[order[level]] += (error_of_zero + gain) / folds.size
    return risks
