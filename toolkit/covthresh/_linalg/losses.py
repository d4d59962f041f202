"""An estimate against the truth. Its measures share one validation and one subtraction."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse import block_array, csr_array
from scipy.sparse.linalg import LinearOperator

from .._base.aliases import Array
from .._kernels.csr_rows import support_counts
from .csr import arrays_of, require_dense_memory
from .iterative import dominant
from .spectrum import spectral_radius
from .structured import Structured

_DENSE_LIMIT = 500  # a larger matrix with a low-rank part is visited a strip at a time


class Comparison:
    """Two matrices that are held whole, in sparse form."""

    def __init__(self, estimate: Structured, truth: Structured) -> None:
        self.estimate = estimate
        self.truth = truth

    @cached_property
    def _error(self) -> csr_array:
        return self.estimate.sparse - self.truth.sparse

    def spectral(self) -> float:
        error = self._error
        if (error != error.T).nnz:
            # This symmetric matrix has the singular values as eigenvalues.
            error = block_array([[None, error], [error.T, None]], format="csr")
        return spectral_radius(error)

    def l1(self) -> float:
        error = self._error
        return float(np.bincount(error.indices, np.abs(error.data)).max(initial=0))

    def frobenius(self) -> float:
        return float(_euclidean_norm(self._error.data))

    def stein(self) -> float:
        """Σ (λ − log λ − 1) over the eigenvalues λ of Σ̂Σ⁻¹."""
        require_dense_memory(self.truth.p, copies=6)
        if not _is_clearly_definite(self.truth):
            raise ValueError("Stein's loss needs a truth that is positive definite.")
        if not _is_clearly_definite(self.estimate):
            return math.inf
        ours, theirs = (np.linalg.cholesky(side.toarray()) for side in (self.estimate, self.truth))
        root = linalg.solve_triangular(theirs, ours, lower=True)
        return float(np.vdot(root, root) - 2 * np.log(root.diagonal()).sum() - len(root))

    def _count_support(self, diagonal: bool) -> tuple[int, int, int]:
        """The entries that are in both supports, in the estimate's, and in the truth's."""
        return support_counts(
            arrays_of(self.estimate.sparse), arrays_of(self.truth.sparse), diagonal
        )

    def rates(self, diagonal: bool = False) -> tuple[float, float]:
        """TPR and FPR."""
        both, found, true = self._count_support(diagonal)
        p = self.truth.p
        zeros = (p * p if diagonal else p * (p - 1)) - true
        return (
            float(both / true) if true else math.nan,
            float((found - both) / zeros) if zeros else math.nan,
        )

    @cached_property
    def _off_diagonal_rates(self) -> tuple[float, float]:
        return self.rates()

    def tpr(self) -> float:
        return self._off_diagonal_rates[0]

    def fpr(self) -> float:
        return self._off_diagonal_rates[1]


class _ByStrips(Comparison):
    """The same measures where a low-rank part makes a large matrix dense."""

    def _error_strips(self) -> Iterator[Array]:
        return map(np.subtract, self.estimate.strips(), self.truth.strips())

    def spectral(self) -> float:
        ours = self.estimate.loadings
        theirs = self.truth.loadings
        error = self._error
        p = self.truth.p
        size = self.frobenius()
        if not size:
            return 0.0

        def times(matrix: Any, x: Array) -> Array:
            return (matrix @ x + ours @ (x @ ours) - theirs @ (x @ theirs)) / size

        square = LinearOperator((p, p), lambda x: times(error.T, times(error, x)), dtype=np.float64)
        return size * math.sqrt(abs(dominant(square)))

    def l1(self) -> float:
        return float(np.max(sum(np.abs(strip).sum(axis=0) for strip in self._error_strips())))

    def frobenius(self) -> float:
        return math.hypot(*(_euclidean_norm(s.ravel()) for s in self._error_strips()))

    def _count_support(self, diagonal: bool) -> tuple[int, int, int]:
        counts = np.zeros(3, np.int64)
        top = 0
        for first, second in zip(self.estimate.strips(), self.truth.strips(), strict=True):
            supports = np.array([(first != 0) & (second != 0), first != 0, second != 0])
            if not diagonal:
                supports[:, range(len(first)), range(top, top + len(first))] = False
            counts += np.count_nonzero(supports, axis=(1, 2))
            top += len(first)
        both, found, true = counts.tolist()
        return both, found, true


def _euclidean_norm(values: Array) -> float:
    """√Σ x², by BLAS, which is safe from overflow."""
    return float(linalg.norm(values, check_finite=False))


def _is_clearly_definite(matrix: Structured) -> bool:
    """Rounding can leave a singular matrix with a tiny positive eigenvalue."""
    if not (matrix.diagonal() > 0).all():
        return False
    values = np.linalg.eigvalsh(matrix.unit_free().toarray())
    return bool(values[0] > matrix.p * np.finfo(float).eps * values[-1])


def compare(estimate: Any, truth: Any) -> Comparison:
    sides = Structured.of(estimate, "estimate"), Structured.of(truth, "truth")
    if sides[0].p != sides[1].p:
        raise ValueError(
            f"estimate has shape {sides[0].sparse.shape}, but truth has {sides[1].sparse.shape}."
        )
    if sides[0].rank or sides[1].rank:
        if sides[0].p > _DENSE_LIMIT:
            return _ByStrips(*sides)
        sides = Structured.of(sides[0].tocsr()), Structured.of(sides[1].tocsr())
    return Comparison(*sides)
