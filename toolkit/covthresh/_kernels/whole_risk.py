"""The cross-validation risk of a whole small table, for ``covthresh.kernels``.

X has the shape (n, p), and matrices are packed, as in ``whole_table``. ``moments`` is None, or a
user's compiled function from some rows to σ̂ and θ̂.
"""

import math
from typing import Any

import numpy as np

from .._base.aliases import Array
from .entry import entry
from .jit import kernel
from .lanes import LANES, load_first, sum_of, zeros
from .thresholding import shrunk
from .whole_table import packed_covariance, packed_moments

_CELLS = 1024  # of a table that gives each t a bin to start from
_TINY = 1e-300


@entry
def risk_by_folds(rule: Any, moments: Any, X: Array, grid: Array, fold_of: Array) -> Array:
    """The mean of ``split_errors`` when each fold is held out in turn.

    Parameters
    ----------
    fold_of : (n,), each row's fold
    """
    folds = _distinct_folds(fold_of, len(X))
    risks = np.zeros(grid.size)
    for fold in folds:
        train, validation = rows_outside_and_inside(fold_of, fold)
        errors = split_errors(rule, moments, X, grid, train, validation)
        for level in range(grid.size):
            risks[level] += errors[level] / folds.size
    return risks


@entry
def split_errors(
    rule: Any, moments: Any, X: Array, grid: Array, train: Array, validation: Array
) -> Array:
    """‖the training rows' estimate − the validation rows' σ̂‖²_F, at each δ of the grid.

    A pair that is kept adds 2e (e − 2v) to the error of keeping none, where e estimates the target
    v. Only those pairs are visited, so levels that keep the same ones tie exactly.

    Parameters
    ----------
    grid : (levels,), in any order
    train, validation : (any,), the positions of rows
    """
    if shrunk(rule, 0.5, 1.0) != 0 or shrunk(rule, -0.99, 1.0) != 0:
        raise ValueError("A rule must be 0 wherever |z| ≤ lam.")
    if min(train.size, validation.size) < 2:
        raise ValueError("Each fold needs two rows of its own, and two outside it.")
    p = X.shape[1]
    if moments is None:
        sigma, errors = packed_moments(X, train)
        target = packed_covariance(X, validation)
    else:
        sigma, errors = _users_moments(moments, X, train)
        target, _ = _users_moments(moments, X, validation)
    order, cutoffs = _rising_cutoffs(grid, p)
    error_of_zero, pairs, starts = _prepare_split(sigma, errors, target, p, cutoffs)

    estimates = np.empty(sigma.size - p)
    excess = np.empty(estimates.size)
    squared_errors = np.empty(grid.size)
    for level, cutoff in enumerate(cutoffs):
        start = starts[level]
        count = estimates.size - np.int64(start)
        for k in range(count):
            at = start + np.uint64(k)
            estimates[k] = shrunk(rule, pairs[0, at], cutoff * pairs[1, at])
            excess[k] = estimates[k] - 2 * pairs[2, at]
        gain = 2 * _dot(estimates[:count], excess[:count])
        squared_errors[order[level]] = error_of_zero + gain
    return squared_errors


@entry
def rows_outside_and_inside(fold_of: Array, fold: float) -> tuple[Array, Array]:
    """The positions of one fold's training rows, and of its validation rows."""
    return np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold)


@entry
def _distinct_folds(fold_of: Array, n: int) -> Array:
    if fold_of.size != n or (fold_of != np.floor(fold_of)).any():
        raise ValueError("fold_of must hold a whole number for each row of X.")
    return np.unique(fold_of)


@entry
def _rising_cutoffs(grid: Array, p: int) -> tuple[Array, Array]:
    """The order of the grid, and in that order, each δ √(log p)."""
    order = np.argsort(grid)
    return order, grid[order] * math.sqrt(math.log(p))


@entry
def _users_moments(moments: Any, X: Array, rows: Array) -> tuple[Array, Array]:
    """As ``packed_moments``, by the user's function."""
    sigma, theta = moments(_copy_of_rows(X, rows))
    return _checked_and_packed(sigma, theta, rows.size, X.shape[1])


@entry
def _copy_of_rows(X: Array, rows: Array) -> Array:
    return X[rows]


@entry
def _checked_and_packed(sigma: Array, theta: Array, n: int, p: int) -> tuple[Array, Array]:
    if sigma.shape != (p, p) or theta.shape != (p, p):
        raise ValueError("moments must return sigma and theta, each of shape (p, p).")
    packed = np.empty(p * (p + 1) // 2)
    errors = np.zeros(packed.size)
    at = p
    for i in range(p):
        packed[i] = sigma[i, i]
        for j in range(i + 1, p):
            packed[at] = sigma[i, j]
            errors[at] = np.sqrt(theta[i, j] / n)
            at += 1
    for k in range(packed.size):
        if not (math.isfinite(packed[k]) and math.isfinite(errors[k])):
            raise ValueError("moments must return a finite sigma, and a finite theta ≥ 0.")
    return packed, errors


@entry
def _prepare_split(
    sigma: Array, errors: Array, target: Array, p: int, cutoffs: Array
) -> tuple[float, Array, Array]:
    """The squared error when no pair is kept; and the pairs, as ``_by_rising_t`` gives them."""
    error_of_zero = 2 * _dot(target[p:], target[p:])
    largest = 0.0
    for i in range(p):
        error_of_zero += (sigma[i] - target[i]) ** 2
        largest = max(largest, sigma[i], target[i])
    if largest and not 1e-140 < largest < 1e140:
        raise ValueError("The risk is in the fourth power of X's units, which is out of range.")
    pairs, starts = _by_rising_t(sigma[p:], errors[p:], target[p:], cutoffs)
    return error_of_zero, pairs, starts


@kernel
def _bins(sigma: Array, errors: Array, cutoffs: Array) -> Array:
    """For each pair, how many of the rising cutoffs its t = |σ̂| / error exceeds."""
    density = _CELLS / max(cutoffs[-1], _TINY)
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
    """Sort the pairs by their bins.

    Parameters
    ----------
    sigma, errors, target : (m,)

    Returns
    -------
    ordered : (3, m), those three in that order
    starts : (levels + 2,), where each cutoff's survivors start
    """
    bins = _bins(sigma, errors, cutoffs)
    ends = np.zeros(cutoffs.size + 2, np.uint64)
    for number in bins:
        ends[number + np.uint32(1)] += np.uint64(1)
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
