"""For code that needs an array, and may be given a sparse matrix."""

from functools import lru_cache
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


def square_csr(data: Array, indices: Array, indptr: Array) -> csr_array:
    """A square matrix of arrays that are known to be right. It takes them as they are.

    SciPy's constructor would check them, which takes longer than a small fit's arithmetic.
    """
    matrix = csr_array.__new__(csr_array)
    vars(matrix).update(vars(_empty_square(indptr.size - 1)))
    matrix.data = data
    matrix.indices = indices
    matrix.indptr = indptr.astype(indices.dtype, copy=False)
    return matrix


@lru_cache(maxsize=8)
def _empty_square(p: int) -> csr_array:
    return csr_array((p, p))
