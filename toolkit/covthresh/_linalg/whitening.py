"""The log determinant of a large definite matrix, and a root of it, with no p × p array.

The matrix C = S + LLᵀ has a unit diagonal. Cut S into pieces, whose blocks B can be factorised.
Then M = B + LLᵀ has a root R that is quick to apply, and A = R⁻¹CR⁻ᵀ is near the identity. So a
short polynomial in A gives its logarithm, and its square root.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import lapack
from scipy.sparse import csr_array, diags_array

from .._base.aliases import Array
from .._base.memory import available_bytes
from .._base.slices import strips
from .components import (
    batches,
    between_groups,
    component_labels,
    dense_blocks,
    piece_size,
    pieces,
)
from .csr import times
from .iterative import fixed_start, lanczos
from .structured import Structured

DENSE_LIMIT = 2000  # variables, up to which a Cholesky factor of the whole serves

_DENSE_LEAD = 300_000  # p³ over the nonzeros, at which the two ways take about as long
_DENSE_GROWTH = 40  # p² over the nonzeros, past which a dense array would dwarf the matrix
_LEAST_PIECE = 128
_LARGEST_PIECE = 1500
_LEAST_EIGENVALUE = 1e-3  # of a block that has no factor as it stands
_POLYNOMIAL_ERROR = 1e-4
_MOST_DEGREE = 4096
_PROBES = 16  # at a time
_STANDARD_ERROR = 2e-4  # of the log determinant, for each variable


def _is_quicker_dense(matrix: Structured) -> bool:
    """Whether a Cholesky factor of the whole fits, and costs less than the usual products."""
    p = matrix.p
    if p <= DENSE_LIMIT:
        return True
    is_quicker = p**3 < _DENSE_LEAD * matrix.sparse.nnz
    is_nearly_dense = p**2 < _DENSE_GROWTH * matrix.sparse.nnz
    return is_quicker and is_nearly_dense and 24 * p**2 < available_bytes()


def log_determinant(matrix: Structured) -> float:
    """log det C. For a large matrix, part of it is estimated from random probes."""
    if _is_quicker_dense(matrix):
        return float(2 * np.log(np.linalg.cholesky(matrix.toarray()).diagonal()).sum())
    whitened = _Whitened(matrix)
    if not whitened.rest.nnz:
        return whitened.log_determinant
    # log det A = E zᵀ log(A) z for random signs z. Its first-order term has a known mean, and
    # most of the noise, so it is taken out.
    logarithm = whitened.function(np.log)
    rng = np.random.default_rng(0)
    draws = np.empty(0)
    while not draws.size or draws.std() / math.sqrt(draws.size) > _STANDARD_ERROR * matrix.p:
        z = rng.choice([-1.0, 1.0], (matrix.p, _PROBES))
        draws = np.append(draws, np.sum(z * (logarithm(z) - whitened.first_order(z)), axis=0))
    return float(whitened.log_determinant + whitened.first_order_trace + draws.mean())


def times_root(matrix: Structured, z: Array) -> Array:
    """Kz, for some K with KKᵀ = C. z has p rows."""
    if _is_quicker_dense(matrix):
        return np.linalg.cholesky(matrix.toarray()) @ z
    whitened = _Whitened(matrix)
    root = whitened.function(np.sqrt) if whitened.rest.nnz else np.asarray
    parts = [z[:, part] for part in strips(z.shape[1], matrix.p)]
    return np.hstack([whitened.coloured(root(np.ascontiguousarray(part))) for part in parts])


class _Whitened:
    """A = I + G T⁻¹ (S − B) T⁻ᵀ G, where B = TTᵀ and G = (I + UUᵀ)^(−1/2), with U = T⁻¹L."""

    def __init__(self, matrix: Structured) -> None:
        self.p = matrix.p
        labels = component_labels(matrix.sparse)
        # Pieces as large as the blend's own leave little between them, and so need few products.
        size = max(_LEAST_PIECE, piece_size(matrix.sparse, _LARGEST_PIECE))
        if np.bincount(labels).max() > size:
            labels = pieces(matrix.sparse, size)
        self._factors = []
        self.log_determinant = 0.0  # of M
        self.first_order_trace = 0.0
        added = np.zeros(self.p)  # to the diagonal of B
        for members in batches(labels):
            factors, shifts = _cholesky_after_shifts(dense_blocks(matrix.sparse, members))
            inverses = _triangular_inverses(factors)
            self._factors.append((members, factors, inverses))
            added[members] = shifts[:, None]
            self.log_determinant += 2 * np.log(factors.diagonal(axis1=1, axis2=2)).sum()
            self.first_order_trace -= shifts @ np.einsum("kij,kij->k", inverses, inverses)
        self.rest = between_groups(matrix.sparse, labels)  # S − B
        if added.any():
            self.rest = csr_array(self.rest - diags_array(added))

        whitened_loadings = self._by_inverse(matrix.loadings)
        self._directions, sizes, _ = np.linalg.svd(whitened_loadings, full_matrices=False)
        self._stretches = np.sqrt(1 + sizes**2)[:, None]
        self.log_determinant += float(2 * np.log(self._stretches).sum())

    def _by_inverse(self, x: Array, transposed: bool = False) -> Array:
        out = np.empty_like(x)
        for members, _, inverses in self._factors:
            out[members] = (inverses.mT if transposed else inverses) @ x[members]
        return out

    def _stretched(self, x: Array, power: int) -> Array:
        """G⁻¹x for the power 1, and Gx for −1."""
        return x + self._directions @ ((self._stretches**power - 1) * (self._directions.T @ x))

    def coloured(self, x: Array) -> Array:
        """Rx, where R = TG⁻¹."""
        x = self._stretched(x, 1)
        for members, factors, _ in self._factors:
            x[members] = factors @ x[members]
        return x

    def first_order(self, x: Array) -> Array:
        """T⁻¹ (S − B) T⁻ᵀ x."""
        return self._by_inverse(times(self.rest, self._by_inverse(x, transposed=True)))

    def __matmul__(self, x: Array) -> Array:
        return x + self._stretched(self.first_order(self._stretched(x, -1)), -1)

    def function(self, scalar: Callable[[Any], Any]) -> Callable[[Array], Array]:
        """x ↦ f(A) x, by Chebyshev's polynomials on the range of A's eigenvalues."""
        low, high = self._range()
        # The terms fall by this factor, for a function whose only singularity is at 0.
        decay = (math.sqrt(high) - math.sqrt(low)) / (math.sqrt(high) + math.sqrt(low))
        degree = max(2, math.ceil(math.log(_POLYNOMIAL_ERROR) / math.log(decay)))
        if degree > _MOST_DEGREE:
            raise ValueError(
                "The estimate is too near singular. Use fit.positive_definite() first."
            )
        middle = (high + low) / 2
        radius = (high - low) / 2
        weights = chebyshev.chebinterpolate(lambda t: scalar(middle + radius * t), degree)
        while weights.size > 2 and abs(weights[-1]) < _POLYNOMIAL_ERROR:
            weights = weights[:-1]

        def apply(x: Array) -> Array:
            previous = x
            current = (self @ x - middle * x) / radius
            total = weights[0] * previous + weights[1] * current
            for weight in weights[2:]:
                following = 2 * (self @ current - middle * current) / radius - previous
                previous = current
                current = following
                total += weight * current
            return total

        return apply

    def _range(self) -> tuple[float, float]:
        """An interval around A's eigenvalues, with a margin for what Lanczos has yet to find."""
        steps = 32
        while True:
            low, high, _ = lanczos(lambda x: (self @ x[:, None])[:, 0], fixed_start(self.p), steps)
            if steps**2 * low > 64 * high or steps > _MOST_DEGREE:
                return max(0.7 * low, 1e-12), 1.05 * high
            steps *= 2


def _triangular_inverses(factors: Array) -> Array:
    """The inverse of each of a stack of lower triangular matrices."""
    if factors.shape[1] < _LEAST_PIECE:
        return np.linalg.inv(factors)  # for many small ones, one call is quicker
    return np.array([lapack.dtrtri(factor, lower=True)[0] for factor in factors])


def _cholesky_after_shifts(blocks: Array) -> tuple[Array, Array]:
    """Each block's factor, and what had to be added to its diagonal first, in place."""
    shifts = np.zeros(len(blocks))
    try:
        factors = np.linalg.cholesky(blocks)
        if factors.diagonal(axis1=1, axis2=2).min() > _LEAST_EIGENVALUE:
            return factors, shifts
    except np.linalg.LinAlgError:
        pass  # the low-rank part is what makes the whole definite
    lowest = np.linalg.eigvalsh(blocks)[:, 0]
    shifts = np.where(lowest < _LEAST_EIGENVALUE, _LEAST_EIGENVALUE + 2 * np.abs(lowest), 0.0)
    blocks += shifts[:, None, None] * np.eye(blocks.shape[1])
    return np.linalg.cholesky(blocks), shifts
