"""Two ways to make an estimate positive definite."""

import math
from collections.abc import Callable

import numpy as np
import scipy  # loads scipy.optimize on first use
from scipy import sparse
from scipy.sparse import csr_array

from .._base.aliases import Array
from .._base.memory import require_memory
from .._linalg.components import batches, component_labels, dense_blocks, from_blocks
from .._linalg.spectrum import extreme_eigenvalues
from .._linalg.structured import Structured

Repair = Callable[[Structured, float], Structured]

_ENOUGH = 1 - 1e-6  # of ε, so that a repaired estimate is not repaired again
_MOST_STEPS = 100


def fixed_support(matrix: Structured, epsilon: float) -> Structured:
    """FSPD: α·matrix + (1 − α)μI with smallest eigenvalue ε, or the matrix if it has that."""
    _, high, low = extreme_eigenvalues(matrix)
    if low >= epsilon * _ENOUGH:
        return matrix
    mean = matrix.diagonal().mean()
    variance = max(0.0, matrix.sum_of_squares() / matrix.p - mean**2)
    mu = max((low + high) / 2, mean + variance / (mean - low)) if mean > low else mean
    if mu <= epsilon:
        raise ValueError(
            f"epsilon = {epsilon:g} is too large for eigenvalues of at most {high:g}: no pair "
            f"would be left. Use one well below {mu:g}."
        )
    alpha = 1 - (epsilon - low) / (mu - low)
    shrunk = alpha * matrix.sparse + (1 - alpha) * mu * sparse.eye_array(matrix.p, format="csr")
    return Structured(shrunk, math.sqrt(alpha) * matrix.loadings)


def nearest(matrix: Structured, epsilon: float) -> Structured:
    """The nearest matrix with the same diagonal and no eigenvalue under ε."""
    if extreme_eigenvalues(matrix).lower_bound >= epsilon * _ENOUGH:
        return matrix
    least = matrix.diagonal().min()
    if least <= epsilon:
        raise ValueError(
            f"epsilon = {epsilon:g} must be under the smallest variance, {least:g}, which this "
            'repair keeps. Use a smaller one, or on="correlation".'
        )
    whole = matrix.tocsr()
    parts = []
    for members in batches(component_labels(whole)):
        size = members.shape[1]
        require_memory(
            f"The nearest repair of {size:,} connected variables",
            100 * size * members.size,
            'Use method="fspd", or ct.blend, which is always positive definite.',
        )
        blocks = dense_blocks(whole, members)
        for k in np.flatnonzero(np.linalg.eigvalsh(blocks)[:, 0] < epsilon):
            blocks[k] = _nearest_dense(blocks[k], epsilon)
        parts.append((members, blocks))
    repaired = from_blocks(parts, matrix.p)
    if matrix.rank:
        repaired = csr_array(repaired - matrix.loadings @ matrix.loadings.T)
    return Structured(repaired, matrix.loadings)


def _nearest_dense(matrix: Array, epsilon: float) -> Array:
    """It is (matrix − εI + diag y)₊ + εI, for the y that minimises a smooth dual (Malick, 2004)."""
    unit = matrix.diagonal().mean()
    shifted = (matrix - epsilon * np.eye(len(matrix))) / unit
    wanted = shifted.diagonal()

    def positive_root(y: Array) -> tuple[Array, float]:
        values, vectors = np.linalg.eigh(shifted + np.diag(y))
        kept = values > 0
        return vectors[:, kept] * np.sqrt(values[kept]), values[kept] @ values[kept]

    def dual(y: Array) -> tuple[float, Array]:
        root, square = positive_root(y)
        return square / 2 - wanted @ y, np.vecdot(root, root) - wanted

    options = {"maxfun": _MOST_STEPS, "gtol": 1e-4, "ftol": 0}
    start = np.zeros(len(matrix))
    root, _ = positive_root(
        scipy.optimize.minimize(dual, start, jac=True, method="L-BFGS-B", options=options).x
    )
    # However far the search got, this makes both the diagonal and the floor exact.
    root *= np.sqrt(unit * wanted / np.maximum(np.vecdot(root, root), 1e-300))[:, None]
    result = root @ root.T
    np.fill_diagonal(result, matrix.diagonal())
    return result


def on_correlations(repair: Repair, covariance: Structured, epsilon: float) -> Structured:
    """Repair on the correlation scale, and return in the covariance's units."""
    variances = covariance.diagonal()
    constant = variances == 0
    if constant.any():
        unit = 1.0 if constant.all() else variances[~constant].min()
        raised = covariance.sparse + sparse.diags_array(constant * (epsilon * unit), format="csr")
        covariance = Structured(raised, covariance.loadings)
    correlation = covariance.unit_free()
    repaired = repair(correlation, epsilon)
    if repaired is correlation:
        return covariance
    return repaired.rescaled(np.sqrt(covariance.diagonal()))


REPAIRS: dict[str, Repair] = {"fspd": fixed_support, "nearest": nearest}
