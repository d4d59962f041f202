"""Conversions between plain arrays, sparse matrices and Arrow's columns."""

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


def is_arrow_number(kind: Any) -> bool:
    from pyarrow import types

    return any(
        test(kind)
        for test in (
            types.is_floating,
            types.is_integer,
            types.is_boolean,
            types.is_decimal,
            types.is_null,
        )
    )


def arrow_floats(column: Any) -> Array:
    return np.asarray(column.cast("float64", safe=False).to_numpy(zero_copy_only=False))


def refitted(result: Any) -> Any:
    """The estimate in what ``cross_validate`` returns. Anything else is returned as it is."""
    return result.estimate if hasattr(type(result), "_holds_an_estimate") else result


def as_dense(value: Any) -> Any:
    """A fit, a model, a sparse matrix or a frame as an array. Anything else stays as it is."""
    value = refitted(value)
    if hasattr(type(value), "to_numpy"):
        return value.to_numpy()
    if not hasattr(value, "toarray"):
        value = getattr(value, "covariance", value)
    return value.toarray() if hasattr(value, "toarray") else value
