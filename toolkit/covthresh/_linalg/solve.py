"""Linear systems in a positive definite matrix with a unit diagonal."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from .._base.aliases import Array
from .structured import Structured

_DENSE_LIMIT = 500
_LEAST_DIAGONAL = 1e-3  # in the preconditioner, which must be definite whatever the sparse part is


def solver(matrix: Structured) -> Callable[[Array], Array]:
    """A function from a vector, or a matrix of columns, to the solution."""
    if matrix.p <= _DENSE_LIMIT:
        return partial(linalg.cho_solve, linalg.cho_factor(matrix.toarray()))
    operator = matrix.operator()
    approximate_inverse = _preconditioner(matrix)

    def solve(b: Array) -> Array:
        size = np.abs(b).max() or 1.0
        x, unfinished = cg(
            operator, b / size, rtol=1e-13, maxiter=100 * matrix.p, M=approximate_inverse
        )
        if unfinished:
            raise ValueError(
                "The estimate is too near singular to solve. Use fit.positive_definite() first."
            )
        return size * x

    return lambda b: np.apply_along_axis(solve, 0, b) if b.size else b


def _preconditioner(matrix: Structured) -> LinearOperator:
    """The inverse of the low-rank part plus the sparse part's diagonal, by Woodbury's identity."""
    diagonal = np.maximum(matrix.sparse.diagonal(), _LEAST_DIAGONAL)
    scaled = matrix.loadings / diagonal[:, None]
    core = np.linalg.inv(np.eye(matrix.rank) + matrix.loadings.T @ scaled)

    def apply(x: Array) -> Array:
        return x / diagonal - scaled @ (core @ (x @ scaled))

    return LinearOperator(matrix.sparse.shape, apply, dtype=np.float64)
