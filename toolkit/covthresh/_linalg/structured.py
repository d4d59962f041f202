"""A matrix held as a sparse part plus a low-rank part."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._base.aliases import Array
from .._base.slices import strips
from .csr import as_csr, entry_rows, require_dense_memory, rescaled, times, to_correlation


@dataclass(frozen=True)
class Structured:
    """``sparse + loadings @ loadings.T``. Either part may be empty."""

    sparse: csr_array
    loadings: Array

    @classmethod
    def of(cls, matrix: Any, name: str = "matrix") -> "Structured":
        """The parts of an estimate, or any other matrix as a sparse part alone."""
        parts = getattr(matrix, "_parts", matrix)
        if isinstance(parts, Structured):
            return cls(as_csr(parts.sparse, name), parts.loadings)
        sparse = as_csr(matrix, name)
        return cls(sparse, np.empty((sparse.shape[0], 0)))

    @property
    def p(self) -> int:
        return self.sparse.shape[0]

    @property
    def rank(self) -> int:
        return self.loadings.shape[1]

    def diagonal(self) -> Array:
        return self.sparse.diagonal() + np.vecdot(self.loadings, self.loadings)

    def __matmul__(self, x: Array) -> Array:
        product = times(self.sparse, x)
        return product + self.loadings @ (self.loadings.T @ x) if self.rank else product

    def rows(self, rows: slice) -> Array:
        return self.sparse[rows].toarray() + self.loadings[rows] @ self.loadings.T

    def strips(self) -> Iterator[Array]:
        """The whole matrix, a few dense rows at a time."""
        return map(self.rows, strips(self.p, self.p))

    def toarray(self) -> Array:
        require_dense_memory(self.p)
        if not self.rank:
            return self.sparse.toarray()
        matrix = self.loadings @ self.loadings.T
        matrix[entry_rows(self.sparse), self.sparse.indices] += self.sparse.data
        return matrix

    def tocsr(self) -> csr_array:
        if not self.rank:
            return self.sparse
        require_dense_memory(self.p, copies=5)
        return csr_array(self.toarray())

    def subset(self, chosen: Array) -> "Structured":
        return Structured(self.sparse[chosen][:, chosen], self.loadings[chosen])

    def rescaled(self, factors: Array) -> "Structured":
        """diag(factors) · matrix · diag(factors)."""
        return Structured(rescaled(self.sparse, factors), self.loadings * factors[:, None])

    def unit_free(self) -> "Structured":
        """With 1 on the diagonal, except where it has 0."""
        if not self.rank:
            return Structured(to_correlation(self.sparse, np.inf), self.loadings)
        deviations = np.sqrt(self.diagonal())
        return self.rescaled(1 / np.where(deviations > 0, deviations, 1.0))

    def sum_of_squares(self) -> float:
        """The squared Frobenius norm."""
        cross = np.vdot(self.loadings, self.sparse @ self.loadings)
        gram = self.loadings.T @ self.loadings
        return float(self.sparse.data @ self.sparse.data + 2 * cross + np.vdot(gram, gram))
