"""Linear systems in a positive definite matrix with a unit diagonal."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from .._base.aliases import Array
from .._base.slices import strips
from .structured import Structured

_DENSE_LIMIT = 500
_LEAST_DIAGONAL = 1e-3  # in the preconditioner, which must be definite whatever the sparse part is
_TOLERANCE = 1e-13  # of the residual, relative to the right-hand side


def solver(matrix: Structured) -> Callable[[Array], Array]:
    """A function from a vector, or a matrix of columns, to the solution."""
    if matrix.p <= _DENSE_LIMIT:
        return partial(linalg.cho_solve, linalg.cho_factor(matrix.toarray()))
    approximate_inverse = _preconditioner(matrix)

    def solve(b: Array) -> Array:
        columns = b.reshape(matrix.p, b.size // matrix.p)
        sizes = np.maximum(np.abs(columns).max(axis=0), 1e-300)
        x = np.empty(columns.shape)
        for part in strips(sizes.size, matrix.p):
            scaled = np.ascontiguousarray(columns[:, part] / sizes[part])
            x[:, part] = _conjugate_gradients(matrix, approximate_inverse, scaled)
        return (x * sizes).reshape(b.shape)

    return solve


def _conjugate_gradients(
    matrix: Structured, approximate_inverse: Callable[[Array], Array], b: Array
) -> Array:
    """Each column of b has its own iteration, but all share each pass over the matrix."""

    def dots(left: Array, right: Array) -> Array:
        return np.einsum("ij,ij->j", left, right)

    x = np.zeros_like(b)
    residual = b.copy()
    direction = np.zeros_like(b)
    small_enough = _TOLERANCE**2 * dots(b, b)
    previous = np.ones(b.shape[1])
    for _ in range(100 * matrix.p):
        is_open = dots(residual, residual) > small_enough
        if not is_open.any():
            return x
        preconditioned = approximate_inverse(residual)
        current = np.where(is_open, dots(residual, preconditioned), 1.0)
        direction *= is_open * current / previous
        direction += preconditioned
        product = matrix @ direction
        step = is_open * current / np.where(is_open, dots(direction, product), 1.0)
        x += step * direction
        residual -= step * product
        previous = current
    raise ValueError(
        "The estimate is too near singular to solve. Use fit.positive_definite() first."
    )


def _preconditioner(matrix: Structured) -> Callable[[Array], Array]:
    """The inverse of the low-rank part plus the sparse part's diagonal, by Woodbury's identity."""
    diagonal = np.maximum(matrix.sparse.diagonal(), _LEAST_DIAGONAL)[:, None]
    scaled = matrix.loadings / diagonal
    core = np.linalg.inv(np.eye(matrix.rank) + matrix.loadings.T @ scaled)

    def apply(x: Array) -> Array:
        return x / diagonal - scaled @ (core @ (scaled.T @ x))

    return apply
