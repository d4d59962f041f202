"""Norms and support counts of CSR matrices."""

import math

import numpy as np

from .._base.aliases import Array
from .jit import kernel


@kernel
def is_symmetric(indptr: Array, indices: Array, data: Array) -> bool:
    """With sorted rows, each row's mirror images come up in its own order."""
    cursors = indptr.copy()
    for i in range(indptr.size - 1):
        for m in range(indptr[i], indptr[i + 1]):
            j = indices[m]
            mirror = cursors[j]
            if mirror == indptr[j + 1] or indices[mirror] != i or data[mirror] != data[m]:
                return False
            cursors[j] += 1
    return True


@kernel
def largest_column_sum(indices: Array, data: Array, size: int) -> float:
    """The matrix ℓ1 norm."""
    sums = np.zeros(size)
    largest = 0.0
    for m in range(data.size):
        sums[indices[m]] += abs(data[m])
        largest = max(largest, sums[indices[m]])
    return largest


@kernel
def euclidean_norm(data: Array) -> float:
    """The Frobenius norm, safe from overflow."""
    largest = 0.0
    for value in data:
        largest = max(largest, abs(value))
    total = 0.0
    if largest > 0.0:
        for value in data:
            total += (value / largest) ** 2
    return largest * math.sqrt(total)


@kernel
def support_counts(
    indptr: Array, indices: Array, true_indptr: Array, true_indices: Array, diagonal: bool
) -> tuple[int, int, int]:
    """Count the entries that are in both supports, in the first, and in the second."""
    both = 0
    found = 0
    true = 0
    last_true_row = np.full(indptr.size - 1, -1)
    for i in range(indptr.size - 1):
        for j in true_indices[true_indptr[i] : true_indptr[i + 1]]:
            if diagonal or j != i:
                last_true_row[j] = i
                true += 1
        for j in indices[indptr[i] : indptr[i + 1]]:
            if diagonal or j != i:
                found += 1
                both += last_true_row[j] == i
    return both, found, true
