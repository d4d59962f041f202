"""Small operations on sparse symmetric matrices."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from .._base.aliases import Array
from .._base.alignment import aligned
from .._base.arrays import square_csr
from .._base.memory import ALWAYS_FITS, require_memory
from .._base.slices import spans
from .._kernels import csr_rows
from .._kernels.lanes import LANES

_MANY_ENTRIES = 20_000


def as_csr(matrix: Any, name: str) -> csr_array:
    """A fit, a model or any matrix as square, finite, canonical float64. It may be no copy."""
    matrix = getattr(matrix, "covariance", matrix)
    if not issparse(matrix):
        matrix = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must be a square matrix of real numbers; "
            f"got shape {matrix.shape} and type {matrix.dtype}."
        )
    result = matrix
    if not _is_canonical(matrix):
        result = csr_array(matrix, dtype=np.float64, copy=True)
        result.sum_duplicates()
        result.eliminate_zeros()
    if not np.isfinite(result.data).all():
        at = np.isfinite(result.data).argmin()
        raise ValueError(
            f"{name} has {result.data[at]} at row {entry_rows(result)[at]}, "
            f"column {result.indices[at]}."
        )
    return result


def as_covariance(matrix: Any, name: str, rounding: float = 1e-12) -> csr_array:
    """An exactly symmetric copy, of a matrix that is symmetric up to rounding."""
    matrix = as_csr(matrix, name)
    asymmetry = abs(matrix - matrix.T)
    if asymmetry.max() > rounding * abs(matrix).max():
        i, j = divmod(int(asymmetry.argmax()), matrix.shape[0])
        raise ValueError(f"{name} is not symmetric at row {i}, column {j}.")
    if (matrix.diagonal() < 0).any():
        raise ValueError(f"{name} has a negative variance in row {matrix.diagonal().argmin()}.")
    return (matrix + matrix.T) / 2


def _is_canonical(matrix: Any) -> bool:
    right_kind = isinstance(matrix, csr_array) and matrix.dtype == np.float64
    return right_kind and matrix.has_canonical_format and matrix.data.all()


def arrays_of(matrix: csr_array) -> csr_rows.CsrArrays:
    return matrix.indptr, matrix.indices, matrix.data


def entry_rows(matrix: csr_array) -> Array:
    """The row of each stored entry."""
    row_sizes = matrix.indptr[1:] - matrix.indptr[:-1]
    return np.arange(row_sizes.size, dtype=matrix.indices.dtype).repeat(row_sizes)


def with_data(matrix: csr_array, data: Array) -> csr_array:
    result = square_csr(data, matrix.indices.copy(), matrix.indptr.copy())
    if (data == 0).any():
        result.eliminate_zeros()
    return result


def selected(matrix: csr_array, kept: Array) -> csr_array:
    """The stored entries that are marked."""
    count = np.count_nonzero(kept)
    indptr = np.zeros(matrix.indptr.size, matrix.indptr.dtype)
    indices = np.empty(count + 1, matrix.indices.dtype)
    data = np.empty(count + 1)
    csr_rows.select(arrays_of(matrix), kept, (indptr, indices, data))
    return square_csr(data[:count], indices[:count], indptr)


def upper_triangle(matrix: csr_array) -> csr_array:
    """The entries above the diagonal."""
    return selected(matrix, matrix.indices > entry_rows(matrix))


def rescaled(matrix: csr_array, factors: Array) -> csr_array:
    """diag(factors) · matrix · diag(factors), exactly symmetric."""
    data = np.empty(matrix.nnz)
    csr_rows.rescale(arrays_of(matrix), factors, data)
    return with_data(matrix, data)


def values_at(matrix: csr_array, pattern: csr_array, over: Array | None = None) -> Array:
    """The matrix at each stored entry of the pattern. Its nonzeros may be written ``over`` some."""
    values = np.zeros(pattern.nnz) if over is None else over
    csr_rows.look_up(arrays_of(matrix), arrays_of(pattern), np.zeros(matrix.shape[0]), values)
    return values


def quadratic_forms(matrix: csr_array, x: Array) -> Array:
    """The diagonal of xᵀ · matrix · x."""
    width = 2 * LANES
    runs = []
    padded = aligned((len(x), width), float)  # so few columns at a time that they stay in the cache
    for run in spans(0, x.shape[1], width):
        count = run.stop - run.start
        forms = np.zeros(width)
        padded[:, :count] = x[:, run]
        padded[:, count:] = 0.0
        csr_rows.quadratic_forms(arrays_of(matrix), padded, forms)
        runs.append(forms[:count])
    return np.concatenate(runs)


def to_correlation(covariance: csr_array, bound: float = 1.0) -> csr_array:
    """Clipped to ±bound, since rounding takes collinear columns past 1."""
    deviations = np.sqrt(covariance.diagonal())
    rows = entry_rows(covariance)
    data = covariance.data / (deviations[rows] * deviations[covariance.indices])
    np.clip(data, -bound, bound, out=data)
    data[rows == covariance.indices] = 1.0
    return with_data(covariance, data)


def require_dense_memory(p: int, copies: int = 1) -> None:
    needed = 8 * copies * p * p
    if needed > ALWAYS_FITS:
        advice = "Work with the sparse matrix, or index the rows and columns that you need."
        require_memory(f"A dense {p:,} × {p:,} matrix", needed, advice)


def dense(matrix: csr_array) -> Array:
    require_dense_memory(matrix.shape[0])
    return matrix.toarray()


def times(matrix: csr_array, x: Array) -> Array:
    """matrix @ x, for a square matrix. In SciPy each column costs as much as the first."""
    if x.ndim == 1 or x.shape[1] < 3 or matrix.nnz < _MANY_ENTRIES:
        return matrix @ x
    product = np.empty(x.shape)
    block = np.zeros((len(x), LANES))
    out = np.empty_like(block)
    for part in spans(0, x.shape[1], LANES):
        width = part.stop - part.start
        block[:, :width] = x[:, part]
        csr_rows.times_block(arrays_of(matrix), block, out)
        product[:, part] = out[:, :width]
    return product
