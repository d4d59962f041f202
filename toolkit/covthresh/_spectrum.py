"""Extreme eigenvalues of sparse symmetric matrices, and the repair built on them."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse import linalg as sparse_linalg

from ._matrices import entry_rows, rescaled, to_correlation

_DENSE_LIMIT = 500  # LAPACK up to this many rows, and Lanczos beyond
_MIXED_UNITS = 1e4  # a ratio of variances beyond which rounding can hide the smallest eigenvalue


def _largest(operator: Any) -> float:
    """By Lanczos, from a fixed start so that the answer repeats."""
    start = np.random.default_rng(0).standard_normal(operator.shape[0])
    options = {"k": 1, "which": "LA", "v0": start, "ncv": min(40, start.size), "return_eigenvectors": False}
    try:
        return float(sparse_linalg.eigsh(operator, tol=1e-10, maxiter=30, **options)[0])
    except sparse_linalg.ArpackNoConvergence:
        # The top eigenvalues crowd together, as in a long band. Any of them is then close enough.
        return float(sparse_linalg.eigsh(operator, tol=1e-5, **options)[0])


def extreme_eigenvalues(matrix: csr_array) -> tuple[float, float]:
    """The smallest and the largest eigenvalue."""
    rows = entry_rows(matrix)
    coupled = np.zeros(matrix.shape[0], bool)
    coupled[rows[rows != matrix.indices]] = True
    values = matrix.diagonal()[~coupled].tolist()  # a row without pairs is its own eigenvector
    if matrix.shape[0] <= _DENSE_LIMIT:
        values += np.linalg.eigvalsh(matrix.toarray()[coupled][:, coupled]).tolist()
    elif (core := matrix[coupled][:, coupled]).shape[0] <= _DENSE_LIMIT:
        values += np.linalg.eigvalsh(core.toarray()).tolist()
    else:
        # ARPACK's tolerance is relative, so shift the eigenvalue that we want away from 0.
        bound = float(abs(core).sum(axis=0).max())
        identity = sparse.eye_array(core.shape[0], format="csr")
        values += [sign * bound * (_largest(identity + sign / bound * core) - 1) for sign in (-1, 1)]
    return min(values), max(values)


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
    """FSPD: α·matrix + (1 − α)μI with smallest eigenvalue ε, or the matrix itself if it has that."""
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
