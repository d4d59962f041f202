"""Extreme eigenvalues of symmetric matrices."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from .._base.aliases import Array
from .components import batches, component_labels, dense_blocks
from .csr import entry_rows
from .iterative import Ends, dominant, ends, fixed_start, lanczos
from .solve import solver
from .structured import Structured

_DENSE_LIMIT = 1000  # LAPACK up to this many rows, and iteration beyond
_DENSE_RADIUS_LIMIT = 500  # the largest eigenvalue alone is quick to iterate for
_MIXED_UNITS = 1e4  # a ratio of variances beyond which rounding can hide the smallest eigenvalue
_SLIGHT = 1e-9
_QUICK_PRODUCTS = 1e9
MOST_FACTORS = 20
_NEGLIGIBLE = 1e-13
_ROUNDING = 1e-14  # of LAPACK's eigenvalues, relative to the largest


def _dense_ends(blocks: np.ndarray) -> Ends:
    values = np.linalg.eigvalsh(blocks)
    lower_bounds = values[..., 0] - _ROUNDING * np.abs(values).max(axis=-1)
    return Ends(values.min(), values.max(), lower_bounds.min())


def _large_ends(matrix: Structured) -> Ends:
    unit = 2.0 ** (np.frexp(np.abs(matrix.diagonal()).max())[1] // 2)  # keeps squares in range
    return Ends(*(unit**2 * np.array(ends(matrix.rescaled(np.full(matrix.p, 1 / unit))))))


def _ends_of_parts(matrix: Structured) -> Iterator[Ends]:
    if matrix.rank:
        yield _dense_ends(matrix.toarray()) if matrix.p <= _DENSE_LIMIT else _large_ends(matrix)
        return
    for members in batches(component_labels(matrix.sparse)):
        if members.shape[1] <= _DENSE_LIMIT:
            yield _dense_ends(dense_blocks(matrix.sparse, members))
        else:
            yield from (_large_ends(matrix.subset(chosen)) for chosen in members)


def extreme_eigenvalues(matrix: Structured) -> Ends:
    """Found in each connected component apart, so that a large one blurs no other's small one."""
    low, high, lower_bound = np.array(list(_ends_of_parts(matrix))).T
    return Ends(float(low.min()), float(high.max()), float(lower_bound.min()))


def is_definite(unit_free: Structured) -> bool:
    """Whether a matrix with a unit diagonal is certainly positive definite.

    The low-rank part only raises eigenvalues, so the sparse part alone often settles it.
    """
    large = unit_free.rank and unit_free.p > _DENSE_LIMIT
    if large and extreme_eigenvalues(Structured.of(unit_free.sparse)).lower_bound > _ROUNDING:
        return True
    return extreme_eigenvalues(unit_free).lower_bound > 0


def is_plainly_indefinite(covariance: Structured) -> bool:
    """Whether an eigenvalue is negative. In a large matrix the search may miss a slight case."""
    if covariance.p <= _DENSE_LIMIT:
        return extreme_eigenvalues(covariance.unit_free()).low < -_SLIGHT
    deviations = np.sqrt(covariance.diagonal())
    factors = 1 / np.where(deviations > 0, deviations, 1.0)
    steps = int(np.clip(_QUICK_PRODUCTS / (covariance.sparse.nnz + covariance.p), 20, 1000))
    start = fixed_start(covariance.p)
    found = lanczos(lambda x: factors * (covariance @ (factors * x)), start, steps, under=-_SLIGHT)
    return bool(found.low < -_SLIGHT)


def spectral_radius(matrix: csr_array) -> float:
    """The largest size of an eigenvalue, for a symmetric matrix."""
    rows = entry_rows(matrix)
    coupled = np.zeros(matrix.shape[0], bool)
    coupled[rows[rows != matrix.indices]] = True
    alone = np.abs(matrix.diagonal()[~coupled]).max(initial=0.0)  # each is its own eigenvalue
    if matrix.shape[0] <= _DENSE_RADIUS_LIMIT:
        core = matrix.toarray()[coupled][:, coupled]
    else:
        core = matrix[coupled][:, coupled]
        if core.shape[0] > _DENSE_RADIUS_LIMIT:
            bound = abs(core).sum(axis=0).max()
            return float(max(alone, bound * abs(dominant(core / bound))))
        core = core.toarray()
    return float(np.abs(np.linalg.eigvalsh(core)).max(initial=alone))


def smallest_eigenvalue(covariance: Structured) -> float:
    """The smallest eigenvalue, with the right sign even for columns in very different units."""
    variances = covariance.diagonal()
    if not variances.all():
        varying = np.flatnonzero(variances)
        return min(0.0, smallest_eigenvalue(covariance.subset(varying))) if varying.size else 0.0
    if variances.max() / _MIXED_UNITS <= variances.min():
        return extreme_eigenvalues(covariance).low
    correlation = covariance.unit_free()
    unit_free = extreme_eigenvalues(correlation).low
    if unit_free < 1e-8:  # Ostrowski's theorem gives a bound that has the right sign
        return min(extreme_eigenvalues(covariance).low, unit_free * float(variances.min()))
    # The largest eigenvalue of the inverse is accurate, because the solves are free of units.
    weights = np.sqrt(variances.min()) / np.sqrt(variances)
    solve = solver(correlation)
    shape = covariance.sparse.shape
    inverse = LinearOperator(shape, lambda x: weights * solve(weights * x), dtype=np.float64)
    return float(variances.min()) / dominant(inverse)


def count_factors(eigenvalues: Array, size: int) -> int:
    """Ahn and Horenstein's choice: where the ratio of consecutive eigenvalues is largest."""
    most = min(MOST_FACTORS, eigenvalues.size // 2)
    if most == 0 or eigenvalues[0] == 0:
        return 0
    leading = np.append(eigenvalues.sum() / math.log(size), eigenvalues[: most + 1])
    leading = np.maximum(leading, _NEGLIGIBLE * eigenvalues[0])
    return int(np.argmax(leading[:-1] / leading[1:]))
