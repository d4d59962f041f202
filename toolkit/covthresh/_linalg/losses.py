"""An estimate against the truth. Its measures share one validation and one subtraction."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse import block_array, csr_array
from scipy.sparse.linalg import LinearOperator

from .._base.aliases import Array
from .._base.arrays import plain_floats
from .._kernels import norms
from .._kernels.csr_rows import support_counts
from .csr import arrays_of, as_csr, require_dense_memory, with_data
from .iterative import dominant
from .spectrum import spectral_radius
from .structured import Structured

_DENSE_LIMIT = 500  # up to so many variables, the dense kernels are used
_SPARSE_PAYS = 256  # up to so many, even two sparse matrices are compared sooner as arrays
_ASYMMETRY = 1e-6  # of the largest entry: an inverse or a float32 product is not quite symmetric


class Comparison(ABC):
    """Each measure is a method that has the metric's name."""

    p: int

    @abstractmethod
    def spectral(self) -> float:
        """The largest singular value of the error."""

    @abstractmethod
    def l1(self) -> float:
        """The largest absolute column sum of the error."""

    @abstractmethod
    def frobenius(self) -> float:
        """The root of the sum of squared errors."""

    @abstractmethod
    def max(self) -> float:
        """The largest absolute error of any entry."""

    @abstractmethod
    def support(self) -> Any:
        """A dense or sparse matrix with 1 where the estimate is not 0."""

    @abstractmethod
    def _arrays(self) -> tuple[Array, Array]:
        """The estimate and the truth, dense."""

    @abstractmethod
    def _count_support(self, diagonal: bool) -> tuple[int, int, int]:
        """The entries that are in both supports, in the estimate's, and in the truth's."""

    def squared_frobenius(self) -> float:
        return self.frobenius() ** 2

    def stein(self) -> float:
        """tr(Σ̂Σ⁻¹) − log det(Σ̂Σ⁻¹) − p."""
        require_dense_memory(self.p, copies=6)
        estimate, truth = self._arrays()
        truth_root = _cholesky_if_definite(truth, "truth")
        if truth_root is None:
            raise ValueError("Stein's loss needs a truth that is positive definite.")
        estimate_root = _cholesky_if_definite(estimate, "estimate")
        if estimate_root is None:
            return math.inf
        root = linalg.solve_triangular(truth_root, estimate_root, lower=True)
        return float(np.vdot(root, root) - 2 * np.log(root.diagonal()).sum() - self.p)

    def deviance(self) -> float:
        """(log det Σ̂ + tr(Σ̂⁻¹Σ)) / p."""
        require_dense_memory(self.p, copies=6)
        estimate, truth = self._arrays()
        root = _cholesky_if_definite(estimate, "estimate")
        if root is None:
            return math.inf
        trace = np.trace(linalg.cho_solve((root, True), truth))
        return float(2 * np.log(root.diagonal()).sum() + trace) / self.p

    def precision_deviance(self) -> float:
        """(tr(Ω̂Σ) − log det Ω̂) / p, where the estimate is an inverse."""
        require_dense_memory(self.p, copies=6)
        estimate, truth = self._arrays()
        root = _cholesky_if_definite(estimate, "estimate")
        if root is None:
            return math.inf
        return float(np.vdot(estimate, truth) - 2 * np.log(root.diagonal()).sum()) / self.p

    def rates(self, diagonal: bool = False) -> tuple[float, float]:
        """The true and the false positive rate."""
        both, found, true = self._count_support(diagonal)
        entries = self.p * self.p if diagonal else self.p * (self.p - 1)
        zeros = entries - true
        tpr = both / true if true else math.nan
        fpr = (found - both) / zeros if zeros else math.nan
        return float(tpr), float(fpr)

    @cached_property
    def _off_diagonal_rates(self) -> tuple[float, float]:
        return self.rates()

    def tpr(self) -> float:
        return self._off_diagonal_rates[0]

    def fpr(self) -> float:
        return self._off_diagonal_rates[1]


class _OfArrays(Comparison):
    """Two small matrices."""

    def __init__(self, estimate: Array, truth: Array) -> None:
        self.p = len(truth)
        self._estimate = plain_floats(estimate)
        self._truth = plain_floats(truth)
        try:
            self._frobenius = norms.frobenius(*self._arrays())
        except ValueError:
            # These raise too, and say where the value is that is not finite.
            as_csr(estimate, "estimate")
            as_csr(truth, "truth")
            raise

    def spectral(self) -> float:
        return norms.spectral(*self._arrays())

    def l1(self) -> float:
        return norms.l1(*self._arrays())

    def frobenius(self) -> float:
        return self._frobenius

    def max(self) -> float:
        return float(np.abs(self._estimate - self._truth).max())

    def support(self) -> Array:
        return (self._estimate != 0).astype(np.float64)

    def _arrays(self) -> tuple[Array, Array]:
        return self._estimate, self._truth

    def _count_support(self, diagonal: bool) -> tuple[int, int, int]:
        return norms.count_supports(*self._arrays(), diagonal)


