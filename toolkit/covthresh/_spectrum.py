"""Extreme eigenvalues of sparse symmetric matrices, and the repair built on them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse import linalg as sparse_linalg

from ._matrices import entry_rows, rescaled, to_correlation
from ._typing import Array

_DENSE_LIMIT = 500  # LAPACK up to this many rows, and Lanczos beyond
_MIXED_UNITS = 1e4  # a ratio of variances beyond which rounding can hide the smallest eigenvalue


def _largest(operator: Any) -> float:
    """The eigenvalue of largest size, by Lanczos, from a fixed start so that the answer repeats."""
    start = np.random.default_rng(0).standard_normal(operator.shape[0])
    solve = partial(
        sparse_linalg.eigsh,
        operator,
        1,
        v0=start,
        ncv=min(40, start.size),
        return_eigenvectors=False,
    )
    try:
        return float(solve(tol=1e-10, maxiter=30)[0])
    except sparse_linalg.ArpackNoConvergence:
        # The top eigenvalues crowd together, as in a long band. Any of them is then close enough.
        return float(solve(tol=1e-5)[0])


def _both_ends(matrix: csr_array) -> list[float]:
    # Shifted, each end is the largest in turn, and ARPACK's relative tolerance is safe near 0.
    identity = sparse.eye_array(matrix.shape[0], format="csr")
    return [sign * (_largest(identity + sign * matrix) - 1) for sign in (-1, 1)]


def _eigenvalues(matrix: csr_array, iterate: Callable[[csr_array], list[float]]) -> Array:
    """All that are cheap, and those that ``iterate`` finds in the rest, scaled to norm ≤ 1."""
    rows = entry_rows(matrix)
    coupled = np.zeros(matrix.shape[0], bool)
    coupled[rows[rows != matrix.indices]] = True
    alone = matrix.diagonal()[~coupled]  # a row without pairs is its own eigenvector
    core = (matrix.toarray() if matrix.shape[0] <= _DENSE_LIMIT else matrix)[coupled][:, coupled]
    if core.shape[0] <= _DENSE_LIMIT:
        return np.append(
            alone, np.linalg.eigvalsh(core.toarray() if sparse.issparse(core) else core)
        )
    bound = abs(core).sum(axis=0).max()
    return np.append(alone, bound * np.array(iterate(core / bound)))


def extreme_eigenvalues(matrix: csr_array) -> tuple[float, float]:
    """The smallest and the largest eigenvalue."""
    values = _eigenvalues(matrix, _both_ends)
    return float(values.min()), float(values.max())


def spectral_radius(matrix: csr_array) -> float:
    return float(np.abs(_eigenvalues(matrix, lambda core: [_largest(core)])).max())


def smallest_eigenvalue(covariance: csr_array) -> float:
    """The smallest eigenvalue, with the right sign even for columns in very different units."""
    variances = covariance.diagonal()
    if not variances.all():
        varying = variances > 0
        rest = covariance[varying][:, varying]
        return min(0.0, smallest_eigenvalue(rest)) if varying.any() else 0.0
    if variances.max() / _MIXED_UNITS <= variances.min():
        return extreme_eigenvalues(covariance)[0]
    correlation = to_correlation(covariance)
    unit_free = extreme_eigenvalues(correlation)[0]
    if unit_free < 1e-8:  # Ostrowski's theorem gives a bound that has the right sign
        return min(extreme_eigenvalues(covariance)[0], unit_free * float(variances.min()))
    # The largest eigenvalue of the inverse is accurate, because the solves are free of units.
    weights = np.sqrt(variances.min()) / np.sqrt(variances)
    inverse = sparse_linalg.LinearOperator(
        covariance.shape,
        lambda x: weights * sparse_linalg.cg(correlation, weights * x, rtol=1e-12)[0],
        dtype=np.float64,
    )
    return float(variances.min()) / _largest(inverse)


def repair(matrix: csr_array, epsilon: float) -> csr_array:
    """FSPD: α·matrix + (1 − α)μI with smallest eigenvalue ε, or the matrix if it has that."""
    low, high = extreme_eigenvalues(matrix)
    if low >= epsilon * (1 - 1e-6):
        return matrix
    p = matrix.shape[0]
    mean = matrix.trace() / p
    variance = max(0.0, matrix.data @ matrix.data / p - mean**2)
    mu = max((low + high) / 2, mean + variance / (mean - low)) if mean > low else mean
    if mu <= epsilon:
        raise ValueError(
            f"epsilon = {epsilon:g} is too large for eigenvalues of at most {high:g}: no pair "
            f"would be left. Use one well below {mu:g}."
        )
    alpha = 1 - (epsilon - low) / (mu - low)
    return alpha * matrix + (1 - alpha) * mu * sparse.eye_array(p, format="csr")


def repair_correlation(covariance: csr_array, epsilon: float) -> csr_array:
    """FSPD on the correlation scale, returned in the covariance's units."""
    variances = covariance.diagonal()
    constant = variances == 0
    if constant.any():
        unit = 1.0 if constant.all() else variances[~constant].min()
        covariance = covariance + sparse.diags_array(constant * (epsilon * unit), format="csr")
    correlation = to_correlation(covariance)
    repaired = repair(correlation, epsilon)
    if repaired is correlation:
        return covariance
    return rescaled(repaired, np.sqrt(covariance.diagonal()))
