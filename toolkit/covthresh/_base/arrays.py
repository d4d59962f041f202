"""For code that needs an array, and may be given a sparse matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from .aliases import Array


def is_sparse(values: Any) -> bool:
    """SciPy's ``issparse``, which is slow to clear a plain array."""
    return type(values) is not np.ndarray and sparse.issparse(values)


def densified(values: Any) -> Any:
    return values.toarray() if is_sparse(values) else values


def plain_floats(array: Array) -> Array:
    """The one kind of array that a kernel is compiled for. It is a copy only where it must be."""
    if array.dtype == np.float64 and array.flags.carray:
        return array
    return np.array(array, np.float64, order="C")


def square_csr(data: Array, indices: Array, indptr: Array) -> csr_array:
    """A square matrix of these arrays, which are not copied."""
    p = indptr.size - 1
    if indptr[-1] <= np.iinfo(indices.dtype).max:  # or SciPy would widen the indices to match
        indptr = indptr.astype(indices.dtype, copy=False)
    return csr_array((data, indices, indptr), (p, p))