class _OfSparse(Comparison):
    """Two large matrices with no low-rank part."""

    def __init__(self, estimate: Structured, truth: Structured) -> None:
        self.p = truth.p
        self._estimate = estimate
        self._truth = truth

    @cached_property
    def _error(self) -> csr_array:
        return self._estimate.sparse - self._truth.sparse

    def spectral(self) -> float:
        error = self._error
        if (error != error.T).nnz:
            # This symmetric matrix has the singular values as eigenvalues.
            error = block_array([[None, error], [error.T, None]], format="csr")
        return spectral_radius(error)

    def l1(self) -> float:
        return float(np.bincount(self._error.indices, np.abs(self._error.data)).max(initial=0))

    def frobenius(self) -> float:
        return euclidean_norm(self._error.data)

    def max(self) -> float:
        return float(np.abs(self._error.data).max(initial=0))

    def support(self) -> csr_array:
        matrix = self._estimate.tocsr()
        return with_data(matrix, np.ones(matrix.nnz))

    def _arrays(self) -> tuple[Array, Array]:
        return self._estimate.toarray(), self._truth.toarray()

    def _count_support(self, diagonal: bool) -> tuple[int, int, int]:
        estimate = arrays_of(self._estimate.sparse)
        return support_counts(estimate, arrays_of(self._truth.sparse), diagonal)


class _ByStrips(_OfSparse):
    """Large matrices that a low-rank part makes dense. They are visited a few rows at a time."""

    def _error_strips(self) -> Iterator[Array]:
        return map(np.subtract, self._estimate.strips(), self._truth.strips())

    def spectral(self) -> float:
        """The root of the largest eigenvalue of EᵀE, from products with the error E."""
        size = self.frobenius()
        if not size:
            return 0.0
        added = self._estimate.loadings
        removed = self._truth.loadings

        def times(sparse_part: Any, x: Array) -> Array:
            return (sparse_part @ x + added @ (x @ added) - removed @ (x @ removed)) / size

        def times_square(x: Array) -> Array:
            return times(self._error.T, times(self._error, x))

        square = LinearOperator((self.p, self.p), times_square, dtype=np.float64)
        return size * math.sqrt(abs(dominant(square)))

    def l1(self) -> float:
        return float(np.max(sum(np.abs(strip).sum(axis=0) for strip in self._error_strips())))

    def frobenius(self) -> float:
        return math.hypot(*map(euclidean_norm, self._error_strips()))

    def max(self) -> float:
        return float(np.max([np.abs(strip).max() for strip in self._error_strips()]))

    def _count_support(self, diagonal: bool) -> tuple[int, int, int]:
        counts = np.zeros(3, np.int64)
        top = 0
        for estimate, truth in zip(self._estimate.strips(), self._truth.strips(), strict=True):
            counts += _count_nonzeros(estimate, truth, None if diagonal else top)
            top += len(truth)
        both, found, true = counts.tolist()
        return both, found, true


def _count_nonzeros(estimate: Array, truth: Array, skipped: int | None) -> tuple[int, int, int]:
    """The nonzeros in both, in the estimate and in the truth.

    The diagonal that starts at the column ``skipped`` is left out.
    """
    is_found = estimate != 0
    is_true = truth != 0
    if skipped is not None:
        np.fill_diagonal(is_found[:, skipped:], False)
        np.fill_diagonal(is_true[:, skipped:], False)
    both = np.count_nonzero(is_found & is_true)
    return int(both), int(np.count_nonzero(is_found)), int(np.count_nonzero(is_true))


def euclidean_norm(values: Array) -> float:
    """√Σ x² over all entries."""
    square = float(np.vdot(values, values))
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    return float(linalg.norm(values.ravel(), check_finite=False))  # slower, but it cannot overflow


def _cholesky_if_definite(matrix: Array, name: str) -> Array | None:
    """The lower factor; or None for a matrix that is indefinite, or singular up to rounding."""
    asymmetry = np.abs(matrix - matrix.T)
    if asymmetry.max() > _ASYMMETRY * np.abs(matrix).max():
        i, j = divmod(int(asymmetry.argmax()), len(matrix))
        raise ValueError(f"{name} is not symmetric at row {i}, column {j}.")
    if not (matrix.diagonal() > 0).all():
        return None
    deviations = np.sqrt(matrix.diagonal())
    values = np.linalg.eigvalsh(matrix / np.outer(deviations, deviations))
    if values[0] <= len(matrix) * np.finfo(float).eps * values[-1]:
        return None
    return np.linalg.cholesky(matrix)


def _small_array(matrix: Any) -> Array | None:
    """A small matrix of one of the usual kinds as an array, with no checks of its values."""
    if isinstance(matrix, np.ndarray):
        is_square = matrix.ndim == 2 and 0 < matrix.shape[0] == matrix.shape[1] <= _DENSE_LIMIT
        is_plain = type(matrix) is np.ndarray and matrix.dtype == np.float64
        return matrix if is_square and is_plain else None
    parts = getattr(matrix, "_parts", None)
    if isinstance(parts, Structured):
        return parts.toarray() if parts.p <= _SPARSE_PAYS else None
    matrix = getattr(matrix, "covariance", matrix)
    if isinstance(matrix, csr_array) and matrix.shape[0] <= _SPARSE_PAYS:
        return _small_array(matrix.toarray())
    return None


def compare(estimate: Any, truth: Any) -> Comparison:
    """Check two matrices, fits or models, and choose the form in which to compare them."""
    small_estimate = _small_array(estimate)
    small_truth = _small_array(truth)
    if (
        small_estimate is not None
        and small_truth is not None
        and len(small_estimate) == len(small_truth)
    ):
        return _OfArrays(small_estimate, small_truth)
    first = Structured.of(estimate, "estimate")
    second = Structured.of(truth, "truth")
    if first.p != second.p:
        raise ValueError(
            f"estimate has shape {first.sparse.shape}, but truth has {second.sparse.shape}."
        )
    if not first.rank and not second.rank:
        return _OfSparse(first, second)
    if first.p > _DENSE_LIMIT:
        return _ByStrips(first, second)
    return _OfArrays(first.toarray(), second.toarray())
